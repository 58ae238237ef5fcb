package ios

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// config is what matters of a running configuration, its lists apart.
type config struct {
	order     []*port
	ports     map[string]*port
	neighbors []netip.Prefix
	servers   []netip.Prefix
	// maps holds the VLANs that each VLAN map is applied to, and uses what refers to each ACL.
	maps map[string][]string
	uses map[string][]models.Use
	// templates hold settings that interfaces take with "source template".
	templates map[string]*port
	// members are the numbers of the switches of a stack.
	members []string
	// groups are the sizes of the object groups, and networks the addresses in them.
	groups   map[string]int
	networks map[string][]netip.Prefix
	// ended is set once a whole configuration has been read.
	ended bool
	notes []string
}

// port is an interface with the settings that tell what it is a member of.
type port struct {
	models.Interface
	switchport
	bundle        string
	routed, quiet bool
	templates     []string
}

// openConfigured takes the unindented lines of a configuration.
func (p *parser) openConfigured(line ciscotext.Line) (bool, error) {
	words := strings.Fields(line.Text)
	switch {
	case strings.HasPrefix(line.Text, "Current configuration"):
		err := p.checkEnded()
		p.unended = &line
		return true, err
	case p.unended != nil && line.Indent > p.unended.Indent:
		// It belongs to a section that is of no interest, whatever it looks like.
	case line.Text == "end":
		p.config.ended, p.unended = p.unended != nil, nil
	case len(words) < 2:
		return false, nil
	case words[0] == "interface":
		opened := p.config.port(words[1])
		p.block = childrenOf(line, func(setting []string) { p.config.set(opened, setting) })
	case words[0] == "template" && len(words) == 2:
		opened := &port{Interface: models.Interface{Name: words[1]}}
		p.config.templates[opened.Name] = opened
		p.block = childrenOf(line, func(setting []string) { p.config.set(opened, setting) })
	case words[0] == "router" && words[1] == "bgp":
		p.block = childrenOf(line, func(setting []string) { p.config.addNeighbor(setting); p.config.addUse(words, setting) })
	case len(words) < 3:
		return p.readReferences(line, words), nil
	case words[0] == "vlan" && words[1] == "filter" && len(words) > 4:
		p.config.addMap(words[2], words[4:])
	case words[0] == "vlan" && words[1] == "configuration":
		p.block = childrenOf(line, func(setting []string) {
			if len(setting) > 2 && (setting[1] == "access-group" || setting[1] == "traffic-filter") && setting[len(setting)-1] != "out" {
				p.config.addMap(setting[2], words[2:])
			}
		})
	case words[0] == "switch" && isNumber(words[1]) && words[2] == "provision":
		p.config.members = append(p.config.members, words[1])
	case words[0] == "access-list":
		p.lists.addNumbered(words)
	case words[1] == "access-list" && (words[0] == "ip" || words[0] == "ipv6"):
		p.openNamed(line, words)
	case words[1] == "access-list" && words[0] != "ipv4":
		p.block = skipUnder(line)
	case words[0] == "object-group":
		p.config.groups[words[2]], p.config.networks[words[2]] = 0, nil
		p.block = childrenOf(line, func(member []string) { p.config.addToGroup(words[2], member) })
	case words[0] == "banner":
		p.verbatimEnd = bannerEnd(strings.Join(words[2:], " "))
	case words[0] == "macro" && words[1] == "name":
		p.verbatimEnd = "@"
	default:
		return p.readReferences(line, words), nil
	}
	return true, nil
}

// bannerEnd returns the delimiter that text starts with, unless it ends there too.
func bannerEnd(text string) string {
	delimiter := text[:1]
	if strings.HasPrefix(text, "^C") {
		delimiter = "^C"
	}
	if strings.Contains(text[len(delimiter):], delimiter) {
		return ""
	}
	return delimiter
}

// childrenOf returns a block for the lines below a heading. Text that has lost
// its indentation is read up to the next heading or "!".
func childrenOf(heading ciscotext.Line, take func(words []string)) func(ciscotext.Line) (bool, error) {
	indented := false
	return func(line ciscotext.Line) (bool, error) {
		_, isPrompt := ciscotext.Command(line.Text)
		switch {
		case isPrompt:
			return false, nil
		case line.Indent > heading.Indent:
			indented = true
		case indented || !isSubcommand(line.Text):
			return false, nil
		}
		take(strings.Fields(line.Text))
		return true, nil
	}
}

func isSubcommand(text string) bool {
	return (unicode.IsLower(rune(text[0])) || unicode.IsDigit(rune(text[0]))) && text != "end" && !strings.Contains(text, "access-list") &&
		!hasPrefix(text, "interface ", "router ", "object-group ", "template ", "banner ", "macro name ", "line ", "vlan ", "class-map ", "route-map ") &&
		(!ciscotext.NamesServers(strings.Fields(text)) || ciscotext.Servers(strings.Fields(text)) == nil)
}

