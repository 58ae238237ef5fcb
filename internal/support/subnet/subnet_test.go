package subnet

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestHalves(t *testing.T) {
	for whole, want := range map[string]string{
		"0.0.0.0/0":     "0.0.0.0/1 128.0.0.0/1",
		"192.0.2.6/31":  "192.0.2.6/32 192.0.2.7/32",
		"2001:db8::/32": "2001:db8::/33 2001:db8:8000::/33",
	} {
		if got := fmt.Sprint(Halves(netip.MustParsePrefix(whole))); got != want {
			t.Errorf("%s: got %s, want %s", whole, got, want)
		}
	}
}

func TestAppendCover(t *testing.T) {
	for _, c := range []struct{ first, last, want string }{
		{"192.0.2.1", "192.0.2.8", "[192.0.2.1/32 192.0.2.2/31 192.0.2.4/30 192.0.2.8/32]"},
		{"0.0.0.0", "255.255.255.255", "[0.0.0.0/0]"},
		{"2001:db8::", "2001:db8::2", "[2001:db8::/127 2001:db8::2/128]"},
	} {
		span := models.Span{First: netip.MustParseAddr(c.first), Last: netip.MustParseAddr(c.last)}
		if got := fmt.Sprint(AppendCover(nil, span)); got != c.want {
			t.Errorf("%s to %s: got %s, want %s", c.first, c.last, got, c.want)
		}
	}
}
