package conformance

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// mixedFleet starts devices of every platform and transport in turn, each with
// a profile and its hardware.
func mixedFleet(tb testing.TB, devices, attackers, filters int) *rollouttest.Site {
	profiles := map[drivers.Platform]string{drivers.IOS: "catalyst-6500-sup2t", drivers.IOSXE: "catalyst-9300", drivers.Junos: "juniper-mx",
		drivers.NXOS: "nexus-9000", drivers.IOSXR: "asr-9000", drivers.EOS: "arista-7280r", drivers.OpenConfig: "arista-7280r"}
	var kinds, routers []rollouttest.Router
	var attachments []string
	for _, p := range allPairs() {
		kind := staged(tb, p.router("profile: "+profiles[p.platform], "tcam: {entries: 5120}"), policy(p.attach(models.Dedicated)))
		kinds = append(kinds, kind)
		attachments = append(attachments, fmt.Sprintf(`{devices: ["%s-*"], interfaces: [%s]}`, p, p.port(1)))
	}
	for n := range devices {
		router := kinds[n%len(kinds)]
		router.Name = fmt.Sprint(allPairs()[n%len(kinds)], "-", n)
		routers = append(routers, router)
	}
	site := rollouttest.New(tb, policy(fmt.Sprint("max_filters: ", filters), "limits: {address_space: 100%}", "attach: ["+strings.Join(attachments, ", ")+"]"), routers...)
	var list strings.Builder
	testenv.Check(tb, synthetic.Write(&list, attackers, 1))
	site.Write("bad.txt", list.String())
	return site
}

// solves plans the fleet, and returns how many problems that took.
func solves(tb testing.TB, site *rollouttest.Site, filters int) int {
	fleet := site.Fleet()
	goal := site.Goal(fleet)
	goal.KeepCommands = false
	for _, plan := range fleet.Plan(tb.Context(), goal).Devices {
		if plan.Added != filters {
			tb.Fatalf("the plan for %s adds %d: %s", plan.Device, plan.Added, plan.Error)
		}
	}
	return goal.Solves()
}

func TestEqualProblemsAreSolvedOnce(t *testing.T) {
	t.Parallel()
	kinds := len(allPairs())
	few, many := solves(t, mixedFleet(t, kinds, 500, 10), 10), solves(t, mixedFleet(t, 3*kinds, 500, 10), 10)
	if few > kinds || many != few {
		t.Errorf("%d devices took %d solves, and three of each %d", kinds, few, many)
	}
}
