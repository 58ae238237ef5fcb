package planning

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
)

// layer is one list, and what overrides do to it.
type layer struct {
	list models.List
	live edit.Installed
	// was is the overlay that the journal says the live list has.
	was override.Overlay
	// base is what the list starts from if its policy is not solved.
	base models.Contents
	// blocks are the sources to deny, and spared those never to.
	blocks []netip.Prefix
	spared override.Ranges
	// draft is settled ahead of the solver: the whole list, or only its blocks.
	draft *override.Draft
}

// Verdict returns what the overrides say of one policy on the device.
func (d Device) Verdict(policy string) override.Verdict { return d.overridesOf(policy).Resolve() }

func (d Device) overridesOf(policy string) override.Set {
	return d.Overrides.At(override.Place{Policy: policy, Device: d.Name})
}

// OverridesDigest identifies what the overrides say of the changes' policies. It is
// empty if they say nothing, as in a plan from before there were any.
func OverridesDigest(device Device, changes []models.Change) string {
	var text []byte
	for _, change := range changes {
		if verdict := device.Verdict(change.List.Policy); !verdict.IsZero() {
			text = fmt.Appendln(text, change.List.Policy, verdict.Blocked.Prefixes(), verdict.Unblocked.Prefixes())
		}
	}
	if text == nil {
		return ""
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// Denied returns the sources that the entries deny, toward any destination and for any service.
func Denied(entries []models.Entry) override.Ranges {
	byDestination := make(map[netip.Prefix][]models.Entry)
	for _, entry := range entries {
		byDestination[entry.Destination] = append(byDestination[entry.Destination], entry)
	}
	var denied []models.Span
	for _, entries := range byDestination {
		denied = append(denied, DeniedRanges(entries)...)
	}
	return override.Merge(denied)
}

// DeniedWholly is like [Denied], but leaves out what is denied only some services.
// That does not stand for a block.
func DeniedWholly(entries []models.Entry) override.Ranges {
	return Denied(slices.DeleteFunc(slices.Clone(entries), func(e models.Entry) bool { return !e.Match.IsZero() }))
}

// onlyCuts reports whether a change denies no source that passes now, though it may
// add the pieces of a deny.
func onlyCuts(change models.Change) bool {
	before, after := change.Before.Entries, change.After.Entries
	return slices.Equal(change.Before.Interfaces, change.After.Interfaces) &&
		len(Denied(after).Without(Denied(before)))+len(DeniedWholly(after).Without(DeniedWholly(before))) == 0
}

// Blockable returns the addresses that a policy may deny, as far as that does not
// depend on the device.
func Blockable(wanted override.Ranges, policy *Policy, protected models.Sources) override.Ranges {
	if !policy.NoGuards {
		wanted = wanted.Without(override.RangesOf(selection.GuardedPrefixes()...))
	}
	return wanted.Without(override.Merge(slices.Collect(protected.All())))
}

// ShortestFilter returns the least length that the guards allow in the prefix's family.
func ShortestFilter(prefix netip.Prefix) int {
	if prefix.Addr().Is4() {
		return 8
	}
	return 24
}

// readLayers reads the use's lists, and works out what overrides ask of each.
func (b *room) readLayers(u *use, expected map[models.List]record.Expectation) error {
	u.verdict = b.device.Verdict(u.policy.Name)
	for _, list := range u.lists {
		live, err := edit.Read(b.device.State, list, u.after[list.Family])
		if err != nil {
			return err
		}
		l := &layer{list: list, live: live, was: expected[list].Overlay}
		l.base = l.was.Base(live.Contents)
		if i := slices.IndexFunc(b.device.Bases, func(want Want) bool { return want.List == list }); i >= 0 {
			if l.base = b.device.Bases[i].Contents; len(l.base.Interfaces) == 0 {
				l.base.Interfaces = live.Contents.Interfaces
			}
		}
		if u.layers = append(u.layers, l); u.listed.Installed || !u.verdict.IsZero() {
			b.settleSources(u, l)
		}
	}
	return nil
}

// settleSources rounds outward where the hardware matches no longer prefix, as the
// solvers do. What is spared has the last word.
func (b *room) settleSources(u *use, l *layer) {
	longest, family := 0, override.RangesOf(l.list.Family.Any())
	if profile := b.hardware.profile; profile != nil {
		longest = profile.LongestIPv6
	}
	l.spared = override.Merge(u.verdict.Unblocked, slices.Collect(u.listed.Protected.All()), override.RangesOf(Lifelines(b.device.State)...)).Widened(longest)
	if !u.policy.NoGuards && l.base.HasMatches() {
		// A wide deny may have lost a permit, by hand or to a rollback.
		l.spared = override.Merge(l.spared, override.RangesOf(selection.GuardedPrefixes()...))
	}
	if u.listed.ProtectUnknown {
		l.spared = override.Merge(l.spared, family.Without(Denied(l.live.Contents.Entries)))
	}
	if u.victims(l.list.Family) == 0 {
		return
	}
	exact := u.verdict.Blocked.Within(family)
	if len(exact.Widened(longest).Without(exact)) > 0 {
		b.warn("this hardware matches no IPv6 prefix longer than /%d, so a block takes the whole /%[1]d", longest)
	}
	blocked := Blockable(exact.Widened(longest), u.policy, models.Sources{}).Without(l.spared)
	if u.listed.ProtectUnknown {
		blocked = blocked.Within(DeniedWholly(l.live.Contents.Entries))
	}
	queue := blocked.Prefixes()
	for ; len(queue) > 0; queue = queue[1:] {
		// Blocks that adjoin must not merge into more than the guards allow.
		if prefix := queue[0]; u.policy.NoGuards || prefix.Bits() >= ShortestFilter(prefix) {
			l.blocks = append(l.blocks, prefix)
		} else {
			low, high := subnet.Halves(prefix)
			queue = append(queue, low, high)
		}
	}
}

// addInstalled adds a policy that keeps what it has, where it has it. The inventory
// says where only if nothing is installed, so a fault there cannot stop an unblock.
func (b *room) addInstalled(u *use, attachment Attachment) (err error) {
	u.layers = slices.DeleteFunc(u.layers, func(l *layer) bool {
		return len(l.live.Contents.Entries)+len(l.base.Entries)+len(l.blocks) == 0 && l.was.IsZero()
	})
	u.lists = nil
	fresh := false
	for _, l := range u.layers {
		if u.lists = append(u.lists, l.list); u.victims(l.list.Family) > 0 {
			u.families = append(u.families, l.list.Family)
		}
		if len(u.interfaces) == 0 {
			u.interfaces = l.base.Interfaces
		}
		fresh = fresh || len(l.live.Contents.Entries) == 0
	}
	if u.unsolved = slices.Clone(u.families); fresh && len(u.interfaces) == 0 {
		if u.interfaces, err = resolveInterfaces(b.device.State, attachment.Interfaces); err != nil {
			return err
		}
		for _, list := range u.lists {
			if err := b.checkBindings(u, list); err != nil {
				return err
			}
		}
	}
	if len(u.layers) > 0 {
		b.uses = append(b.uses, u)
	}
	return nil
}

func (u *use) blocked() override.Ranges {
	var prefixes []netip.Prefix
	for _, l := range u.layers {
		prefixes = append(prefixes, l.blocks...)
	}
	return override.RangesOf(prefixes...)
}

// remaining returns the lists as the solver should see them: what is blocked needs
// no filter and loads no link, and what is unblocked is protected.
func (s *Selector) remaining(device Device, u *use) *Sources {
	if u.verdict.IsZero() || u.listed.Installed {
		return u.listed
	}
	blocked := u.blocked()
	return s.remainders.get(fmt.Sprint(u.policy.Name, blocked, u.verdict.Unblocked), func() *Sources {
		rest := &Sources{Bad: u.listed.Bad, Good: u.listed.Good, Protected: s.spared(device, u.policy.Name)}
		if len(blocked) > 0 {
			rest.Bad, rest.Good = blocked.RemoveFrom(rest.Bad), blocked.RemoveFrom(rest.Good)
		}
		return rest
	})
}

// spared returns what a policy must not deny on the device.
func (s *Selector) spared(device Device, policy string) (spared models.Sources) {
	if sources := s.sources[policy]; sources != nil {
		spared.Append(sources.Protected)
	}
	for _, span := range device.Verdict(policy).Unblocked {
		spared.AddRange(span.First, span.Last, models.Unweighted)
	}
	return spared
}

// layOverrides drafts all that needs no solver, makes that fit, and takes its room
// from what the solvers get.
func (b *room) layOverrides() {
	drafted := false
	b.unreserved = slices.Clone(b.pools)
	for _, u := range b.uses {
		for _, l := range u.layers {
			if !slices.Contains(u.families, l.list.Family) {
				l.blocks = nil
			}
			if u.listed.Installed || len(l.blocks) > 0 {
				l.draft, drafted = b.draft(u, l), true
			}
		}
	}
	if drafted {
		b.makeRoom()
		b.reserve()
	}
}

func (b *room) draft(u *use, l *layer) *override.Draft {
	draft := override.NewDraft(nil, nil)
	if u.listed.Installed {
		hits := make(map[models.Entry]uint64)
		// Where a term has one counter, that says nothing of its entries.
		if b.device.State.Traits.Editing != models.PrefixSets {
			for _, line := range l.live.Lines {
				hits[line.Entry] = line.Matches
			}
		}
		draft = override.NewDraft(l.base.Entries, hits)
		draft.Cut(l.spared)
	}
	filters := make([]models.Filter, len(l.blocks))
	for i, prefix := range l.blocks {
		filters[i] = models.Filter{Prefix: prefix, Action: models.Deny}
	}
	overrides := b.device.overridesOf(u.policy.Name)
	draft.Deny(models.Entries(filters, u.policy.Victims), func(source netip.Prefix) override.Rank {
		if slices.ContainsFunc(overrides, func(o override.Override) bool {
			return o.Action == override.Block && o.Prefix.Bits() >= source.Bits() && source.Overlaps(o.Prefix)
		}) {
			return override.WholeBlock
		}
		return override.PartOfBlock
	})
	return draft
}

// want returns what a list should hold, given the solver's filters.
func (u *use) want(l *layer, filters []models.Filter) Want {
	entries := slices.DeleteFunc(models.Entries(filters, u.policy.Victims), func(entry models.Entry) bool { return entry.Family() != l.list.Family })
	want := Want{List: l.list, After: u.after[l.list.Family]}
	if draft := l.draft; draft != nil {
		if !u.listed.Installed {
			draft = override.NewDraft(entries, nil)
			draft.Deny(l.draft.Entries(), func(netip.Prefix) override.Rank { return override.WholeBlock })
		}
		entries, want.Overlay = draft.Entries(), draft.Overlay()
	}
	if want.Contents.Entries = entries; len(entries) > 0 && l.list.Ownership == models.Dedicated {
		want.Contents.Interfaces = u.interfaces
		// An override neither binds a list anew that someone has unbound, nor follows the inventory.
		if u.listed.Installed && (len(l.live.Contents.Entries) > 0 || len(l.base.Interfaces) > 0) {
			want.Contents.Interfaces = l.base.Interfaces
		}
	}
	return want
}

// unattached returns the bases of a rollback that the inventory no longer has here.
// They get no blocks, but must not deny what has been unblocked.
func (b *room) unattached(attached []models.List) (wants []Want) {
	for _, want := range b.device.Bases {
		if !slices.Contains(attached, want.List) {
			draft := override.NewDraft(want.Contents.Entries, nil)
			draft.Cut(b.device.Verdict(want.List.Policy).Unblocked)
			want.Contents.Entries, want.Overlay = draft.Entries(), draft.Overlay()
			wants = append(wants, want)
		}
	}
	return wants
}

// judgeBlocks holds what blocks add against the policy's limits. A block is judged
// once, as it goes in: one that a person has accepted must not stop every later push.
func (d *DevicePlan) judgeBlocks(u *use) error {
	var fresh models.Contents
	for _, l := range u.layers {
		known := DeniedWholly(slices.Concat(l.live.Contents.Entries, l.was.Blocks))
		for _, prefix := range l.blocks {
			if !known.Covers(prefix) {
				fresh.Entries = append(fresh.Entries, models.Entry{Action: models.Deny, Source: prefix})
			}
		}
	}
	if len(fresh.Entries) == 0 {
		return nil
	}
	problem := selection.NewProblem(selection.BlockSome)
	problem.Good, problem.NoGuards = u.listed.Good, true
	result, err := selection.Evaluate(problem, fresh.Filters())
	for i, coverage := range []selection.Coverage{result.IPv4, result.IPv6} {
		if coverage.GoodShare > 0 {
			d.Warnings = append(d.Warnings, fmt.Sprintf("policy %s: the block denies %s of the good %s traffic", u.policy.Name, numeral.Percent(coverage.GoodShare), models.Families()[i]))
		}
	}
	d.Breaches = append(d.Breaches, breaches(u.policy, result, nil, []models.Change{{List: models.List{Policy: u.policy.Name}, After: fresh}})...)
	return err
}

// noteOverrides says where the wanted lists fall short of an override, and why.
func (d *DevicePlan) noteOverrides(b *room, wants []Want) {
	var asked, denied, protected override.Ranges
	for _, u := range b.overridden {
		asked = override.Merge(asked, u.verdict.Blocked)
		protected = override.Merge(protected, u.verdict.Blocked.Without(Blockable(u.verdict.Blocked, u.policy, u.listed.Protected)))
	}
	for _, want := range wants {
		if len(asked) > 0 && (want.List.Ownership == models.Section || len(want.Contents.Interfaces) > 0) {
			denied = override.Merge(denied, DeniedWholly(want.Contents.Entries))
		}
	}
	lifelines := override.RangesOf(Lifelines(b.device.State)...)
	for _, o := range b.device.Overrides {
		if !slices.ContainsFunc(b.overridden, func(u *use) bool { return o.Holds(override.Place{Policy: u.policy.Name, Device: b.device.Name}) }) {
			continue
		}
		if o.Action == override.Unblock {
			d.noteOtherDenies(b.device.State, o, wants)
			continue
		}
		wanted := override.RangesOf(o.Prefix).Within(asked)
		missing, extent := wanted.Without(denied), "is not in force here"
		if len(wanted.Within(denied)) > 0 {
			d.Blocking = append(d.Blocking, o.Prefix)
			extent = "leaves out " + showSome(missing.Prefixes())
		}
		if len(missing) == 0 {
			continue
		}
		why := fmt.Sprintf("no bound %s list of the policy can take it", models.FamilyOf(o.Prefix.Addr()))
		switch rest := missing.Without(protected); {
		case len(rest) == 0:
			why = "that is protected"
		case len(rest.Without(lifelines)) == 0:
			why = "the device is managed from, peers with, relies on or is attached to that"
		case b.crowded:
			why = "the blocks alone need more room than there is"
		case slices.ContainsFunc(b.overridden, func(u *use) bool { return u.listed.ProtectUnknown }):
			why = "a protect list cannot be read"
		}
		d.Warnings = append(d.Warnings, fmt.Sprintf("%s %s: %s", o.Name(), extent, why))
	}
	d.Crowded = b.crowded
}

// noteOtherDenies warns of lists of ours that deny what is unblocked, but that this
// inventory does not manage here.
func (d *DevicePlan) noteOtherDenies(state *models.State, o override.Override, wants []Want) {
	if len(o.Policies) > 0 {
		return
	}
	for _, list := range edit.Lists(state, nil) {
		if slices.ContainsFunc(wants, func(want Want) bool { return want.List == list || edit.Clash(want.List, list) }) {
			continue
		}
		if live, err := edit.Read(state, list, ""); err == nil && Denied(live.Contents.Entries).Overlaps(o.Prefix) {
			d.Warnings = append(d.Warnings, fmt.Sprintf("%s does not reach the entries of %s in %s, which still deny it", o.Name(), list.Policy, list.ACL))
		}
	}
}

func showSome(prefixes []netip.Prefix) (text string) {
	const shown = 3
	for i, prefix := range prefixes[:min(len(prefixes), shown)] {
		if i > 0 {
			text += ", "
		}
		text += override.Show(prefix)
	}
	if more := len(prefixes) - shown; more > 0 {
		text += " and " + numeral.Count(more) + " more"
	}
	return text
}
