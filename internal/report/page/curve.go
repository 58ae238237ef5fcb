package page

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/selection"
)

// curveTime limits the extra solves, which nobody under attack should wait long for.
const curveTime = 20 * time.Second

// The plot's edges, in the units of the chart's viewBox.
const plotLeft, plotRight, plotTop, plotBottom = 52, 500, 22, 250

type curve struct {
	// Missing says why there is no curve.
	Missing string
	Points  []point
	Chosen  point
	// Shares is set if the points have them.
	Shares         bool
	Line           string
	XTicks, YTicks []tick
}

type point struct {
	Budget           int
	Feasible, Own    bool
	Cost, LowerBound float64
	shares
	X, Y float64
}

type tick struct {
	At    float64
	Label string
}

// shares hold the attack's over both families, and the good traffic's in the
// family that fares worse, which a large list of the other must not dilute.
type shares struct{ Attack, Good float64 }

func sharesOf(a, b selection.Coverage) shares {
	blocked := a.Blocked + b.Blocked
	return shares{ratio(blocked, blocked+a.Missed+b.Missed+a.HeldBack+b.HeldBack), max(a.GoodShare, b.GoodShare)}
}

func (s *solution) curve(ctx context.Context) *curve {
	p, result, policy := s.Problem, s.Result, harm.Policy{Parts: make([]harm.Part, 1)}
	if len(result.Filters) == 0 {
		return &curve{Missing: "no filter was chosen"}
	}
	if s.Limit != nil && len(s.GoodLists) > 0 {
		if s.Expected != nil && s.Expected.GoodShare != nil {
			return &curve{Missing: "the harm limit may need other weights at each budget, so that costs do not compare; \"aclpush solve --curve\" shows the shares"}
		}
		policy.MaxHarm, policy.Parts[0].Good = &s.Limit.MaxHarm, feed.ForPlanner(feed.Good, s.lists)
	}
	ctx, cancel := context.WithTimeout(ctx, curveTime)
	defer cancel()
	if budget.Total(p) == 0 {
		p.MaxFilters = len(result.Filters)
	}
	policy.Parts[0].Problem = p
	solved, err := budget.Curve(ctx, policy)
	c := &curve{Shares: true, Chosen: point{Budget: budget.Total(p), Cost: result.Cost}}
	for _, at := range solved {
		c.Points = append(c.Points, point{Budget: at.Budget, Feasible: at.Feasible, Cost: at.Cost, LowerBound: at.LowerBound, shares: sharesOf(at.IPv4, at.IPv6)})
	}
	return c.plot(err)
}

func networkCurve(ctx context.Context, routers []distributed.Router, base selection.Problem, cost float64) *curve {
	ctx, cancel := context.WithTimeout(ctx, curveTime)
	defer cancel()
	solved, err := budget.NetworkCurve(ctx, base, routers)
	c := &curve{Chosen: point{Cost: cost}}
	for _, s := range solved {
		if s.Scale == 1 {
			c.Chosen.Budget = s.Budget
		}
		c.Points = append(c.Points, point{Budget: s.Budget, Feasible: s.Feasible, Cost: s.Cost, LowerBound: s.LowerBound})
	}
	return c.plot(err)
}

// plot places the points: budget on a logarithmic axis, cost on one from zero.
func (c *curve) plot(err error) *curve {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return &curve{Missing: fmt.Sprintf("it took over %s; \"aclpush solve --curve\" has no time limit", curveTime)}
	case err != nil:
		return &curve{Missing: err.Error()}
	case c.Chosen.Budget <= 0:
		return &curve{Missing: "there is no room for any filter"}
	}
	highest := c.Chosen.Cost
	for _, p := range c.Points {
		highest = max(highest, p.Cost)
	}
	step := roundStep(highest / 4)
	steps := max(math.Ceil(highest/step), 1)
	least, most := math.Log(float64(c.Points[0].Budget)), math.Log(float64(c.Points[len(c.Points)-1].Budget))
	y := func(cost float64) float64 { return math.Round(plotBottom - (plotBottom-plotTop)*cost/(steps*step)) }
	place := func(p *point) {
		p.X, p.Y = math.Round(plotLeft+(plotRight-plotLeft)*ratio(math.Log(float64(p.Budget))-least, most-least)), y(p.Cost)
	}
	for i := 0.0; i <= steps; i++ {
		c.YTicks = append(c.YTicks, tick{y(i * step), short(i * step)})
	}
	place(&c.Chosen)
	var line strings.Builder
	for i := range c.Points {
		p := &c.Points[i]
		place(p)
		if p.Own = p.Budget == c.Chosen.Budget; p.Feasible {
			fmt.Fprintf(&line, "%g,%g ", p.X, p.Y)
		}
		const labelWidth = 40
		if len(c.XTicks) == 0 || p.X-c.XTicks[len(c.XTicks)-1].At >= labelWidth {
			c.XTicks = append(c.XTicks, tick{p.X, numeral.Count(p.Budget)})
		}
	}
	c.Line = line.String()
	return c
}

// roundStep rounds up to 1, 2 or 5 times a power of ten.
func roundStep(least float64) float64 {
	if least <= 0 {
		return 1
	}
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}

func short(n float64) string {
	for _, suffix := range []string{"", "k", "M", "G", "T", "P"} {
		if n < 1000 {
			return fmt.Sprintf("%.3g%s", n, suffix)
		}
		n /= 1000
	}
	return fmt.Sprintf("%.3gE", n)
}
