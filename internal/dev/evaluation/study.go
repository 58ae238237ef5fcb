package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// study is what the methods do to one list. As in the paper there are no
// guards, and every address that is not listed is good and weighs 1.
type study struct {
	name    string
	sources float64
	rows    []row
}

// row compares the methods at one budget.
type row struct {
	budget   int
	blockAll outcome
	// blockSome is at bad weights 2^10 and 2^14.
	blockSome [2]outcome
	// nineTenths is block-some at the least bad weight that blocks 90%.
	nineTenths outcome
	// Each K-means cluster is blocked by the prefix that encloses it, or by its
	// exact range, which no single ACL entry can do.
	kMeansPrefixes, kMeansRanges outcome
	topHosts, topNetworks        outcome
}

// readAddresses returns a list's distinct IPv4 addresses, in order.
func readAddresses(ctx context.Context, path string) ([]uint32, error) {
	const most = 10_000_000
	list, err := new(feed.Loader).Load(ctx, feed.Bad, feed.Spec{Location: path, WeightColumn: "none"})
	if err != nil {
		return nil, err
	}
	var addresses []uint32
	for _, span := range list.Sources.V4 {
		if uint64(len(addresses))+uint64(span.Last-span.First) >= most {
			return nil, fmt.Errorf("%s covers over %d addresses; the evaluation compares lists of single hosts", path, most)
		}
		for offset := range span.Last - span.First + 1 {
			addresses = append(addresses, span.First+offset)
		}
	}
	slices.Sort(addresses)
	if addresses = slices.Compact(addresses); len(addresses) <= 2*firstBudget {
		return nil, fmt.Errorf("%s has %d IPv4 addresses; the evaluation needs more than %d", path, len(addresses), 2*firstBudget)
	}
	return addresses, nil
}

const firstBudget, lastBudget = 250, 32000

func measure(ctx context.Context, name string, addresses []uint32) (study, error) {
	s := study{name: name, sources: float64(len(addresses))}
	for budget := firstBudget; budget <= lastBudget && budget < len(addresses); budget *= 2 {
		r := row{
			budget:      budget,
			topHosts:    judge(addresses, topNetworks(addresses, 32, budget)),
			topNetworks: judge(addresses, topNetworks(addresses, 24, budget)),
		}
		r.kMeansPrefixes, r.kMeansRanges = bestKMeans(addresses, budget)
		var err error
		if r.blockAll, err = solve(ctx, addresses, selection.BlockAll, budget, 1); err != nil {
			return s, err
		}
		for i, weight := range []float64{1 << 10, 1 << 14} {
			if r.blockSome[i], err = solve(ctx, addresses, selection.BlockSome, budget, weight); err != nil {
				return s, err
			}
		}
		if r.nineTenths, err = nineTenths(ctx, addresses, budget); err != nil {
			return s, err
		}
		s.rows = append(s.rows, r)
	}
	return s, nil
}

// solve judges the solver's filters as it judges the baselines', so that the
// comparison does not rest on the solver's own accounts.
func solve(ctx context.Context, addresses []uint32, mode selection.Mode, budget int, badWeight float64) (outcome, error) {
	problem := selection.NewProblem(mode)
	problem.MaxFilters, problem.BadWeight, problem.NoGuards = budget, badWeight, true
	problem.Bad.V4 = make([]models.Span4, len(addresses))
	for i, address := range addresses {
		problem.Bad.V4[i] = models.Span4{First: address, Last: address, Weight: models.Unweighted}
	}
	result, err := selection.Solve(ctx, problem)
	if err != nil {
		return outcome{}, err
	}
	var blocks []block
	for _, filter := range result.Filters {
		first := binary.BigEndian.Uint32(filter.Prefix.Addr().AsSlice())
		blocks = append(blocks, block{first, first | ^uint32(0)>>filter.Prefix.Bits()})
	}
	return judge(addresses, blocks), nil
}

// nineTenths bisects the bad weight's exponent. At 2^32 everything is blocked.
func nineTenths(ctx context.Context, addresses []uint32, budget int) (enough outcome, err error) {
	low, high := -1.0, 33.0
	for high-low > 0.01 {
		exponent := (low + high) / 2
		o, err := solve(ctx, addresses, selection.BlockSome, budget, math.Exp2(exponent))
		if err != nil {
			return o, err
		}
		if o.blocked >= 0.9*float64(len(addresses)) {
			high, enough = exponent, o
		} else {
			low = exponent
		}
	}
	return enough, nil
}

// bestKMeans gives the baseline its best of several seeded starts.
func bestKMeans(addresses []uint32, k int) (prefixes, ranges outcome) {
	const starts = 10
	prefixes.collateral, ranges.collateral = math.Inf(1), math.Inf(1)
	for seed := range uint64(starts) {
		clusters := kMeans(addresses, k, rand.New(rand.NewPCG(seed, 0)))
		if o := judge(addresses, enclosing(clusters)); o.collateral < prefixes.collateral {
			prefixes = o
		}
		if o := judge(addresses, clusters); o.collateral < ranges.collateral {
			ranges = o
		}
	}
	return prefixes, ranges
}
