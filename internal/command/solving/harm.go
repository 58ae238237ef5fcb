package solving

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Solution is a result, and what it does to each list.
type Solution struct {
	selection.Result
	harm.Figures
	// Services are those that were found in mixed traffic.
	Services []mixed.Service `json:"services,omitempty"`
}

// Policy joins a problem with the lists that it was made of, and a limit if not nil.
func Policy(p selection.Problem, lists []*feed.List, maxHarm *float64) harm.Policy {
	part := harm.Part{Bad: feed.ForPlanner(feed.Bad, lists), Good: feed.ForPlanner(feed.Good, lists)}
	part.Problem = p
	return harm.Policy{Parts: []harm.Part{part}, MaxHarm: maxHarm}
}

// Solve solves a policy of one part.
func Solve(ctx context.Context, policy harm.Policy) (Solution, error) {
	outcomes, err := harm.Solve(ctx, harm.Alone, []harm.Policy{policy})
	if err != nil {
		return Solution{}, err
	}
	s := Solution{Result: outcomes[0].Results[0], Figures: outcomes[0].Figures}
	s.Warnings = append(s.Warnings, outcomes[0].Warnings...)
	return s, nil
}

// ParseMaxHarm reads a percentage up to 100%, and returns it as a share.
func ParseMaxHarm(text string, mode selection.Mode, hasGood bool) (*float64, error) {
	share, err := ParsePercent(text)
	switch {
	case err != nil:
		return nil, err
	case share > 1:
		return nil, fmt.Errorf("%s is more than all of a list; use 0%% to 100%%", text)
	case mode == selection.DistFlooding:
		return nil, errors.New("mode dist-flooding cannot keep to it; use --protect for sources that must pass")
	case !hasGood:
		return nil, errors.New("it is a share of each good list; name one with --good FILE")
	}
	return &share, nil
}
