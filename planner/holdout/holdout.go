// Package holdout estimates what filters will do to traffic that has not been seen.
//
// A capture or a log is a sample: the next packets come from other sources, so a
// score on the sample itself flatters the filters that were fitted to it. This
// package hides a part of each sample, has filters chosen for the rest, and scores
// them on the hidden part. The estimate is of the way in which filters are chosen,
// and assumes that the traffic goes on as it was sampled.
package holdout

import (
	"context"
	"errors"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// List is a list of sources, or the part of it that concerns one problem.
type List struct {
	// Name joins the parts of a list that several problems share.
	Name    string
	Sources models.Sources
	// Sample is set if the list stands for more traffic than it shows.
	Sample bool
	// Earlier and Later divide a sample's traffic at a point in time, with about a
	// third of it in Later. Both are empty if its times are not known.
	Earlier, Later models.Sources
}

func (l *List) isTimed() bool { return l.Earlier.Len()+l.Later.Len() > 0 }

// HasSample reports whether any of the lists is a sample.
func HasSample(lists []List) bool {
	return slices.ContainsFunc(lists, func(l List) bool { return l.Sample })
}

// Chooser returns the filters of each problem, given the lists of each. It is called
// concurrently, and must not use what it knows of the whole samples, such as the
// filters that were installed for them.
type Chooser func(ctx context.Context, lists [][]List) ([][]models.Filter, error)

// ErrNoFilters is a Chooser's answer to lists for which no filters meet the goal.
// Such a fold is left out. If all are, the estimate fails with this error.
var ErrNoFilters = errors.New("no filters meet the goal once a part of the sample is held out")

// folds is the number of parts that a sample is hidden in, in turn.
const folds = 5

// Attack is the estimate for the bad lists that are samples, taken together.
type Attack struct {
	// Share is the part of their next traffic that is blocked.
	Share float64
	// ByTime is set if later traffic was held out. Otherwise sources were, as if
	// none would send again, and Share errs low for an attack whose sources do.
	ByTime bool
}

// EstimateAttack scores filters for the earlier traffic on the later. Where a sample
// has no times it holds out each fifth of the sources in turn.
func EstimateAttack(ctx context.Context, bad [][]List, choose Chooser) (Attack, error) {
	// One fifth of so many sources says as much as all five would.
	const plenty = 100_000
	attack, rounds := Attack{ByTime: true}, 1
	for _, list := range slices.Concat(bad...) {
		if list.Sample && !list.isTimed() && list.Sources.Len() > 0 {
			if attack.ByTime = false; list.Sources.Len() < plenty {
				rounds = folds
			}
		}
	}
	scores, err := crossValidate(ctx, bad, rounds, choose, func(list *List, fold int) (shown, hidden models.Sources) {
		if list.isTimed() {
			return list.Earlier, list.Later
		}
		return split(list.Sources, bySource, fold)
	})
	var sum score
	for _, s := range scores {
		// A timed sample is scored whole in each round, and any other only once in all.
		scale := ratio(s.whole, s.hidden)
		sum.denied, sum.hidden = sum.denied+s.denied*scale, sum.hidden+s.hidden*scale
	}
	attack.Share = min(1, ratio(sum.denied, sum.hidden))
	return attack, err
}

// EstimateHarm returns the share of the next traffic that is denied, for each good
// list that is a sample, by name. It holds out each fifth of the client networks in
// turn. Folds by time would flatter, as heavy clients recur within a sample more
// than they do after it.
func EstimateHarm(ctx context.Context, good [][]List, choose Chooser) (map[string]float64, error) {
	scores, err := crossValidate(ctx, good, folds, choose, func(list *List, fold int) (shown, hidden models.Sources) {
		return split(list.Sources, byNetwork, fold)
	})
	shares := make(map[string]float64, len(scores))
	for _, s := range scores {
		// A handful of clients can all be spared by luck. So one more network is
		// counted, which may lie anywhere: Laplace's rule, with the space as its prior.
		n := float64(s.networks)
		shares[s.name] = min(1, (n*ratio(s.denied, s.hidden)+ratio(s.space, s.hidden))/(n+1))
	}
	return shares, err
}

// score is what became of a sample's hidden parts.
type score struct {
	name                  string
	denied, hidden, whole float64
	// space is the hidden weight times the share of its address space that was denied.
	space    float64
	networks int
}

type splitter func(list *List, fold int) (shown, hidden models.Sources)

// crossValidate returns a score for each name of a sample.
func crossValidate(ctx context.Context, lists [][]List, rounds int, choose Chooser, cut splitter) ([]score, error) {
	byRound := make([][]score, rounds)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for fold := range rounds {
		group.Go(func() (err error) {
			if byRound[fold], err = scoreFold(ctx, lists, fold, choose, cut); errors.Is(err, ErrNoFilters) {
				return nil
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	var sums []score
	for round, scores := range slices.DeleteFunc(byRound, func(scores []score) bool { return scores == nil }) {
		for _, s := range scores {
			at := slices.IndexFunc(sums, func(sum score) bool { return sum.name == s.name })
			if at < 0 {
				at, sums = len(sums), append(sums, score{name: s.name})
			}
			sum := &sums[at]
			sum.denied, sum.hidden, sum.space, sum.networks = sum.denied+s.denied, sum.hidden+s.hidden, sum.space+s.space, sum.networks+s.networks
			if round == 0 {
				sum.whole += s.whole
			}
		}
	}
	if sums == nil {
		return nil, ErrNoFilters
	}
	return sums, nil
}

// scoreFold returns a score for each sample of each problem.
func scoreFold(ctx context.Context, lists [][]List, fold int, choose Chooser, cut splitter) ([]score, error) {
	type part struct {
		problem int
		shown   *List
		hidden  tree.Spans
	}
	var parts []part
	var scores []score
	shown := make([][]List, len(lists))
	wholeByName, shownByName := map[string]float64{}, map[string]float64{}
	for i := range lists {
		shown[i] = slices.Clone(lists[i])
		for j := range lists[i] {
			list := &lists[i][j]
			if !list.Sample {
				continue
			}
			kept, hidden := cut(list, fold)
			flat, err := tree.Flatten(hidden)
			if err != nil {
				return nil, err
			}
			shown[i][j] = List{Name: list.Name, Sources: kept, Sample: true}
			parts = append(parts, part{i, &shown[i][j], flat})
			whole := statedWeight(list.Sources)
			scores = append(scores, score{name: list.Name, hidden: flat.Weight(), whole: whole, networks: countNetworks(flat)})
			wholeByName[list.Name] += whole
			shownByName[list.Name] += statedWeight(kept)
		}
	}
	// What is shown weighs as much as the whole did, so that a capacity, and the
	// balance between the lists, mean what they meant.
	for _, p := range parts {
		p.shown.Sources = scaled(p.shown.Sources, ratio(wholeByName[p.shown.Name], shownByName[p.shown.Name]))
	}
	filters, err := choose(ctx, shown)
	if err != nil {
		return nil, err
	}
	for k, p := range parts {
		denied := tree.Denied(filters[p.problem])
		scores[k].denied = p.hidden.WeightIn(denied...)
		for _, family := range models.Families() {
			internet := internetOf(family)
			scores[k].space += p.hidden.WeightIn(internet) * denied.WeightIn(internet) / internet.Weight
		}
	}
	return scores, nil
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
