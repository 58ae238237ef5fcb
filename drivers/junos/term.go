package junos

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// matchSupport returns what our terms can match. Filters have no word for ECE and
// CWR, and in inet6 none for the fragment offset.
func matchSupport() models.MatchSupport {
	const transport = models.MatchProtocol | models.MatchPorts | models.MatchPortRanges | models.MatchFlagsSet | models.MatchFlagsClear
	return models.MatchSupport{IPv4: transport | models.MatchFragmentsOnly | models.MatchFragmentsNever, IPv6: transport}
}

// ourTerm discards for one match of a list. Its exceptions are holes in its own
// sources, so the order of a list's terms is of no consequence.
type ourTerm struct {
	list  models.List
	match models.Match
}

// The fragment offsets of a whole packet or first fragment, and of later fragments.
const (
	firstOffset  = "0"
	laterOffsets = "1-8191"
)

// conditions returns the keyword and value of each statement of the match.
//
// Junos reads ports and flags from any packet, so the protocol and the offset are
// spelled out. In inet6, next-header does both, as a fragment has a header of its
// own there. payload-protocol would see past that header into later fragments.
func (t ourTerm) conditions() (conditions [][]string) {
	add := func(wanted bool, keyword, value string) {
		if wanted {
			conditions = append(conditions, []string{keyword, value})
		}
	}
	m, inet := t.match, t.list.Family == models.IPv4
	protocol := ciscotext.ProtocolWord(m.Protocol, t.list.Family)
	add(m.Protocol != 0 && inet, "protocol", protocol)
	add(m.Protocol != 0 && !inet, "next-header", protocol)
	add(m.ReadsTransport() && inet || m.Fragments == models.FragmentsNever, "fragment-offset", firstOffset)
	add(m.Fragments == models.FragmentsOnly, "fragment-offset", laterOffsets)
	add(!m.SourcePorts.IsZero(), "source-port", m.SourcePorts.String())
	add(!m.DestinationPorts.IsZero(), "destination-port", m.DestinationPorts.String())
	flags := strings.Join(ciscotext.SignedFlags(m, "", "!"), " & ")
	add(flags != "", "tcp-flags", strings.NewReplacer("psh", "push", "urg", "urgent").Replace(flags))
	return conditions
}

// termOf returns the term of ours that a written one claims to be. It overlooks what
// we would not write, so the caller must compare the two.
func termOf(list models.List, written *node) (ourTerm, bool) {
	from := written.child("from")
	words := slices.Concat(from.words("protocol"), from.words("next-header"))
	if len(words) == 0 {
		words = []string{"any"}
	}
	for keyword, condition := range map[string]string{"source-port": "sport", "destination-port": "dport", "tcp-flags": "flags"} {
		for _, value := range from.words(keyword) {
			words = append(words, condition, strings.NewReplacer(" & ", ",", "push", "psh", "urgent", "urg").Replace(value))
		}
	}
	for _, offset := range from.words("fragment-offset") {
		words = append(words, map[string]string{firstOffset: "no-fragment", laterOffsets: "fragment"}[offset])
	}
	match, err := models.ParseMatch(strings.Join(words, " "))
	t := ourTerm{list, match}
	return t, err == nil && matchSupport().Lacks(match, list.Family) == 0 && t.name() == written.word
}

// statements returns the words after the name of the term.
func (t ourTerm) statements(s sets) [][]string {
	var statements [][]string
	for _, r := range roles() {
		if len(s[r]) > 0 {
			statements = append(statements, under([]string{"from"}, r.match(t.prefixList(r))...))
		}
	}
	for _, condition := range t.conditions() {
		statements = append(statements, under([]string{"from"}, condition...))
	}
	return append(statements, []string{"then", "count", t.name()}, []string{"then", "discard"})
}

// tree returns the term as we write it.
func (t ourTerm) tree(s sets) *node {
	tree := &node{word: t.name()}
	for _, words := range t.statements(s) {
		tree.add(words...)
	}
	return tree
}

// finalAccept returns the term that ends a dedicated filter.
func finalAccept(list models.List) *node {
	tree := &node{word: acceptName(list)}
	tree.add("then", "accept")
	return tree
}
