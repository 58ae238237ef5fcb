// Package sharing divides TCAM pools among the claims that meet in them, so that
// their total cost is least. An even split wastes entries on a claim that gains
// little from them while another goes short. So each claim's cost is taken as a
// curve over its budget, and entries go where the curves fall most.
package sharing

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// Pool is what a TCAM has free for filters.
type Pool struct {
	Name    string
	Entries int
	// Masks is no limit if PatternsPerMask is zero.
	Masks, PatternsPerMask int
}

// Charge says that each filter of a family takes Entries entries of a pool, and
// that its masks count as many times. Charges to one pool add up.
type Charge struct {
	// Pool is an index into the pools.
	Pool    int
	Family  models.Family
	Entries int
}

// Claim is a problem that wants room. A family without a charge takes none.
type Claim struct {
	Name string
	// Problem may have any mode but DistFlooding. Its own caps hold too.
	Problem selection.Problem
	Charges []Charge
	// Priority multiplies the claim's cost; zero is 1.
	Priority float64
	// Floor is a number of filters. The claim gets at least the room that it
	// would use if it were alone with that budget.
	Floor int
}

// Division is the outcome for all claims.
type Division struct {
	// Results are in the order of the claims. The bound and proof in each are for
	// the room that it was given.
	Results []selection.Result
	// Cost is the sum of the results' costs, each times its priority. LowerBound
	// is proven not to exceed that of any division, and Optimal is set only if it
	// is proven that none costs less.
	Cost, LowerBound float64
	Optimal          bool
}

// PoolError says that a pool cannot hold what its claims must have: their
// floors, and the fewest filters that meet their modes' goals.
type PoolError struct {
	Pool   string
	Claims []string
	// Needed and Free count entries.
	Needed, Free int
}

func (e *PoolError) Error() string {
	return fmt.Sprintf("pool %s has %d entries free, but %q need %d for their floors and goals; "+
		"free some, lower a floor, or use mode block-some", e.Pool, e.Free, e.Claims, e.Needed)
}

// Divide solves every claim within a share of the pools. The results always fit
// all pools together. If they cannot, the error is a [*PoolError] or wraps one
// of [selection.Solve].
func Divide(ctx context.Context, pools []Pool, claims []Claim) (Division, error) {
	pools = slices.Clone(pools)
	for i := range pools {
		pools[i].Entries, pools[i].Masks = max(0, pools[i].Entries), max(0, pools[i].Masks)
	}
	all := make([]*claim, len(claims))
	for i := range claims {
		var err error
		if all[i], err = newClaim(claims[i], pools); err != nil {
			return Division{}, fmt.Errorf("%s: %w", claims[i].Name, err)
		}
	}
	var competing []*claim
	for _, c := range all {
		if exact := c.takeAll(pools); !exact || slices.ContainsFunc(all, c.meets) {
			c.shares, competing = true, append(competing, c)
		}
	}
	var division Division
	if len(competing) > 0 {
		var err error
		if division.LowerBound, err = share(ctx, pools, competing); err != nil {
			return Division{}, err
		}
	}
	if err := each(ctx, all, (*claim).solve); err != nil {
		return Division{}, err
	}
	if err := checkFit(pools, all); err != nil {
		return Division{}, err
	}
	for _, c := range all {
		division.Results = append(division.Results, c.result)
		if division.Cost += c.Priority * c.result.Cost; !c.shares {
			division.LowerBound += c.Priority * c.result.LowerBound
		}
	}
	unfinished := slices.ContainsFunc(division.Results, func(r selection.Result) bool { return !r.Optimal })
	division.LowerBound = min(max(division.LowerBound, 0), division.Cost)
	if division.Optimal = !unfinished && division.Cost-division.LowerBound <= 4*tree.Tolerance(division.Cost); division.Optimal {
		division.LowerBound = division.Cost
	}
	return division, nil
}

// checkFit counts the results' entries afresh: a slip must never reach a router.
func checkFit(pools []Pool, claims []*claim) error {
	for j, pool := range pools {
		used := 0
		for _, c := range claims {
			used += c.uses[j][0]*c.result.IPv4.Filters + c.uses[j][1]*c.result.IPv6.Filters
		}
		if used > pool.Entries {
			return fmt.Errorf("internal error: %d entries were planned for the %d of pool %s; please report this", used, pool.Entries, pool.Name)
		}
	}
	return nil
}

// each calls do for the claims in parallel, and returns the first claim's error.
func each(ctx context.Context, claims []*claim, do func(*claim, context.Context) error) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	errs := make([]error, len(claims))
	for i, c := range claims {
		group.Go(func() error {
			if err := do(c, ctx); err != nil {
				errs[i] = fmt.Errorf("%s: %w", c.Name, err)
			}
			return errs[i]
		})
	}
	if group.Wait() == nil {
		return nil
	}
	return errs[slices.IndexFunc(errs, func(err error) bool { return err != nil })]
}

// claim is a Claim on its way to a result. Arrays of two are by family, IPv4 first.
type claim struct {
	Claim
	// uses holds, for each pool, the entries that a filter takes.
	uses [][2]int
	// active is set for a family that has sources to block. The other gets no room.
	active [2]bool
	// shares is set if the claim's room is found by allotment.
	shares bool
	parts  []*part
	// granted is the problem within the claim's room.
	granted selection.Problem
	result  selection.Result
}

func newClaim(given Claim, pools []Pool) (*claim, error) {
	c := &claim{Claim: given, uses: make([][2]int, len(pools))}
	switch {
	case !(c.Priority >= 0) || c.Priority > 1e100 || c.Floor < 0:
		return nil, errors.New("the priority and the floor must be finite and not negative")
	case c.Problem.Mode == selection.DistFlooding:
		return nil, errors.New("mode dist-flooding cannot share a pool")
	case c.Priority == 0:
		c.Priority = 1
	}
	if err := c.Problem.Validate(); err != nil {
		return nil, err
	}
	c.active = [2]bool{len(c.Problem.Bad.V4) > 0, len(c.Problem.Bad.V6) > 0}
	if c.Problem.Mode == selection.Flooding {
		c.active = [2]bool{c.active[0] || len(c.Problem.Good.V4) > 0, c.active[1] || len(c.Problem.Good.V6) > 0}
	}
	if !c.active[0] {
		c.Problem.MaxIPv4 = selection.NoFilters
	}
	if !c.active[1] {
		c.Problem.MaxIPv6 = selection.NoFilters
	}
	families := models.Families()
	for _, charge := range c.Charges {
		family := slices.Index(families[:], charge.Family)
		if charge.Pool < 0 || charge.Pool >= len(pools) || charge.Entries < 0 || family < 0 {
			return nil, fmt.Errorf("the charge %+v needs a known pool and family, and entries that are not negative", charge)
		}
		if c.active[family] {
			c.uses[charge.Pool][family] += charge.Entries
		}
	}
	return c, nil
}

func (c *claim) meets(other *claim) bool {
	for pool, use := range c.uses {
		if c != other && use != [2]int{} && other.uses[pool] != [2]int{} {
			return true
		}
	}
	return false
}

func (c *claim) solve(ctx context.Context) (err error) {
	c.result, err = selection.Solve(ctx, c.granted)
	return err
}
