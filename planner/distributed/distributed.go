// Package distributed chooses filters for several routers that stand in a tree
// toward a victim, so that every link fits its traffic with the least
// collateral (DIST-FLOODING in Soldo, Markopoulou and Argyraki, "Optimal
// Filtering of Malicious IP Sources").
//
// Traffic that a router drops relieves every link after it. No source is
// filtered twice: two routers' filters may overlap, but not on a listed address
// whose traffic passes both.
//
// The problem is NP-hard. Lagrangian relaxation puts prices on links, budgets and
// sources, which leaves one subproblem per router and proves a lower bound. Each
// round raises the prices of overloaded links, and a heuristic repairs the routers'
// answers until they fit. The same input always gives the same result.
package distributed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// Router is a router, and its link toward the victim.
type Router struct {
	Name string
	// Toward is the next router on the way, or empty if the victim is next.
	Toward string
	// Capacity is the traffic that the link can carry; zero is no limit.
	Capacity float64
	// Bad and Good are the traffic that enters the network here.
	Bad, Good models.Sources

	// MaxFilters is the router's budget. With zero or less it only forwards.
	MaxFilters int
	// These further limits, and Previous, are as in [selection.Problem].
	MaxIPv4, MaxIPv6, IPv6Width              int
	MaxMasks, PatternsPerMask, IPv6MaskWidth int
	Previous                                 []models.Filter
}

// Result holds the filters of each router.
type Result struct {
	// Routers are in the order in which they were given.
	Routers []RouterResult `json:"routers"`
	// Cost is the collateral of all routers.
	Cost float64 `json:"cost"`
	// LowerBound is proven not to exceed the cost of the best solution.
	LowerBound float64 `json:"lower_bound"`
	// Optimal is set only if it is proven that no solution costs less.
	Optimal bool `json:"optimal"`
	// Warnings are those of all routers, each starting with the router's name.
	Warnings []string `json:"warnings,omitempty"`
}

// RouterResult is one router's filters and what they do.
type RouterResult struct {
	Name string  `json:"name"`
	Cost float64 `json:"cost"`
	// Offered is the traffic that the link would carry if no router filtered,
	// and Load is what it carries with these filters.
	Offered  float64 `json:"offered"`
	Load     float64 `json:"load"`
	Capacity float64 `json:"capacity,omitempty"`
	// IPv4 and IPv6 measure the filters against all the offered traffic, so their
	// Missed includes what routers upstream have dropped.
	IPv4 selection.Coverage `json:"ipv4"`
	IPv6 selection.Coverage `json:"ipv6"`
	// Filters are in first-match order.
	Filters []models.Filter `json:"filters"`
}

// RouterError is a fault in the description of a router.
type RouterError struct {
	// Index is the router's place among those given.
	Index        int
	Name, Detail string
}

func (e *RouterError) Error() string { return fmt.Sprintf("router %q: %s", e.Name, e.Detail) }

// OverloadError says that no filters were found that fit every link.
type OverloadError struct {
	// Links are those that stay overloaded when the routers drop all they can.
	// Raising each one's capacity to its load would make the problem solvable.
	Links []Overload
	// Proven is set if it is certain that there are no such filters.
	Proven bool
}

// Overload is a router's link that carries too much.
type Overload struct {
	Router         string
	Load, Capacity float64
}

func (e *OverloadError) Error() string {
	finding := "found no filters that fit"
	if e.Proven {
		finding = "no filters fit"
	}
	var links []string
	for _, link := range e.Links {
		links = append(links, fmt.Sprintf("%.15g on the link of %q (it has %.15g)", math.Ceil(link.Load*1000)/1000, link.Router, link.Capacity))
	}
	return fmt.Sprintf("%s every link: these budgets would fit a capacity of %s; raise that, or the budgets up to there", finding, strings.Join(links, " and "))
}

// Solve returns filters that fit every budget and link, or an [*OverloadError].
//
// Of base it uses the weights, Protected, NoGuards, Wide, LongestIPv6, Exceptions,
// Slack and MaxChanges. The last is a cap for each router, which gives way,
// with a warning, where the links would not fit otherwise.
func Solve(ctx context.Context, base selection.Problem, routers []Router) (Result, error) {
	if len(routers) == 0 {
		return Result{}, errors.New("there are no routers")
	}
	base.Mode, base.Previous = selection.DistFlooding, nil
	if err := errors.Join(base.Validate(), Validate(routers)); err != nil {
		return Result{}, err
	}
	n, err := newNetwork(ctx, base, routers, false)
	if err != nil {
		return Result{}, err
	}
	bound, err := n.optimise(ctx)
	if err != nil {
		return Result{}, err
	}
	if slices.ContainsFunc(routers, func(r Router) bool { return len(r.Previous) > 0 }) {
		if n, err = n.stayClose(ctx, routers, bound); err != nil {
			return Result{}, err
		}
	}
	return n.result(ctx, bound)
}

// Validate checks that the routers form trees and that their limits make
// sense. Its error is a [*RouterError].
func Validate(routers []Router) error {
	index := map[string]int{}
	var names []string
	for i, r := range routers {
		if _, taken := index[r.Name]; taken || r.Name == "" {
			return &RouterError{i, r.Name, "each router needs a name of its own"}
		}
		index[r.Name], names = i, append(names, r.Name)
	}
	for i, r := range routers {
		if _, known := index[r.Toward]; r.Toward != "" && !known {
			return &RouterError{i, r.Name, fmt.Sprintf("it points toward %q, which is no router; %s", r.Toward, spelling.Hint(r.Toward, names))}
		}
		if (r.MaxMasks == 0) != (r.PatternsPerMask == 0) {
			return &RouterError{i, r.Name, "give both the number of masks and the patterns per mask, or neither"}
		}
		limits := r.limits(selection.NewProblem(selection.DistFlooding))
		limits.Previous = r.Previous
		if err := limits.Validate(); err != nil {
			return &RouterError{i, r.Name, err.Error()}
		}
	}
	for i, r := range routers {
		for hop, hops := r, 0; hop.Toward != "" && hops < len(routers); hops++ {
			if hop = routers[index[hop.Toward]]; hop.Name == r.Name {
				return &RouterError{i, r.Name, "the way toward the victim leads back to it; the router next to the victim must point toward none"}
			}
		}
	}
	return nil
}

// limits returns p with the router's limits.
func (r *Router) limits(p selection.Problem) selection.Problem {
	p.MaxFilters, p.MaxIPv4, p.MaxIPv6, p.IPv6Width = selection.Cap(r.MaxFilters), r.MaxIPv4, r.MaxIPv6, r.IPv6Width
	p.MaxMasks, p.PatternsPerMask, p.IPv6MaskWidth, p.Capacity = r.MaxMasks, r.PatternsPerMask, r.IPv6MaskWidth, r.Capacity
	return p
}
