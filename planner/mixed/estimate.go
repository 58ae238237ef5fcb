package mixed

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// takeCare raises the caution of each service that has customers until the share of
// them that it is expected to deny is within the limit, and returns those shares.
func (j *job) takeCare(ctx context.Context) ([]float64, error) {
	// Services that differ in flags alone have the same customers, and add up.
	allowed, exposed := j.MaxHarm, 0.0
	for _, s := range j.services {
		allowed, exposed = allowed-s.harm, exposed+j.exposed(s)
	}
	allowed = min(j.MaxHarm, max(0, allowed)/exposed)
	for {
		shares, err := j.estimateHarm(ctx)
		if err != nil {
			return nil, err
		}
		settled := true
		for i, s := range j.services {
			if shares[i] > allowed && j.cautions[s.match] <= mostCaution {
				j.cautions[s.match]++
				settled = false
			}
		}
		if settled {
			return shares, nil
		}
	}
}

// exposed returns the share of the baseline that a service's customers send.
func (j *job) exposed(s *service) float64 { return total(s.customers).packets / j.baseline.packets }

// estimateHarm chooses filters without a part of the customers, who then look like
// any stranger, and returns the share of each service's that those filters deny.
func (j *job) estimateHarm(ctx context.Context) ([]float64, error) {
	shares, lists := make([]float64, len(j.services)), make([][]holdout.List, len(j.services))
	for i, s := range j.services {
		if len(s.customers) > 0 && len(s.heavy)+s.crowds.Len() > 0 && j.cautions[s.match] <= mostCaution {
			lists[i] = []holdout.List{{Name: strconv.Itoa(i), Sample: true}}
			spread(&lists[i][0].Sources, s.customers, host, 1)
		}
	}
	if !holdout.HasSample(slices.Concat(lists...)) {
		return shares, nil
	}
	byName, err := holdout.EstimateHarm(ctx, lists, func(ctx context.Context, shown [][]holdout.List) ([][]models.Filter, error) {
		known := make([][]sender, len(shown))
		for i := range shown {
			for _, list := range shown[i] {
				for span := range list.Sources.All() {
					s, _ := sourceOf(span.First)
					known[i] = append(known[i], sender{s, volume{packets: span.Weight}})
				}
			}
		}
		division, err := j.divide(ctx, j.claims(j.analysis, known))
		filters := make([][]models.Filter, len(division.Results))
		for i, result := range division.Results {
			filters[i] = result.Filters
		}
		return filters, err
	})
	for i := range shares {
		shares[i] = byName[strconv.Itoa(i)]
	}
	return shares, err
}

// attackCell is a cell with the packets that are put down to the attack.
type attackCell struct {
	*cell
	service int
	attack  float64
}

func (j *job) attackCells() (cells []attackCell) {
	for n, s := range j.services {
		shares := make(map[source]float64, len(s.attack))
		senders := s.senders
		for _, x := range s.attack {
			for senders[0].source != x.source {
				senders = senders[1:]
			}
			shares[x.source] = x.packets / senders[0].packets
		}
		for i := range j.cells {
			if c := &j.cells[i]; c.within(s.match) && shares[c.source] > 0 {
				cells = append(cells, attackCell{c, n, c.packets * shares[c.source]})
			}
		}
	}
	return cells
}

