package explain

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

func (in *inquiry) device(ctx context.Context, config *inventory.Device) Device {
	d := Device{Name: config.Name, Verdict: NotBlocked, Lists: []List{}}
	state, err := in.fleet.Read(ctx, config)
	if err != nil {
		d.Verdict, d.Error = Unknown, err.Error()
		return d
	}
	family := models.FamilyOf(in.Address)
	lists := slices.DeleteFunc(edit.Lists(state, in.names), func(list models.List) bool { return list.Family != family })
	for _, attachment := range in.fleet.Inventory.PoliciesOn(config) {
		at := slices.IndexFunc(attachment.Lists, func(list models.List) bool { return list.Family == family })
		if at < 0 {
			d.Notes = append(d.Notes, fmt.Sprintf("policy %s has no %s list here", attachment.Policy.Name, family))
		} else if !slices.Contains(lists, attachment.Lists[at]) {
			lists = append(lists, attachment.Lists[at])
		}
	}
	at := in.newSite(ctx, config, state)
	for _, id := range lists {
		list := in.list(at, id)
		d.Verdict, d.Lists = worst(d.Verdict, list.Verdict), append(d.Lists, list)
	}
	d.Notes = append(d.Notes, in.otherACLs(state, lists)...)
	if len(config.Offline) > 0 {
		d.Notes = append(d.Notes, "this goes by saved output, not by the device")
	}
	if in.overridesErr != nil {
		d.Notes = append(d.Notes, in.overridesErr.Error())
	}
	if state.Pending != nil {
		d.Notes = append(d.Notes, "a change is waiting for confirmation, and may be undone: "+state.Pending.Description)
	}
	if faults := state.HardwareFaults; len(faults) > 0 {
		d.Notes = append(d.Notes, "the hardware may not do what the configuration says; it has logged: "+faults[len(faults)-1])
	}
	return d
}

func (in *inquiry) list(at site, id models.List) List {
	device, state := at.name, at.state
	list := List{List: id, Verdict: NotBlocked, Matches: []Match{}, Interfaces: append([]string{}, edit.BoundTo(state, id.ACL, id.Family)...)}
	live, err := edit.Read(state, id, "")
	if err != nil {
		list.Verdict, list.Cause, list.Detail = Unknown, Undetermined, err.Error()
		return list
	}
	for _, line := range in.deciding(live.Lines) {
		m := match(state, live.Lines, line)
		m.Uncounted = state.Uncounted(id.ACL, id.Family)
		list.Matches = append(list.Matches, m)
	}
	deny, denies := list.deny()
	overridden := in.placeOwnLines(&list, state, live)
	switch {
	case len(live.Lines) > 0 && len(list.Interfaces) == 0:
		list.Verdict = Unbound
	case denies && !overridden:
		list.Verdict = Blocked
	}
	if denies && !overridden && !slices.ContainsFunc(list.Matches, func(m Match) bool { return m.Action == models.Deny && m.Service.IsZero() }) {
		list.Notes = append(list.Notes, "only packets of those matches are denied; this list lets the address's other traffic through")
	}
	last := in.lookBack(&list, device, denies)
	switch {
	case overridden:
		list.Cause, list.Detail = Overridden, "a line of yours permits it ahead of our deny"
	case in.askOverrides(&list, device, deny, denies), in.askTraffic(&list, at, deny, denies):
	case denies:
		in.whyDenied(&list, deny, last)
	default:
		in.whyPassed(&list, at, live, last)
	}
	return list
}

// deny returns the first match that denies.
func (l *List) deny() (Match, bool) {
	for _, m := range l.Matches {
		if m.Action == models.Deny {
			return m, true
		}
	}
	return Match{}, false
}

func match(state *models.State, lines []models.Line, line models.Line) Match {
	m := Match{Action: line.Entry.Action, Source: line.Entry.Source, Destination: line.Entry.Destination, Service: line.Entry.Match, Sequence: line.Sequence, Hits: line.Matches}
	if state.Traits.Editing == models.PrefixSets {
		m.Term, m.Hits = line.Text, lines[slices.IndexFunc(lines, func(l models.Line) bool { return l.Text == line.Text })].Matches
	}
	return m
}

