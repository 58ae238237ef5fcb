package planning

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

// FormatVersion is the version of a saved plan. Every earlier version must stay readable.
const FormatVersion = 1

// matchVersion is that of a plan with matches, which an older aclpush must not take
// for one that denies sources whole.
const matchVersion = 2

// SettleVersion gives a finished plan the lowest version that holds it.
func (p *Plan) SettleVersion() {
	for _, device := range p.Devices {
		if slices.ContainsFunc(device.Edits(), record.Edit.HasMatches) || slices.ContainsFunc(device.Policies, PolicyPlan.hasMatches) {
			p.Version = matchVersion
		}
	}
}

// Decode reads a saved plan.
func Decode(data []byte) (*Plan, error) {
	var plan Plan
	// A field of another type does not stop decoding, so the version is judged first.
	err := json.Unmarshal(textfile.Decode(data), &plan)
	switch {
	case plan.Version > matchVersion:
		return nil, fmt.Errorf("it has format %d, from a newer aclpush; upgrade, or plan again", plan.Version)
	case err != nil:
		return nil, fmt.Errorf("it is not a whole plan (%w); make one with plan --out", err)
	case plan.Version < 1 || plan.Kind == "" || len(plan.Devices) == 0:
		return nil, errors.New("it is not a plan; make one with plan --out")
	}
	return &plan, nil
}
