package distributed

import (
	"cmp"
	"context"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/search"
)

// score ranks solutions by how well they stand in for the installed filters.
type score struct {
	// overCap is the changes beyond MaxChanges, and overSlack the cost beyond
	// what Slack allows.
	overCap   int
	overSlack float64
	changes   int
}

func (a score) better(b score) bool {
	return cmp.Or(cmp.Compare(a.overCap, b.overCap), cmp.Compare(a.overSlack, b.overSlack), cmp.Compare(a.changes, b.changes)) < 0
}

// stayClose returns the network whose filters are nearest to the previous ones
// among those that cost no more than n's, or provably stay within the slack.
//
// It is a penalty method: it starts from the previous filters, and charges less and
// less for each change. The best solution is found without a look at the previous
// filters, so those that one run has chosen are kept by the next.
func (n *network) stayClose(ctx context.Context, specs []Router, bound float64) (*network, error) {
	fresh, _ := n.snapshot()
	allowed := max(fresh.cost, bound*(1+n.base.Slack)) * (1 + 1e-9)
	best := n.evaluate(allowed)
	if best.changes == 0 {
		return n, nil
	}
	pinned, err := newNetwork(ctx, n.base, specs, true)
	if err != nil {
		return nil, err
	}
	var byRouter [][]search.Placed
	consider := func() bool {
		found, fits := pinned.snapshot()
		if v := pinned.evaluate(allowed); fits && v.better(best) {
			best, byRouter = v, found.byRouter
		}
		return fits && found.cost <= allowed
	}
	pinned.adoptPrevious()
	if !consider() || best.changes > 0 {
		const penalties, ratio = 8, 8
		pinned.penalty = 4 * max(fresh.cost, 1)
		for range penalties {
			pinned.adoptPrevious()
			pinned.relieveLinks(ctx, mostTries)
			if pinned.coordinateDescent(ctx); consider() {
				break
			}
			pinned.penalty /= ratio
		}
	}
	if byRouter == nil {
		return n, ctx.Err()
	}
	pinned.restore(byRouter)
	return pinned, ctx.Err()
}

func (n *network) evaluate(allowed float64) (v score) {
	var cost float64
	for _, r := range n.routers {
		changes := r.changes()
		if n.base.MaxChanges > 0 && len(r.Previous) > 0 {
			v.overCap += max(0, changes-n.base.MaxChanges)
		}
		v.changes, cost = v.changes+changes, cost+r.chosenCost
	}
	v.overSlack = max(0, cost-allowed)
	return v
}

// changes counts the filters that the router's solution adds and removes.
func (r *router) changes() (changes int) {
	previous := map[models.Filter]bool{}
	for _, filter := range r.Previous {
		previous[filter] = true
	}
	for _, filter := range r.layout.Filters(r.chosen) {
		if !previous[filter] {
			changes++
		}
		delete(previous, filter)
	}
	return changes + len(previous)
}

// adoptPrevious gives each router what is still allowed of its previous filters.
// A router that has too many by now starts empty.
func (n *network) adoptPrevious() {
	n.clearFilters()
	for _, r := range slices.Concat(n.levels...) {
		problem := n.problem(r, 0)
		filters, allowed := r.installed(nil, problem.Roots[0], false, n.base.Exceptions)
		filters, allowedToo := r.installed(filters, problem.Roots[1], false, n.base.Exceptions)
		chosen := problem.InPlace(filters)
		if allowed && allowedToo && problem.Holds(problem.Total(filters).Count) &&
			(r.masks == nil || problem.MasksOf(chosen, r.masks) <= r.MaxMasks) {
			n.adopt(r, chosen)
		}
	}
}

// installed appends the previous filters in a subtree that flip its verdict,
// and reports whether they leave alone all that may not be denied.
func (r *router) installed(filters []search.Filter, v int32, denied, nested bool) ([]search.Filter, bool) {
	if v == 0 || denied && !nested {
		return filters, true
	}
	node := &r.nodes[v]
	if denied && node.Rule&search.PermitInstalled != 0 || !denied && node.Rule&(search.DenyInstalled|search.NoDeny) == search.DenyInstalled {
		filters, denied = append(filters, search.Filter{Node: v, Permit: denied}), !denied
	}
	filters, left := r.installed(filters, node.Left, denied, nested)
	filters, right := r.installed(filters, node.Right, denied, nested)
	return filters, left && right && (!denied || node.Rule&search.MustPermit == 0)
}

// penalties returns what the router's solution pays for its changes.
func (n *network) penalties(r *router) float64 {
	if n.penalty == 0 {
		return 0
	}
	return n.penalty * float64(r.changes())
}
