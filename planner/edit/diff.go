package edit

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// difference returns the desired entries that are missing, without numbers, and
// the lines that are not desired. Each keeps the order that it came in.
func difference(existing []models.Line, desired []models.Entry) (adds, removes []models.Line) {
	missing := make(map[models.Entry]bool, len(desired))
	for _, entry := range desired {
		missing[entry] = true
	}
	for _, line := range existing {
		if !missing[line.Entry] {
			removes = append(removes, line)
		}
		delete(missing, line.Entry)
	}
	for _, entry := range desired {
		if missing[entry] {
			adds = append(adds, models.Line{Entry: entry})
		}
	}
	return adds, removes
}

// group is a set of edits whose sources nest and whose matches overlap. No packet is
// touched by two groups, so groups may be carried out in any order.
type group struct {
	cover         netip.Prefix
	adds, removes []models.Line
}

func (g group) growth() int { return len(g.adds) - len(g.removes) }

// groupsOf tells adds from removes by their lack of a number.
func groupsOf(adds, removes []models.Line) []group {
	lines := slices.Concat(adds, removes)
	cluster := clustersOf(lines)
	slices.SortStableFunc(lines, func(a, b models.Line) int {
		if a.Entry.Match != b.Entry.Match && cluster[a.Entry.Match] != cluster[b.Entry.Match] {
			return cmp.Compare(cluster[a.Entry.Match], cluster[b.Entry.Match])
		}
		return cmp.Or(a.Entry.Source.Addr().Compare(b.Entry.Source.Addr()), cmp.Compare(a.Entry.Source.Bits(), b.Entry.Source.Bits()))
	})
	var groups []group
	for i, line := range lines {
		if i == 0 || cluster[line.Entry.Match] != cluster[lines[i-1].Entry.Match] || !groups[len(groups)-1].cover.Contains(line.Entry.Source.Addr()) {
			groups = append(groups, group{cover: line.Entry.Source})
		}
		g := &groups[len(groups)-1]
		if line.Sequence == 0 {
			g.adds = append(g.adds, line)
		} else {
			g.removes = append(g.removes, line)
		}
	}
	return groups
}

// clustersOf gives the lines' matches numbers, equal for those that overlap
// directly or through others.
func clustersOf(lines []models.Line) map[models.Match]int {
	cluster := make(map[models.Match]int)
	for i, line := range lines {
		match := line.Entry.Match
		if _, seen := cluster[match]; seen {
			continue
		}
		joined := make(map[int]bool)
		for other, number := range cluster {
			joined[number] = joined[number] || other.Overlaps(match)
		}
		for other, number := range cluster {
			if joined[number] {
				cluster[other] = i
			}
		}
		cluster[match] = i
	}
	return cluster
}
