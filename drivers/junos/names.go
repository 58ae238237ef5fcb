package junos

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// role is what a prefix list is to our term. It ends the list's name.
type role string

const (
	sources    role = "src"
	exceptions role = "except"
	victims    role = "dst"
)

func roles() [3]role { return [3]role{sources, exceptions, victims} }

// match returns the words after "from" by which our term uses the list.
func (r role) match(name string) []string {
	switch r {
	case exceptions:
		return []string{"source-prefix-list", name, "except"}
	case victims:
		return []string{"destination-prefix-list", name}
	}
	return []string{"source-prefix-list", name}
}

// maxName is the longest name of a filter or term.
const maxName = 64

// A term with a match is named "aclpush2-POLICY-FAMILY-TAG". A release that knows
// no matches takes it for the operator's, and so never writes it back without them.
const (
	plainMark = "aclpush1-"
	matchMark = "aclpush2-"
	tagLength = 6
)

// termName names the term of the entries that have no match.
func termName(list models.List) string { return models.DedicatedName(list.Policy, list.Family) }

// acceptName names the term that ends a dedicated filter.
func acceptName(list models.List) string { return termName(list) + "-accept" }

// name names the term, and its counter too.
func (t ourTerm) name() string {
	if t.match.IsZero() {
		return termName(t.list)
	}
	sum := sha256.Sum256([]byte(strings.Join(slices.Concat(t.conditions()...), " ")))
	tag := strings.ToLower(base32.HexEncoding.EncodeToString(sum[:])[:tagLength])
	return matchMark + strings.TrimPrefix(termName(t.list), plainMark) + "-" + tag
}

func (t ourTerm) prefixList(r role) string { return prefixListOf(t.list, t.name(), r) }

// prefixListOf differs by filter, because prefix lists have one name space
// and a policy may have sections in several filters.
func prefixListOf(list models.List, term string, r role) string {
	if list.ACL == termName(list) {
		return term + r.suffix(term)
	}
	sum := sha256.Sum256([]byte(list.ACL))
	return term + "-" + hex.EncodeToString(sum[:tagLength/2]) + r.suffix(term)
}

// suffix is cut short after a tag, to stay within maxName.
func (r role) suffix(name string) string {
	if strings.HasPrefix(name, matchMark) {
		return "-" + string(r[:3])
	}
	return "-" + string(r)
}

// listIn returns the list that a policy has, or would have, in a filter.
func listIn(filter, policy string, family models.Family) models.List {
	list := models.List{Policy: policy, Family: family, Ownership: models.Section, ACL: filter}
	if filter == termName(list) {
		list.Ownership = models.Dedicated
	}
	return list
}

// prefixListOwner is the inverse of prefixListOf, less the filter.
func prefixListOwner(name string, family models.Family) (term string, r role, ok bool) {
	for _, r := range roles() {
		stem, found := strings.CutSuffix(name, r.suffix(name))
		if !found {
			continue
		}
		for _, term := range []string{stem, withoutTag(stem, "abcdef")} {
			if _, ours := termOwner(term, family); ours {
				return term, r, true
			}
		}
	}
	return "", "", false
}

// withoutTag returns "" unless the name ends in a tag of digits and those letters.
func withoutTag(name, letters string) string {
	at := len(name) - tagLength - 1
	if at < 1 || name[at] != '-' || strings.Trim(name[at+1:], "0123456789"+letters) != "" {
		return ""
	}
	return name[:at]
}

// termOwner returns the policy that a term of this name belongs to.
func termOwner(name string, family models.Family) (policy string, ok bool) {
	if rest, hasMatch := strings.CutPrefix(name, matchMark); hasMatch {
		name = plainMark + withoutTag(rest, "abcdefghijklmnopqrstuv")
	}
	return ownerOf(name, family)
}

// ownerOf returns the policy that a filter of this name belongs to.
func ownerOf(name string, family models.Family) (policy string, ok bool) {
	policy, ok = models.DedicatedPolicy(name, family)
	return policy, ok && isPlain(policy, "-")
}

func familyWord(family models.Family) string {
	if family == models.IPv6 {
		return "inet6"
	}
	return "inet"
}

// isPlain reports whether text is ASCII letters, digits and extra, and not empty.
func isPlain(text, extra string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(extra, r)
	})
}

// statement joins words into a command. Every command that edits is made here,
// so no name can bring in a line break, a pipe, a quote or a wildcard.
func statement(verb string, words ...string) (string, error) {
	var line strings.Builder
	line.WriteString(verb)
	for _, word := range words {
		switch {
		case isPlain(word, "-_./:"):
			line.WriteString(" " + word)
		case isPlain(word, "-_./: +=,@&()!"):
			line.WriteString(` "` + word + `"`)
		default:
			return "", fmt.Errorf("the name %q cannot be sent to Junos safely; use letters, digits and hyphens", printable.Excerpt(word, 80))
		}
	}
	return line.String(), nil
}

// familyPath returns the place of a family under a unit such as "ge-0/0/0.0".
func familyPath(unit string, family models.Family) ([]string, error) {
	port, number, _ := strings.Cut(unit, ".")
	if !isPlain(port, "-/:") || number == "" || strings.Trim(number, "0123456789") != "" {
		return nil, fmt.Errorf("interface %q: want a port and its unit, such as ge-0/0/0.0", printable.Excerpt(unit, 80))
	}
	return []string{"interfaces", port, "unit", number, "family", familyWord(family)}, nil
}

// under returns path extended by words, in an array of its own.
func under(path []string, words ...string) []string {
	return append(path[:len(path):len(path)], words...)
}

func prefixListPath(name string) []string { return []string{"policy-options", "prefix-list", name} }
