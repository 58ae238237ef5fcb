package mixed

import (
	"cmp"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
)

const (
	// Traffic exceeds the baseline at leastRatio times its rate, if it has at least
	// fewestPackets and the difference is four standard deviations.
	leastRatio    = 2
	fewestPackets = 10
	// manySources tell a port that is the attack's own from one that a sender
	// happened to pick, and a crowd from a few hosts.
	manySources = 10
	// topPorts are tried as services on each side, and usedPorts are kept out of ranges.
	topPorts, usedPorts = 12, 4
)

// load is the packets of the traffic, and those that the baseline has in as long.
type load struct{ now, variance, usual float64 }

func (l *load) add(other load) {
	l.now, l.variance, l.usual = l.now+other.now, l.variance+other.variance, l.usual+other.usual
}

// excess is zero unless the traffic clearly exceeds the baseline.
func (l load) excess() float64 {
	excess := l.now - l.usual
	if l.now < max(leastRatio*l.usual, fewestPackets) || excess < 4*math.Sqrt(l.variance+l.usual) {
		return 0
	}
	return excess
}

// comparison is some traffic beside the baseline.
type comparison struct {
	cells    []cell
	seconds  float64
	baseline *baseline
	// many is manySources, or less for a part of the traffic.
	many int
}

// each visits the inbound cells of both.
func (c *comparison) each(visit func(*key, load)) {
	for i := range c.cells {
		if cell := &c.cells[i]; cell.isInbound() {
			visit(&cell.key, load{now: cell.packets, variance: cell.variance})
		}
	}
	scale := c.seconds / c.baseline.seconds
	for i := range c.baseline.cells {
		if cell := &c.baseline.cells[i]; cell.isInbound() {
			visit(&cell.key, load{usual: cell.packets * scale})
		}
	}
}

// axis is the source or destination ports of one protocol, cut into classes so that
// each range worth trying is a run of classes.
type axis struct {
	// top exceed the baseline most. used are servers' ports in the baseline.
	top, used []uint16
	classOf   []uint8
}

func (c *comparison) newAxis(protocol models.Protocol, isSource bool) axis {
	portOf := func(k *key) uint16 {
		if isSource {
			return k.sourcePort
		}
		return k.destinationPort
	}
	loads := make([]load, 1<<16)
	c.each(func(k *key, l load) {
		if k.protocol == protocol && k.hasPorts() {
			loads[portOf(k)].add(l)
		}
	})
	var a axis
	var uses []*use
	for _, u := range c.baseline.uses {
		if u.protocol == protocol && !u.fragment && u.upstream == isSource {
			uses = append(uses, u)
		}
	}
	slices.SortStableFunc(uses, func(a, b *use) int { return cmp.Compare(b.packets, a.packets) })
	for _, u := range uses[:min(len(uses), usedPorts)] {
		a.used = append(a.used, u.port)
	}
	for port, l := range loads {
		if l.now >= fewestPackets && l.now > l.usual {
			a.top = append(a.top, uint16(port))
		}
	}
	slices.SortStableFunc(a.top, func(p, q uint16) int { return cmp.Compare(loads[q].now-loads[q].usual, loads[p].now-loads[p].usual) })
	a.top = slices.DeleteFunc(a.top[:min(len(a.top), topPorts)], func(port uint16) bool {
		return port >= firstEphemeral && !slices.Contains(a.used, port) &&
			!c.hasManySources(func(k *key) bool { return portOf(k) == port && k.protocol == protocol && k.isInbound() })
	})
	a.cut()
	return a
}

func (c *comparison) hasManySources(among func(*key) bool) bool {
	var seen []source
	for i := 0; i < len(c.cells) && len(seen) < c.many; i++ {
		if k := &c.cells[i].key; among(k) && !slices.Contains(seen, k.source) {
			seen = append(seen, k.source)
		}
	}
	return len(seen) == c.many
}

