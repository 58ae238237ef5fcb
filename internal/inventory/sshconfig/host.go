package sshconfig

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Destination is what would stand on ssh's command line, and so wins over the files.
type Destination struct {
	// Alias is matched as it was typed: to ssh, Edge1 is not edge1.
	Alias string
	// Port is 0 if it is left to the files.
	Port int
	// User is nil if it is left to the files. It is called only if they depend on it.
	User func() string
	// Routed is set if the way to the host is given, so that its proxy does not count.
	Routed bool
	// Jump is set if the host only forwards the connection.
	Jump bool
}

// Host is how ssh would reach one host. What the files do not set is left empty.
type Host struct {
	Alias, Name string
	Port        int
	User        string

	IdentityFiles, CertificateFiles []string
	// OwnIdentity is set if an IdentityFile is meant for some hosts, and not for all.
	OwnIdentity    bool
	IdentitiesOnly bool
	// Agent is the socket of the agent, or empty for none.
	Agent string
	// KnownHosts includes the defaults.
	KnownHosts   []string
	HostKeyAlias string

	// Ignored describes the lines that apply, or may, but are not followed.
	// None of them changes which host is reached.
	Ignored []string
}

func (l *lookup) host() (Host, error) {
	if err := l.checkCertain(); err != nil {
		return Host{}, err
	}
	h := Host{
		Alias: l.Alias, Name: l.hostName(), HostKeyAlias: strings.ToLower(l.value("hostkeyalias")),
		IdentitiesOnly: l.isOn("identitiesonly"), Ignored: l.ignored(),
	}
	var portErr, userErr error
	if h.Port, portErr = l.port(); l.User == nil {
		h.User = l.value("user")
	}
	// Older versions of ssh take these as they are, and newer ones expand them.
	if s, _ := l.first("user"); strings.Contains(h.User, "${") || strings.Contains(h.User, "%u") {
		h.User, userErr = l.expand(s, h.User)
	}
	return h, cmp.Or(portErr, userErr, l.findFiles(&h))
}

func (l *lookup) port() (int, error) {
	s, set := l.first("port")
	if l.Port != 0 || !set {
		return l.Port, nil
	}
	port, err := net.LookupPort("tcp", s.args[0])
	if err != nil || port == 0 {
		return 0, s.errorf("%q is no port; correct it", s.args[0])
	}
	return port, nil
}

const withoutFile = `set "ssh_config: false" for this device, and give its host, port and jump in the inventory`

// checkCertain fails if ssh might reach another host than we would, or trust it less.
func (l *lookup) checkCertain() error {
	for _, kind := range []struct {
		keyword string
		given   bool
		remedy  string
	}{
		{"hostname", false, withoutFile},
		{"hostkeyalias", false, withoutFile},
		{"port", l.Port != 0, "set the port in the inventory"},
		{"user", l.User != nil, "set the username in the inventory"},
		{"proxyjump", l.Routed, setJump},
	} {
		if all := l.settings[kind.keyword]; !kind.given && len(all) > 0 && all[0].doubt != nil {
			return all[0].errorf("depends on the Match in %s, which only ssh can decide; %s", all[0].doubt.position, kind.remedy)
		}
	}
	unfollowed := []string{"include", "revokedhostkeys"}
	if !l.Jump {
		unfollowed = append(unfollowed, "remotecommand")
	}
	if l.mayCanonicalize() {
		unfollowed = append(unfollowed, "canonicalizehostname")
	}
	for _, keyword := range unfollowed {
		if s, ok := l.perhapsOn(keyword); ok {
			return s.errorf("applies to %s, and aclpush cannot follow it; %s", l.Alias, withoutFile)
		}
	}
	return nil
}

// perhapsOn returns a setting that may be the one in force, and is not turned off.
func (l *lookup) perhapsOn(keyword string) (setting, bool) {
	for _, s := range l.settings[keyword] {
		if s.isOn() || s.doubt == nil {
			return s, s.isOn()
		}
	}
	return setting{}, false
}

// mayCanonicalize reports whether CanonicalizeHostname would have DNS rewrite the name.
func (l *lookup) mayCanonicalize() bool {
	name := l.hostName()
	if _, err := netip.ParseAddr(name); err == nil {
		return false
	}
	if l.isOn("proxyjump") && !l.Routed && strings.EqualFold(l.value("canonicalizehostname"), "yes") {
		return false // Behind a proxy, it takes "always".
	}
	_, searches := l.perhapsOn("canonicaldomains")
	_, followsCNAMEs := l.perhapsOn("canonicalizepermittedcnames")
	dots, err := strconv.Atoi(l.value("canonicalizemaxdots"))
	if err != nil {
		dots = 1
	}
	return followsCNAMEs || searches && strings.Count(name, ".") <= dots
}

