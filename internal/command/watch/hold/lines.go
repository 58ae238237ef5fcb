package hold

import (
	"math"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Counters are one policy's deny counters on one device, less those at zero.
type Counters map[string]uint64

// Count is what one counter has denied since the last reading.
type Count struct {
	// Packets is infinite for a counter that fell: it was cleared or has wrapped, and may hide any number.
	Packets float64
	// Filters are those that it counts for. They have one match.
	Filters []models.Filter
}

// read returns the counters of a policy's lines, and what each has denied since the old reading.
func (old Counters) read(lines []models.Line) (Counters, []Count) {
	now, covered := Counters{}, map[string][]models.Filter{}
	for _, line := range lines {
		if line.Entry.Action != models.Deny {
			continue
		}
		// Where terms have owners, one counter serves all of a term's entries.
		key := "term " + string(line.Entry.Family())
		if line.Policy == "" {
			key = line.Entry.String()
		} else if !line.Entry.Match.IsZero() {
			key += " " + line.Entry.Match.String()
		}
		if covered[key] = append(covered[key], line.Entry.Filter()); line.Matches > 0 {
			now[key] += line.Matches
		}
	}
	counts := make([]Count, 0, len(covered))
	for key, filters := range covered {
		packets := float64(now[key] - old[key])
		if now[key] < old[key] {
			packets = math.Inf(1)
		}
		counts = append(counts, Count{packets, filters})
	}
	return now, counts
}

// Denied returns what each counter of a policy's lines has denied since the old reading.
func (old Counters) Denied(lines []models.Line) []Count {
	_, counts := old.read(lines)
	return counts
}

// Compare reads the counters of a policy's lines. It returns them, and the sources
// of the entries that have denied more than noise packets since the old reading.
func (old Counters) Compare(lines []models.Line, noise uint64) (now Counters, active []netip.Prefix) {
	now, counts := old.read(lines)
	for _, count := range counts {
		for _, filter := range count.Filters {
			if count.Packets > float64(noise) {
				active = append(active, filter.Prefix)
			}
		}
	}
	return now, active
}

// DeniedByAll returns the prefixes that every device denies whole, of the devices
// that filter their family. Adopting more would spread a small TCAM's wide
// prefixes to the large ones.
func DeniedByAll(devices [][]models.Line) []netip.Prefix {
	var common []netip.Prefix
	for _, family := range models.Families() {
		var denied []map[netip.Prefix]bool
		seen := map[netip.Prefix]bool{}
		for _, lines := range devices {
			if own := deniedWhole(lines, family); len(own) > 0 {
				denied = append(denied, own)
			}
		}
		for _, own := range denied {
			for prefix := range own {
				if !seen[prefix] && !slices.ContainsFunc(denied, func(other map[netip.Prefix]bool) bool { return !covers(other, prefix) }) {
					common = append(common, prefix)
				}
				seen[prefix] = true
			}
		}
	}
	return common
}

func deniedWhole(lines []models.Line, family models.Family) map[netip.Prefix]bool {
	denied := map[netip.Prefix]bool{}
	for _, line := range lines {
		if line.Entry.Action == models.Deny && line.Entry.Family() == family {
			denied[line.Entry.Source] = true
		}
	}
	for _, line := range lines {
		if source := line.Entry.Source; line.Entry.Action == models.Permit {
			for length := range source.Bits() {
				delete(denied, netip.PrefixFrom(source.Addr(), length).Masked())
			}
		}
	}
	return denied
}

func covers(set map[netip.Prefix]bool, prefix netip.Prefix) bool {
	for length := prefix.Bits(); length >= 0; length-- {
		if set[netip.PrefixFrom(prefix.Addr(), length).Masked()] {
			return true
		}
	}
	return false
}
