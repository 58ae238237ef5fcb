package rollouttest

import (
	"path/filepath"

	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
)

// Decided is how a block, an unblock or a lift went.
type Decided struct {
	*rollout.Summary
	overriding.Outcome
	Plan *planning.Plan
}

// Decide is block, unblock or lift with --yes. Its error is a refusal of the request.
func (s *Site) Decide(request overriding.Request, limit ...string) (Decided, error) {
	s.tb.Helper()
	ctx, fleet := s.tb.Context(), s.Fleet(limit...)
	reader := &rollout.Reader{Loader: &feed.Loader{StateDir: filepath.Join(fleet.Inventory.StateDir, "feeds")}}
	decision, err := overriding.Decide(ctx, fleet, reader, request)
	if err == nil {
		err = decision.Store(ctx)
	}
	if err != nil {
		return Decided{}, err
	}
	plan, summary, err := fleet.PlanAndApply(ctx, decision.Goal, s.Options)
	must(summary, err)(s.tb)
	outcome := must(decision.Settle(ctx, plan, summary, func([]override.Place) bool { return false }))(s.tb)
	return Decided{summary, outcome, plan}, nil
}

// Override is [Site.Decide] for some sources, and must succeed on every device.
func (s *Site) Override(kind journal.Kind, sources ...string) Decided {
	s.tb.Helper()
	decided := must(s.Decide(overriding.Request{Kind: kind, Sources: sources}))(s.tb)
	if len(decided.Behind) > 0 {
		s.tb.Fatalf("%s %v ended with %+v", kind, sources, decided.Results)
	}
	return decided
}