func (l *lookup) ignored() (notes []string) {
	for _, keyword := range []string{"addressfamily", "bindaddress", "bindinterface", "knownhostscommand", "pkcs11provider"} {
		if s, ok := l.perhapsOn(keyword); ok {
			notes = append(notes, s.errorf("is not followed").Error())
		}
	}
	for _, keyword := range []string{"identityfile", "certificatefile", "identityagent", "identitiesonly", "userknownhostsfile", "globalknownhostsfile"} {
		if at := slices.IndexFunc(l.settings[keyword], func(s setting) bool { return s.doubt != nil }); at >= 0 {
			notes = append(notes, l.settings[keyword][at].errorf("is not followed, since only ssh can decide its Match").Error())
		}
	}
	return notes
}

func (l *lookup) findFiles(h *Host) error {
	var faults []error
	add := func(paths []string, s setting) []string {
		for _, arg := range s.args {
			path, err := l.expand(s, l.account.expandHome(arg))
			if faults = append(faults, err); !strings.EqualFold(arg, "none") && !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
		return paths
	}
	firstOr := func(keyword string, defaults ...string) setting {
		s, set := l.first(keyword)
		if !set {
			s.args = defaults
		}
		return s
	}
	for _, s := range l.settings["identityfile"] {
		if s.doubt == nil {
			h.IdentityFiles, h.OwnIdentity = add(h.IdentityFiles, s), h.OwnIdentity || s.named && s.isOn()
		}
	}
	h.IdentityFiles = add(h.IdentityFiles, firstOr("identityfile", "~/.ssh/id_rsa", "~/.ssh/id_ecdsa", "~/.ssh/id_ed25519"))
	for _, s := range l.settings["certificatefile"] {
		if s.doubt == nil {
			h.CertificateFiles = add(h.CertificateFiles, s)
		}
	}
	h.KnownHosts = add(nil, firstOr("userknownhostsfile", "~/.ssh/known_hosts", "~/.ssh/known_hosts2"))
	h.KnownHosts = add(h.KnownHosts, firstOr("globalknownhostsfile", "/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2"))

	switch agent := firstOr("identityagent", "SSH_AUTH_SOCK"); {
	case agent.args[0] == "SSH_AUTH_SOCK" || strings.HasPrefix(agent.args[0], "$") && !strings.HasPrefix(agent.args[0], "${"):
		h.Agent = os.Getenv(strings.TrimPrefix(agent.args[0], "$"))
	default:
		h.Agent = cmp.Or(add(nil, agent)...)
	}
	return cmp.Or(faults...)
}

var token = regexp.MustCompile(`%.?|\$\{[^}]*\}`)

// expand fills in % tokens and ${VARIABLES}.
func (l *lookup) expand(s setting, text string) (string, error) {
	if !strings.ContainsAny(text, "%$") {
		return text, nil
	}
	var fault error
	expanded := token.ReplaceAllStringFunc(text, func(name string) string {
		value, err := l.tokenValue(name)
		if err != nil {
			fault = s.errorf("has %s, which %v; write it out, or %s", name, err, withoutFile)
		}
		return value
	})
	return expanded, fault
}

func (l *lookup) tokenValue(name string) (string, error) {
	switch name {
	case "%%":
		return "%", nil
	case "%d":
		return l.account.Home, nil
	case "%h":
		return strings.ToLower(l.hostName()), nil
	case "%i":
		return strconv.Itoa(os.Getuid()), nil
	case "%k":
		return cmp.Or(strings.ToLower(l.value("hostkeyalias")), l.Alias), nil
	case "%l", "%L":
		local, err := os.Hostname()
		if name == "%L" {
			local, _, _ = strings.Cut(local, ".")
		}
		return local, err
	case "%n":
		return l.Alias, nil
	case "%p":
		port, _ := l.port() // host reports a bad one.
		return fmt.Sprint(cmp.Or(port, 22)), nil
	case "%r":
		return l.user(), nil
	case "%u":
		return l.account.Name, nil
	}
	if name[0] == '%' {
		return "", errors.New("aclpush does not know")
	}
	value, set := os.LookupEnv(strings.Trim(name, "${}"))
	if !set {
		return "", errors.New("is not set")
	}
	return value, nil
}
