package sharing

import "github.com/aclpush/aclpush/models"

// Spend takes from the pools what filters with the given charges use.
func Spend(pools []Pool, charges []Charge, filters []models.Filter) {
	for _, c := range charges {
		pool := &pools[c.Pool]
		lengths := make(map[int]int)
		for _, filter := range filters {
			if models.FamilyOf(filter.Prefix.Addr()) == c.Family {
				lengths[filter.Prefix.Bits()]++
			}
		}
		for _, count := range lengths {
			pool.Entries = max(pool.Entries-count*c.Entries, 0)
			if per := pool.PatternsPerMask; per > 0 {
				pool.Masks = max(pool.Masks-(count+per-1)/per*c.Entries, 0)
			}
		}
	}
}
