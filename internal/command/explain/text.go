package explain

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

const shownOwnLines = 4

// text escapes all that it is given, since much comes from feeds and devices.
type text struct{ strings.Builder }

func (t *text) line(format string, args ...any) {
	t.WriteString(printable.Line(fmt.Sprintf(format, args...)) + "\n")
}

func (t *text) field(name, format string, args ...any) {
	t.line("    %-11s %s", name, fmt.Sprintf(format, args...))
}

// WriteText writes the verdict, the feeds, the devices and the remedy. Devices
// with the same answer are shown once.
func (a *Answer) WriteText(w io.Writer) error {
	var t text
	t.line("%s", a.headline())
	if len(a.Policies) > 0 {
		t.line("")
		t.line("Feeds, as they are now")
	}
	for _, policy := range a.Policies {
		t.policy(policy)
	}
	if len(a.Overrides) > 0 {
		t.line("")
		t.line("Overrides")
	}
	for _, o := range a.Overrides {
		t.line("  %s", o)
	}
	var bodies []string
	names := make(map[string][]string)
	for _, device := range a.Devices {
		var body text
		body.device(device)
		if names[body.String()] == nil {
			bodies = append(bodies, body.String())
		}
		names[body.String()] = append(names[body.String()], printable.Line(device.Name))
	}
	for _, body := range bodies {
		t.WriteString("\n" + strings.Join(names[body], ", ") + body)
	}
	if len(a.Remedies) > 0 {
		t.line("")
	}
	for _, remedy := range a.Remedies {
		t.line("%s", remedy)
	}
	_, err := io.WriteString(w, t.String())
	return err
}

func (v Verdict) words() string {
	return map[Verdict]string{Blocked: "BLOCKED", NotBlocked: "not blocked by aclpush", Unbound: "UNCERTAIN (a list is bound to no interface)", Unknown: "UNKNOWN"}[v]
}

func (a *Answer) headline() string {
	subject := a.Address.String()
	if a.Destination.IsValid() {
		subject += " to " + a.Destination.String()
	}
	counts := make(map[Verdict]int)
	ownDenies := 0
	for _, device := range a.Devices {
		counts[device.Verdict]++
		if slices.ContainsFunc(device.Lists, List.deniedByOperator) {
			ownDenies++
		}
	}
	var parts []string
	for _, verdict := range []Verdict{Blocked, Unknown, Unbound, NotBlocked} {
		if counts[verdict] > 0 {
			parts = append(parts, verdict.words()+" on "+numeral.Counted(counts[verdict], "device", "devices"))
		}
	}
	if ownDenies > 0 {
		parts = append(parts, "a line of yours denies it on "+numeral.Count(ownDenies))
	}
	return subject + ": " + strings.Join(parts, "; ") + "."
}

func (l List) deniedByOperator() bool {
	return len(l.Interfaces) > 0 && slices.ContainsFunc(slices.Concat(l.Before, l.After), func(line OwnLine) bool { return line.Action == models.Deny })
}

func (t *text) policy(policy Policy) {
	t.line("  policy %s", policy.Name)
	for _, l := range policy.Listings {
		t.field(string(l.Role), "%s", l)
	}
	if len(policy.Listings)+len(policy.Errors) == 0 {
		t.line("    in none of its lists")
	}
	if policy.Protected != "" {
		t.field("protected", "%s", policy.Protected)
	}
	for _, err := range policy.Errors {
		t.field("NOT READ", "%s", err)
	}
	for _, warning := range policy.Warnings {
		t.field("warning", "%s", warning)
	}
}

func (l Listing) String() string {
	s := l.Source + " in " + l.Feed
	if l.Weight != nil {
		s += ", weight " + strconv.FormatFloat(*l.Weight, 'g', 12, 64)
	}
	if l.Label != "" {
		s += " (" + l.Label + ")"
	}
	return s
}

func (t *text) device(d Device) {
	t.line(": %s", d.Verdict.words())
	if d.Error != "" {
		t.line("  could not be read: %s", d.Error)
	}
	for _, list := range d.Lists {
		t.list(list)
	}
	for _, note := range d.Notes {
		t.line("  note: %s", note)
	}
}

func (t *text) list(l List) {
	where := ""
	if len(l.Interfaces) > 0 {
		where = " on " + strings.Join(l.Interfaces, ", ")
	} else if l.Verdict == Unbound {
		where = ", which is bound to no interface"
	}
	t.line("  policy %s, in ACL %s%s", l.Policy, l.ACL, where)
	for _, m := range l.Matches {
		counter := numeral.Count(m.Hits) + " hits"
		if m.Uncounted != "" {
			counter = "hits unknown: " + m.Uncounted
		} else if m.Term != "" {
			counter += " on all of term " + m.Term
		}
		t.field("entry", "%s (%s)", numbered(m.Sequence, m.entry().String()), counter)
	}
	label := cmp.Or(string(l.Reason), string(l.Cause))
	if l.Cause == OperatorBlock || l.Cause == OperatorUnblock {
		label = "override"
	}
	t.field(strings.ReplaceAll(label, "-", " "), "%s", l.Detail)
	for _, neighbor := range l.Neighbors {
		t.field("", "%s", neighbor)
	}
	if more := l.NeighborCount - len(l.Neighbors); more > 0 {
		t.field("", "and %s more", numeral.Count(more))
	}
	if l.Since != nil {
		t.field("since", "%s", l.Since)
		if !slices.ContainsFunc(l.Matches, func(m Match) bool { return m.entry() == l.Since.Entry }) {
			t.field("", "without a break, at first by %s", l.Since.Entry)
		}
	}
	if l.Until != nil {
		t.field("earlier", "%s was lifted at %s", l.Until.Entry, l.Until)
	}
	t.ownLines("yours first", l.Before)
	t.ownLines("yours after", l.After)
	for _, note := range l.Notes {
		t.field("note", "%s", note)
	}
}

func (e *Event) String() string {
	s := e.Time.UTC().Format("2006-01-02 15:04:05 UTC")
	if e.OrEarlier {
		s += " or earlier"
	}
	s += ", run " + e.Run
	if e.User != "" {
		s += fmt.Sprintf(" (%s by %s)", e.Kind, e.User)
	}
	if e.Reason != "" {
		s += ": " + e.Reason
	}
	return s
}

// ownLines always shows the last line, as only that can be certain.
func (t *text) ownLines(name string, lines []OwnLine) {
	for i, line := range lines {
		switch {
		case i < shownOwnLines-1 || i == len(lines)-1 || len(lines) <= shownOwnLines+1:
			effect := map[models.Action]string{"": "may match", models.Permit: "permits it", models.Deny: "DENIES it"}[line.Action]
			t.field(name, "%s (%s)", numbered(line.Sequence, line.Text), effect)
		case i == shownOwnLines:
			t.field(name, "%s more that may match", numeral.Count(len(lines)-shownOwnLines))
		}
		name = ""
	}
}

func numbered(sequence uint32, rule string) string {
	if sequence == 0 {
		return rule
	}
	return fmt.Sprint(sequence, " ", rule)
}
