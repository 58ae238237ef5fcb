package planning

import (
	"context"
	"slices"

	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// solve divides the pools among the claims, each within its policy's limit on harm,
// and estimates what comes next where its lists are samples.
func (b *room) solve(ctx context.Context, pools []sharing.Pool, claims []sharing.Claim) ([]harm.Outcome, error) {
	return harm.Solve(ctx, dividerOf(pools), b.policiesOf(claims))
}

// choose is solve for the filters alone, and spends no time on figures.
func (b *room) choose(ctx context.Context, pools []sharing.Pool, claims []sharing.Claim) ([]selection.Result, error) {
	policies := b.policiesOf(claims)
	for _, policy := range policies {
		if policy.Parts[0].Bad = nil; policy.MaxHarm == nil {
			policy.Parts[0].Good = nil
		}
	}
	outcomes, err := harm.Solve(ctx, dividerOf(pools), policies)
	return resultsOf(outcomes), err
}

func dividerOf(pools []sharing.Pool) harm.Divider {
	return func(ctx context.Context, claims []sharing.Claim) (sharing.Division, error) {
		return sharing.Divide(ctx, pools, claims)
	}
}

func resultsOf(outcomes []harm.Outcome) (results []selection.Result) {
	for _, outcome := range outcomes {
		results = append(results, outcome.Results[0])
	}
	return results
}

func (b *room) policiesOf(claims []sharing.Claim) []harm.Policy {
	policies := make([]harm.Policy, len(claims))
	for i, claim := range claims {
		u := b.uses[slices.IndexFunc(b.uses, func(u *use) bool { return u.policy.Name == claim.Name })]
		part := harm.Part{Claim: claim, Bad: u.lessBlocks(u.listed.BadLists), Good: u.lessBlocks(u.listed.GoodLists)}
		policies[i] = harm.Policy{Parts: []harm.Part{part}, MaxHarm: u.policy.MaxHarm}
	}
	return policies
}

// lessBlocks leaves out of lists what the operator has blocked, as the problem does.
func (u *use) lessBlocks(lists []holdout.List) []holdout.List {
	blocked := u.blocked()
	if len(blocked) == 0 {
		return lists
	}
	lists = slices.Clone(lists)
	for i := range lists {
		l := &lists[i]
		l.Sources, l.Earlier, l.Later = blocked.RemoveFrom(l.Sources), blocked.RemoveFrom(l.Earlier), blocked.RemoveFrom(l.Later)
	}
	return lists
}

// isLimited reports whether a limit on harm may have changed an outcome's filters.
func isLimited(f harm.Figures) bool { return f.Limit != nil && len(f.GoodLists) > 0 }
