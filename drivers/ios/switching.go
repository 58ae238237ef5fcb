package ios

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

const lastVLAN = 4094

// switchport is the layer 2 settings of a port or a template.
type switchport struct {
	// trunkSettings is set by any "switchport trunk" line.
	switched, trunkSettings bool
	mode, precedence        string
	// untagged and voice are VLAN numbers. allowed and private hold ranges of them.
	untagged, voice  string
	allowed, private []string
}

func (s *switchport) set(words []string) {
	s.switched = true
	setting, value := strings.Join(words, " "), strings.Join(words[max(len(words)-1, 0):], "")
	s.trunkSettings = s.trunkSettings || hasPrefix(setting, "trunk ")
	switch {
	case hasPrefix(setting, "mode "):
		s.mode = value
	case hasPrefix(setting, "access vlan "):
		if s.untagged = value; !isNumber(value) {
			s.untagged = "all" // A name, or whichever a server assigns.
		}
	case hasPrefix(setting, "voice vlan "):
		s.voice = value
	case hasPrefix(setting, "trunk allowed vlan add "):
		s.allowed = append(s.allowed, strings.Split(value, ",")...)
	case setting == "trunk allowed vlan "+value:
		s.allowed = strings.Split(value, ",")
	case hasPrefix(setting, "private-vlan "):
		s.private = append(s.private, strings.Split(strings.Join(words[1:], ","), ",")...)
	}
}

// inherit takes from a template what the port does not set itself.
func (s *switchport) inherit(from switchport) {
	s.switched, s.mode, s.precedence = s.switched || from.switched, cmp.Or(s.mode, from.mode), cmp.Or(s.precedence, from.precedence)
	s.untagged, s.voice = cmp.Or(s.untagged, from.untagged), cmp.Or(s.voice, from.voice)
	if s.trunkSettings = s.trunkSettings || from.trunkSettings; s.allowed == nil {
		s.allowed = from.allowed
	}
}

// isSwitchPort takes an Ethernet port or a bundle with no settings for one, because
// a routed one always shows an address or "no ip address".
func (p *port) isSwitchPort() bool {
	return p.switched || !p.routed && !strings.Contains(p.Name, ".") &&
		(strings.Contains(p.Name, "Ethernet") || strings.Contains(p.Name, "GigE") || strings.HasPrefix(p.Name, "Port-channel"))
}

func (p *port) carries(vlan int) bool {
	if !p.isSwitchPort() {
		return false
	}
	if p.mode != "trunk" && among(vlan, cmp.Or(p.untagged, "1"), p.voice) || among(vlan, p.private...) {
		return true
	}
	mayTrunk := p.mode == "trunk" || p.mode == "desirable" || p.mode != "access" && p.trunkSettings
	return mayTrunk && (p.allowed == nil || among(vlan, p.allowed...))
}

// among reports whether any of the spans, such as "7", "10-20" or "all", has the VLAN.
func among(vlan int, spans ...string) bool {
	return slices.ContainsFunc(spans, func(span string) bool {
		from, to, _ := strings.Cut(span, "-")
		if from == "" || from[0] > '9' {
			return span == "all"
		}
		first, _ := strconv.Atoi(from)
		last, _ := strconv.Atoi(cmp.Or(to, from))
		return first <= vlan && vlan <= last
	})
}

// vlanOf returns the VLAN that an interface routes for, or zero.
func vlanOf(name string) int {
	digits, isVLAN := strings.CutPrefix(name, "Vlan")
	if vlan, err := strconv.Atoi(digits); isVLAN && err == nil {
		return vlan
	}
	return 0
}

// addMap applies a VLAN map, or the ACL of a "vlan configuration", to a list of VLANs.
func (c *config) addMap(name string, vlans []string) {
	c.maps[name] = append(c.maps[name], strings.Split(strings.Join(vlans, ""), ",")...)
}

// vlans returns those that have an interface or a map.
func (c *config) vlans() (all []models.VLAN) {
	routed := make(map[int]string)
	for _, p := range c.order {
		routed[vlanOf(p.Name)] = p.Name
	}
	names := slices.Sorted(maps.Keys(c.maps))
	for number := 1; number <= lastVLAN; number++ {
		vlan := models.VLAN{Interface: routed[number]}
		for _, name := range names {
			if among(number, c.maps[name]...) {
				vlan.Maps = append(vlan.Maps, name)
			}
		}
		if vlan.Interface == "" && vlan.Maps == nil {
			continue
		}
		for _, p := range c.order {
			if c.ports[p.bundle] == nil && p.carries(number) {
				vlan.Ports = append(vlan.Ports, p.Name)
			}
		}
		// A map may cover thousands of VLANs that differ in nothing.
		if vlan.Interface != "" || !slices.ContainsFunc(all, func(other models.VLAN) bool {
			return other.Interface == "" && slices.Equal(other.Maps, vlan.Maps) && slices.Equal(other.Ports, vlan.Ports)
		}) {
			vlan.Name = "VLAN " + strconv.Itoa(number)
			all = append(all, vlan)
		}
	}
	return all
}

func (c *config) bundles() (bundles map[string]string) {
	for _, p := range c.order {
		if p.bundle == "" {
			continue
		}
		if bundles == nil {
			bundles = make(map[string]string)
		}
		bundles[p.Name] = p.bundle
	}
	return bundles
}

// hideSwitching marks the switch ports, whose VLANs' filters are not known.
func (c *config) hideSwitching(why string) {
	for _, p := range c.order {
		if p.isSwitchPort() {
			p.Hidden = why
		}
	}
}
