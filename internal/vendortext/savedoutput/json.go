package savedoutput

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/openconfigtext"
	"github.com/aclpush/aclpush/models"
)

// document is EOS's summary of its lists, or OpenConfig's acl-sets.
type document struct {
	Warnings []string `json:"warnings"`
	ACLList  []struct {
		Name           string `json:"name"`
		Type           string `json:"type"`
		SequenceLength *int   `json:"sequenceLength"`
		Ingress        []struct {
			Name string `json:"name"`
		} `json:"configuredIngressIntfs"`
	} `json:"aclList"`
	Sets          []aclSet `json:"acl-set"`
	QualifiedSets []aclSet `json:"openconfig-acl:acl-set"`
}

type aclSet struct {
	Name    string `json:"name"`
	Type    string `json:"type"`
	Entries struct {
		List []aclEntry `json:"acl-entry"`
	} `json:"acl-entries"`
}

type aclEntry struct {
	Sequence uint32 `json:"sequence-id"`
	// The leaves differ in type, and any unknown one makes the rule opaque.
	Actions, IPv4, IPv6, Transport struct {
		Config map[string]json.RawMessage `json:"config"`
	}
}

// takeJSON reads each document that starts a line, and returns the text with
// blank lines in their place.
func (l *listing) takeJSON(text string) (string, error) {
	var other strings.Builder
	for rest := text; rest != ""; {
		line, after, _ := strings.Cut(rest, "\n")
		if !strings.HasPrefix(strings.TrimSpace(line), "{") {
			other.WriteString(line + "\n")
			rest = after
			continue
		}
		var doc document
		decoder := json.NewDecoder(strings.NewReader(rest))
		err := decoder.Decode(&doc)
		if err == nil {
			err = l.addDocument(doc)
		}
		if err != nil {
			return "", fmt.Errorf("line %d: the JSON that starts here: %w", 1+strings.Count(text[:len(text)-len(rest)], "\n"), err)
		}
		other.WriteString(strings.Repeat("\n", strings.Count(rest[:decoder.InputOffset()], "\n")))
		rest = rest[decoder.InputOffset():]
	}
	return other.String(), nil
}

func (l *listing) addDocument(doc document) error {
	l.state.HardwareFaults = append(l.state.HardwareFaults, doc.Warnings...)
	for _, summary := range doc.ACLList {
		if summary.SequenceLength == nil {
			return fmt.Errorf("%q has no sequenceLength; only a summary is read as JSON, so save the rules as text", summary.Name)
		}
		family, isIP := map[string]models.Family{"": models.IPv4, "Ip4Acl": models.IPv4, "Ip6Acl": models.IPv6}[summary.Type]
		if !isIP {
			continue
		}
		if err := l.summarize(summary.Name, family, *summary.SequenceLength); err != nil {
			return err
		}
		for _, iface := range summary.Ingress {
			l.bind(iface.Name, family, summary.Name)
		}
	}
	for _, set := range append(doc.Sets, doc.QualifiedSets...) {
		_, kind, _ := strings.Cut(set.Type, "ACL_")
		if family, isIP := familyOf(kind); isIP {
			acl := models.ACL{Name: set.Name, Family: family}
			for _, entry := range set.Entries.List {
				acl.Lines = append(acl.Lines, entry.line(family))
			}
			l.put(acl)
		}
	}
	return nil
}

func (e aclEntry) line(family models.Family) models.Line {
	match := e.IPv4.Config
	if family == models.IPv6 {
		match = e.IPv6.Config
	}
	take := func(leaves map[string]json.RawMessage, name, absent string) string {
		defer delete(leaves, name)
		return cmp.Or(strings.Trim(string(leaves[name]), `"`), absent)
	}
	action := strings.TrimPrefix(take(e.Actions.Config, "forwarding-action", ""), "openconfig-acl:")
	source, destination := take(match, "source-address", family.Any().String()), take(match, "destination-address", family.Any().String())
	line := models.Line{Sequence: e.Sequence, Text: action + " " + source + " " + destination}

	from, _ := netip.ParsePrefix(source)
	to, _ := netip.ParsePrefix(destination)
	entry := models.Entry{Action: map[string]models.Action{"DROP": models.Deny, "ACCEPT": models.Permit}[action], Source: from.Masked(), Destination: to.Masked()}
	var leaves []openconfigtext.Leaf
	for container, config := range map[string]map[string]json.RawMessage{string(family): match, "transport": e.Transport.Config, "actions": e.Actions.Config} {
		for name, value := range config {
			leaves = append(leaves, openconfigtext.Leaf{Container: container, Name: name, Text: strings.Trim(string(value), `"`)})
		}
	}
	var whole bool
	if entry.Match, whole = openconfigtext.Match(leaves, family); whole && entry.IsValid() && entry.Family() == family {
		line.Entry = entry
	}
	return line
}
