package planning

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// Reason is why a listed source passes. Each is found by solving again with one
// more restraint lifted, in the order below: the first solve that would block the
// source names the reason.
type Reason string

// The reasons.
const (
	BySlack      Reason = "slack"
	ByMaxChanges Reason = "max-changes"
	BySharing    Reason = "sharing"
	ByMaxHarm    Reason = "max-harm"
	ByBudget     Reason = "budget"
	// ByCollateral and, in flooding, ByCapacity are what is left.
	ByCollateral Reason = "collateral"
	ByCapacity   Reason = "capacity"
)

// Passing is the part of one family's attack that passes for one reason.
type Passing struct {
	Family models.Family `json:"family"`
	Reason Reason        `json:"reason"`
	Share  float64       `json:"share"`
	Detail string        `json:"detail"`
}

// alternative is what a policy would deny with a restraint lifted.
type alternative struct {
	reason Reason
	detail string
	// gained is what it denies beyond the plan and the alternatives before it.
	gained override.Ranges
}

// comparison is one policy's plan, held against its alternatives.
type comparison struct {
	passing      []Passing
	alternatives []alternative
	// starved is the warning for a policy that sharing leaves very little.
	starved string
}

func deniedBy(result selection.Result) override.Ranges {
	return Denied(models.Entries(result.Filters, nil))
}

// WhyPasses returns the reason why the plan lets a listed source pass, and false if
// the plan denies it. The plan must come from a thorough selector.
func (p PolicyPlan) WhyPasses(addr netip.Addr) (reason Reason, detail string, passes bool) {
	host := netip.PrefixFrom(addr, addr.BitLen())
	if deniedBy(p.Result).Overlaps(host) {
		return "", "", false
	}
	for _, other := range p.compared.alternatives {
		if other.gained.Overlaps(host) {
			return other.reason, other.detail, true
		}
	}
	reason, detail = lastReason(p.Mode)
	return reason, detail, true
}

func lastReason(mode selection.Mode) (Reason, string) {
	if mode == selection.Flooding {
		return ByCapacity, "mode flooding denies only what the link needs, with the least harm"
	}
	return ByCollateral, "denying it would cost more good traffic than it is worth, with any budget"
}

// compare says for each claim what passes, and for which reason. Unless the selector
// is thorough, it solves only for what would otherwise go unsaid: a run that changes
// nothing, and a policy with a small part of a pool. An alternative that cannot be
// solved is left out, as it must not fail the plan.
func (s *Selector) compare(ctx context.Context, b *room, pools []sharing.Pool, claims []sharing.Claim, outcomes []harm.Outcome) []comparison {
	results := resultsOf(outcomes)
	eager := slices.Clone(claims)
	for i := range eager {
		eager[i].Problem.Slack, eager[i].Problem.MaxChanges = 0, 0
	}
	eagerly := sync.OnceValues(func() ([]selection.Result, error) { return b.choose(ctx, pools, eager) })
	idle := !slices.ContainsFunc(results, func(r selection.Result) bool { return r.Added+r.Removed > 0 })
	comparisons := make([]comparison, len(claims))
	for i, result := range results {
		if result.IPv4.Missed+result.IPv6.Missed == 0 {
			continue
		}
		problem, t := claims[i].Problem, &tally{problem: claims[i].Problem, result: result}
		reason, detail := BySlack, fmt.Sprintf("a change would gain less than the slack of %s; \"aclpush block\" or slack: 0%% overrides that", numeral.Percent(problem.Slack))
		if result.Deferred > 0 {
			reason, detail = ByMaxChanges, fmt.Sprintf("max_changes: %d leaves it for a later push", problem.MaxChanges)
		}
		if (s.thorough || idle) && (result.Deferred > 0 || problem.Slack > 0 && (!result.Optimal || len(claims) > 1)) {
			if others, err := eagerly(); err == nil {
				t.credit(reason, detail, others[i])
			}
		}
		if rivals := strings.Join(b.rivalsOf(claims[i]), ", "); rivals != "" && (s.thorough || hasSmallPart(pools, claims[i], result)) {
			if alone, err := b.choose(ctx, b.poolsFor(claims[i].Name), eager[i:i+1]); err == nil {
				t.credit(BySharing, "the pool's room goes to "+rivals+"; priority or floor shifts that", alone[0])
				t.starved = starvation(claims[i].Name, rivals, result, alone[0])
			}
		}
		if s.thorough && isLimited(outcomes[i].Figures) {
			if free, err := sharing.Divide(ctx, b.poolsFor(claims[i].Name), eager[i:i+1]); err == nil {
				t.credit(ByMaxHarm, fmt.Sprintf("max_harm: %s leads to filters that leave it out", numeral.Percent(outcomes[i].Limit.MaxHarm)), free.Results[0])
			}
		}
		if s.thorough {
			t.creditTheRest(ctx)
		}
		comparisons[i] = t.comparison
	}
	return comparisons
}

// rivalsOf names the other policies of the run that take room in a claim's pools.
func (b *room) rivalsOf(claim sharing.Claim) (names []string) {
	for _, other := range b.claims {
		if other.Name != claim.Name && slices.ContainsFunc(other.Charges, func(theirs sharing.Charge) bool {
			return slices.ContainsFunc(claim.Charges, func(ours sharing.Charge) bool { return ours.Pool == theirs.Pool })
		}) {
			names = append(names, other.Name)
		}
	}
	return names
}

