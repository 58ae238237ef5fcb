package mixed

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"

	"github.com/aclpush/aclpush/models"
)

const storedVersion = 1

// storedSummary has its times in microseconds since 1970.
type storedSummary struct {
	Version int          `json:"version"`
	Timed   bool         `json:"timed"`
	First   int64        `json:"first"`
	Last    int64        `json:"last"`
	Gaps    int64        `json:"gaps,omitempty"`
	Thinned uint64       `json:"thinned,omitempty"`
	Cells   []storedCell `json:"cells"`
}

type storedCell struct {
	Source          netip.Addr `json:"source"`
	Protocol        uint8      `json:"protocol,omitempty"`
	SourcePort      uint16     `json:"sport,omitempty"`
	DestinationPort uint16     `json:"dport,omitempty"`
	Kind            kind       `json:"kind,omitempty"`
	Packets         float64    `json:"packets"`
	Bytes           float64    `json:"bytes,omitempty"`
	Variance        float64    `json:"variance,omitempty"`
	First           int64      `json:"first"`
	Last            int64      `json:"last"`
	Seconds         float64    `json:"seconds"`
	Others          float64    `json:"others,omitempty"`
}

// MarshalJSON returns the summary in a form with a version, for a stored baseline.
func (s *Summary) MarshalJSON() ([]byte, error) {
	stored := storedSummary{storedVersion, s.timed, s.first, s.last, s.gaps, s.thinned, make([]storedCell, len(s.cells))}
	for i, c := range s.cells {
		stored.Cells[i] = storedCell{
			c.source.addr(), uint8(c.protocol), c.sourcePort, c.destinationPort, c.kind, c.packets, c.bytes, c.variance, c.first, c.last, c.seconds, c.others,
		}
	}
	return json.Marshal(stored)
}

// UnmarshalJSON reads the form of [Summary.MarshalJSON]. On an error s is unchanged.
func (s *Summary) UnmarshalJSON(data []byte) error {
	var stored storedSummary
	if err := json.Unmarshal(data, &stored); err != nil {
		return fmt.Errorf("the summary of traffic is damaged: %w", err)
	}
	if stored.Version != storedVersion {
		return fmt.Errorf("the summary of traffic has version %d, and this aclpush reads version %d; use the aclpush that wrote it", stored.Version, storedVersion)
	}
	if stored.Gaps < 0 || stored.Last-stored.First < stored.Gaps {
		return errors.New("the summary of traffic is damaged: its times run backward")
	}
	read := Summary{first: stored.First, last: stored.Last, gaps: stored.Gaps, timed: stored.Timed, thinned: stored.Thinned}
	for i, c := range stored.Cells {
		from, ok := sourceOf(c.Source)
		if !ok || c.Kind >= kinds || c.Packets <= 0 || c.Packets > 1e100 || min(c.Bytes, c.Variance, c.Others) < 0 || c.Seconds < 1 || c.Last < c.First {
			return fmt.Errorf("the summary of traffic is damaged in cell %d", i+1)
		}
		read.insert(&cell{
			key{from, c.SourcePort, c.DestinationPort, models.Protocol(c.Protocol), c.Kind},
			volume{c.Packets, c.Bytes, c.Variance, min(c.Others, c.Packets), c.First, c.Last, c.Seconds},
		})
	}
	*s = read
	return nil
}
