package rollout_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func TestRepeatedRollbackWalksBack(t *testing.T) {
	site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
	var configs []string
	for i := range 3 {
		configs = append(configs, device.UnnumberedConfig())
		site.Write("bad.txt", rollouttest.Hosts(0, 20+i)...)
		site.Want(site.Apply(), changed)
	}
	for i := range 3 {
		site.Want(site.Rollback(""), changed)
		if device.UnnumberedConfig() != configs[2-i] {
			t.Fatalf("rollback %d left\n%s", i+1, device.Config())
		}
	}
	if _, err := site.Fleet().Rollback("", nil); !errors.Is(err, rollout.ErrNothingToUndo) {
		t.Errorf("a fourth rollback gives %v", err)
	}
}

func TestRollbackToARunAndOfAWithdrawal(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	original := device.Config()
	first := site.Want(site.Apply(), changed).Run
	site.Write("bad.txt", rollouttest.Hosts(5, 20)...)
	site.Want(site.Apply(), changed)
	site.Want(site.Withdraw(), changed)
	site.Want(site.Rollback(""), changed)
	if site.Plan().HasWork() {
		t.Error("rolling back the withdrawal did not restore the list")
	}
	site.Want(site.Rollback(first), changed)
	wantConfig(t, device, original)
}

func TestRollbackAfterAReloadKeepsWhatOthersChanged(t *testing.T) {
	site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
	site.Want(site.Apply(), changed)
	site.Write("bad.txt", rollouttest.Hosts(1, 20)...)
	site.Want(site.Apply(), changed)
	device.Save()
	device.Reload()
	freed := rollouttest.Hosts(7, 1)[0]
	testenv.Check(t, device.RemoveSource(netip.MustParsePrefix(freed+"/32")))
	testenv.Check(t, device.Configure("ip access-list extended EDGE\n 5 deny udp any any eq 123\n 25 deny ip host 99.1.1.1 any"))

	site.Want(site.Rollback(""), changed)
	for source, want := range map[string]bool{rollouttest.Hosts(0, 1)[0]: true, rollouttest.Hosts(20, 1)[0]: false, freed: false, "99.1.1.1": true} {
		if denies(device, source) != want {
			t.Errorf("%s is denied: %t", source, !want)
		}
	}
	wantText(t, device.Config(), "deny   udp any any eq")
}

func TestRollbackAfterAFailedPushSparesTheOneBefore(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	site.Want(site.Apply(), changed)
	installed := device.Config()
	site.Write("bad.txt", rollouttest.Hosts(0, 22)...)
	device.Inject(lab.Fault{Kind: lab.Reject, Match: rollouttest.Hosts(21, 1)[0]})
	site.Want(site.Apply(), reverted)
	site.Want(site.Rollback(""), unchanged)
	wantConfig(t, device, installed)
}

func TestRollbackRefusesToDenyWhatIsProtectedNow(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	site.Want(site.Apply(), changed)
	partner := rollouttest.Hosts(3, 1)[0]
	site.Describe("management: [" + partner + "]" + dedicated)
	site.Want(site.Apply(), changed)
	wantText(t, site.Want(site.Rollback(""), failed).Results[0].Error, partner+", which is protected")
	if denies(device, partner) {
		t.Error("the protected address is denied")
	}
}

func TestWithdrawNeedsNeitherJournalNorLists(t *testing.T) {
	for name, spoil := range map[string]func(journal string) error{
		"lost": os.RemoveAll,
		"unwritable": func(journal string) error {
			return errors.Join(os.RemoveAll(journal), os.WriteFile(journal, nil, 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
			original := device.Config()
			site.Want(site.Apply(), changed)
			dir := filepath.Dir(site.Path)
			testenv.Check(t, errors.Join(spoil(filepath.Join(dir, ".aclpush", "journal")), os.Remove(filepath.Join(dir, "bad.txt"))))
			site.Want(site.Withdraw(), changed)
			wantConfig(t, device, original)
		})
	}
}

func TestAPolicyOfAnotherInventoryStaysUntilNamed(t *testing.T) {
	site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
	original := device.Config()
	site.Want(site.Apply(), changed)
	site.Describe("policies: {other: {bad: bad.txt, max_filters: 5, attach: [{devices: [r1], interfaces: [Gi1/0/2]}]}}")
	wantText(t, strings.Join(site.Plan().Devices[0].Warnings, "\n"), "not in this inventory")
	site.Want(site.Withdraw(), unchanged)

	fleet := site.Fleet()
	if _, err := fleet.Withdrawal(t.Context(), []string{"dods"}, false); err == nil {
		t.Error("a mistyped policy passes for withdrawn")
	}
	goal, err := fleet.Withdrawal(t.Context(), []string{"ddos"}, false)
	testenv.Check(t, err)
	site.Want(site.ApplyPlan(fleet.Plan(t.Context(), goal)), changed)
	wantConfig(t, device, original)
}

func TestDriftIsFoundAndRepairedDespiteSlack(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	site.Write("bad.txt", rollouttest.Hosts(0, 300)...)
	site.Want(site.Apply(), changed)
	status := site.Status()[0]
	if status.Condition != rollout.InSync || status.Lists[0].Entries != 100 {
		t.Fatalf("status is %+v", status)
	}
	lost := status.Lists[0].Lines[50].Entry.Source
	testenv.Check(t, device.RemoveSource(lost))
	if status = site.Status()[0]; status.Condition != rollout.Drifted {
		t.Errorf("status is %+v", status)
	}
	if result := site.Want(site.Apply(), changed).Results[0]; result.Added != 1 || result.Removed != 0 || !denies(device, lost.Addr().String()) {
		t.Errorf("the repair was %+v", result)
	}
}

func TestApplyAdoptsARightListThatTheJournalLacks(t *testing.T) {
	site, _ := newSite(t, dedicated, catalyst("r1"))
	site.Want(site.Apply(), changed)
	testenv.Check(t, os.RemoveAll(filepath.Join(filepath.Dir(site.Path), ".aclpush")))
	wantText(t, site.Status()[0].Lists[0].Drift, "no record")
	site.Want(site.Apply(), unchanged)
	if status := site.Status()[0]; status.Condition != rollout.InSync {
		t.Errorf("status is %+v", status)
	}
}
