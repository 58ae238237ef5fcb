package models

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

func protocolNames() map[string]Protocol {
	return map[string]Protocol{"icmp": ICMP, "tcp": TCP, "udp": UDP, "gre": 47, "esp": 50, "icmpv6": ICMPv6}
}

// String returns the protocol's name, or its number if it has none here.
func (p Protocol) String() string {
	for name, protocol := range protocolNames() {
		if protocol == p {
			return name
		}
	}
	return strconv.Itoa(int(p))
}

// String returns "PORT" or "LOW-HIGH".
func (r PortRange) String() string {
	if r.IsSingle() {
		return strconv.Itoa(int(r.Low()))
	}
	return fmt.Sprintf("%d-%d", r.Low(), r.High())
}

// Names returns the flags' names in lower case, in the order of their bits.
func (f TCPFlags) Names() []string {
	var names []string
	for bit, name := range [...]string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr"} {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func parseFlags(names ...string) (TCPFlags, error) {
	var flags TCPFlags
	known := (^flags).Names()
	for _, name := range names {
		bit := slices.Index(known, name)
		if bit < 0 {
			return 0, fmt.Errorf("%q is no TCP flag; use %s", name, strings.Join(known, ", "))
		}
		flags |= 1 << bit
	}
	return flags, nil
}

// String returns the form that [ParseMatch] reads, and "any" for the zero Match.
func (m Match) String() string {
	if m.IsZero() {
		return "any"
	}
	var words []string
	if m.Protocol != 0 {
		words = append(words, m.Protocol.String())
	}
	if !m.SourcePorts.IsZero() {
		words = append(words, "sport", m.SourcePorts.String())
	}
	if !m.DestinationPorts.IsZero() {
		words = append(words, "dport", m.DestinationPorts.String())
	}
	if m.hasFlags() {
		flags := m.FlagsSet.Names()
		for _, name := range m.FlagsClear.Names() {
			flags = append(flags, "!"+name)
		}
		words = append(words, "flags", strings.Join(flags, ","))
	}
	switch m.Fragments {
	case FragmentsOnly:
		words = append(words, "fragment")
	case FragmentsNever:
		words = append(words, "no-fragment")
	case FragmentsAny:
	}
	return strings.Join(words, " ")
}

// ParseMatch reads a valid match, in either case, of the form
//
//	[PROTOCOL] [sport PORTS] [dport PORTS] [flags FLAGS] [fragment | no-fragment]
//
// PROTOCOL is a name, a number or "any". PORTS is a port or LOW-HIGH. FLAGS are
// names between commas, with "!" before those that must be clear. Examples are
// "udp sport 161", "tcp dport 443 flags syn,!ack" and "udp fragment".
func ParseMatch(text string) (Match, error) {
	m, err := parseWords(strings.Fields(strings.ToLower(text)))
	if m = m.Canonical(); err == nil {
		err = m.Validate()
	}
	if err != nil {
		return Match{}, fmt.Errorf("match %q: %w", text, err)
	}
	return m, nil
}

func parseWords(words []string) (m Match, err error) {
	if len(words) == 0 {
		return m, errors.New("it is empty; name a service, such as \"udp sport 161\"")
	}
	seen := make(map[string]bool)
	for i := 0; i < len(words) && err == nil; i++ {
		word := words[i]
		condition := strings.TrimPrefix(word, "no-")
		if seen[condition] {
			return m, fmt.Errorf("it has %s twice; give each service a match of its own", condition)
		}
		seen[condition] = true
		switch word {
		case "fragment":
			m.Fragments = FragmentsOnly
		case "no-fragment":
			m.Fragments = FragmentsNever
		case "sport", "dport", "flags":
			if i++; i == len(words) {
				return m, fmt.Errorf("%s lacks its value; write it as in \"tcp sport 80 dport 1024-65535 flags syn,ack\"", word)
			}
			err = m.set(word, words[i])
		default:
			if i > 0 {
				return m, fmt.Errorf("%q is no condition; after the protocol, use sport, dport, flags, fragment or no-fragment", word)
			}
			m.Protocol, err = parseProtocol(word)
		}
	}
	return m, err
}

