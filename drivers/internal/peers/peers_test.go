package peers

import (
	"net/netip"
	"strings"
	"testing"
)

func TestOursIsTheOnlyOneOrALocalOne(t *testing.T) {
	for table, want := range map[string]string{
		"":                          "invalid IP",
		"198.51.100.1 198.51.100.1": "198.51.100.1",
		"203.0.113.66 127.0.0.1":    "127.0.0.1",
		"203.0.113.66 198.51.100.1": "invalid IP",
	} {
		var ends []netip.Addr
		for text := range strings.FieldsSeq(table) {
			ends = append(ends, netip.MustParseAddr(text))
		}
		if got, certain := Ours(ends); got.String() != want || certain != got.IsValid() {
			t.Errorf("%q: got %v, %t", table, got, certain)
		}
	}
}
