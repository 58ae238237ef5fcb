package numeral

import "testing"

func TestNumerals(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Count(999), "999"},
		{Count(uint64(1234567)), "1,234,567"},
		{Counted(1, "entry", "entries"), "1 entry"},
		{Counted(1000, "entry", "entries"), "1,000 entries"},
		{Percent(0), "0%"},
		{Percent(1e-9), "<0.001%"},
		{Percent(0.12345), "12.3%"},
		{Percent(0.99999), ">99.9%"},
		{Percent(1), "100%"},
		{Measure(12.3456, 4), "12.35"},
		{Measure(999.5, 3), "1,000"},
		{Measure(2e15, 3), "2e+15"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
