package conformance

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// A world has 2^worldBits sources in each family, so that all can be watched.
const worldBits = 5

func worldSource(family models.Family, n int) netip.Prefix {
	if family == models.IPv4 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{20, 0, 0, byte(n)}), 32)
	}
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0: 0x2a, 6: byte(n)}), 56)
}

// world is a random device with a tight pool, and a policy on it.
type world struct {
	*rand.Rand
	pair
	ownership models.Ownership
	site      *rollouttest.Site
	device    *lab.Device
	referee   *referee
	protected []netip.Prefix
	// scopes are those that the policy may have in a round.
	scopes []scope
	scope  scope
}

type transitionCount struct{ transitions, steps, exposing, refused, nested, interrupted atomic.Int64 }

// TestTransitions takes devices through random lists, and holds every step to
// the four rules of docs/tasks/pushing.md.
func TestTransitions(t *testing.T) {
	t.Parallel()
	worlds, rounds := 2, 6
	if *exhaustive {
		worlds = 80
	}
	var count transitionCount
	each(t, driverPairs(), func(t *testing.T, p pair) {
		// As many worlds again have matches.
		for seed := range 2 * worlds {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				w := newWorld(t, p, uint64(seed), seed >= worlds)
				pristine := w.device.UnnumberedConfig()
				for range rounds {
					w.advance(t, &count)
				}
				w.push(t, w.withdrawal(t), &count)
				wantSame(t, "the configuration after the withdrawal", w.device.UnnumberedConfig(), pristine)
			})
		}
	})
	t.Logf("%d transitions of %d steps; %d had exceptions, %d named exposed sources; %d more were interrupted, and %d refused",
		count.transitions.Load(), count.steps.Load(), count.nested.Load(), count.exposing.Load(), count.interrupted.Load(), count.refused.Load())
	if count.refused.Load()*10 > count.transitions.Load() {
		t.Error("too many transitions were refused for the rest to show much")
	}
}

func newWorld(t *testing.T, p pair, seed uint64, matches bool) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, uint64(slices.Index(driverPairs(), p)))), pair: p, ownership: ownerships()[seed%2]}
	hardware := lab.TCAM{Pools: []lab.Pool{{Name: "chassis", Entries: 42 + w.IntN(25)}}, DoubleCopy: w.IntN(2) == 0}
	pool := &hardware.Pools[0]
	if matches {
		// Markers and spare filters take room for each match.
		pool.Entries += 30
	}
	if hardware.DoubleCopy {
		pool.Entries *= 2
	}
	// A Junos term has no order for masks to depend on.
	if !p.hasTerms() && w.IntN(2) == 0 {
		hardware.PatternsPerMask, pool.Masks = 4, pool.Entries*2/3
		if matches {
			// Every block of a port range is charged a mask of its own.
			pool.Masks *= 2
		}
		pool.Entries = pool.Masks * 4
	}
	router := p.router("reserve: 0", fmt.Sprintf("tcam: {entries: %d, masks: %d, patterns_per_mask: %d, double_copy: %t, implicit_ipv6: 3, sharing: all, exceptions: true}",
		pool.Entries, pool.Masks, hardware.PatternsPerMask, hardware.DoubleCopy))
	router.TCAM = hardware
	w.site, w.device = start(t, router, "")

	kinds := []kind{https}
	if matches {
		kinds = append(kinds, snmp, rangeEnd)
		w.scopes = []scope{nil, {snmpReplies}, {portRange}, {snmpReplies, portRange}}
	}
	var probes []probe
	for _, family := range models.Families() {
		w.protected = append(w.protected, worldSource(family, w.IntN(1<<worldBits)))
		// One more source stands for all that lie outside the world.
		for n := range 1<<worldBits + 1 {
			source := worldSource(family, n)
			victim := victimOf(source.Addr())
			for _, destination := range []netip.Addr{victim, victim.Next()} {
				for _, k := range kinds {
					probes = append(probes, probe{p.port(portOf(w.ownership)), k, source.Addr(), destination, slices.Contains(w.protected, source)})
				}
			}
		}
	}
	w.site.Write("protect.txt", w.protected[0].String(), w.protected[1].String())
	w.referee = newReferee(w.device, probes)
	return w
}

// list writes about that share of the world, with random weights.
func (w *world) list(name string, share float64) {
	var lines []string
	for _, family := range models.Families() {
		for n := range 1 << worldBits {
			if n == 0 || w.Float64() < share {
				lines = append(lines, fmt.Sprintf("%s,%d", worldSource(family, n), 1+w.IntN(9)))
			}
		}
	}
	w.site.Write(name, lines...)
}

// advance draws new lists and settings, pushes them, and sometimes takes them back.
func (w *world) advance(t *testing.T, count *transitionCount) {
	w.list("bad.txt", 0.2+0.7*w.Float64())
	w.list("good.txt", 0.4*w.Float64())
	victims := []string{`[0.0.0.0/0, "::/0"]`, `[203.0.113.80, "2001:db8:80::80"]`, `[203.0.113.80/31, "2001:db8:80::/64"]`, `[203.0.113.81, 198.51.100.9, "2001:db8:80::81"]`}
	settings := []string{"good: good.txt", "protect: protect.txt", "bad_weight: 2", "slack: 0%", w.attach(w.ownership), "limits: {good_traffic: 100%}",
		fmt.Sprint("exceptions: ", (w.ownership == models.Dedicated || w.hasTerms()) && w.IntN(2) == 0)}
	if pick := w.IntN(len(victims)); pick > 0 {
		settings = append(settings, "victims: "+victims[pick])
	}
	if len(w.scopes) > 0 {
		w.scope = w.scopes[w.IntN(len(w.scopes))]
		settings = append(settings, w.scope.setting())
	}
	w.site.Describe(policy(settings...))
	if w.IntN(3) == 0 {
		w.device.Save()
		w.device.Reload()
	}
	before, plan := w.referee.verdicts(), w.site.Plan()
	switch {
	case refused(t, plan, count) || !plan.HasWork():
	case w.speaksIOS() && w.IntN(3) == 0:
		w.interrupt(t, plan, count)
	default:
		w.push(t, plan, count)
		if !slices.Equal(w.referee.verdicts(), w.verdictsOf(plan.Devices[0])) {
			t.Fatalf("the filters are %v, and the device holds\n%s", plan.Devices[0].Policies[0].Result.Filters, w.device.Config())
		}
		if w.IntN(3) == 0 && w.push(t, w.rollback(t), count) && !slices.Equal(w.referee.verdicts(), before) {
			t.Fatal("the rollback did not bring the old verdicts back")
		}
	}
}

