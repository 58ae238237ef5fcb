package harm_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
)

// draw returns n hosts of weight 1. Each lies in one of so many /16s, which are the
// same in every draw, or with none anywhere from 11.0.0.0 to 223.255.255.255.
func draw(seed uint64, n, networks int) (hosts models.Sources) {
	rng := rand.New(rand.NewPCG(seed, 3))
	for range n {
		addr := 11<<24 + rng.Uint32N(213<<24)
		if networks > 0 {
			addr = uint32(11+rng.IntN(networks))<<24 | addr&0xffff
		}
		hosts.V4 = append(hosts.V4, models.Span4{First: addr, Last: addr, Weight: 1})
	}
	return hosts
}

func sampled(mode selection.Mode, bad, good models.Sources) harm.Policy {
	part := harm.Part{Bad: []holdout.List{{Name: "attack", Sources: bad, Sample: true}}, Good: []holdout.List{{Name: "clients", Sources: good, Sample: true}}}
	part.Problem = selection.NewProblem(mode)
	part.Problem.Bad, part.Problem.Good, part.Problem.MaxFilters, part.Problem.UnlistedWeight = bad, good, 200, 0
	return harm.Policy{Parts: []harm.Part{part}}
}

func solve(t *testing.T, policy harm.Policy) harm.Outcome {
	t.Helper()
	outcomes, err := harm.Solve(t.Context(), harm.Alone, []harm.Policy{policy})
	if err != nil {
		t.Fatal(err)
	}
	return outcomes[0]
}

func score(t *testing.T, o harm.Outcome, bad, good models.Sources) selection.Coverage {
	t.Helper()
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.Good = bad, good
	r, err := selection.Evaluate(p, o.Results[0].Filters)
	if err != nil {
		t.Fatal(err)
	}
	return r.IPv4
}

func TestEstimatesFollowFreshDraws(t *testing.T) {
	for name, networks := range map[string]int{"a botnet": 40, "a spoofed flood": 0} {
		policy := sampled(selection.BlockSome, draw(1, 1000, networks), draw(2, 400, 0))
		o := solve(t, policy)
		e, next := o.Expected, score(t, o, draw(3, 5000, networks), draw(4, 5000, 0))
		if *e.AttackShare > next.AttackShare+0.05 || *e.AttackShare < next.AttackShare-0.2 || *e.GoodShare > next.GoodShare+0.1 || *e.GoodShare < next.GoodShare-0.05 {
			t.Errorf("%s: expected %v blocked and %v harmed, but got %v and %v", name, *e.AttackShare, *e.GoodShare, next.AttackShare, next.GoodShare)
		}
		warned := func(text string) bool {
			return slices.ContainsFunc(o.Warnings, func(w string) bool { return strings.Contains(w, text) })
		}
		if spoofed := networks == 0; e.Scattered != spoofed || warned("SYN cookies") != spoofed || warned("of the good list clients") != spoofed {
			t.Errorf("%s: scattered is %t, with the warnings %q", name, e.Scattered, o.Warnings)
		}
		if plain, err := selection.Solve(t.Context(), policy.Parts[0].Problem); err != nil || !slices.Equal(plain.Filters, o.Results[0].Filters) {
			t.Errorf("%s: estimating has changed the filters (%v)", name, err)
		}
	}
}

func TestLaterTrafficIsHeldOutByTime(t *testing.T) {
	hosts := draw(1, 150, 0)
	policy := sampled(selection.BlockSome, hosts, models.Sources{})
	policy.Parts[0].Problem.UnlistedWeight = 1
	if e := solve(t, policy).Expected; e.ByTime || *e.AttackShare > 0.05 || e.GoodShare != nil {
		t.Errorf("without times, got %+v with %v blocked", e, *e.AttackShare)
	}
	list := &policy.Parts[0].Bad[0]
	list.Earlier, list.Later = hosts, hosts
	if e := solve(t, policy).Expected; !e.ByTime || *e.AttackShare < 0.95 || e.Scattered {
		t.Errorf("for sources that all come again, got %+v with %v blocked", e, *e.AttackShare)
	}
}

func TestTheLimitHoldsForCustomersNotYetSeen(t *testing.T) {
	policy := sampled(selection.BlockSome, draw(1, 1000, 0), draw(2, 400, 0))
	policy.MaxHarm = new(0.02)
	o := solve(t, policy)
	next := score(t, o, draw(3, 5000, 0), draw(4, 5000, 0))
	if *o.Expected.GoodShare > 0.02 || next.GoodShare > 0.04 || o.Limit.UnlistedWeight == 0 || len(o.Results[0].Filters) == 0 {
		t.Errorf("expected %v and got %v, with %+v", *o.Expected.GoodShare, next.GoodShare, o.Limit)
	}

	policy.Parts[0].Problem.Mode = selection.BlockAll
	policy.Parts[0].Problem.MaxFilters = 620
	_, err := harm.Solve(t.Context(), harm.Alone, []harm.Policy{policy})
	if failure, ok := errors.AsType[*harm.LimitError](err); !ok || !failure.Expected || failure.List != "clients" {
		t.Errorf("block-all gave %v", err)
	}
}

// TestFewerFiltersWhereCustomersAreListed has customers on the blocklist itself, whom
// no narrower filter would spare.
func TestFewerFiltersWhereCustomersAreListed(t *testing.T) {
	hosts := draw(1, 200, 0)
	policy := sampled(selection.BlockSome, hosts, models.Sources{V4: hosts.V4[:100]})
	policy.Parts[0].Problem.BadWeight, policy.MaxHarm = 1<<50, new(0.2)
	if o := solve(t, policy); *o.Expected.GoodShare > 0.2 || o.Limit.MaxFilters <= 0 || len(o.Results[0].Filters) > o.Limit.MaxFilters {
		t.Errorf("expected %v with %d filters and %+v", *o.Expected.GoodShare, len(o.Results[0].Filters), o.Limit)
	}
}
