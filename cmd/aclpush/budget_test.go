//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

func TestSolveAndPlanAgreeOnTheEntries(t *testing.T) {
	const flooding = "mode: dist-flooding, topology: topology.yaml"
	for name, limit := range map[string]struct {
		flags, policy, device, router string
		// most is zero where the profile decides.
		most int
	}{
		"max entries":            {flags: "--max-entries 100", policy: "max_entries: 100", most: 100},
		"solve's other spelling": {flags: "--max-filters 100", policy: "max_entries: 100", most: 100},
		"a profile":              {flags: "--profile juniper-qfx5100", device: "juniper-qfx5100"},
		"a profile and a cap":    {flags: "--profile juniper-qfx5100 --max-entries 30", policy: "max_entries: 30", device: "juniper-qfx5100", most: 30},
		"a topology":             {policy: flooding, router: "max_entries: 12", most: 12},
		"its other spelling":     {policy: flooding, router: "max_filters: 12", most: 12},
		"its cap on a family":    {policy: flooding, router: "max_entries: 12, max_ipv4: 6", most: 6},
	} {
		for _, victims := range []string{"192.0.2.80", "192.0.2.80,192.0.2.90", "192.0.2.80,192.0.2.90,192.0.2.99,2001:db8:80::/48"} {
			t.Run(name+" toward "+victims, func(t *testing.T) {
				t.Parallel()
				// A commit is atomic here, so the plan keeps no spare entries for its steps.
				router := rollouttest.Router{DeviceSpec: lab.DeviceSpec{Name: "edge", Platform: drivers.Junos}}
				if limit.device != "" {
					// solve has no reserve, but keeps room for two copies of the empty IPv6 ACL that it prints.
					router.Settings = []string{"profile: " + limit.device, "reserve: 8"}
				}
				c := &console{T: t, Site: rollouttest.New(t, "", router)}
				c.Write("bad.txt", rollouttest.Hosts(0, 900)...)
				flags, keys := "--bad bad.txt "+limit.flags, "bad: bad.txt, "+limit.policy
				if limit.router != "" {
					c.Write("bad.txt", rollouttest.Hosts(0, 40)...)
					c.Write("topology.yaml", "routers: [{name: edge, capacity: 20, bad: [bad.txt], "+limit.router+"}]")
					flags, keys = "--mode dist-flooding --topology topology.yaml --unlisted-weight 1", limit.policy+", unlisted_weight: 1"
				}
				c.Describe(fmt.Sprintf("policies:\n  ddos: {victims: ['%s'], attach: [{devices: [edge], interfaces: [xe-0/0/0]}], %s}",
					strings.ReplaceAll(victims, ",", "', '"), keys))

				var solved struct {
					Filters []models.Filter
					Routers []struct{ Filters []models.Filter }
				}
				testenv.Check(t, json.Unmarshal([]byte(c.run("solve --format json --victim "+victims+" "+flags, 0)), &solved))
				for _, router := range solved.Routers {
					solved.Filters = router.Filters
				}
				var plan planning.Plan
				testenv.Check(t, json.Unmarshal([]byte(c.run("plan --format json", 0)), &plan))
				want, got := len(solved.Filters)*strings.Count(victims, "192."), plan.Devices[0].Added
				if got != want || got == 0 || limit.most > 0 && (got > limit.most || got < limit.most-2) {
					t.Errorf("solve gives %d entries and plan %d; want them equal, and all that fit in %d", want, got, limit.most)
				}
			})
		}
	}
}

func TestAPolicysMaxFiltersStillCountsFilters(t *testing.T) {
	c := newConsole(t, drivers.Junos, drivers.NETCONF)
	c.Describe("policies:\n  ddos: {bad: bad.txt, max_filters: 10, victims: [192.0.2.80, 192.0.2.90], attach: [{devices: [edge], interfaces: [xe-0/0/0]}]}")
	c.run("plan", 0, "20 to add")
}
