package distributed

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/layout"
	"github.com/aclpush/aclpush/planner/internal/search"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// newNetwork builds each router's tree over all the traffic that passes it.
// With pinned set, every previous filter is a node.
func newNetwork(ctx context.Context, base selection.Problem, specs []Router, pinned bool) (*network, error) {
	n := &network{base: base}
	byName := map[string]*router{}
	for i, spec := range specs {
		r := &router{Router: spec, id: int32(i + 1)}
		n.routers, byName[spec.Name] = append(n.routers, r), r
	}
	var level []*router
	for _, r := range n.routers {
		if r.toward = byName[r.Toward]; r.toward == nil {
			level = append(level, r)
		} else {
			r.toward.upstream = append(r.toward.upstream, r)
		}
	}
	for len(level) > 0 {
		n.levels, level = append(n.levels, level), nil
		for _, r := range n.levels[len(n.levels)-1] {
			level = append(level, r.upstream...)
		}
	}

	errs := make([]error, len(specs))
	n.inward(ctx, func(r *router) {
		if !slices.ContainsFunc(r.upstream, func(u *router) bool { return u.layout == nil }) {
			errs[r.id-1] = n.build(r, pinned)
		}
	})
	for i, err := range errs {
		if err != nil {
			return nil, fmt.Errorf("router %q: %w", specs[i].Name, err)
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, last := range n.levels[0] {
		n.numberSources(ctx, last)
	}
	n.price, n.owner = make([]float64, len(n.traffic)), make([]int32, len(n.traffic))
	n.conflicts = make([]uint8, len(n.traffic))
	return n, ctx.Err()
}

func (n *network) build(r *router, pinned bool) (err error) {
	r.lists = tree.Input{
		Bad: r.Bad, Good: r.Good, Protected: n.base.Protected, NoGuards: n.base.NoGuards, Wide: n.base.Wide, LongestIPv6: n.base.LongestIPv6,
		BadWeight: n.base.BadWeight, GoodWeight: n.base.GoodWeight, UnlistedWeight: n.base.UnlistedWeight,
	}
	r.lists.Pinned = append(layout.PinsForRelief(r.lists), heavyPrefixes(r.Good)...)
	options := layout.Options{Goal: layout.Relieve, Exceptions: n.base.Exceptions}
	if pinned {
		options.Installed = r.Previous
	}
	if len(r.upstream) > 0 {
		if r.entering, err = buildTrees(r.lists); err != nil {
			return err
		}
		r.lists.Bad, r.lists.Good, r.lists.Pinned = models.Sources{}, models.Sources{}, nil
		appendLeaves(&r.lists, r.entering)
		for _, upstream := range r.upstream {
			appendLeaves(&r.lists, upstream.layout.Trees)
		}
	}
	for _, filter := range options.Installed {
		r.lists.Pinned = append(r.lists.Pinned, filter.Prefix)
	}
	trees, err := buildTrees(r.lists)
	if err != nil {
		return err
	}
	if len(r.upstream) == 0 {
		r.entering = trees
	}
	r.layOut(layout.New(trees, options))
	return nil
}

func buildTrees(in tree.Input) (trees [2]*tree.Tree, err error) {
	for i, family := range models.Families() {
		if trees[i], err = tree.Build(in, family); err != nil {
			break
		}
	}
	return trees, err
}

// heavyPrefixes returns pins that cut the heaviest good prefixes into a half, a
// quarter and so on, so that a router can deny just a part of one.
func heavyPrefixes(good models.Sources) (pins []netip.Prefix) {
	const most = 64
	wide := models.Sources{V6: good.V6}
	for _, span := range good.V4 {
		if span.First < span.Last {
			wide.V4 = append(wide.V4, span)
		}
	}
	spans := slices.SortedStableFunc(wide.All(), func(a, b models.Span) int { return cmp.Compare(b.Weight, a.Weight) })
	for _, span := range spans[:min(len(spans), most)] {
		if span.First.IsValid() {
			pins = append(pins, netip.PrefixFrom(span.First, min(span.First.BitLen(), 64)).Masked())
		}
	}
	return pins
}

// appendLeaves adds traffic to a router's lists leaf by leaf. Its tree then cuts
// at least as fine as those upstream, and traffic from two routers adds up.
func appendLeaves(lists *tree.Input, trees [2]*tree.Tree) {
	for _, t := range trees {
		for id := range t.Nodes {
			leaf := &t.Nodes[id]
			if !leaf.Is(tree.Leaf) || leaf.Is(tree.Filler) {
				continue
			}
			addresses := t.Block(tree.ID(id)).Range()
			if leaf.Is(tree.HasBad) {
				addresses.AppendTo(&lists.Bad, t.Family, leaf.Bad/lists.BadWeight)
			}
			// A good span, even of weight 0, keeps an IPv6 leaf from being widened.
			if leaf.Good > 0 || !leaf.Is(tree.HasBad) || leaf.Bits > 64 {
				addresses.AppendTo(&lists.Good, t.Family, leaf.Good/cmp.Or(lists.GoodWeight, 1))
			}
		}
		for _, held := range t.HeldBackRanges {
			lists.Bad.AddRange(held.First, held.Last, t.HeldBack/lists.BadWeight/float64(len(t.HeldBackRanges)))
		}
	}
}

func (r *router) layOut(l *layout.Layout) {
	l.Budget, l.Widths = allot.Room(selection.Cap(r.MaxFilters)), [2]int{1, max(1, r.IPv6Width)}
	l.Caps = [2]int{allot.Room(r.MaxIPv4), allot.Room(r.MaxIPv6)}
	r.layout, r.nodes, r.load, r.flat = l, l.Nodes, l.Traffic, l.Problem
	r.flat.Exceptions = false
	if r.Capacity > 0 {
		r.need = layout.Need(l.Traffic, r.Capacity)
	}
	if r.MaxMasks > 0 {
		r.masks = l.Masks(r.MaxMasks, r.PatternsPerMask, r.IPv6MaskWidth)
		r.flat = r.flat.Relaxed(*r.masks)
	}
	r.pricer = search.NewPricer(&r.flat)
	r.cost, r.sourceCost, r.fixedCharges = make([]float64, len(r.nodes)), make([]float64, len(r.nodes)), make([]float64, len(r.nodes))
	r.rules, r.closed = make([]search.Rule, len(r.nodes)), make([]bool, len(r.nodes))
	for v, node := range r.nodes {
		r.cost[v], r.rules[v] = node.Cost, node.Rule
	}
}

// numberSources finds the sources of the tree of routers that ends at last, and
// tells each router which of them lie in each of its nodes.
func (n *network) numberSources(ctx context.Context, last *router) {
	var members []*router
	for _, r := range n.routers {
		if r.passes(last) {
			members = append(members, r)
		}
	}
	// The last router's leaves cut all others, and so serve as atoms.
	var atoms [2][]tree.Block
	for family, t := range last.layout.Trees {
		for id := range t.Nodes {
			if leaf := &t.Nodes[id]; carriesTraffic(leaf) {
				atoms[family] = append(atoms[family], t.Block(tree.ID(id)))
			}
		}
	}
	found := make([][]source, len(n.routers)+1)
	each(ctx, members, func(r *router) { found[r.id] = r.enteringSources(atoms) })

	// A counting sort puts them in address order.
	starts := make([]int, len(atoms[0])+len(atoms[1])+1)
	for _, r := range members {
		for _, s := range found[r.id] {
			starts[s.atom+1]++
		}
	}
	for atom := range starts[1:] {
		starts[atom+1] += starts[atom]
	}
	sorted := make([]source, starts[len(starts)-1])
	for _, r := range members {
		for _, s := range found[r.id] {
			sorted[starts[s.atom]] = s
			starts[s.atom]++
		}
	}
	first := len(n.traffic)
	for _, s := range sorted {
		for r := n.routers[s.ingress-1]; r != nil; r = r.toward {
			r.sources = append(r.sources, int32(len(n.traffic)))
		}
		n.traffic = append(n.traffic, s.traffic)
	}
	each(ctx, members, func(r *router) {
		r.locateSources(func(s int32) (int, tree.Block) {
			atom := int(sorted[int(s)-first].atom)
			if atom < len(atoms[0]) {
				return 0, atoms[0][atom]
			}
			return 1, atoms[1][atom-len(atoms[0])]
		})
	})
}

// source is the traffic from one atom that enters at one router.
type source struct {
	atom, ingress int32
	traffic       float64
}

// carriesTraffic is true of every listed leaf that can be filtered, even of
// weight 0: it must not be filtered twice either.
func carriesTraffic(n *tree.Node) bool {
	return n.Is(tree.Leaf) && !n.Is(tree.Filler|tree.HasProtected)
}

func (r *router) passes(other *router) bool {
	return r == other || r.toward != nil && r.toward.passes(other)
}

func (r *router) enteringSources(atoms [2][]tree.Block) (sources []source) {
	for family, t := range r.entering {
		ofFamily, at := atoms[family], 0
		for id := range t.Nodes {
			leaf := &t.Nodes[id]
			if !carriesTraffic(leaf) {
				continue
			}
			block, stride := t.Block(tree.ID(id)), 1
			for ; at+stride < len(ofFamily) && ofFamily[at+stride].Compare(block) < 0; stride *= 2 {
				at += stride
			}
			at += sort.Search(min(stride, len(ofFamily)-at), func(i int) bool { return ofFamily[at+i].Compare(block) >= 0 })
			for ; at < len(ofFamily) && block.Contains(ofFamily[at]); at++ {
				traffic := (leaf.Bad + leaf.Good) * t.Size(int(ofFamily[at].Bits)) / t.Size(int(leaf.Bits))
				sources = append(sources, source{int32(family*len(atoms[0]) + at), r.id, traffic})
			}
		}
	}
	return sources
}

func (r *router) locateSources(where func(source int32) (family int, atom tree.Block)) {
	r.spans, r.downstream = make([]span, len(r.nodes)), make([]int32, len(r.nodes))
	var next int32
	for v := int32(1); int(v) < len(r.nodes); v++ {
		first := next
		if left := r.nodes[v].Left; left != 0 {
			first = r.spans[left].first
		} else {
			for block := r.layout.Block(v); int(next) < len(r.sources); next++ {
				if family, atom := where(r.sources[next]); family != r.flat.Family(v) || !block.Contains(atom) {
					break
				}
			}
		}
		r.spans[v] = span{first, next}
	}
}
