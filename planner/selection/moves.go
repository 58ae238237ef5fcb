package selection

import (
	"cmp"
	"iter"
	"math"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// score is how a solution does, or how a move changes that.
type score struct {
	cost float64
	// passed is the good and bad weight that gets through.
	passed float64
	// uncovered is positive where a bad address gets through.
	uncovered int
}

func (s *score) add(other score, sign float64) {
	s.cost, s.passed, s.uncovered = s.cost+sign*other.cost, s.passed+sign*other.passed, s.uncovered+int(sign)*other.uncovered
}

func (in *instance) scoreOf(t *tree.Tree, tally tree.Tally) score {
	s := score{cost: in.cost(t, tally), passed: tally.Missed + tally.GoodPassed}
	if tally.MissesBad {
		s.uncovered = 1
	}
	return s
}

// move replaces one solution's filters inside a prefix with another's. The moves
// between two solutions do not overlap, so any of them can be made without the
// others, and if both solutions spare protected space then every mix does.
type move struct {
	before, after []models.Filter
	family        int
	change        score
	// benefit is what the move gains toward the mode's goal.
	benefit float64
	made    bool
}

func (m *move) edits() int { return distance(m.before, m.after) }
func (m *move) freed() int { return len(m.before) - len(m.after) }

// appendMoves adds the moves between two solutions in address order, under a filter
// with the inherited action.
func (in *instance) appendMoves(moves []*move, from, to []models.Filter, inherited models.Action) []*move {
	for len(from)+len(to) > 0 {
		var top netip.Prefix
		if len(to) == 0 || len(from) > 0 && comparePrefixes(from[0].Prefix, to[0].Prefix) < 0 {
			top = from[0].Prefix
		} else {
			top = to[0].Prefix
		}
		m := move{family: familyIndex(top)}
		m.before, from = cutInside(from, top)
		m.after, to = cutInside(to, top)
		if len(m.before) > 0 && len(m.after) > 0 && m.before[0] == m.after[0] {
			moves = in.appendMoves(moves, m.before[1:], m.after[1:], m.before[0].Action)
			continue
		}
		t, around := in.trees[m.family], models.Filter{Prefix: top, Action: inherited}
		m.change = in.scoreOf(t, t.TallyIn(top, append(longestFirst(m.after), around)))
		m.change.add(in.scoreOf(t, t.TallyIn(top, append(longestFirst(m.before), around))), -1)
		moves = append(moves, &m)
	}
	return moves
}

// route is the way from one solution to another that fits the budget.
type route struct {
	*instance
	current map[netip.Prefix]models.Action
	usage   *usage
	// moves are by falling benefit per edit. Each family's spares, the moves that
	// free entries, are by falling benefit per entry.
	moves  []*move
	spares [2][]*move
}

func (in *instance) newRoute(from, to []models.Filter) *route {
	r := &route{instance: in, current: map[netip.Prefix]models.Action{}, usage: usageOf(from), moves: in.appendMoves(nil, from, to, models.Permit)}
	for _, f := range from {
		r.current[f.Prefix] = f.Action
	}
	// What relief is worth in Flooding is taken from the moves that buy it.
	var spent, relieved float64
	for _, m := range r.moves {
		spent, relieved = spent+math.Abs(m.change.cost), relieved+math.Abs(m.change.passed)
	}
	for _, m := range r.moves {
		switch m.benefit = -m.change.cost; in.Mode {
		case BlockAll:
			m.benefit -= float64(m.change.uncovered) * 2 * (spent + 1)
		case Flooding:
			m.benefit -= m.change.passed * 2 * ratio(spent+1, relieved)
		}
		if m.freed() > 0 {
			r.spares[m.family] = append(r.spares[m.family], m)
		}
	}
	sortByBenefit(r.moves, (*move).edits)
	sortByBenefit(r.spares[0], (*move).freed)
	sortByBenefit(r.spares[1], (*move).freed)
	return r
}

func sortByBenefit(moves []*move, per func(*move) int) {
	slices.SortStableFunc(moves, func(a, b *move) int { return cmp.Compare(b.benefit/float64(per(b)), a.benefit/float64(per(a))) })
}

// stages yields all moves, best first, in groups after which the solution fits: a
// move comes after those that make room for it. The first group is what it takes
// to fit at all, and is often empty.
func (r *route) stages() iter.Seq[[]*move] {
	return func(yield func([]*move) bool) {
		planned, rest := *r.usage, r.moves
		var stage []*move
		plan := func(m *move) {
			m.made, stage = true, append(stage, m)
			planned.add(m.before, -1)
			planned.add(m.after, 1)
		}
		next := func() *move {
			rest = skipMade(rest)
			return first(rest)
		}
		for {
			for !r.fits(&planned) {
				// Only masks can stay short once every spare is used.
				if m := cmp.Or(r.nextSpare(&planned), next()); m != nil {
					plan(m)
				} else {
					break
				}
			}
			slices.SortStableFunc(stage, func(a, b *move) int { return cmp.Compare(min(b.freed(), 1), min(a.freed(), 1)) })
			if !yield(stage) || next() == nil {
				return
			}
			stage = nil
			plan(next())
		}
	}
}

func skipMade(moves []*move) []*move {
	for len(moves) > 0 && moves[0].made {
		moves = moves[1:]
	}
	return moves
}

func first(moves []*move) *move {
	if len(moves) == 0 {
		return nil
	}
	return moves[0]
}

// nextSpare returns the cheapest way to free an entry where one is lacking.
func (r *route) nextSpare(planned *usage) *move {
	r.spares = [2][]*move{skipMade(r.spares[0]), skipMade(r.spares[1])}
	v4, v6 := first(r.spares[0]), first(r.spares[1])
	switch {
	case v6 == nil || planned.counts[0] > r.caps()[0]:
		return v4
	case v4 == nil || planned.counts[1] > r.caps()[1]:
		return v6
	case v6.benefit/float64(v6.freed()*r.widths()[1]) > v4.benefit/float64(v4.freed()):
		return v6
	}
	return v4
}

func (r *route) make(stage []*move) {
	for _, m := range stage {
		r.remove(m.before...)
		r.add(m.after...)
	}
}

func (r *route) add(filters ...models.Filter) {
	r.usage.add(filters, 1)
	for _, f := range filters {
		r.current[f.Prefix] = f.Action
	}
}

func (r *route) remove(filters ...models.Filter) {
	r.usage.add(filters, -1)
	for _, f := range filters {
		delete(r.current, f.Prefix)
	}
}

func (r *route) filters() []models.Filter {
	filters := make([]models.Filter, 0, len(r.current))
	for prefix, action := range r.current {
		filters = append(filters, models.Filter{Prefix: prefix, Action: action})
	}
	slices.SortFunc(filters, func(a, b models.Filter) int { return comparePrefixes(a.Prefix, b.Prefix) })
	return filters
}

// walk moves from one solution toward another until it is acceptable.
func (u *updater) walk(from candidate, to []models.Filter) []models.Filter {
	r := u.newRoute(from.filters, to)
	now := from.score
	// The target of BlockAll leaves nothing uncovered, so the moves cover all that is.
	now.uncovered = 0
	for _, m := range r.moves {
		now.uncovered -= m.change.uncovered
	}
	for stage := range r.stages() {
		r.make(stage)
		for _, m := range stage {
			now.add(m.change, 1)
		}
		if u.accepts(now) {
			break
		}
	}
	return r.filters()
}

// stepToward makes the best of the changes that lead to the target, up to a
// limit. It goes beyond that only where the solution would not fit otherwise, or
// where a deny and its exceptions cannot safely change apart.
func (u *updater) stepToward(target []models.Filter, limit int) []models.Filter {
	r := u.newRoute(u.installed, target)
	left, forced := limit, true
	for stage := range r.stages() {
		edits := 0
		for _, m := range stage {
			edits += m.edits()
		}
		if stuck := left == u.MaxChanges; !forced && edits > left && (!stuck || !u.Exceptions) {
			if stuck {
				r.begin(stage, left)
			}
			break
		}
		r.make(stage)
		left, forced = left-edits, false
	}
	return r.filters()
}

// begin makes some edits of a stage of denies that is too large for one run. It
// adds before it removes while there is room, so that sources stay blocked.
func (r *route) begin(stage []*move, edits int) {
	var additions, removals []models.Filter
	for _, m := range stage {
		additions = append(additions, without(m.after, m.before)...)
		removals = append(removals, without(m.before, m.after)...)
	}
	for ; edits > 0; edits-- {
		if len(additions) > 0 {
			if r.add(additions[0]); r.fits(r.usage) {
				additions = additions[1:]
				continue
			}
			r.remove(additions[0])
		}
		if len(removals) == 0 {
			return
		}
		r.remove(removals[0])
		removals = removals[1:]
	}
}

// without returns the filters of a that b lacks; b is in address order.
func without(a, b []models.Filter) []models.Filter {
	return slices.DeleteFunc(slices.Clone(a), func(f models.Filter) bool {
		_, found := slices.BinarySearchFunc(b, f.Prefix, func(g models.Filter, p netip.Prefix) int { return comparePrefixes(g.Prefix, p) })
		return found
	})
}