func (c *config) port(name string) *port {
	if c.ports[name] == nil {
		c.ports[name] = &port{Interface: models.Interface{Name: name}}
		c.order = append(c.order, c.ports[name])
	}
	return c.ports[name]
}

// set takes one line of an interface.
func (c *config) set(p *port, words []string) {
	last := words[len(words)-1]
	switch command := strings.Join(words[:min(len(words), 2)], " "); {
	case command == "ip access-group" && last == "in":
		p.bind(models.IPv4, words[2:len(words)-1])
	case command == "ipv6 traffic-filter" && last == "in":
		p.bind(models.IPv6, words[2:len(words)-1])
	case (command == "ip address" || command == "ipv6 address") && len(words) > 2:
		p.routed = true
		if network, ok := ciscotext.Network(words[2:]); !ok {
			c.notes = append(c.notes, fmt.Sprintf("%q has an address that is not in the configuration, so its network is not protected", p.Name))
		} else if !slices.Contains(p.Networks, network) {
			p.Networks = append(p.Networks, network)
		}
	case command == "no switchport" && len(words) == 2, command == "no ip" && last == "address", command == "ip unnumbered":
		p.routed = true
	case command == "no ip" && last == "unreachables":
		p.quiet = true
	case command == "source template":
		p.templates = append(p.templates, last)
	case words[0] == "channel-group" && len(words) > 1:
		p.bundle = "Port-channel" + words[1]
	case words[0] == "switchport":
		p.set(words[1:])
	case command == "access-group mode":
		p.precedence = last
	case ciscotext.NamesFarEnd(words):
		c.servers = append(c.servers, ciscotext.Servers(words)...)
	case last == "out":
		c.addUse([]string{p.Name}, words)
	}
}

func (p *port) bind(family models.Family, names []string) {
	if len(names) > 1 && names[0] == "common" {
		names = names[1:]
	}
	if p.Inbound == nil {
		p.Inbound = make(map[models.Family][]string)
	}
	p.Inbound[family] = names
}

func (c *config) addNeighbor(words []string) {
	if peer, ok := ciscotext.Neighbor(words); ok && !slices.Contains(c.neighbors, peer) {
		c.neighbors = append(c.neighbors, peer)
	}
}

func (c *config) addToGroup(name string, member []string) {
	size := 1
	switch member[0] {
	case "description", "!":
		return
	case "group-object":
		size = max(c.groups[member[len(member)-1]], 1)
		if nested := c.networks[member[len(member)-1]]; len(c.networks[name]) < ciscotext.MaxCost {
			c.networks[name] = append(c.networks[name], nested...)
		}
	case "host":
		c.networks[name] = append(c.networks[name], ciscotext.Servers(member)...)
	default:
		if network, ok := ciscotext.Network(member); ok {
			c.networks[name] = append(c.networks[name], network)
		}
	}
	c.groups[name] = min(c.groups[name]+size, ciscotext.MaxCost)
}

// interfaces returns switch ports too, since they can have ACLs bound.
func (c *config) interfaces() []models.Interface {
	var all []models.Interface
	for _, p := range c.order {
		c.inherit(p)
	}
	for _, p := range c.order {
		iface := p.Interface
		iface.Precedence = map[string]models.Precedence{"merge": models.Merge, "vlan": models.PreferVLAN}[p.precedence]
		iface.SendsUnreachables = !p.quiet && !p.isSwitchPort()
		parent, _, _ := strings.Cut(p.Name, ".")
		if vlan := vlanOf(p.Name); vlan > 0 {
			iface.Members = c.physical(func(member *port) bool { return cmp.Or(c.ports[member.bundle], member).carries(vlan) })
		} else if strings.HasPrefix(parent, "Port-channel") {
			iface.Members = c.physical(func(member *port) bool { return member.bundle == parent })
		}
		all = append(all, iface)
	}
	return all
}

// inherit takes the settings that a port does not override from its templates.
func (c *config) inherit(p *port) {
	for _, name := range slices.Backward(p.templates) {
		template := cmp.Or(c.templates[name], &port{})
		p.inherit(template.switchport)
		for family, names := range template.Inbound {
			if len(p.Inbound[family]) == 0 {
				p.bind(family, names)
			}
		}
	}
}

func (c *config) physical(keep func(*port) bool) []string {
	var names []string
	for _, p := range c.order {
		if !strings.HasPrefix(p.Name, "Port-channel") && keep(p) {
			names = append(names, p.Name)
		}
	}
	return names
}
