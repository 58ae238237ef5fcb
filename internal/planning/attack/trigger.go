package attack

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/support/rate"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Rate is traffic a second.
type Rate struct {
	Packets float64 `json:"packets_per_second"`
	Bits    float64 `json:"bits_per_second"`
}

// RateOf returns what came toward the victims.
func RateOf(s *mixed.Summary) Rate {
	packets, bits := s.Rate()
	return Rate{packets, bits}
}

func rateIn(s *mixed.Summary, match models.Match) Rate {
	packets, bits := s.RateIn(match)
	return Rate{packets, bits}
}

// Plus returns the sum.
func (r Rate) Plus(other Rate) Rate { return Rate{r.Packets + other.Packets, r.Bits + other.Bits} }

// Times returns the rate multiplied.
func (r Rate) Times(factor float64) Rate { return Rate{r.Packets * factor, r.Bits * factor} }

// Max returns the higher packets and the higher bits.
func (r Rate) Max(other Rate) Rate {
	return Rate{max(r.Packets, other.Packets), max(r.Bits, other.Bits)}
}

// String is such as "52.1kpps, 205Mbps".
func (r Rate) String() string {
	if r.Bits == 0 {
		return rate.Format(r.Packets, "pps")
	}
	return rate.Format(r.Packets, "pps") + ", " + rate.Format(r.Bits, "bps")
}

// Trigger is the rate at which an attack begins. Any one of its parts that is set suffices.
type Trigger struct {
	Rate
	// Multiple is of the baseline's packets. One upload would pass a multiple of its bits.
	Multiple float64
}

// ParseTrigger reads one part: 200Mbps, 50kpps or 5x.
func ParseTrigger(text string) (Trigger, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	if digits := strings.TrimRight(lower, "x×"); digits != lower {
		multiple, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if err == nil && multiple > 1 && !math.IsInf(multiple, 0) {
			return Trigger{Multiple: multiple}, nil
		}
		return Trigger{}, fmt.Errorf("%q is not a multiple of the baseline above 1; write one such as 5x", text)
	}
	value, err := rate.Parse(text)
	switch {
	case err == nil && strings.HasSuffix(lower, "pps"):
		return Trigger{Rate: Rate{Packets: value}}, nil
	case err == nil && strings.Contains(lower, "b"):
		return Trigger{Rate: Rate{Bits: value}}, nil
	}
	return Trigger{}, fmt.Errorf("%q is not a trigger; write bits a second such as 200Mbps, packets a second such as 50kpps, a multiple of the baseline such as 5x, or several as [200Mbps, 50kpps]", text)
}

// Or returns the trigger that is passed when either is.
func (t Trigger) Or(other Trigger) Trigger {
	lower := func(a, b float64) float64 {
		if a == 0 || b == 0 {
			return a + b
		}
		return min(a, b)
	}
	return Trigger{Rate{lower(t.Packets, other.Packets), lower(t.Bits, other.Bits)}, lower(t.Multiple, other.Multiple)}
}

// IsZero reports whether there is no trigger, so that any excess is an attack.
func (t Trigger) IsZero() bool { return t == Trigger{} }

// Over returns the trigger as rates alone. A multiple of an unknown baseline is left out.
func (t Trigger) Over(usual Rate) Threshold {
	return Threshold(t.Or(Trigger{Rate: Rate{Packets: t.Multiple * usual.Packets}}).Rate)
}

// Threshold is a trigger in packets and bits a second. A part that is zero is not set.
type Threshold Rate

// Level returns how many times the threshold a rate is, or 0 if no part is set.
func (t Threshold) Level(r Rate) (level float64) {
	if t.Packets > 0 {
		level = r.Packets / t.Packets
	}
	if t.Bits > 0 {
		level = max(level, r.Bits/t.Bits)
	}
	return level
}
