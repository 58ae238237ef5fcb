package sshconfig

import (
	"net"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
)

// mostJumps also ends a chain that loops.
const mostJumps = 8

const setJump = `set "jump" in the inventory to the jump hosts, or to null for none`

// Route returns the jump hosts on the way to a destination, nearest first, and then the host itself.
func (c *Config) Route(destination Destination) ([]Host, error) {
	return c.route(destination, mostJumps)
}

func (c *Config) route(destination Destination, jumpsLeft int) ([]Host, error) {
	l := c.lookUp(destination)
	host, err := l.host()
	if err != nil {
		return nil, err
	}
	proxy, _ := l.first("proxyjump")
	if destination.Routed || proxy.args[0] == "" || strings.EqualFold(proxy.args[0], "none") {
		return []Host{host}, nil
	}
	jumps, err := l.jumps(proxy)
	if err != nil {
		return nil, err
	}
	if jumpsLeft -= len(jumps); jumpsLeft < 0 {
		return nil, proxy.errorf("leads in a circle, or through more than %d hosts; give the first jump host \"ProxyJump none\"", mostJumps)
	}
	var route []Host
	for i, jump := range jumps {
		// Only the first of a chain is reached through its own proxy.
		jump.Routed = i > 0
		hosts, err := c.route(jump, jumpsLeft)
		if err != nil {
			return nil, err
		}
		if jump.User != nil {
			hosts[len(hosts)-1].User = jump.User()
		}
		route = append(route, hosts...)
	}
	return append(route, host), nil
}

func (l *lookup) jumps(proxy setting) (jumps []Destination, err error) {
	chain := proxy.args[0]
	if proxy.keyword == "proxycommand" {
		// That ssh would read the usual files, whichever were given to this one.
		if chain = forwarder(proxy.args); chain == "" || !l.usual {
			return nil, proxy.errorf("applies to %s, and aclpush runs no commands; use ProxyJump, or %s", l.Alias, setJump)
		}
	}
	if chain, err = l.expand(proxy, chain); err != nil {
		return nil, err
	}
	for text := range strings.SplitSeq(chain, ",") {
		jump, ok := parseJump(text)
		if !ok {
			return nil, proxy.errorf("wants [USER@]HOST[:PORT], with commas between several; correct it")
		}
		jumps = append(jumps, jump)
	}
	return jumps, nil
}

// forwarder returns HOST if the command is ssh -W %h:%p HOST, the older way to say ProxyJump.
func forwarder(command []string) string {
	args := slices.DeleteFunc(slices.Clone(command[1:]), func(arg string) bool { return arg == "-q" })
	at := slices.Index(args, "-W")
	if path.Base(command[0]) != "ssh" || len(args) != 3 || at < 0 || at > 1 || args[at+1] != "%h:%p" && args[at+1] != "[%h]:%p" {
		return ""
	}
	if host := slices.Delete(args, at, at+2)[0]; !strings.ContainsAny(host, "$`,;|&()<> ") {
		return host
	}
	return ""
}

// parseJump reads [USER@]HOST[:PORT], also as an ssh:// URL.
func parseJump(text string) (jump Destination, ok bool) {
	jump.Jump = true
	text, isURL := strings.CutPrefix(text, "ssh://")
	if at := strings.LastIndexByte(text, '@'); at >= 0 {
		user := text[:at]
		if unescaped, err := url.PathUnescape(user); isURL && err == nil {
			user = unescaped
		}
		jump.User, text = func() string { return user }, text[at+1:]
	}
	jump.Alias = strings.Trim(text, "[]")
	if host, port, err := net.SplitHostPort(text); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil || number == 0 {
			return jump, false
		}
		jump.Alias, jump.Port = host, int(number)
	}
	return jump, jump.Alias != ""
}
