package edit

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/aclpush/aclpush/models"
)

// located is an ACL with its lines sorted by owner.
type located struct {
	acl    models.ACL
	exists bool
	// owned are our entries that are in force, in the order of evaluation.
	owned []models.Line
	// frame is both markers or the final permit; it is empty until they are whole.
	frame []models.Line
	// debris are lines of ours that decide nothing: a lone marker, a repeated
	// rule, a rule behind the final permit, or a damaged term.
	debris []models.Line
	// foreign are the operator's lines, and so not those of other sections.
	foreign []models.Line
	// claims make the lines of a match ours.
	claims []models.Line
	// unclaimed are the foreign lines that a claim on their match would make ours, and
	// outside the rules of the other foreign lines with a match.
	unclaimed []models.Line
	outside   []models.Entry
	// bound are the interfaces of a dedicated ACL, sorted.
	bound []string
}

func locate(state *models.State, target models.List, after string) (*located, error) {
	l := &located{}
	l.acl, l.exists = state.ACL(target.ACL, target.Family)
	if target.Ownership == models.Dedicated {
		l.bound = BoundTo(state, target.ACL, target.Family)
	}
	var err error
	switch {
	case state.Traits.Editing == models.PrefixSets:
		l.sortTerms(target.Policy)
	case target.Ownership == models.Dedicated:
		l.disown(target, map[policyID]extent{idOf(target.Policy): {}})
		l.sortDedicated()
	default:
		err = l.sortSection(target, after)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", target.ACL, err)
	}
	return l, nil
}

// BoundTo returns the interfaces that have the ACL inbound, sorted.
func BoundTo(state *models.State, acl string, family models.Family) []string {
	var names []string
	for _, iface := range state.Interfaces {
		if slices.Contains(iface.Inbound[family], acl) {
			names = append(names, iface.Name)
		}
	}
	slices.Sort(names)
	return names
}

func (l *located) sortTerms(policy string) {
	for _, line := range l.acl.Lines {
		switch {
		case line.Policy == "":
			l.foreign = append(l.foreign, line)
		case line.Policy != policy:
		case line.Entry.IsZero():
			l.debris = append(l.debris, line)
		default:
			l.owned = append(l.owned, line)
		}
	}
}

func (l *located) sortDedicated() {
	seen := make(map[models.Entry]bool, len(l.acl.Lines))
	for _, line := range l.acl.Lines {
		switch {
		case line.Entry.IsZero():
			l.foreign = append(l.foreign, line)
		case isClaim(line.Entry):
			l.claims = append(l.claims, line)
		case len(l.frame) > 0 || seen[line.Entry]:
			l.debris = append(l.debris, line)
		case line.Entry == models.PermitAll(l.acl.Family):
			l.frame = append(l.frame, line)
		default:
			seen[line.Entry] = true
			l.owned = append(l.owned, line)
		}
	}
}

func (l *located) sortSection(target models.List, after string) error {
	extents, err := sections(l.acl)
	if err != nil {
		return err
	}
	l.disown(target, extents)
	lines := l.acl.Lines
	ours, found := extents[idOf(target.Policy)]
	if found && !ours.whole() {
		if err := ours.refuseIfAmbiguous(target, lines, after); err != nil {
			return err
		}
	}
	seen := make(map[models.Entry]bool, len(lines))
	for i, line := range lines {
		atEdge := found && (i == ours.begin || i == ours.end)
		switch {
		case atEdge && ours.whole():
			l.frame = append(l.frame, line)
		case atEdge:
			l.debris = append(l.debris, line)
		case found && ours.holds(i) && isClaim(line.Entry):
			l.claims = append(l.claims, line)
		case found && ours.holds(i) && line.Entry.Action == models.Deny:
			if seen[line.Entry] {
				l.debris = append(l.debris, line)
			} else {
				l.owned = append(l.owned, line)
			}
			seen[line.Entry] = true
		case line.Entry.Action != models.Deny || !claimed(extents, i):
			l.foreign = append(l.foreign, line)
		}
	}
	return nil
}

// extent holds the indexes of a section's markers, or -1 for a missing one.
type extent struct{ begin, end int }

func (x extent) whole() bool      { return x.begin >= 0 && x.end >= 0 }
func (x extent) holds(i int) bool { return x.whole() && x.begin < i && i < x.end }

func claimed(extents map[policyID]extent, i int) bool {
	for _, x := range extents {
		if i == x.begin || i == x.end || x.holds(i) {
			return true
		}
	}
	return false
}

func sections(acl models.ACL) (map[policyID]extent, error) {
	extents := make(map[policyID]extent)
	for i, line := range acl.Lines {
		m, ok := parseMarker(line.Entry)
		if !ok {
			continue
		}
		if m.version != markerVersion {
			return nil, fmt.Errorf("line %d is a marker of format %d, from a newer aclpush; upgrade", line.Sequence, m.version)
		}
		x, seen := extents[m.policy]
		switch {
		case !seen && m.edge == begin:
			x = extent{i, -1}
		case !seen:
			x = extent{-1, i}
		case m.edge == end && x.end < 0:
			x.end = i
		default:
			return nil, fmt.Errorf("the marker at line %d is repeated or out of order; remove that section by hand", line.Sequence)
		}
		extents[m.policy] = x
	}
	for _, outer := range extents {
		for _, inner := range extents {
			if outer.holds(inner.begin) || outer.holds(inner.end) {
				return nil, errors.New("the markers of two sections are interleaved; remove those sections by hand")
			}
		}
	}
	return extents, nil
}

// refuseIfAmbiguous judges a lone marker. An interrupted push leaves one with
// nothing of ours beside it. If a plain deny stands there instead, someone may
// have removed the other marker, and we cannot tell our entries from theirs.
func (x extent) refuseIfAmbiguous(target models.List, lines []models.Line, after string) error {
	at, beside, missing := x.end, x.end-1, begin
	if x.begin >= 0 {
		at, beside, missing = x.begin, x.begin+1, end
	}
	if beside < 0 || beside >= len(lines) {
		return nil
	}
	line := lines[beside]
	if _, isMarker := parseMarker(line.Entry); isMarker || line.Entry.Action != models.Deny || isAnchor(line, after) {
		return nil
	}
	return fmt.Errorf("the section of policy %s has only one marker, at line %d, so its entries cannot be told from yours; put %q back at its other end, or remove the section by hand",
		target.Policy, lines[at].Sequence, markerEntry(target, missing))
}

func isAnchor(line models.Line, after string) bool {
	return after != "" && (line.Text == after || line.Sequence > 0 && strconv.FormatUint(uint64(line.Sequence), 10) == after)
}

func (l *located) contents() models.Contents {
	entries := make([]models.Entry, len(l.owned))
	for i, line := range l.owned {
		entries[i] = line.Entry
	}
	slices.SortFunc(entries, models.CompareEntries)
	return models.Contents{Entries: entries, Interfaces: l.bound}
}
