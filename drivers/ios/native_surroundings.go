package ios

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
)

// surroundings selects what decides where an ACL takes effect, and what the device
// depends on. It names whole containers, since releases differ in what their modules
// put there.
const surroundings = `<ip><name-server/><nat xmlns="` + namespaces + `Cisco-IOS-XE-nat"/><flow-export/></ip>` +
	`<vlan/><template/><policy/><route-map/><line/><aaa/><tacacs/><tacacs-server/><radius/><radius-server/><ntp/><logging/><flow/><crypto/>`

// addSurroundings reads by the shape of the values rather than by the names of the
// leaves, most of which have a deprecated twin.
func (c *config) addSurroundings(native *netconf.Element) {
	for _, path := range []string{"aaa", "tacacs", "tacacs-server", "radius", "radius-server", "ntp", "logging", "flow", "crypto", "ip name-server", "ip flow-export"} {
		c.addServers(native.Child(strings.Fields(path)...))
	}
	for part := range native.Child("vlan").Children("") {
		switch texts := textsOf(part); {
		case len(texts) < 2:
		case part.Name == "filter":
			name := cmp.Or(part.Value("word"), texts[0])
			vlans := slices.Delete(texts, slices.Index(texts, name), slices.Index(texts, name)+1)
			c.addMap(name, []string{strings.Join(vlans, ",")})
		case part.Name == "access-map":
			c.addNativeUses(part, "vlan", "access-map", part.Value("name"))
		case strings.HasPrefix(part.Name, "configuration"):
			for _, filter := range slices.Concat(part.Descendants("access-group"), part.Descendants("traffic-filter")) {
				c.addMap(strings.Join(first(textsOf(filter)), ""), texts[:1])
			}
		}
	}
	for class := range native.Child("policy").Children("class-map") {
		c.addNativeUses(class, "class-map", class.Value("name"))
	}
	for route := range native.Children("route-map") {
		c.addNativeUses(route, "route-map", route.Value("name"))
	}
	for _, crypto := range native.Child("crypto").Descendants("map") {
		c.addNativeUses(crypto, "crypto", "map")
	}
	for _, class := range native.Child("line").Descendants("access-class") {
		for _, name := range class.Descendants("access-list") {
			c.addUse([]string{"line", "vty"}, []string{"access-class", name.Text})
		}
	}
	for _, list := range native.Child("ip", "nat").Descendants("list") {
		c.addUse(nil, append([]string{"ip", "nat", "list"}, first(textsOf(list))...))
	}
	for template := range native.Child("template").Children("") {
		opened := &port{}
		// A built-in template is an element of its own name.
		opened.Name = cmp.Or(template.Value("template_name"), template.Name)
		c.templates[opened.Name] = opened
		c.setNative(opened, template)
	}
}

func (c *config) addServers(below *netconf.Element) {
	// An address and its mask are leaves side by side.
	words := []string{"server"}
	for child := range below.Children("") {
		if c.addServers(child); child.Name != "description" {
			words = append(words, strings.Fields(child.Text)...)
		}
	}
	c.servers = append(c.servers, ciscotext.Servers(words)...)
}

// addNativeUses notes the ACLs that the match clauses below an element name.
func (c *config) addNativeUses(e *netconf.Element, heading ...string) {
	for _, match := range e.Descendants("match") {
		for _, clause := range slices.Concat(match.Descendants("address"), match.Descendants("access-group")) {
			names := []string{"match", "address", clause.Text}
			for leaf := range clause.Children("") {
				if !strings.HasPrefix(leaf.Name, "prefix-list") {
					names = append(append(names, leaf.Text), textsOf(leaf)...)
				}
			}
			c.addUse(heading, names)
		}
	}
}
