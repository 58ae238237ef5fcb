package planning

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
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

const (
	// mostPerDevice is several times the plan of the largest TCAM, with its commands.
	mostPerDevice = 48 << 20
	// leastPerObject is below the bytes of the shortest step. Objects that are nearly
	// empty take far more room decoded than written.
	leastPerObject = 30
)

// IsFleetPlan reports whether r holds a whole plan that is large only because it has
// many devices. It keeps one device in memory at a time.
func IsFleetPlan(r io.Reader) bool {
	rest := &io.LimitedReader{R: r, N: mostPerDevice}
	stream, devices := json.NewDecoder(rest), 0
	expect := func(want json.Delim) bool {
		token, err := stream.Token()
		return err == nil && token == want
	}
	var value json.RawMessage
	next := func() bool {
		return stream.Decode(&value) == nil && bytes.Count(value, []byte("{")) <= 1+len(value)/leastPerObject
	}
	if !expect('{') {
		return false
	}
	for stream.More() {
		if key, _ := stream.Token(); key != "devices" {
			if !next() {
				return false
			}
			continue
		}
		if !expect('[') {
			return false
		}
		for ; stream.More(); devices++ {
			var device struct{ Device, Platform string }
			if !next() || json.Unmarshal(value, &device) != nil || device.Device == "" || device.Platform == "" {
				return false
			}
			rest.N = mostPerDevice
		}
		if !expect(']') {
			return false
		}
	}
	if !expect('}') {
		return false
	}
	_, err := stream.Token()
	return devices > 0 && errors.Is(err, io.EOF) && rest.N > 0
}
