package harm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// A side picks a part's bad or good lists, and the problem's list that joins them.
type side func(*Part) (*[]holdout.List, *models.Sources)

func badSide(p *Part) (*[]holdout.List, *models.Sources)  { return &p.Bad, &p.Problem.Bad }
func goodSide(p *Part) (*[]holdout.List, *models.Sources) { return &p.Good, &p.Problem.Good }

// listsOf returns a policy's lists by part. The parts of others have none.
func (j *job) listsOf(owner int, of side) [][]holdout.List {
	lists := make([][]holdout.List, len(j.parts))
	for i := range j.parts {
		if own, _ := of(&j.parts[i]); j.owners[i] == owner {
			lists[i] = *own
		}
	}
	return lists
}

// chooser chooses filters as the job does, for other lists on one side of a policy.
func (j *job) chooser(owner int, of side) holdout.Chooser {
	return func(ctx context.Context, lists [][]holdout.List) ([][]models.Filter, error) {
		fold := *j
		fold.parts = slices.Clone(j.parts)
		for i := range fold.parts {
			fold.parts[i].Problem.Hasty = true
			if own, joined := of(&fold.parts[i]); j.owners[i] == owner {
				*own, *joined = lists[i], models.Sources{}
				for _, list := range lists[i] {
					joined.Append(list.Sources)
				}
			}
		}
		s, err := fold.newSearch()
		if err != nil {
			return nil, err
		}
		if err := s.optimise(ctx, rough); isInfeasible(err) {
			return nil, holdout.ErrNoFilters
		} else if err != nil {
			return nil, err
		}
		filters := make([][]models.Filter, len(j.parts))
		for i, result := range s.best.results {
			filters[i] = result.Filters
		}
		return filters, nil
	}
}

func (j *job) estimateHarm(ctx context.Context, owner int) (estimates, error) {
	return holdout.EstimateHarm(ctx, j.listsOf(owner, goodSide), j.chooser(owner, goodSide))
}

// alarmingShare of a good list earns a warning where no limit is set.
const alarmingShare = 0.1

func (j *job) outcomes(ctx context.Context, results []selection.Result, expected []estimates) ([]Outcome, error) {
	outcomes := make([]Outcome, len(j.policies))
	denied := make([]tree.Spans, len(results))
	for i, result := range results {
		outcomes[j.owners[i]].Results = append(outcomes[j.owners[i]].Results, result)
		if len(j.parts[i].Good) > 0 || holdout.HasSample(j.parts[i].Bad) {
			denied[i] = tree.Denied(result.Filters)
		}
	}
	for owner := range outcomes {
		o := &outcomes[owner]
		for _, err := range []error{j.addAttack(ctx, o, owner, denied), j.addGoodLists(ctx, o, owner, denied, expected[owner])} {
			if errors.Is(err, holdout.ErrNoFilters) {
				o.Warnings = append(o.Warnings, "an estimate for the traffic that comes next is missing: "+err.Error())
			} else if err != nil {
				return nil, err
			}
		}
		if limit := j.policies[owner].MaxHarm; limit != nil {
			c := j.cautions[owner]
			o.Limit = &Limit{MaxHarm: *limit, MoreBlockable: j.moreBlockable(owner, o.Results), UnlistedWeight: c.unlistedWeight, MaxFilters: c.maxFilters}
		}
	}
	return outcomes, nil
}

func (o *Outcome) expect() *Expected {
	if o.Expected == nil {
		o.Expected = &Expected{}
	}
	return o.Expected
}

// addAttack never expects more than the filters do to the samples themselves. They
// may differ from those of the folds, for the sake of what is installed.
func (j *job) addAttack(ctx context.Context, o *Outcome, owner int, denied []tree.Spans) error {
	lists := j.listsOf(owner, badSide)
	var blocked, weight float64
	scattered := true
	for i := range lists {
		for _, list := range lists[i] {
			if !list.Sample {
				continue
			}
			spans, err := tree.Flatten(list.Sources)
			if err != nil {
				return err
			}
			blocked, weight = blocked+spans.WeightIn(denied[i]...), weight+spans.Weight()
			scattered = scattered && holdout.Scattered(list)
		}
	}
	if weight == 0 {
		return nil
	}
	attack, err := holdout.EstimateAttack(ctx, lists, j.chooser(owner, badSide))
	if err != nil {
		return err
	}
	e := o.expect()
	e.AttackShare, e.ByTime, e.Scattered = new(min(attack.Share, blocked/weight)), attack.ByTime, scattered
	if scattered {
		o.Warnings = append(o.Warnings, "the attack's sources are spread as if at random, as in a spoofed flood, so source filters cannot tell it from customers "+
			"and block about as much of it as they deny of the address space; what helps instead is --match on a service that customers do not use, "+
			"SYN cookies or a SYN proxy, scrubbing or source validation upstream, or as a last resort a blackhole route for the victim")
	}
	return nil
}

// addGoodLists never expects less harm than the filters do to the samples themselves.
// e is nil if it has not been estimated yet.
func (j *job) addGoodLists(ctx context.Context, o *Outcome, owner int, denied []tree.Spans, e estimates) error {
	rows, err := j.rowsOf(owner)
	if err != nil {
		return err
	}
	if e == nil && slices.ContainsFunc(rows, func(r *row) bool { return r.sample }) {
		e, err = j.estimateHarm(ctx, owner)
	}
	var harmed, sampled float64
	for _, r := range rows {
		g := r.GoodList
		for i := range denied {
			g.Denied += r.spans[i].WeightIn(denied[i]...)
		}
		g.Share = min(1, g.Denied/g.Weight)
		share, verb := g.Share, "deny"
		if estimate, ok := e[g.Name]; ok {
			share, verb = max(estimate, g.Share), "are expected to deny"
			g.Expected, harmed, sampled = &share, harmed+share*g.Weight, sampled+g.Weight
		}
		if o.GoodLists = append(o.GoodLists, g); share >= alarmingShare && j.policies[owner].MaxHarm == nil {
			o.Warnings = append(o.Warnings, fmt.Sprintf("these filters %s %s of the good list %s; limit that with --max-harm, or max_harm in a policy",
				verb, numeral.Percent(share), g.Label()))
		}
	}
	if sampled > 0 {
		o.expect().GoodShare = new(harmed / sampled)
	}
	return err
}

// moreBlockable turns the gap in cost into bad weight: filters that blocked more
// than that, with no more collateral, would cost less than the bound.
func (j *job) moreBlockable(owner int, results []selection.Result) *float64 {
	var gap, bad, missed float64
	cheapest := 0.0
	for i, part := range j.policies[owner].Parts {
		if part.Problem.Mode != selection.BlockSome {
			return nil
		}
		r, worth := results[i], priority(part.Claim)*part.Problem.BadWeight
		if cheapest == 0 || worth < cheapest {
			cheapest = worth
		}
		// Each result's bound allows for the whole gap, unless its own cost is less.
		gap += priority(part.Claim) * (r.Cost - r.LowerBound)
		for _, c := range []selection.Coverage{r.IPv4, r.IPv6} {
			bad, missed = bad+c.Blocked+c.Missed+c.HeldBack, missed+c.Missed
		}
	}
	if bad == 0 {
		return new(0.0)
	}
	return new(min(gap/cheapest, missed) / bad)
}
