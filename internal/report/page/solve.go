package page

import (
	"context"
	"fmt"
	"net/netip"
	"time"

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

// Solve is what the solve command was given, beside its problem.
type Solve struct {
	Time    time.Time
	Lists   []*feed.List
	Victims []netip.Prefix
	// Services are those of the results' filters.
	Services budget.Services
	// Notes are what the command said about the budget.
	Notes []string
}

// Single returns the page of one list of filters.
func (s Solve) Single(ctx context.Context, problem selection.Problem, result selection.Result, figures harm.Figures) (*Page, error) {
	p := s.page(result.Warnings)
	solved := p.addSolution(&solution{Problem: problem, Result: result, Figures: figures, Victims: s.Victims, Services: s.Services, lists: s.Lists})
	p.Headline = fmt.Sprintf("%s of the attack blocked with %s", numeral.Percent(solved.Shares().Attack), numeral.Counted(len(result.Filters), "filter", "filters"))
	if figures.Expected != nil {
		p.Headline = expectedHeadline(result, figures)
	}
	s.addDiff(p, "Entries", problem.Previous, result.Filters)
	return p.finish(ctx)
}

// Mixed returns the page of filters from mixed traffic.
func (s Solve) Mixed(ctx context.Context, settings selection.Problem, result selection.Result, figures harm.Figures, found []mixed.Service) (*Page, error) {
	p := s.page(result.Warnings)
	p.addSolution(&solution{Problem: settings, Result: result, Figures: figures, Victims: s.Victims, Found: found})
	if p.Headline = expectedHeadline(result, figures); len(found) == 0 {
		p.Headline = report.NoExcess
	}
	s.addDiff(p, "Entries", settings.Previous, result.Filters)
	return p.finish(ctx)
}

func expectedHeadline(result selection.Result, figures harm.Figures) string {
	return fmt.Sprintf("Expected next, with %s: %s", numeral.Counted(len(result.Filters), "filter", "filters"), report.Expectation(figures.Expected))
}

// Distributed returns the page of mode dist-flooding.
func (s Solve) Distributed(ctx context.Context, base selection.Problem, routers []distributed.Router, result distributed.Result) (*Page, error) {
	p := s.page(result.Warnings)
	whole, filters, filtering := network{Curve: networkCurve(ctx, routers, base, result.Cost)}, 0, 0
	for i, router := range result.Routers {
		whole.Links = append(whole.Links, link{"From " + router.Name, router.Offered, router.Load, router.Capacity})
		if len(router.Filters)+len(routers[i].Previous) > 0 {
			s.addDiff(p, "Router "+router.Name, routers[i].Previous, router.Filters)
		}
		if len(router.Filters) == 0 {
			continue
		}
		filters, filtering = filters+len(router.Filters), filtering+1
		p.addSolution(&solution{
			Devices: []string{router.Name}, Problem: through(base, routers, router.Name), Victims: s.Victims, Services: s.Services, lists: s.Lists,
			Result: selection.Result{
				Filters: router.Filters, IPv4: router.IPv4, IPv6: router.IPv6,
				Cost: result.Cost, LowerBound: result.LowerBound, Optimal: result.Optimal,
			},
		})
	}
	p.Networks = []network{whole}
	p.Headline = fmt.Sprintf("Every link fits with %s on %s", numeral.Counted(filters, "filter", "filters"), numeral.Counted(filtering, "router", "routers"))
	return p.finish(ctx)
}

func (s Solve) page(warnings []string) *Page {
	p := &Page{Command: "solve", Time: s.Time, Lists: s.Lists}
	p.alert(false, "", warnings...)
	for _, list := range s.Lists {
		p.alert(false, "", list.Warnings...)
	}
	p.alert(false, "", s.Notes...)
	return p
}

func (s Solve) addDiff(p *Page, title string, before, after []models.Filter) {
	p.addDiff(title, models.Contents{Entries: models.Entries(models.Scoped(before, s.Services...), s.Victims)}, models.Contents{Entries: models.Entries(after, s.Victims)})
}
