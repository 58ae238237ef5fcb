package conformance

import (
	"os"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

// The file is frozen: if this test fails, plans that users have saved fail too.
func TestASavedPlanOfVersion1StillApplies(t *testing.T) {
	t.Parallel()
	pairs := []pair{xeSSH, junosNETCONF, plainGNMI}
	var routers []rollouttest.Router
	for _, p := range pairs {
		router := p.router("tcam: {entries: 100}")
		router.Name = p.String()
		routers = append(routers, router)
	}
	site := rollouttest.New(t, "", routers...)
	data, err := os.ReadFile("testdata/plan-v1.json")
	testenv.Check(t, err)
	plan, err := planning.Decode(data)
	testenv.Check(t, err)
	for i, p := range pairs {
		plan.Devices[i].Address = site.Device(p.String()).Address(p.transport)
	}
	site.Want(site.ApplyPlan(plan), changed, changed, changed)
	for i, p := range pairs {
		wantDenied(t, site.Device(p.String()), p.port([]int{2, 1, 1}[i]), sources(0, 3), sources(0, 1))
	}
}
