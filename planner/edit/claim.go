package edit

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Operators write lines with ports of their own, even among ours, and those are not
// ours to remove. So in a numbered ACL a line with a match is ours only while a claim
// on that match stands in the same section or dedicated ACL. A claim is a marker of
// this version, whose hash is that of the policy's own hash and the match's text. It
// goes in before the match's first entry, and out after the last.
//
// An aclpush that knows no claims takes one for a newer marker, and leaves the
// section alone.
const claimVersion = 128 + markerVersion

func claimEntry(policy policyID, match models.Match, family models.Family) models.Entry {
	hash := fnv.New32a()
	_, _ = hash.Write(append(policy[:], match.String()...)) // cannot fail
	return marker{claimVersion, begin, policyID(hash.Sum(nil)[1:])}.entry(family)
}

func isClaim(entry models.Entry) bool {
	m, ok := parseAnyMarker(entry)
	return ok && m.version == claimVersion
}

// claimsFor returns the claims that the entries need.
func claimsFor(target models.List, entries []models.Entry) (claims []models.Entry) {
	for _, match := range models.MatchesOf(entries) {
		if !match.IsZero() {
			claims = append(claims, claimEntry(idOf(target.Policy), match, target.Family))
		}
	}
	return claims
}

// disown makes opaque every line with a match that none of the extents claims, so
// that it counts as the operator's from here on.
func (l *located) disown(target models.List, extents map[policyID]extent) {
	if !slices.ContainsFunc(l.acl.Lines, func(line models.Line) bool { return !line.Entry.Match.IsZero() }) {
		return
	}
	dedicated := target.Ownership == models.Dedicated
	// Where a marker is lost, a section may reach anywhere: see refuseIfAmbiguous.
	reaches := func(x extent, i int) bool { return dedicated || !x.whole() || x.holds(i) }
	claims := make(map[models.Entry]int)
	for i, line := range l.acl.Lines {
		if isClaim(line.Entry) {
			claims[line.Entry] = i
		}
	}
	ours, found := extents[idOf(target.Policy)]
	l.acl.Lines = slices.Clone(l.acl.Lines)
	for i, line := range l.acl.Lines {
		if line.Entry.Match.IsZero() {
			continue
		}
		claimable, claimed := dedicated || !isPermit(line.Entry), false
		for policy, x := range extents {
			// Hashing a claim for every section would cost seconds where there are many.
			if claimable && !claimed && reaches(x, i) {
				at, present := claims[claimEntry(policy, line.Entry.Match, target.Family)]
				claimed = present && reaches(x, at)
			}
		}
		switch {
		case claimed:
			continue
		case dedicated || claimable && found && ours.holds(i):
			l.unclaimed = append(l.unclaimed, line)
		default:
			l.outside = append(l.outside, line.Entry)
		}
		l.acl.Lines[i].Entry = models.Entry{}
	}
}

// Disowned returns a numbered ACL in which only our own lines have a Match. The
// operator's lines that have one are opaque.
func Disowned(acl models.ACL) models.ACL {
	if !slices.ContainsFunc(acl.Lines, func(line models.Line) bool { return !line.Entry.Match.IsZero() }) {
		return acl
	}
	l, target := &located{acl: acl}, models.List{Family: acl.Family, Ownership: models.Section}
	// Markers that cannot be read claim nothing.
	extents, _ := sections(acl)
	if policy, dedicated := models.DedicatedPolicy(acl.Name, acl.Family); dedicated {
		target.Ownership, extents = models.Dedicated, map[policyID]extent{idOf(policy): {}}
	}
	l.disown(target, extents)
	return l.acl
}

// refuseSeizure rejects a claim that would make an operator's line ours to remove.
// A line that we would write anyway is adopted, which mends a lost claim.
func (e *editor) refuseSeizure() error {
	after := e.outcome.Change.After.Entries
	matches := models.MatchesOf(after)
	for _, line := range e.live.unclaimed {
		if _, wanted := slices.BinarySearchFunc(after, line.Entry, models.CompareEntries); !wanted && slices.Contains(matches, line.Entry.Match) {
			return fmt.Errorf("line %d, %q, stands among our entries and has their match, so it could not be told from them; move or remove it", line.Sequence, line.Text)
		}
	}
	return nil
}

// stakeClaims adds the missing claims, under the last free numbers.
func (e *editor) stakeClaims() error {
	target := e.request.List
	missing, _ := difference(e.live.claims, claimsFor(target, e.outcome.Change.After.Entries))
	if len(missing) == 0 {
		return nil
	}
	for _, widen := range []func() bool{e.resequence, e.raiseFinalPermit} {
		if e.live.capacity(e.live.numbers(target)) < int64(len(e.live.owned)+len(missing)) {
			widen()
		}
	}
	numbers := unbanded(e.live, target)
	var steps []models.Step
	for number := numbers.whole.hi; len(steps) < len(missing); number-- {
		if number < numbers.whole.lo {
			return errors.New("it has no sequence number left for the marker of a match; renumber the ACL to leave a gap")
		}
		if !numbers.used[uint32(number)] {
			steps = append(steps, adding(models.Line{Sequence: uint32(number), Entry: missing[len(steps)].Entry}))
		}
	}
	e.restructure(steps...)
	return nil
}

// dropClaims removes the claims that no entry needs any longer.
func (e *editor) dropClaims() {
	_, spent := difference(e.live.claims, claimsFor(e.request.List, e.outcome.Change.After.Entries))
	for _, line := range spent {
		e.emitAlone(removing(line))
	}
}