func (m *Match) set(condition, value string) (err error) {
	switch condition {
	case "sport":
		m.SourcePorts, err = parsePorts(value)
	case "dport":
		m.DestinationPorts, err = parsePorts(value)
	default:
		var set, unset []string
		for flag := range strings.SplitSeq(value, ",") {
			if name, negated := strings.CutPrefix(flag, "!"); negated {
				unset = append(unset, name)
			} else {
				set = append(set, name)
			}
		}
		err = m.setFlags(set, unset)
	}
	return err
}

func (m *Match) setFlags(set, unset []string) (err error) {
	if m.FlagsSet, err = parseFlags(set...); err == nil {
		m.FlagsClear, err = parseFlags(unset...)
	}
	return err
}

func parseProtocol(word string) (Protocol, error) {
	if protocol, named := protocolNames()[word]; named || word == "any" {
		return protocol, nil
	}
	number, err := strconv.ParseUint(word, 10, 8)
	if err != nil || number == 0 {
		return 0, fmt.Errorf("%q is no protocol; use %s, or a number from 1 to 255", word, strings.Join(slices.Sorted(maps.Keys(protocolNames())), ", "))
	}
	return Protocol(number), nil
}

func parsePorts(word string) (PortRange, error) {
	first, last, isRange := strings.Cut(word, "-")
	if !isRange {
		last = first
	}
	low, lowErr := strconv.ParseUint(first, 10, 16)
	high, highErr := strconv.ParseUint(last, 10, 16)
	if lowErr != nil || highErr != nil {
		return PortRange{}, fmt.Errorf("%q is no port; use one number from 0 to 65535 or a range such as 1024-65535, and a match for each further port", word)
	}
	return Ports(uint16(low), uint16(high)), nil
}

// matchJSON is the JSON form of a Match. An absent field matches anything.
type matchJSON struct {
	Protocol         Protocol `json:"protocol,omitempty"`
	SourcePorts      []uint16 `json:"source_ports,omitempty"`
	DestinationPorts []uint16 `json:"destination_ports,omitempty"`
	FlagsSet         []string `json:"flags_set,omitempty"`
	FlagsClear       []string `json:"flags_clear,omitempty"`
	Fragment         *bool    `json:"fragment,omitempty"`
}

func (r PortRange) bounds() []uint16 {
	if r.IsZero() {
		return nil
	}
	return []uint16{r.Low(), r.High()}
}

func portsOf(bounds []uint16) (PortRange, error) {
	switch {
	case bounds == nil:
		return PortRange{}, nil
	case len(bounds) != 2:
		return PortRange{}, fmt.Errorf("ports %v are no range; give the first and the last", bounds)
	}
	return Ports(bounds[0], bounds[1]), nil
}

// MarshalJSON writes an object with those of protocol, source_ports,
// destination_ports, flags_set, flags_clear and fragment that m asks about.
func (m Match) MarshalJSON() ([]byte, error) {
	form := matchJSON{m.Protocol, m.SourcePorts.bounds(), m.DestinationPorts.bounds(), m.FlagsSet.Names(), m.FlagsClear.Names(), nil}
	if m.Fragments != FragmentsAny {
		only := m.Fragments == FragmentsOnly
		form.Fragment = &only
	}
	return json.Marshal(form)
}

// UnmarshalJSON reads a valid match. It refuses a field that it does not know,
// since a match without one of its conditions would deny more.
func (m *Match) UnmarshalJSON(data []byte) error {
	var form matchJSON
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&form); err != nil {
		return fmt.Errorf("match: %w", err)
	}
	parsed := Match{Protocol: form.Protocol}
	if form.Fragment != nil {
		parsed.Fragments = FragmentsNever
		if *form.Fragment {
			parsed.Fragments = FragmentsOnly
		}
	}
	var sourceErr, destinationErr error
	parsed.SourcePorts, sourceErr = portsOf(form.SourcePorts)
	parsed.DestinationPorts, destinationErr = portsOf(form.DestinationPorts)
	flagsErr := parsed.setFlags(form.FlagsSet, form.FlagsClear)
	parsed = parsed.Canonical()
	if err := errors.Join(sourceErr, destinationErr, flagsErr, parsed.Validate()); err != nil {
		return fmt.Errorf("match: %w", err)
	}
	*m = parsed
	return nil
}
