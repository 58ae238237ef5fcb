package openconfig

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/vendortext/openconfigtext"
	"github.com/aclpush/aclpush/models"
)

// rule gathers the leaves of one acl-entry.
type rule struct {
	entry models.Entry
	// match is the container that holds the addresses of the list's family.
	match string
	// extras are the leaves beyond action and addresses.
	extras []string
	// leaves are the same, taken apart.
	leaves []openconfigtext.Leaf
}

func readLine(item *node, family models.Family) (models.Line, error) {
	sequence, err := sequenceOf(item)
	if err != nil {
		return models.Line{}, err
	}
	r := rule{match: string(family)}
	for child := item.first; child != nil; child = child.next {
		r.read(child, "")
	}
	if r.entry == (models.Entry{}) && len(r.extras) == 1 && item.value("config", "description") != "" {
		return models.Line{Sequence: sequence, Text: "remark " + strings.Join(strings.Fields(r.extras[0]), " ")}, nil
	}
	if !r.entry.Source.IsValid() {
		r.entry.Source = family.Any()
	}
	if !r.entry.Destination.IsValid() {
		r.entry.Destination = family.Any()
	}
	line := models.Line{Sequence: sequence, Text: strings.TrimSpace(r.entry.String())}
	if len(r.extras) == 0 && !r.entry.IsZero() {
		line.Entry = r.entry
		return line, nil
	}
	if match, whole := openconfigtext.Match(r.leaves, family); whole && !r.entry.IsZero() {
		line.Entry = r.entry
		line.Entry.Match = match
	}
	slices.Sort(r.extras)
	line.Text = strings.Join(strings.Fields(line.Text+" "+strings.Join(r.extras, " ")), " ")
	return line, nil
}

func sequenceOf(item *node) (uint32, error) {
	text := item.leaf("sequence-id")
	sequence, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("an entry has the sequence-id %q", printable.Excerpt(text, 40))
	}
	return uint32(sequence), nil
}

// read takes in n, which lies in container. It looks through "config".
func (r *rule) read(n *node, container string) {
	switch {
	case n.name == "state":
	case n.first != nil:
		if n.name != "config" {
			if container != "" {
				container += "/"
			}
			container += n.name
		}
		for child := n.first; child != nil; child = child.next {
			r.read(child, container)
		}
	case !r.take(container, n):
		extra := strings.TrimPrefix(container+"/"+n.name, "/")
		if n.text != "" {
			extra += "=" + n.text
		}
		r.extras = append(r.extras, extra)
		r.leaves = append(r.leaves, openconfigtext.Leaf{Container: container, Name: n.name, Text: n.text})
	}
}

// take reports whether leaf is part of a plain entry, or changes nothing.
func (r *rule) take(container string, leaf *node) bool {
	switch leaf.name {
	case "sequence-id":
		return container == ""
	case "source-address":
		return container == r.match && r.takePrefix(&r.entry.Source, leaf.text)
	case "destination-address":
		return container == r.match && r.takePrefix(&r.entry.Destination, leaf.text)
	case "forwarding-action":
		return container == "actions" && r.takeAction(identity(leaf.text))
	case "protocol":
		return container == r.match && identity(leaf.text) == "IP"
	case "source-port", "destination-port":
		return leaf.text == "ANY"
	case "log-action":
		return identity(leaf.text) == "LOG_NONE"
	case "config", "description", "l2", "ipv4", "ipv6", "icmpv4", "icmpv6", "mpls", "transport", "input-interface", "interface-ref":
		// An unknown node without content may be a flag; these are not.
		return leaf.text == ""
	}
	return false
}

func (r *rule) takeAction(name string) bool {
	if r.entry.Action != "" {
		return false
	}
	switch name {
	case "DROP":
		r.entry.Action = models.Deny
	case "ACCEPT":
		r.entry.Action = models.Permit
	}
	return r.entry.Action != ""
}

func (r *rule) takePrefix(field *netip.Prefix, text string) bool {
	prefix, ok := parseMatch(text)
	if !ok || field.IsValid() || string(models.FamilyOf(prefix.Addr())) != r.match {
		return false
	}
	*field = prefix
	return true
}

// parseMatch reads a prefix, a bare address, or an address and a mask.
func parseMatch(text string) (netip.Prefix, bool) {
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix.Masked(), true
	}
	addrText, maskText, masked := strings.Cut(strings.Replace(text, " ", "/", 1), "/")
	addr, err := netip.ParseAddr(addrText)
	if err != nil || addr.Zone() != "" {
		return netip.Prefix{}, false
	}
	if !masked {
		return netip.PrefixFrom(addr, addr.BitLen()), true
	}
	mask, err := netip.ParseAddr(maskText)
	if err != nil || mask.BitLen() != addr.BitLen() {
		return netip.Prefix{}, false
	}
	// Devices clear the bits that a mask leaves out, so only one of netmask and
	// wildcard fits the address, unless that is all zeros.
	raw := mask.AsSlice()
	if prefix, ok := underNetmask(addr, raw); ok || addr.IsUnspecified() {
		return prefix, ok
	}
	for i := range raw {
		raw[i] = ^raw[i]
	}
	return underNetmask(addr, raw)
}

func underNetmask(addr netip.Addr, mask []byte) (netip.Prefix, bool) {
	length, width := net.IPMask(mask).Size() // The width is 0 if the mask has gaps.
	prefix := netip.PrefixFrom(addr, length)
	return prefix, width != 0 && prefix == prefix.Masked()
}

// passesOf describes the permits that have no Entry, from the text that
// readLine gave them.
func passesOf(lines []models.Line) (passes map[string]models.Pass) {
	for _, line := range lines {
		words := strings.Fields(line.Text)
		if !line.Entry.IsZero() || len(words) < 2 || words[0] != string(models.Permit) {
			continue
		}
		source, _ := netip.ParsePrefix(words[1])
		narrows := slices.ContainsFunc(words[2:], func(extra string) bool { return !strings.HasPrefix(extra, "actions/") })
		pass := models.Pass{All: source.Bits() == 0 && !narrows}
		if source.Bits() > 0 {
			pass.Sources = []netip.Prefix{source}
		}
		if passes == nil {
			passes = map[string]models.Pass{}
		}
		passes[line.Text] = pass
	}
	return passes
}