func (w *world) rollback(t *testing.T) *planning.Plan {
	fleet := w.site.Fleet()
	goal, err := fleet.Rollback("", nil)
	testenv.Check(t, err)
	return fleet.Plan(t.Context(), goal)
}

// refused reports whether the plan would not be pushed. The only reason allowed
// is that it would overflow a pool.
func refused(t *testing.T, plan *planning.Plan, count *transitionCount) bool {
	t.Helper()
	why := plan.Devices[0].Error + strings.Join(plan.Devices[0].Breaches, "; ")
	if why != "" {
		wantText(t, why, "pool chassis would hold")
		count.refused.Add(1)
	}
	return why != ""
}

func (w *world) withdrawal(t *testing.T) *planning.Plan {
	fleet := w.site.Fleet()
	goal, err := fleet.Withdrawal(t.Context(), nil, false)
	testenv.Check(t, err)
	return fleet.Plan(t.Context(), goal)
}

// push applies a plan under the referee's eye, and reports whether it had work.
func (w *world) push(t *testing.T, plan *planning.Plan, count *transitionCount) bool {
	t.Helper()
	planned := plan.Devices[0]
	if refused(t, plan, count) || !planned.HasWork() {
		return false
	}
	w.referee.take()
	before, config := w.referee.verdicts(), w.device.Config()
	result := w.site.ApplyPlan(plan).Results[0]
	moments := w.referee.take()
	if err := w.referee.judge(moments, before, w.referee.verdicts(), planned.Exposed); err != nil || result.Status != changed {
		t.Fatalf("%v; the run ended with %+v\npools: %+v\nfrom:\n%s\nby:\n%s", err, result, planned.Pools, config, strings.Join(planned.Commands, "\n"))
	}
	count.transitions.Add(1)
	count.steps.Add(int64(len(moments)))
	if len(planned.Exposed) > 0 {
		count.exposing.Add(1)
	}
	if slices.ContainsFunc(planned.Changes[0].After.Entries, func(entry models.Entry) bool { return entry.Action == models.Permit }) {
		count.nested.Add(1)
	}
	return true
}

// interrupt has the run die at a random step of the plan, and then finishes or
// undoes the push. The rules hold across both runs.
func (w *world) interrupt(t *testing.T, plan *planning.Plan, count *transitionCount) {
	before, after, config := w.referee.verdicts(), w.verdictsOf(plan.Devices[0]), w.device.Config()
	s, steps := &saboteur{}, 0
	for _, change := range plan.Devices[0].Changes {
		steps += len(change.Steps)
	}
	w.referee.take()
	w.referee.setAlarm(1+w.IntN(steps), func() {
		s.dead.Store(true)
		w.device.HangUp()
	})
	w.site.Adjust = func(fleet *rollout.Fleet) { fleet.Open = s.open }
	w.site.ApplyPlan(plan)
	w.site.Adjust = nil
	leftovers(t, w.device)
	w.referee.setAlarm(0, nil)
	if s.dead.Load() {
		count.interrupted.Add(1)
	}

	sequel, want, half := w.site.Plan(), after, w.device.Config()
	if w.IntN(2) == 0 {
		sequel, want = w.rollback(t), before
	}
	// A list that is half edited may fill the pool, and a person then has to accept the risk.
	if refused(t, sequel, count) {
		succeed(t, w.site.Withdraw())
		return
	}
	result := w.site.ApplyPlan(sequel).Results[0]
	err := w.referee.judge(w.referee.take(), before, after, slices.Concat(plan.Devices[0].Exposed, sequel.Devices[0].Exposed))
	if reached := slices.Equal(w.referee.verdicts(), want); err != nil || !result.Succeeded() || !reached {
		t.Fatalf("%v; the %s ended with %+v, with the right verdicts: %t\nfrom:\n%s\nby way of:\n%s\nto:\n%s", err, sequel.Kind, result, reached, config, half, w.device.Config())
	}
}

// verdictsOf says which probes the solver's filters deny, by first match. Each
// source has the same filters for every service.
func (w *world) verdictsOf(plan planning.DevicePlan) (denied []bool) {
	filters, victims := plan.Policies[0].Result.Filters, w.site.Fleet().Inventory.Policies[0].Victims
	for _, p := range w.referee.probes {
		first := slices.IndexFunc(filters, func(filter models.Filter) bool { return filter.Prefix.Contains(p.source) })
		aimed := len(victims) == 0 || slices.ContainsFunc(victims, func(victim netip.Prefix) bool { return victim.Contains(p.destination) })
		denied = append(denied, aimed && w.scope.denies(p.kind) && first >= 0 && filters[first].Action == models.Deny)
	}
	return denied
}
