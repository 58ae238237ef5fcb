package tree_test

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// The example of docs/internals/solver.md.
const (
	guideHosts  = "17 22 35 36 41 45 50 58"
	guideWeight = 10
	guideBudget = 3
)

// guide is the page's text, with each run of white space as one space.
type guide struct {
	*testing.T
	text string
}

func readGuide(t *testing.T) guide {
	text, err := os.ReadFile("../../../docs/internals/solver.md")
	if err != nil {
		t.Fatal(err)
	}
	return guide{t, strings.Join(strings.Fields(string(text)), " ")}
}

func (g guide) says(format string, args ...any) {
	g.Helper()
	if want := fmt.Sprintf(format, args...); !strings.Contains(g.text, want) {
		g.Errorf("the guide should say %q", want)
	}
}

// sourcesIn returns the example's bad addresses within a prefix.
func sourcesIn(p netip.Prefix) (bad models.Sources) {
	for host := range strings.FieldsSeq(guideHosts) {
		if addr := netip.MustParseAddr("192.0.2." + host); p.Contains(addr) {
			bad.AddRange(addr, addr, models.Unweighted)
		}
	}
	return bad
}

func curveIn(t *testing.T, p netip.Prefix) *tree.Curve {
	// Guarded space would add nodes that the guide leaves out.
	built, err := tree.Build(tree.Input{Bad: sourcesIn(p), BadWeight: guideWeight, UnlistedWeight: 1, NoGuards: true}, models.IPv4)
	if err != nil {
		t.Fatal(err)
	}
	return tree.NewCurve(built, tree.Objective{MissWeight: 1})
}

// short writes nodes as the guide does.
func short(c *tree.Curve, ids ...tree.ID) string {
	var names []string
	for _, id := range ids {
		names = append(names, strings.TrimSuffix(strings.TrimPrefix(c.Tree.Prefix(id).String(), "192.0.2"), "/32"))
	}
	return strings.Join(names, " ")
}

func priced(p tree.Point, price float64) float64 { return p.Cost + price*float64(p.Count) }

func TestGuideGivesTheSolversAnswers(t *testing.T) {
	g := readGuide(t)
	g.says("%s > eight.txt aclpush solve --bad eight.txt --bad-weight %d --max-entries %d", guideHosts, guideWeight, guideBudget)
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.BadWeight, p.MaxFilters = sourcesIn(models.IPv4.Any()), guideWeight, guideBudget
	r, err := selection.Solve(t.Context(), p)
	if err != nil || !r.Optimal || len(r.Filters) != guideBudget {
		t.Fatalf("got %+v, %v", r, err)
	}
	g.says("`%s`, `%s` and `%s`, at a cost of %v, proven optimal", r.Filters[0].Prefix, r.Filters[1].Prefix, r.Filters[2].Prefix, r.Cost)

	points, err := selection.Curve(t.Context(), p, []int{0, 1, 2, 3, 4, 5, 6, 7, 8})
	if err != nil {
		t.Fatal(err)
	}
	row := "| Least cost |"
	for _, point := range points {
		row += fmt.Sprintf(" %v |", point.Cost)
	}
	g.says("%s", row)
}

func TestGuideGivesTheSolversSteps(t *testing.T) {
	g, c := readGuide(t), curveIn(t, models.IPv4.Any())
	price, bound := c.Tangent(guideBudget)
	least := priced(c.At(price), price)
	g.says("here of %d nodes", len(c.Tree.Nodes))
	g.says("At a price of %v,", price)
	g.says("at least %v − %v = %v.", least, price*guideBudget, bound)

	leastIn := func(id tree.ID) float64 { return priced(curveIn(t, c.Tree.Prefix(id)).At(price), price) }
	for i, node := range c.Tree.Nodes {
		if id := tree.ID(i); !node.Is(tree.Leaf) {
			left, right := c.Tree.Children(id)
			g.says("%s %v bad, collateral %v ", short(c, id), node.Bad/guideWeight, node.Good)
			g.says("| `%s` | %v | %v | %v |", short(c, id), node.Good+price, leastIn(left)+leastIn(right), leastIn(id))
		}
	}
	for _, tried := range []float64{price - 1, price, price + 1} {
		pick := c.PickAt(tried)
		g.says("| %v | `%s` | %d | %v | %v |", tried, short(c, pick.Nodes...), len(pick.Nodes), pick.Cost, priced(c.At(tried), tried)-tried*guideBudget)
	}

	const threshold, wide = 1, 8
	near, complete := c.Near(t.Context(), price, threshold, guideBudget, wide, wide)
	if !complete {
		t.Error("the window hid some solutions")
	}
	table := "| Reduced cost | | --- | ---: | ---: | ---: |"
	for _, point := range near {
		pick, err := c.Best(t.Context(), point.Count)
		if err != nil {
			t.Fatal(err)
		}
		table += fmt.Sprintf(" | `%s` | %d | %v | %v |", short(c, pick.Nodes...), point.Count, point.Cost, priced(point, price)-least)
	}
	g.says("%s The best that fits", table)
}
