// Package harm chooses filters under a limit on what they deny of each good list,
// and says what they will do to each list and to the traffic that comes next.
//
// The limit is met by Lagrangian relaxation. Each good list gets a price, which is
// added to the weight of its addresses, and the ordinary solvers do the rest; any
// prices give a lower bound (prices.go). Prices alone need not land within the
// limit. So the solutions that they give are rounded to a fence: as much of the
// lists as the limit allows is left open, and the rest is protected, so that whatever
// the solvers then choose is within it (fence.go). A small problem is finished by
// branch and bound (branch.go). Where a good list is a sample, the limit also holds
// for the estimate of package holdout (caution.go).
package harm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// Policy is one problem, or several for disjoint traffic, under one limit.
type Policy struct {
	Parts []Part
	// MaxHarm, unless nil, is the share of each good list that may be denied. In
	// BlockSome it takes the place of those lists' weights in the cost: a good address
	// then costs GoodWeight, whatever it weighs toward the limit.
	MaxHarm *float64
}

// Part is a problem and the lists that its Bad and Good were joined from. Lists of
// one name in the parts of a policy are one list. A family of which the problem has
// no source is left out of the lists too.
type Part struct {
	sharing.Claim
	Bad, Good []holdout.List
}

// Divider solves claims together, as [sharing.Divide] does in given pools. It gets
// the parts of all policies in order, with altered lists and weights, many times and
// concurrently.
type Divider func(context.Context, []sharing.Claim) (sharing.Division, error)

// Alone is the Divider of a single claim that shares no pool.
func Alone(ctx context.Context, claims []sharing.Claim) (sharing.Division, error) {
	if len(claims) != 1 || claims[0].Priority != 0 {
		return sharing.Division{}, errors.New("several claims, or a priority, need sharing.Divide")
	}
	r, err := selection.Solve(ctx, claims[0].Problem)
	return sharing.Division{Results: []selection.Result{r}, Cost: r.Cost, LowerBound: r.LowerBound, Optimal: r.Optimal}, err
}

// Outcome is what a policy gets.
type Outcome struct {
	// Results are in the order of the parts. Under a limit, the bound and proof in
	// each are for filters within it, with the other results as they are.
	Results []selection.Result
	Figures
	// Warnings are those that concern no single result.
	Warnings []string
}

// Figures are what filters do to each good list, and what is expected of them.
type Figures struct {
	// Expected is nil if no list is a sample.
	Expected  *Expected  `json:"expected,omitempty"`
	GoodLists []GoodList `json:"good_lists,omitempty"`
	// Limit is nil if there is none.
	Limit *Limit `json:"harm_limit,omitempty"`
}

// Expected is the estimate for traffic not yet seen. A share is nil if no list of
// its kind is a sample, and is otherwise of the samples alone.
type Expected struct {
	AttackShare *float64 `json:"attack_share,omitempty"`
	GoodShare   *float64 `json:"good_share,omitempty"`
	// ByTime is as in [holdout.Attack].
	ByTime bool `json:"by_time,omitempty"`
	// Scattered is as [holdout.Scattered] says of every bad sample.
	Scattered bool `json:"scattered,omitempty"`
}

// GoodList is what is denied of one good list. Addresses of the two families do not
// compare, so a list that has both and lacks weights is judged as two.
type GoodList struct {
	Name string `json:"name"`
	// Family is set only for such a half.
	Family models.Family `json:"family,omitempty"`
	Weight float64       `json:"weight"`
	Denied float64       `json:"denied"`
	Share  float64       `json:"share"`
	// Expected is the share of its next traffic that is denied, if it is a sample.
	Expected *float64 `json:"expected_share,omitempty"`
}

// Label names the list in a sentence.
func (g GoodList) Label() string {
	if g.Family == "" {
		return g.Name
	}
	return fmt.Sprintf("%s (%s)", g.Name, g.Family)
}

// Limit is how a policy's limit was met.
type Limit struct {
	MaxHarm float64 `json:"max_harm"`
	// MoreBlockable, in BlockSome, is proven: no filters within the limit block more
	// than this further share of the bad weight, unless they have more collateral.
	MoreBlockable *float64 `json:"more_blockable,omitempty"`
	// UnlistedWeight and MaxFilters, unless zero, replaced the problems' own to bring
	// an estimate within the limit. Costs and bounds are for the problems so changed.
	UnlistedWeight float64 `json:"unlisted_weight,omitempty"`
	MaxFilters     int     `json:"max_filters,omitempty"`
}

// Apply makes the changes that were needed, if any. The limit may be nil.
func (l *Limit) Apply(p *selection.Problem) {
	if l != nil {
		caution{l.UnlistedWeight, l.MaxFilters}.apply(p)
	}
}

