package ios

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// refersToACLs reports whether the lines under a heading can use an ACL.
func refersToACLs(heading []string) bool {
	return hasPrefix(strings.Join(heading, " "), "route-map ", "class-map ", "vlan access-map ", "line ", "router ")
}

// readReferences takes a heading that matters only for the servers or the ACLs that
// it and its lines name.
func (p *parser) readReferences(line ciscotext.Line, heading []string) bool {
	hasServers := ciscotext.NamesServers(heading)
	take := func(words []string) {
		if hasServers {
			p.config.servers = append(p.config.servers, ciscotext.Servers(words)...)
		}
		p.config.addUse(heading, words)
	}
	if take(heading); !hasServers && !refersToACLs(heading) {
		return false
	}
	below := childrenOf(line, take)
	p.block = func(next ciscotext.Line) (bool, error) {
		// Most of these commands have no lines below them, so the next one is not
		// taken for a child that lost its indentation unless it can be nothing else.
		if next.Indent <= line.Indent && !hasPrefix(next.Text, "match ", "set ", "action ", "address ", "destination ", "server", "access-class ", "key ") {
			return false, nil
		}
		return below(next)
	}
	return true
}

// addUse notes the ACLs that a line under the heading refers to. It never quotes the
// line, which may hold a secret.
func (c *config) addUse(heading, words []string) {
	text := strings.Join(words, " ") + " "
	use := models.Use{Where: strings.Join(slices.DeleteFunc(slices.Clone(heading[:min(len(heading), 3)]), isQualifier), " ")}
	var names []string
	after := func(keyword string) []string {
		if at := slices.Index(words, keyword); at >= 0 {
			return words[at+1:]
		}
		return nil
	}
	switch {
	case strings.Contains(text, "prefix-list "):
	case hasPrefix(text, "match ip address ", "match ipv6 address ", "match address "):
		names, use.Selects = after("address"), true
	case hasPrefix(text, "match access-group ", "match not access-group "):
		names, use.Selects = words[len(words)-1:], true
	case hasPrefix(text, "ip nat "):
		names, use = first(after("list")), models.Use{Where: "NAT", Selects: true}
	case hasPrefix(text, "ip wccp ", "ipv6 wccp "):
		names, use = first(after("redirect-list")), models.Use{Where: "WCCP", Selects: true}
	case hasPrefix(text, "access-class ", "ipv6 access-class "):
		names = first(after("access-class"))
	case hasPrefix(text, "ip access-group ", "ipv6 traffic-filter ") && strings.HasSuffix(text, " out "):
		names, use.Where = words[2:len(words)-1], "the output of "+heading[len(heading)-1]
	case hasPrefix(text, "ip receive access-list ", "ntp access-group ", "ip http access-class "):
		names, use.Where = words[2:], strings.Join(words[:3], " ")
	default:
		names = first(after("distribute-list"))
	}
	for _, name := range names {
		if !slices.Contains(c.uses[name], use) {
			c.uses[name] = append(c.uses[name], use)
		}
	}
}

func isQualifier(word string) bool {
	return word == "permit" || word == "deny" || word == "match-any" || word == "match-all"
}

func first(words []string) []string { return words[:min(len(words), 1)] }
