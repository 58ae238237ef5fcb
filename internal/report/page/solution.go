package page

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// maxDetailed is how many solutions get charts, unless there are more policies.
const maxDetailed = 6

// solution is one list of filters, and the devices that get it.
type solution struct {
	ID       int
	Policy   string
	Devices  []string
	Victims  []netip.Prefix
	Services budget.Services
	Problem  selection.Problem
	Result   selection.Result
	harm.Figures
	// Found are the services of mixed traffic. Problem then has no lists to draw.
	Found []mixed.Service
	lists []*feed.List

	// The rest is set only for those that are shown in detail.
	Detailed   bool
	Curve      *curve
	Maps       []spaceMap
	Collateral collateral
}

type familyRow struct {
	Name, Unit string
	selection.Coverage
}

// Families returns those that have bad sources or filters.
func (s *solution) Families() []familyRow {
	return slices.DeleteFunc([]familyRow{{"IPv4", "addresses", s.Result.IPv4}, {"IPv6", "/56s", s.Result.IPv6}}, func(row familyRow) bool {
		return row.Filters == 0 && row.Blocked+row.Missed+row.HeldBack == 0
	})
}

func (s *solution) Shares() shares { return sharesOf(s.Result.IPv4, s.Result.IPv6) }

func (s *solution) HasGood() bool { return s.Problem.Good.Len() > 0 }

// Costed is the problem with the weights that its cost is by.
func (s *solution) Costed() selection.Problem {
	p := s.Problem
	s.Limit.Apply(&p)
	return p
}

// Method says how the expectation was estimated.
func (s *solution) Method() string { return report.Method(s.Expected) }

func (s *solution) Treatment(found mixed.Service) string { return report.Treatment(found) }

func (s *solution) LimitLines() []string { return report.LimitLines(s.Figures) }

func (s *solution) Distributed() bool { return s.Problem.Mode == selection.DistFlooding }

// Quality claims no more than the solver has proven.
func (s *solution) Quality() string {
	switch r := s.Result; {
	case r.Optimal:
		return "proven optimal"
	case r.Deferred > 0:
		return fmt.Sprintf("unfinished: %d changes deferred", r.Deferred)
	}
	return "no solution costs less than " + number(s.Result.LowerBound)
}

// Link is the victim's, in mode flooding.
func (s *solution) Link() []link {
	if s.Problem.Mode != selection.Flooding {
		return nil
	}
	l := link{Name: "To the victim", Capacity: s.Problem.Capacity}
	for _, c := range []selection.Coverage{s.Result.IPv4, s.Result.IPv6} {
		l.Load += (c.Missed+c.HeldBack)*s.Problem.BadWeight + c.GoodPassed*s.Problem.GoodWeight
		l.Offered += c.Blocked*s.Problem.BadWeight + c.GoodDenied*s.Problem.GoodWeight
	}
	l.Offered += l.Load
	return []link{l}
}

func (p *Page) addSolution(s *solution) *solution {
	s.ID = len(p.Solutions) + 1
	p.Solutions = append(p.Solutions, s)
	return s
}

// finish draws the solutions of each policy that do the most harm, and fits the
// page to its size.
func (p *Page) finish(ctx context.Context) (*Page, error) {
	byPolicy := make(map[string][]*solution)
	for _, s := range p.Solutions {
		if len(s.Families()) > 0 {
			byPolicy[s.Policy] = append(byPolicy[s.Policy], s)
		}
	}
	collateral := func(s *solution) float64 { return s.Result.IPv4.Collateral + s.Result.IPv6.Collateral }
	for _, solutions := range byPolicy {
		slices.SortStableFunc(solutions, func(a, b *solution) int { return cmp.Compare(collateral(b), collateral(a)) })
		for _, s := range solutions[:min(len(solutions), max(maxDetailed/len(byPolicy), 1))] {
			s.detail(ctx)
			p.alertOfHarm(s)
		}
	}
	p.fitDiffs()
	slices.SortStableFunc(p.Alerts, func(a, b *alert) int { return cmp.Compare(b.rank(), a.rank()) })
	return p, ctx.Err()
}

// alertOfHarm names a good list that suffers much, though it may weigh little,
// unless the planner has judged each list itself.
func (p *Page) alertOfHarm(s *solution) {
	const much = 0.1
	for _, list := range s.Collateral.Lists {
		if list.Share >= much && s.GoodLists == nil {
			p.Alerts = append(p.Alerts, &alert{Devices: s.Devices, Text: fmt.Sprintf(
				"the filters deny %s of the good list %s; to spare it, give it more weight or make it a protect list", numeral.Percent(list.Share), list.Name)})
		}
	}
}

// Undrawn reports whether any filters are shown by their figures alone.
func (p *Page) Undrawn() bool {
	return slices.ContainsFunc(p.Solutions, func(s *solution) bool { return !s.Detailed && len(s.Result.Filters) > 0 })
}

func (a *alert) rank() int {
	if a.Severe {
		return 1
	}
	return 0
}

func (s *solution) detail(ctx context.Context) {
	if s.Found != nil {
		s.Detailed = true
		return
	}
	denied := deniedBy(s.Result.Filters)
	s.Detailed, s.Collateral = true, newCollateral(s.Problem.Good, s.lists, s.Result.Filters, denied)
	if !s.Distributed() {
		s.Curve = s.curve(ctx)
	}
	if len(s.Problem.Bad.V4) > 0 {
		s.Maps = append(s.Maps, newSpaceMap(models.IPv4, s.Problem, denied))
	}
	if len(s.Problem.Bad.V6) > 0 {
		s.Maps = append(s.Maps, newSpaceMap(models.IPv6, s.Problem, denied))
	}
}

// network is what the routers of mode dist-flooding achieve together.
type network struct {
	Policy string
	Links  []link
	Curve  *curve
}

type link struct {
	Name                    string
	Offered, Load, Capacity float64
}

// Use is the load as a share of the capacity.
func (l link) Use() float64 { return ratio(l.Load, l.Capacity) }

// Width is that of the load's bar, of 100.
func (l link) Width() string { return fmt.Sprintf("%.1f", 100*l.Use()) }

// through returns the problem with the traffic whose way leads through a router.
func through(p selection.Problem, routers []distributed.Router, name string) selection.Problem {
	toward := make(map[string]string)
	for _, router := range routers {
		toward[router.Name] = router.Toward
	}
	p.Bad, p.Good = models.Sources{}, models.Sources{}
	for _, router := range routers {
		for hop := router.Name; hop != ""; hop = toward[hop] {
			if hop == name {
				p.Bad.Append(router.Bad)
				p.Good.Append(router.Good)
			}
		}
	}
	return p
}
