package journal

import (
	"fmt"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

// The sample is frozen: every later release must read it.
func TestStoredMatchesAreReadWhole(t *testing.T) {
	list := models.List{Policy: "snmp", Family: models.IPv4, Ownership: models.Dedicated, ACL: "aclpush1-snmp-ipv4"}
	past, err := At("testdata/v2").Past("edge1", []models.List{list})
	testenv.Check(t, err)
	contents := past.Expected[list].Contents
	if got := fmt.Sprint(contents.Entries); got != "[permit 10.0.0.0/8 to 192.0.2.0/24 match udp sport 161 deny 0.0.0.0/0 to 192.0.2.0/24 match udp sport 161]" {
		t.Error(got)
	}
	for want, edit := range map[int]Edit{1: {List: list}, 2: {List: list, Before: contents}} {
		j := At(t.TempDir())
		testenv.Check(t, j.Write(&Record{Run: "20260301-120000-000abc", Device: "edge1", Status: Changed, Edits: []Edit{edit}}))
		for record, err := range j.Newest("edge1") {
			testenv.Check(t, err)
			var packed pack
			if packed.add(record); record.Version != want || packed.Version != want {
				t.Errorf("a record has version %d and its pack %d, want %d", record.Version, packed.Version, want)
			}
		}
	}
}