// estimateAttack finds services and filters anew in the first two thirds of the
// attack, and returns the share of each service's last third that they block. If
// times do not divide it, a third of the sources is held out.
func (j *job) estimateAttack(ctx context.Context) (shares []float64, byTime bool, err error) {
	attack := j.attackCells()
	cut, byTime := cutOf(attack)
	shown := func(c *cell) float64 { return c.shareUpTo(cut) }
	earlier := &comparison{baseline: j.baseline, many: manySources * 2 / 3, seconds: j.seconds * ratio(float64(cut-j.Traffic.first+1), float64(j.Traffic.last-j.Traffic.first+1))}
	if !byTime {
		shown = func(c *cell) float64 { return float64(min(scramble(uint64(c.source))%3, 1)) }
		earlier.seconds = j.seconds * 2 / 3
	}
	earlier.cells = make([]cell, 0, len(j.cells))
	for _, c := range j.cells {
		if share := shown(&c); share > 0 {
			c.scale(share)
			if byTime {
				c.last = min(c.last, cut)
			}
			earlier.cells = append(earlier.cells, c)
		}
	}
	if j.Cautious && byTime {
		earlier.restore(j.comparison, attack, shown)
	}
	wishes := j.wishes
	for _, s := range j.services {
		if s.withheld == "" && len(s.heavy) > 0 {
			wishes.bySource = append(wishes.bySource, s.match)
		}
	}
	fold := analyse(earlier, wishes, j.lacksPorts)
	division, err := j.divide(ctx, j.claims(fold, nil))
	if err != nil {
		return nil, false, err
	}
	denied := make([]tree.Spans, len(fold.services))
	for i, result := range division.Results {
		denied[i] = tree.Denied(result.Filters)
	}
	shares = make([]float64, len(j.services))
	later := make([]float64, len(j.services))
	for _, c := range attack {
		weight := c.attack * (1 - shown(c.cell))
		later[c.service] += weight
		for i, s := range fold.services {
			if weight > 0 && c.within(s.match) && denies(denied[i], c.source) {
				shares[c.service] += weight
			}
		}
	}
	for i := range shares {
		// A service that has ended, or is one host, has nothing held out to doubt it by.
		if shares[i] = ratio(shares[i], later[i]); later[i] == 0 {
			shares[i] = 1
		}
	}
	return shares, byTime, nil
}

// restore gives the earlier part of the traffic the attack's whole volume. Senders that
// are only just heavy in all of it would else be light, and seem not to be blocked.
func (c *comparison) restore(whole *comparison, attack []attackCell, shown func(*cell) float64) {
	var before, all float64
	for _, own := range attack {
		before, all = before+own.attack*shown(own.cell), all+own.attack
	}
	factor := all / before
	for i := range c.cells {
		c.cells[i].scale(factor)
		c.cells[i].variance /= factor
	}
	c.seconds = whole.seconds
}

// cutOf returns the time by which two thirds of the attack had come, and whether it
// leaves enough on both sides.
func cutOf(attack []attackCell) (cut int64, ok bool) {
	if len(attack) == 0 {
		return 0, false
	}
	low := slices.MinFunc(attack, func(a, b attackCell) int { return cmp.Compare(a.first, b.first) }).first
	high := slices.MaxFunc(attack, func(a, b attackCell) int { return cmp.Compare(a.last, b.last) }).last
	shareUpTo := func(at int64) float64 {
		var before, all float64
		for _, c := range attack {
			before, all = before+c.attack*c.shareUpTo(at), all+c.attack
		}
		return before / all
	}
	for precision := max(1, (high-low)>>10); high-low > precision; {
		if middle := low + (high-low)/2; shareUpTo(middle) > 2.0/3 {
			high = middle
		} else {
			low = middle
		}
	}
	share := shareUpTo(low)
	return low, share > 0.25 && share < 0.9
}

// shareUpTo takes the packets to have come evenly from first to last.
func (v *volume) shareUpTo(at int64) float64 {
	switch {
	case at < v.first:
		return 0
	case at >= v.last:
		return 1
	}
	// One packet is known to lie at each end.
	each := min(0.5, 1/v.packets)
	return each + (1-2*each)*float64(at-v.first)/float64(v.last-v.first)
}

func denies(denied tree.Spans, s source) bool {
	addr := s.addr()
	return len(denied.Touching(models.Span{First: addr, Last: addr})) > 0
}

// deniedOf returns the packets of senders that are denied, by family.
func deniedOf(senders []sender, denied tree.Spans) (packets [2]float64) {
	for i := 0; i < len(senders) && len(denied) > 0; i++ {
		if x := &senders[i]; denies(denied, x.source) {
			packets[x.source.family()] += x.packets
		}
	}
	return packets
}
