package ios

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

// parseNative turns the model back into the commands that it stands for, so
// that both transports read a device alike. around is the reply that holds the
// [surroundings], or nil if the device would not show them.
func parseNative(native, around *netconf.Element) (models.State, error) {
	p := newParser()
	for _, family := range models.Families() {
		for list := range native.Child(strings.TrimSuffix(string(family), "v4"), "access-list").Children("") {
			if err := p.lists.addNative(list, family); err != nil {
				return models.State{}, err
			}
		}
	}
	for iface := range native.Child("interface").Children("") {
		if !strings.HasSuffix(iface.Name, "-subinterface") {
			p.config.addNative(iface)
			continue
		}
		for sub := range iface.Children("") {
			p.config.addNative(sub)
		}
	}
	if len(p.config.order) == 0 {
		return models.State{}, errors.New("it has no interfaces; the datastore is still being synchronised, or the user may not read it")
	}
	for _, neighbor := range native.Child("router").Descendants("neighbor") {
		p.config.addNeighbor([]string{"neighbor", neighbor.Value("id")})
	}
	for _, listen := range native.Child("router").Descendants("listen") {
		for _, text := range textsOf(listen) {
			p.config.addNeighbor([]string{"bgp", "listen", "range", text})
		}
	}
	if p.config.addSurroundings(around.Child("native")); around == nil {
		p.config.hideSwitching("the device refused to show its VLAN maps")
		p.config.notes = append(p.config.notes, "the device refused to show its AAA, NTP, DNS, log and flow servers and its VPN peers, so they are not protected")
	}
	return p.state(), nil
}

func (l *lists) addNative(list *netconf.Element, family models.Family) error {
	key := listKey{list.Value("name"), family, list.Name}
	if list.Name == "named-acl" {
		key.kind = extended
	}
	if key.kind != extended && key.kind != standard {
		return nil
	}
	opened := l.open(key, false)
	for rule := range list.Children("access-list-seq-rule") {
		sequence, err := strconv.ParseUint(rule.Value("sequence"), 10, 32)
		if err != nil || sequence == 0 {
			return fmt.Errorf("list %q has a rule with the number %q", key.name, rule.Value("sequence"))
		}
		if text := ruleText(rule); !opened.add(strconv.FormatUint(sequence, 10) + " " + text) {
			return fmt.Errorf("list %q: cannot read rule %d", key.name, sequence)
		}
	}
	return nil
}

func ruleText(rule *netconf.Element) string {
	for part := range rule.Children("") {
		switch part.Name {
		case "ace-rule":
			return aceText(part.Value("action"), part)
		case "permit", "deny":
			return aceText(part.Name, part.Child("std-ace"))
		case "evaluate":
			return "evaluate " + part.Text
		}
	}
	return "remark " + cmp.Or(rule.Value("remark"), strings.Join(textsOf(rule.Child("remarks")), " "), "-")
}

// The places of a rule's words.
const (
	atProtocol = iota
	atService
	atSource
	atSourceWildcard
	atSourcePorts
	atDestination
	atDestinationWildcard
	atDestinationPorts
	atOptions
)

// aceText keeps every leaf that it does not know as an option, so a rule that
// has one is never taken for an entry without it.
func aceText(action string, ace *netconf.Element) string {
	var places [atOptions + 1]string
	for part := range ace.Children("") {
		if part.Name == "action" {
			continue
		}
		place, words := placeOf(part)
		// A deprecated leaf comes beside its twin.
		if places[place] != " "+words {
			places[place] += " " + words
		}
	}
	return action + strings.Join(places[:], "")
}

func placeOf(part *netconf.Element) (place int, words string) {
	switch part.Name {
	case "protocol":
		return atProtocol, part.Text
	case "object-group-str":
		return atService, part.Text
	case "any":
		return atSource, "any"
	case "dst-any", "destination-any":
		return atDestination, "any"
	case "host", "host-address", "source-host":
		return atSource, "host " + part.Text
	case "dst-host", "dst-host-address", "destination-host":
		return atDestination, "host " + part.Text
	case "ipv4-address", "ipv4-address-prefix", "ipv4-prefix", "source-address", "source-prefix":
		return atSource, part.Text
	case "dest-ipv4-address", "destination-address", "destination-prefix":
		return atDestination, part.Text
	case "mask", "source-wildcard-bits":
		return atSourceWildcard, part.Text
	case "dest-mask", "destination-wildcard-bits":
		return atDestinationWildcard, part.Text
	case "object-group", "source-object-group":
		return atSource, "object-group " + part.Text
	case "dst-object-group", "destination-object-group":
		return atDestination, "object-group " + part.Text
	case "named-msg-type", "msg-type", "msg-type-case", "msg-code":
		return atOptions, part.Text
	}
	side, operator, _ := strings.Cut(part.Name, "-")
	place, isPort := map[string]int{"src": atSourcePorts, "dst": atDestinationPorts}[side]
	switch {
	case !isPort:
		return atOptions, wordsOf(part)
	case operator == "range2" || strings.Contains(operator, "-port"):
		return place, part.Text
	}
	return place, strings.TrimSuffix(operator, "1") + " " + part.Text
}

