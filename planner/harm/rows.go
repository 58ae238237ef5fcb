package harm

import (
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// row is a good list, or one family of it: what a limit is a share of.
type row struct {
	GoodList
	owner  int
	sample bool
	// lists and spans hold the same sources, by part, as given and flattened.
	lists []models.Sources
	spans []tree.Spans
	// limit is the share that may be denied.
	limit float64
}

// rounding lets 29 of 100 pass for 29%.
const rounding = 1 + 1e-12

func (r *row) allows(share float64) bool { return share <= r.limit*rounding }

// share returns the part of the row that lies in ranges of one part.
func (r *row) share(part int, ranges ...models.Span) float64 {
	if len(r.spans[part]) == 0 {
		return 0
	}
	return r.spans[part].WeightIn(ranges...) / r.Weight
}

// rowsOf returns the rows of a policy that weigh anything.
func (j *job) rowsOf(owner int) ([]*row, error) {
	var names []string
	byName, samples := map[string][]models.Sources{}, map[string]bool{}
	for i, part := range j.parts {
		for _, list := range part.Good {
			if j.owners[i] != owner {
				break
			}
			if byName[list.Name] == nil {
				names, byName[list.Name] = append(names, list.Name), make([]models.Sources, len(j.parts))
			}
			byName[list.Name][i].Append(list.Sources)
			samples[list.Name] = samples[list.Name] || list.Sample
		}
	}
	var rows []*row
	for _, name := range names {
		for _, family := range familiesApart(byName[name], samples[name]) {
			r := &row{GoodList: GoodList{Name: name, Family: family}, owner: owner, sample: samples[name], limit: 1}
			if limit := j.policies[owner].MaxHarm; limit != nil {
				r.limit = *limit
			}
			for _, list := range byName[name] {
				switch family {
				case models.IPv4:
					list.V6 = nil
				case models.IPv6:
					list.V4 = nil
				}
				spans, err := tree.Flatten(list)
				if err != nil {
					return nil, fmt.Errorf("%s: %w", name, err)
				}
				r.lists, r.spans, r.Weight = append(r.lists, list), append(r.spans, spans), r.Weight+spans.Weight()
			}
			if r.Weight > 0 {
				rows = append(rows, r)
			}
		}
	}
	return rows, nil
}

// familiesApart returns both families if a list's are judged apart, and else "".
func familiesApart(parts []models.Sources, sample bool) []models.Family {
	var v4, v6, unweighted bool
	for _, list := range parts {
		v4, v6 = v4 || len(list.V4) > 0, v6 || len(list.V6) > 0
		unweighted = unweighted || slices.ContainsFunc(list.V4, func(s models.Span4) bool { return s.Weight < 0 }) ||
			slices.ContainsFunc(list.V6, func(s models.Span6) bool { return s.Weight < 0 })
	}
	if v4 && v6 && unweighted && !sample {
		return []models.Family{models.IPv4, models.IPv6}
	}
	return []models.Family{""}
}

// recount measures a row as any filters are measured, apart from the search's own
// accounts. A slip in those must never reach a router.
func (r *row) recount(results []selection.Result) error {
	var denied, passed float64
	for i, list := range r.lists {
		if list.Len() == 0 {
			continue
		}
		p := selection.NewProblem(selection.BlockSome)
		p.Good = list
		measured, err := selection.Evaluate(p, results[i].Filters)
		if err != nil {
			return err
		}
		denied += measured.IPv4.GoodDenied + measured.IPv6.GoodDenied
		passed += measured.IPv4.GoodPassed + measured.IPv6.GoodPassed
	}
	if denied > r.limit*(denied+passed)*(1+1e-9) {
		return fmt.Errorf("internal error: the filters deny more of %s than the harm limit allows; please report this", r.Label())
	}
	return nil
}