// LimitError says that no filters were found that meet the mode's goal within the
// limit. It cannot happen in BlockSome, where no filter at all will do.
type LimitError struct {
	// Claim is the name of the policy's first part.
	Claim   string
	Mode    selection.Mode
	MaxHarm float64
	// List is over the limit with the filters that have the least collateral, which
	// deny Share of it. If Expected is set, that is an estimate.
	List     string
	Share    float64
	Expected bool
}

func (e *LimitError) Error() string {
	goal, verb, claim := "deny every bad address", "deny", ""
	if e.Mode == selection.Flooding {
		goal = "make the traffic fit the link"
	}
	if e.Expected {
		verb = "are expected to deny"
	}
	if e.Claim != "" {
		claim = e.Claim + ": "
	}
	return fmt.Sprintf("%sfound no filters that %s within the harm limit of %s: those with the least collateral %s %s of %s; "+
		"raise the limit or the budget, or use mode block-some", claim, goal, numeral.Percent(e.MaxHarm), verb, numeral.Percent(e.Share), e.List)
}

// Solve returns each policy's outcome. Its filters are always within its limit, by
// a count that is made apart from the search. Without limits they are those of a
// single call of divide. The error is a [*LimitError], or one of divide.
func Solve(ctx context.Context, divide Divider, policies []Policy) ([]Outcome, error) {
	j, err := newJob(divide, policies)
	if err != nil {
		return nil, err
	}
	expected, err := j.takeCare(ctx)
	if err != nil {
		return nil, err
	}
	results, err := j.solve(ctx)
	if err != nil {
		return nil, err
	}
	return j.outcomes(ctx, results, expected)
}

// job is the parts of all policies in one row.
type job struct {
	divide   Divider
	policies []Policy
	parts    []Part
	// owners and cautions are the policy of each part, and the caution of each policy.
	owners   []int
	cautions []caution
}

func newJob(divide Divider, policies []Policy) (*job, error) {
	j := &job{divide: divide, policies: policies, cautions: make([]caution, len(policies))}
	for owner, policy := range policies {
		if limit := policy.MaxHarm; limit != nil && !(*limit >= 0 && *limit <= 1) {
			return nil, fmt.Errorf("the harm limit is %v; it must be a share from 0 to 1", *limit)
		}
		for _, part := range policy.Parts {
			part.Bad, part.Good = inFamiliesOf(part.Problem.Bad, part.Bad), inFamiliesOf(part.Problem.Good, part.Good)
			j.parts, j.owners = append(j.parts, part), append(j.owners, owner)
		}
	}
	return j, nil
}

func inFamiliesOf(joined models.Sources, lists []holdout.List) []holdout.List {
	lists = slices.Clone(lists)
	for i := range lists {
		for _, sources := range []*models.Sources{&lists[i].Sources, &lists[i].Earlier, &lists[i].Later} {
			if len(joined.V4) == 0 {
				sources.V4 = nil
			}
			if len(joined.V6) == 0 {
				sources.V6 = nil
			}
		}
	}
	return slices.DeleteFunc(lists, func(l holdout.List) bool { return l.Sources.Len() == 0 })
}

// claims returns what is to be solved, before any price or fence.
func (j *job) claims() []sharing.Claim {
	claims := make([]sharing.Claim, len(j.parts))
	for i, part := range j.parts {
		claims[i] = part.Claim
		p := &claims[i].Problem
		if j.policies[j.owners[i]].MaxHarm != nil && p.Mode == selection.BlockSome {
			p.Good = reweighed(p.Good, models.Unweighted)
		}
		j.cautions[j.owners[i]].apply(p)
	}
	return claims
}

// reweighed returns a list's spans, each with the given weight.
func reweighed(list models.Sources, weight float64) models.Sources {
	list = models.Sources{V4: slices.Clone(list.V4), V6: slices.Clone(list.V6)}
	for i := range list.V4 {
		list.V4[i].Weight = weight
	}
	for i := range list.V6 {
		list.V6[i].Weight = weight
	}
	return list
}

// solve returns a result for each part.
func (j *job) solve(ctx context.Context) ([]selection.Result, error) {
	s, err := j.newSearch()
	if err != nil {
		return nil, err
	}
	if len(s.rows) == 0 {
		division, err := j.divide(ctx, s.claims)
		return division.Results, err
	}
	if err := s.optimise(ctx, thorough); err != nil {
		return nil, err
	}
	chosen, err := s.stayClose(ctx)
	if err != nil {
		return nil, err
	}
	return s.report(chosen)
}