// wordsOf returns the names and texts of an element and all below it.
func wordsOf(e *netconf.Element) string {
	words := e.Name + " " + e.Text
	for child := range e.Children("") {
		words += " " + wordsOf(child)
	}
	return words
}

// textsOf returns the texts of all leaves below an element.
func textsOf(e *netconf.Element) []string {
	var texts []string
	for child := range e.Children("") {
		if child.Text != "" {
			texts = append(texts, child.Text)
		}
		texts = append(texts, textsOf(child)...)
	}
	return texts
}

func (c *config) addNative(iface *netconf.Element) {
	c.setNative(c.port(iface.Name+iface.Value("name")), iface)
}

// setNative takes the settings of an interface or a template.
func (c *config) setNative(p *port, iface *netconf.Element) {
	set := func(command string, values ...string) {
		if !slices.Contains(values, "") {
			c.set(p, append(strings.Fields(command), values...))
		}
	}
	if names := textsOf(iface.Child("ip", "access-group", "in")); len(names) > 0 {
		p.bind(models.IPv4, slices.Compact(names))
	}
	for _, name := range textsOf(iface.Child("ip", "access-group", "out")) {
		set("ip access-group", name, "out")
	}
	if mode := iface.Child("access-group"); mode != nil {
		words := strings.Fields(wordsOf(mode))
		set("access-group mode", words[len(words)-1])
	}
	for _, name := range textsOf(iface.Child("source", "template")) {
		set("source template", name)
		p.Hidden = "it takes settings from a template, whose ACLs NETCONF does not show"
	}
	for _, part := range []*netconf.Element{iface.Child("tunnel"), iface.Child("ip", "nhrp"), iface.Child("ipv6", "nhrp"), iface.Child("xconnect"), iface.Child("neighbor"), iface.Child("pseudowire")} {
		c.addServers(part)
	}
	for filter := range iface.Child("ipv6").Children("traffic-filter") {
		set("ipv6 traffic-filter", filter.Value("access-list"), filter.Value("direction"))
	}
	for address := range iface.Child("ip", "address").Children("") {
		set("ip address", cmp.Or(address.Value("address"), address.Name), cmp.Or(address.Value("mask"), "-"))
	}
	for address := range iface.Child("ipv6", "address").Children("") {
		set("ipv6 address", cmp.Or(address.Value("prefix"), address.Value("address"), address.Name), "link-local")
	}
	if iface.Value("ip", "unreachables") == "false" {
		set("no ip unreachables")
	}
	if iface.Value("switchport-conf", "switchport") == "false" || iface.Child("ip", "no-address") != nil || iface.Child("ip", "unnumbered") != nil {
		set("no switchport")
	}
	set("channel-group", iface.Value("channel-group", "number"))

	switchport := cmp.Or(iface.Child("switchport-config", "switchport"), iface.Child("switchport"))
	for mode := range switchport.Child("mode").Children("") {
		set("switchport mode", cmp.Or(mode.Text, mode.Name))
	}
	for _, kind := range []string{"access", "voice"} {
		// A template has the number one level higher than an interface.
		set("switchport "+kind+" vlan", strings.Join(first(textsOf(switchport.Child(kind))), ""))
	}
	set("switchport private-vlan mapping", strings.Join(textsOf(switchport.Child("private-vlan")), ","))
	for setting := range switchport.Child("trunk").Children("") {
		set("switchport trunk", setting.Name)
	}
	// A trunk that names the VLANs which it leaves out is taken to carry them all.
	if allowed := switchport.Child("trunk", "allowed"); len(allowed.Descendants("except"))+len(allowed.Descendants("remove")) == 0 {
		set("switchport trunk allowed vlan", strings.Join(textsOf(allowed), ","))
	}
}