// placeOwnLines notes the operator's lines that could decide ahead of our entries
// or after them. It reports whether one permits all that ours would deny.
func (in *inquiry) placeOwnLines(list *List, state *models.State, live edit.Installed) (overridden bool) {
	acl, _ := state.ACL(list.ACL, list.Family)
	ours := slices.IndexFunc(acl.Lines, func(line models.Line) bool {
		if len(list.Matches) > 0 {
			return line.Entry == list.Matches[0].entry() && slices.Contains(live.Lines, line)
		}
		return len(live.Lines) > 0 && line == live.Lines[0]
	})
	_, denies := list.deny()
	own := in.ownLines(state, acl)
	for i, line := range acl.Lines {
		candidate, ok := in.candidate(line)
		switch {
		case !ok || !own(line):
			continue
		case i < ours:
			list.Before = append(list.Before, candidate)
		case in.settles(list.Matches):
			return false
		default:
			list.After = append(list.After, candidate)
		}
		if candidate.Action != "" {
			return denies && i < ours && candidate.Action == models.Permit
		}
	}
	if list.Ownership == models.Section && len(acl.Lines) > 0 && !in.settles(list.Matches) {
		list.Notes = append(list.Notes, "what none of your lines permits meets the implicit deny at the end of "+list.ACL)
	}
	return false
}

// settles reports whether the matches leave no packet of the question undecided.
func (q Question) settles(matches []Match) bool {
	return slices.ContainsFunc(matches, func(m Match) bool { return q.shadows(m.entry(), models.PermitAll(models.FamilyOf(q.Address))) })
}

// ownLines returns a test for the lines of an ACL that belong to no list of ours.
func (in *inquiry) ownLines(state *models.State, acl models.ACL) func(models.Line) bool {
	lists, votes := 0, make(map[models.Line]int)
	for _, list := range edit.Lists(state, in.names) {
		if list.ACL == acl.Name && list.Family == acl.Family {
			for _, line := range edit.Foreign(state, list) {
				if votes[line] == lists {
					votes[line]++
				}
			}
			lists++
		}
	}
	return func(line models.Line) bool {
		if !line.Entry.Match.IsZero() {
			// Foreign gives such lines by their text alone.
			return line.Policy == "" && votes[models.Line{Text: line.Text}] == lists
		}
		return votes[models.Line{Entry: line.Entry, Text: line.Text}] == lists
	}
}

// candidate returns the line unless it certainly does not match.
func (q Question) candidate(line models.Line) (OwnLine, bool) {
	own := OwnLine{Sequence: line.Sequence, Text: line.Text}
	if q.matches(line.Entry) && q.shadows(line.Entry, models.PermitAll(line.Entry.Family())) {
		own.Action = line.Entry.Action
	}
	return own, line.Entry.IsZero() || q.matches(line.Entry)
}

// otherACLs names the operator's inbound ACLs that hold nothing of ours.
func (in *inquiry) otherACLs(state *models.State, lists []models.List) (notes []string) {
	for _, acl := range state.ACLs {
		bound := edit.BoundTo(state, acl.Name, acl.Family)
		if acl.Family != models.FamilyOf(in.Address) || len(bound) == 0 || slices.ContainsFunc(lists, func(list models.List) bool { return list.ACL == acl.Name }) {
			continue
		}
		note := fmt.Sprintf("your own ACL %s on %s could block it too", acl.Name, strings.Join(bound, ", "))
		for _, line := range in.deciding(acl.Lines) {
			if line.Entry.Action == models.Deny && line.Entry.Source.Bits() > 0 {
				note += fmt.Sprintf("; it has %q", line.Text)
			}
		}
		notes = append(notes, note)
	}
	return notes
}
