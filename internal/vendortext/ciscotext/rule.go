package ciscotext

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// Rule reads one line of a list, as shown or as configured. It reports false if
// the line is no rule. A rule that it does not fully understand has no Entry,
// nor has one whose match is beyond [Matches].
// The rules of a standard list have only a source.
func Rule(text string, family models.Family, standard bool) (models.Line, bool) {
	var line models.Line
	text, line.Matches = cutCounter(text)
	var words []string
	line.Sequence, words = cutSequence(strings.Fields(text))
	// Whether a time range is in force depends on the moment of reading.
	words = slices.DeleteFunc(words, func(word string) bool { return word == "(active)" || word == "(inactive)" })
	if len(words) < 2 {
		return models.Line{}, false
	}
	line.Text = strings.Join(words, " ")
	switch words[0] {
	case "permit", "deny":
	case "remark", "evaluate", "dynamic", "Dynamic":
		return line, true
	default:
		return models.Line{}, false
	}
	if line.Entry = entryOf(words, family, standard); line.Entry.IsZero() || !line.Entry.Match.IsZero() {
		line.Cost = costOf(words)
	}
	return line, true
}

// SortBySequence puts numbered lines in the order of evaluation, which is not
// always the order that they are shown in. It reports whether all have numbers.
func SortBySequence(lines []models.Line) bool {
	if slices.ContainsFunc(lines, func(line models.Line) bool { return line.Sequence == 0 }) {
		return false
	}
	slices.SortStableFunc(lines, func(a, b models.Line) int { return cmp.Compare(a.Sequence, b.Sequence) })
	return true
}

// cutCounter takes out "(7 matches)", "[match=7]" and "[match 7, 0:01:02 ago]".
func cutCounter(text string) (string, uint64) {
	if start := strings.Index(text, "[match"); start >= 0 {
		counter, after, _ := strings.Cut(text[start+len("[match"):], "]")
		words := strings.FieldsFunc(counter, func(r rune) bool { return r == ' ' || r == '=' || r == ',' })
		if packets := slices.Index(words, "packets"); packets > 0 {
			words = words[packets-1:]
		}
		if len(words) > 0 {
			if count, err := strconv.ParseUint(words[0], 10, 64); err == nil {
				return text[:start] + after, count
			}
		}
	}
	for _, ending := range []string{" matches)", " match)"} {
		before, after, found := strings.Cut(text, ending)
		if start := strings.LastIndexByte(before, '('); found && start >= 0 {
			number, _, _ := strings.Cut(before[start+1:], " ")
			if count, err := strconv.ParseUint(number, 10, 64); err == nil {
				return before[:start] + after, count
			}
		}
	}
	return text, 0
}

// cutSequence takes out "10" or "sequence 10" in front, or "sequence 10" behind.
func cutSequence(words []string) (uint32, []string) {
	if len(words) < 3 {
		return 0, words
	}
	number, rest := words[0], words[1:]
	switch last := len(words) - 1; {
	case words[0] == "sequence":
		number, rest = words[1], words[2:]
	case words[last-1] == "sequence" && words[0][0] > '9':
		number, rest = words[last], words[:last-1]
	}
	sequence, err := strconv.ParseUint(number, 10, 32)
	if err != nil {
		return 0, words
	}
	return uint32(sequence), rest
}

func entryOf(words []string, family models.Family, standard bool) models.Entry {
	entry := models.Entry{Action: models.Action(words[0]), Destination: family.Any()}
	rest := words[1:]
	switch {
	case standard && len(rest) == 4 && rest[1] == "wildcard":
		entry.Source, rest = cutAddress([]string{strings.TrimSuffix(rest[0], ","), rest[3]}, family)
	case standard && len(rest) == 1 && rest[0] != "any" && !strings.Contains(rest[0], "/"):
		entry.Source, rest = cutAddress([]string{"host", rest[0]}, family)
	case standard:
		entry.Source, rest = cutAddress(rest, family)
	default:
		var known bool
		entry.Match.Protocol, known = protocolOf(rest[0], family)
		entry.Source, rest = cutAddress(rest[1:], family)
		entry.Match.SourcePorts, rest = cutPorts(rest)
		entry.Destination, rest = cutAddress(rest, family)
		entry.Match.DestinationPorts, rest = cutPorts(rest)
		if !known || !takeOptions(&entry.Match, rest) {
			return models.Entry{}
		}
		rest = nil
	}
	if len(rest) > 0 || !entry.IsValid() || entry.Family() != family || Matches().Lacks(entry.Match, family) != 0 {
		return models.Entry{}
	}
	return entry
}

// cutAddress reads one operand. The prefix is not valid unless the operand is
// exactly a prefix, in whichever spelling.
func cutAddress(words []string, family models.Family) (netip.Prefix, []string) {
	switch {
	case len(words) == 0:
		return netip.Prefix{}, nil
	case words[0] == "any":
		return family.Any(), words[1:]
	case strings.Contains(words[0], "/"):
		prefix, _ := netip.ParsePrefix(words[0])
		return prefix.Masked(), words[1:]
	case len(words) == 1:
		return netip.Prefix{}, nil
	case words[0] == "host":
		addr, _ := netip.ParseAddr(words[1])
		return netip.PrefixFrom(addr, addr.BitLen()), words[2:]
	}
	addr, _ := netip.ParseAddr(words[0])
	wildcard, _ := netip.ParseAddr(words[1])
	if !addr.Is4() || !wildcard.Is4() {
		return netip.Prefix{}, nil
	}
	ignored := binary.BigEndian.Uint32(wildcard.AsSlice())
	if ignored&(ignored+1) != 0 {
		return netip.Prefix{}, nil
	}
	return netip.PrefixFrom(addr, bits.LeadingZeros32(ignored)).Masked(), words[2:]
}

// Wildcard returns the bits that an IPv4 prefix ignores: the inverse of its
// netmask. IOS would accept the netmask too, and match something else entirely.
func Wildcard(prefix netip.Prefix) netip.Addr {
	var raw [4]byte
	binary.BigEndian.PutUint32(raw[:], ^uint32(0)>>prefix.Bits())
	return netip.AddrFrom4(raw)
}

// Passes describes the ACL's permits that have no Entry. groups has the
// networks in each object group.
func Passes(acl models.ACL, groups map[string][]netip.Prefix) (passes map[string]models.Pass) {
	for _, line := range acl.Lines {
		words := strings.Fields(line.Text)
		if len(words) == 2 && words[0] == "evaluate" {
			words = []string{"permit", "tcp", "any", "any"} // A reflexive list passes some packets of any source.
		}
		if !line.Entry.IsZero() || len(words) < 3 || words[0] != "permit" {
			continue
		}
		plain := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "log" || word == "log-input" })
		pass := models.Pass{All: len(plain) > 1 && entryOf(plain, acl.Family, false) == models.PermitAll(acl.Family)}
		operand := words[2:]
		if words[1] == "object-group" {
			operand = words[3:] // The protocol is a group of services.
		}
		if source, _ := cutAddress(operand, acl.Family); source.Bits() > 0 {
			pass.Sources = []netip.Prefix{source}
		} else if len(operand) > 1 && (operand[0] == "object-group" || operand[0] == "addrgroup") {
			pass.Sources = groups[operand[1]]
		}
		if passes == nil {
			passes = make(map[string]models.Pass)
		}
		passes[line.Text] = pass
	}
	return passes
}
