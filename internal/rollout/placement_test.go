package rollout_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

func planOffline(t *testing.T, folder string) planning.DevicePlan {
	t.Helper()
	inv, err := inventory.Load(filepath.Join(folder, "inventory.yaml"))
	testenv.Check(t, err)
	fleet := rollout.New(inv, inv.Devices)
	inputs, err := fleet.Load(t.Context(), rollouttest.Reader(), inv.Policies)
	testenv.Check(t, err)
	goal, err := fleet.Converge(t.Context(), inputs, false)
	testenv.Check(t, err)
	goal.KeepCommands = true
	return fleet.Plan(t.Context(), goal).Devices[0]
}

// judge holds a plan to expectations in the notation of testdata/placement.txtar.
func judge(t *testing.T, plan planning.DevicePlan, expectations []string) {
	t.Helper()
	warnings := slices.DeleteFunc(slices.Clone(plan.Warnings), func(w string) bool {
		return strings.Contains(w, "no ip unreachables") || strings.Contains(w, "has no profile")
	})
	refusal, warned := false, false
	for _, expectation := range expectations {
		var got string
		kind, want, _ := strings.Cut(expectation, ": ")
		switch kind {
		case "refuse":
			got, refusal = plan.Error, true
		case "warn":
			got, warned = strings.Join(warnings, "\n"), true
		case "send":
			got = strings.Join(plan.Commands, "\n")
		case "ahead":
			for _, policy := range plan.Policies {
				got += strings.Join(policy.Ahead, "\n")
			}
		case "spare", "deny":
			got = strings.Join(slices.DeleteFunc(strings.Fields(want), func(addr string) bool { return plansToDeny(plan, addr) != (kind == "deny") }), " ")
		default:
			t.Fatalf("unknown expectation %q", expectation)
		}
		if !strings.Contains(got, want) {
			t.Errorf("want %q, got %q", expectation, got)
		}
	}
	if !refusal && (plan.Error != "" || plan.Added == 0 || !warned && len(warnings) > 0) {
		t.Errorf("want a plan and no other warning; got %d entries, the error %q and the warnings %q", plan.Added, plan.Error, warnings)
	}
}

func plansToDeny(plan planning.DevicePlan, addr string) bool {
	return slices.ContainsFunc(plan.Changes, func(change models.Change) bool {
		return slices.ContainsFunc(change.After.Entries, func(e models.Entry) bool { return e.Source.Contains(netip.MustParseAddr(addr)) })
	})
}

func TestPlacementsThatOnceWentWrong(t *testing.T) {
	t.Parallel()
	cases := map[string][]string{
		"ios-port-overrides-vlan": {"refuse: would switch off FIREWALL on Vlan100", "refuse: with a section in FIREWALL"},
		"ios-vlan-behind-port":    {"refuse: no packet would reach", "refuse: section in PORT-IN"},
		"ios-bundle-member":       {"refuse: attach the policy to Port-channel1"},
		// One filter cannot cover the list without those addresses.
		"ios-tunnel-and-aaa":      {"refuse: around protected space"},
		"junos-omitted":           {"refuse: display omit"},
		"junos-input-list-shadow": {"refuse: FIRST comes first"},
		"junos-also-output": {
			"warn: the output of xe-0/0/0.0", "warn: the output of xe-0/0/2.0", "warn: term common of the filter CUSTOMER", "warn: the forwarding table",
		},
		"junos-interface-range": {"refuse: already has the inbound ipv4 ACL EDGE"},
		"junos-group-filter":    {"send: set firewall family inet filter EDGE term aclpush1-ddos-ipv4 then discard"},
		"junos-protected":       {`refuse: "firewall family inet filter EDGE" is under "protect"`},
		"junos-switched-port":   {"refuse: is a switched port", "refuse: irb.10"},
	}
	folders, err := os.ReadDir("testdata/devices")
	if testenv.Check(t, err); len(folders) != len(cases) {
		t.Errorf("%d folders for %d cases", len(folders), len(cases))
	}
	for name, expectations := range cases {
		t.Run(name, func(t *testing.T) { judge(t, planOffline(t, filepath.Join("testdata/devices", name)), expectations) })
	}
}

func TestPlacementInOtherSpellings(t *testing.T) {
	t.Parallel()
	archive, err := txtar.ParseFile("testdata/placement.txtar")
	testenv.Check(t, err)
	for _, file := range archive.Files {
		t.Run(file.Name, func(t *testing.T) {
			head, device, _ := strings.Cut(string(file.Data), "\n\n")
			lines := strings.Split(head, "\n")
			platform, _, _ := strings.Cut(file.Name, "/")
			attach, settings, _ := strings.Cut(lines[0], "; ")
			folder := t.TempDir()
			for name, text := range map[string]string{
				"device.txt": device,
				"bad.txt":    "45.10.2.0/24\n",
				"inventory.yaml": fmt.Sprintf("version: 1\ndevices:\n  r: {platform: %s, offline: [device.txt], %s}\npolicies:\n"+
					"  p: {bad: bad.txt, max_entries: 200, families: [ipv4], attach: [{devices: [r], %s}]}\n", platform, settings, attach),
			} {
				testenv.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
			}
			judge(t, planOffline(t, folder), lines[1:])
		})
	}
}
