package planning

import (
	"maps"
	"testing"

	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func TestTheOperatorsLinesCostWhatTheyDidWhenOpaque(t *testing.T) {
	state, err := ios.Parse(`interface GigabitEthernet1/1
 ip access-group EDGE in
ip access-list extended EDGE
 10 permit tcp any any gt 1023
 20 permit tcp any any eq www
 30 permit tcp any any eq 443`)
	testenv.Check(t, err)
	catalog, err := tcamprofiles.Builtin()
	testenv.Check(t, err)
	opaque := models.ACL{Name: "EDGE", Family: models.IPv4, Lines: []models.Line{{Cost: 6}, {}, {}}}
	for _, name := range []string{"catalyst-6500-sup720", "nexus-9000"} {
		profile, err := catalog.Get(name)
		testenv.Check(t, err)
		h, err := newHardware(Device{State: &state, Profile: &profile})
		testenv.Check(t, err)
		if want := h.cost(&state, opaque); len(want) == 0 || !maps.Equal(h.live, want) {
			t.Errorf("%s: got %v, want %v", name, h.live, want)
		}
	}
}