// poolsFor returns the pools as a policy would have them alone, beside its blocks.
func (b *room) poolsFor(policy string) []sharing.Pool {
	pools := slices.Clone(b.unreserved)
	for i, u := range b.uses {
		if u.policy.Name == policy {
			sharing.Spend(pools, b.claims[i].Charges, u.drafted())
		}
	}
	return pools
}

func hasSmallPart(pools []sharing.Pool, claim sharing.Claim, result selection.Result) bool {
	return !slices.ContainsFunc(claim.Charges, func(c sharing.Charge) bool {
		return 2*coverageOf(result, c.Family).Filters*c.Entries > pools[c.Pool].Entries
	})
}

func coverageOf(result selection.Result, family models.Family) selection.Coverage {
	if family == models.IPv4 {
		return result.IPv4
	}
	return result.IPv6
}

// Sharing always costs something. It is worth a warning once it takes over half of
// a policy's filters, and with them this much of what it would block alone.
const starvedLoss = 0.1

func starvation(policy, rivals string, shared, alone selection.Result) string {
	blocked := func(r selection.Result) float64 { return r.IPv4.Blocked + r.IPv6.Blocked }
	if shared.Deferred > 0 || 2*len(shared.Filters) >= len(alone.Filters) || blocked(shared) > (1-starvedLoss)*blocked(alone) {
		return ""
	}
	all := attackWeight(shared.IPv4) + attackWeight(shared.IPv6)
	return fmt.Sprintf("policy %s gets %s in the pool that it shares with %s, and blocks %s of its attack; alone it would get %s and block %s; give it a floor or a higher priority",
		policy, numeral.Counted(len(shared.Filters), "filter", "filters"), rivals, numeral.Percent(blocked(shared)/all), numeral.Count(len(alone.Filters)), numeral.Percent(blocked(alone)/all))
}

func attackWeight(c selection.Coverage) float64 { return c.Blocked + c.Missed + c.HeldBack }

// tally credits each source that passes to the first alternative that denies it. An
// alternative may block less in all, as it also spares others, so its total says nothing.
type tally struct {
	comparison
	result selection.Result
	// problem has, from the first credit on, only the sources that still pass.
	problem selection.Problem
	denied  override.Ranges
	begun   bool
}

func (t *tally) begin() {
	if !t.begun {
		t.begun, t.denied = true, deniedBy(t.result)
		t.problem.Bad = t.denied.RemoveFrom(t.problem.Bad)
	}
}

func (t *tally) credit(reason Reason, detail string, other selection.Result) {
	t.begin()
	gained := deniedBy(other).Without(t.denied)
	if len(gained) == 0 {
		return
	}
	t.alternatives = append(t.alternatives, alternative{reason, detail, gained})
	weighed := t.problem
	weighed.Good = models.Sources{}
	if effect, err := selection.Evaluate(weighed, other.Filters); err == nil {
		for _, family := range models.Families() {
			said := detail
			if reason == BySlack {
				said += t.examples(gained, family)
			}
			t.note(family, reason, said, coverageOf(effect, family).Blocked)
		}
	}
	t.denied, t.problem.Bad = override.Merge(t.denied, gained), gained.RemoveFrom(t.problem.Bad)
}

func (t *tally) note(family models.Family, reason Reason, detail string, weight float64) {
	if own := coverageOf(t.result, family); weight > 0 && own.Missed > 0 {
		t.passing = append(t.passing, Passing{family, reason, min(weight, own.Missed) / attackWeight(own), detail})
	}
}

// creditTheRest lifts the budget. Each source is then judged on its own, so only those
// that still pass need solving. A flood needs no more than it has.
func (t *tally) creditTheRest(ctx context.Context) {
	if t.begin(); t.problem.Mode != selection.Flooding {
		free := t.problem
		free.MaxFilters, free.MaxIPv4, free.MaxIPv6, free.MaxChanges, free.Previous, free.Exceptions = 0, 0, 0, 0, nil, false
		unbounded, err := selection.Solve(ctx, free)
		if err != nil {
			return
		}
		t.credit(ByBudget, "the budget has no room for it, as its entries do more good elsewhere", unbounded)
	}
	if left, err := selection.Evaluate(t.problem, nil); err == nil {
		reason, detail := lastReason(t.problem.Mode)
		for _, family := range models.Families() {
			t.note(family, reason, detail, coverageOf(left, family).Missed)
		}
	}
}

// examples names the lines that slack holds back, the widest and then the last first:
// one that someone has just added is likely among those.
func (t *tally) examples(gained override.Ranges, family models.Family) string {
	var prefixes []netip.Prefix
	for span := range t.problem.Bad.All() {
		if models.FamilyOf(span.First) == family {
			prefixes = append(prefixes, override.Ranges{span}.Within(gained).Prefixes()...)
		}
	}
	slices.Reverse(prefixes)
	slices.SortStableFunc(prefixes, func(a, b netip.Prefix) int { return cmp.Compare(a.Bits(), b.Bits()) })
	return " (held back: " + showSome(prefixes) + ")"
}