func (a *axis) cut() {
	a.classOf = make([]uint8, 1<<16+1)
	a.classOf[firstEphemeral] = 1
	for _, port := range slices.Concat(a.top, a.used) {
		a.classOf[port], a.classOf[int(port)+1] = 1, 1
	}
	for port := 1; port < len(a.classOf); port++ {
		a.classOf[port] += a.classOf[port-1]
	}
}

func (a *axis) classes() int { return int(a.classOf[math.MaxUint16]) + 1 }

// ranges returns the conditions worth trying: none, each top port, and the gaps that
// the used ports and the taken ranges leave, whole and cut at the well-known ports' end.
func (a *axis) ranges(taken []models.PortRange) []models.PortRange {
	ranges := []models.PortRange{{}, models.Ports(0, firstEphemeral-1), models.Ports(firstEphemeral, math.MaxUint16)}
	for _, port := range a.top {
		ranges = append(ranges, models.Port(port))
	}
	all := slices.Clone(taken)
	for _, port := range a.used {
		all = append(all, models.Port(port))
	}
	for _, barriers := range [][]models.PortRange{taken, all} {
		slices.SortFunc(barriers, func(p, q models.PortRange) int { return cmp.Compare(p.Low(), q.Low()) })
		next := 0
		gapUpTo := func(end int) {
			for _, part := range [][2]int{{next, end}, {next, min(end, firstEphemeral)}, {max(next, firstEphemeral), end}} {
				if gap := models.Ports(uint16(part[0]), uint16(part[1]-1)); part[0] < part[1] && !slices.Contains(ranges, gap) {
					ranges = append(ranges, gap)
				}
			}
		}
		for _, barrier := range barriers {
			gapUpTo(int(barrier.Low()))
			next = max(next, int(barrier.High())+1)
		}
		gapUpTo(1 << 16)
	}
	return ranges
}

// grid is the load of TCP or UDP by class of source port, of destination port, and kind.
type grid struct {
	sources, destinations axis
	loads                 [][fragment]load
}

func (c *comparison) newGrid(protocol models.Protocol) *grid {
	g := &grid{sources: c.newAxis(protocol, true), destinations: c.newAxis(protocol, false)}
	g.loads = make([][fragment]load, g.sources.classes()*g.destinations.classes())
	c.each(func(k *key, l load) {
		if k.protocol == protocol && k.hasPorts() {
			g.at(g.sources.classOf[k.sourcePort], g.destinations.classOf[k.destinationPort])[k.kind].add(l)
		}
	})
	for i := range g.loads {
		loads := &g.loads[i]
		loads[plain].borrow(&loads[ack])
		loads[ack].borrow(&loads[plain])
	}
	return g
}

// borrow takes over the usual packets that another load lacks now. The same connections
// are of one kind in a capture and of another in flow records, which join their flags.
func (l *load) borrow(other *load) {
	if moved := min(l.now-l.usual, other.usual-other.now); moved > 0 {
		l.usual, other.usual = l.usual+moved, other.usual-moved
	}
}

func (g *grid) at(source, destination uint8) *[fragment]load {
	return &g.loads[int(source)*g.destinations.classes()+int(destination)]
}

// sum returns the load by kind. That of plain is of all kinds.
func (g *grid) sum(from, to models.PortRange) (sums [fragment]load) {
	for s := g.sources.classOf[from.Low()]; s <= g.sources.classOf[from.High()]; s++ {
		for d := g.destinations.classOf[to.Low()]; d <= g.destinations.classOf[to.High()]; d++ {
			for k, l := range g.at(s, d) {
				sums[k].add(l)
			}
		}
	}
	for _, l := range sums[plain+1:] {
		sums[plain].add(l)
	}
	return sums
}

// excess adds up that of the parts, in which a small attack shows beside much traffic.
func (g *grid) excess() (excess float64) {
	for i := range g.loads {
		for _, l := range g.loads[i] {
			excess += l.excess()
		}
	}
	return excess
}
