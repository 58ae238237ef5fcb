package reading

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// candidate is a place in a log's lines at which addresses stand.
type candidate struct {
	label     string // the word just before it
	word      int    // its number, if there is no such word
	lines     int
	addresses []netip.Addr // the first few that differ
}

// Unclear is the error for lines whose addresses have no known role. It shows where
// they stand, and spells a pattern out only if one place alone has many, since an
// address that every line repeats may be the victim's.
func Unclear(lines []Line) error {
	candidates := findCandidates(lines)
	if len(candidates) == 0 {
		return errors.New("no line names a source; check that it is the right log, and that it has addresses and not names")
	}
	var places []string
	var varied []*candidate
	for _, c := range candidates[:min(len(candidates), 4)] {
		place := fmt.Sprintf(`after "%s": %s`, printable.Line(c.label), ShowAddresses(c.addresses))
		if c.label == "" {
			place = fmt.Sprintf("in word %d: %s", c.word, ShowAddresses(c.addresses))
		}
		if kind := field.Split(c.label).Kind(); len(c.addresses) > 1 && kind != field.Destination && kind != field.Bystander && kind != field.End {
			varied = append(varied, c)
		} else if len(c.addresses) == 1 && c.lines > 1 {
			place += ", always the same and so perhaps your own"
		}
		places = append(places, place)
	}
	before := "TEXT BEFORE IT"
	if len(varied) == 1 && strings.ContainsFunc(varied[0].label, func(r rune) bool { return r >= 'A' }) && !strings.ContainsAny(varied[0].label, "0123456789") {
		before = strings.ReplaceAll(regexp.QuoteMeta(printable.Line(varied[0].label)), "'", ".")
	}
	return fmt.Errorf("cannot tell which addresses are sources, and none are taken from free text (%s); "+
		"say where the source stands with --pattern (in the inventory, pattern), as in --pattern '%s(?P<source>[0-9a-fA-F.:]+)'", strings.Join(places, "; "), before)
}

func findCandidates(lines []Line) []*candidate {
	const most, longestLabel, longestLine = 50, 20, 1000
	var candidates []*candidate
	for _, line := range lines {
		for at, addr := range address.Mentions(line.Text[:min(len(line.Text), longestLine)]) {
			before := line.Text[max(at-longestLabel, 0):at]
			word := strings.TrimRight(before, ` "'=:[(<@`)
			label := before[strings.LastIndexFunc(word, func(r rune) bool { return r < 'A' || r > 'z' })+1:]
			number := 0
			if strings.Trim(label, " \t\",TZ") == "" || strings.Contains(label, "  ") {
				label, number = "", len(strings.Fields(line.Text[:at+1]))
			}
			known := slices.IndexFunc(candidates, func(c *candidate) bool { return c.label == label && c.word == number })
			if known < 0 && len(candidates) == most {
				break
			} else if known < 0 {
				known, candidates = len(candidates), append(candidates, &candidate{label: label, word: number})
			}
			c := candidates[known]
			if c.lines++; len(c.addresses) < 2 && !slices.Contains(c.addresses, addr) {
				c.addresses = append(c.addresses, addr)
			}
		}
	}
	slices.SortStableFunc(candidates, func(a, b *candidate) int { return b.lines - a.lines })
	return candidates
}

// ShowAddresses lists a few addresses.
func ShowAddresses(addresses []netip.Addr) string {
	var names []string
	for _, addr := range addresses {
		names = append(names, addr.String())
	}
	return ShowAll(names)
}

// Example quotes the first of some lines, as the end of a sentence.
func Example(lines []Line) string {
	if len(lines) == 0 {
		return ""
	}
	return fmt.Sprintf(` (line %d: "%s")`, lines[0].Number, printable.Excerpt(strings.TrimSpace(lines[0].Text), 120))
}
