package conformance

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// subject is a device as its operator sees it, without the drivers.
type subject interface {
	forwarder
	Config() string
	UnnumberedConfig() string
	PutACL(lab.ACL) error
	RemoveSource(netip.Prefix) error
}

// suite is one device on its way through the conformance suite. Each stage
// starts where the one before ended.
type suite struct {
	site   *rollouttest.Site
	device subject
	port   string
	// scope is the policy's.
	scope scope
	// pristine is the configuration without anything of ours, and without the
	// numbers that a reload changes.
	pristine string
}

const suiteVictims = `victims: [203.0.113.80, 198.51.100.0/25, "2001:db8:80::/48"]`

func suitePolicy(ownership models.Ownership, port string, s scope) string {
	return policy("max_filters: 50", "slack: 0%", suiteVictims, s.setting(), attachment(ownership, port))
}

// TestConformance gives each pair one kind of ownership by default, since the suite
// with matches gives it both.
func TestConformance(t *testing.T) {
	t.Parallel()
	each(t, allPairs(), func(t *testing.T, p pair) {
		chosen := ownerships()
		if !*exhaustive {
			chosen = chosen[slices.Index(allPairs(), p)%2:][:1]
		}
		each(t, chosen, func(t *testing.T, ownership models.Ownership) { runSuite(t, p, ownership, nil) })
	})
}

func TestConformanceWithMatches(t *testing.T) {
	t.Parallel()
	each(t, allPairs(), func(t *testing.T, p pair) {
		each(t, ownerships(), func(t *testing.T, ownership models.Ownership) { runSuite(t, p, ownership, p.scope()) })
	})
}

func runSuite(t *testing.T, p pair, ownership models.Ownership, scope scope) {
	router, port := p.router(), p.port(portOf(ownership))
	router.Quirks = p.commonQuirks()
	if p.speaksIOS() {
		router.Config = "ip access-list extended EDGE\nremark ticket 42\ndeny udp any any eq 19\nremark R&D <lab>\ndeny udp any any eq 17\n"
	}
	site, device := start(t, router, suitePolicy(ownership, port, scope))
	s := &suite{site: site, device: asKind{device, https}, port: port, scope: scope}
	if len(scope) > 0 {
		s.device = asKind{device, scope[0].denies[0]}
	}
	s.run(t)
	if left := leftovers(t, device); left != (lab.Leftovers{}) {
		t.Errorf("left behind: %+v", left)
	}
}

// sources is the number of them in each family.
func (s *suite) sources() int {
	if len(s.scope) > 0 {
		return 3
	}
	return 8
}

// copies is the number of entries for one source and victim.
func (s *suite) copies() int { return max(len(s.scope), 1) }

func (s *suite) run(t *testing.T) {
	for _, stage := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"first push is rolled back exactly", s.firstPush},
		{"foreign lines stay and further applies send nothing", s.foreignLines},
		{"a small change is a small push", s.smallChange},
		{"drift is found and repaired", s.drift},
		{"rollback after a reload", s.reload},
		{"the last entry goes safely", s.lastEntry},
	} {
		if !t.Run(stage.name, stage.run) {
			return
		}
	}
}

func (s *suite) apply(t *testing.T, bad []string) {
	t.Helper()
	s.site.Write("bad.txt", bad...)
	succeed(t, s.site.Apply())
	s.wantBlocked(t, bad)
}

func (s *suite) wantBlocked(t *testing.T, bad []string) {
	t.Helper()
	among := sources(0, 2*s.sources())
	if simulated, ok := s.device.(asKind); ok {
		wantScoped(t, simulated.Device, s.port, s.scope, among, bad, nil)
	} else {
		wantDenied(t, s.device, s.port, among, bad)
	}
}

func succeed(t *testing.T, summary *rollout.Summary) {
	t.Helper()
	if result := summary.Results[0]; result.Status != changed || result.Error != "" {
		t.Fatalf("the run ended with %+v", result)
	}
}

func (s *suite) firstPush(t *testing.T) {
	bad, pristine := sources(0, s.sources()), s.device.Config()
	s.site.Write("bad.txt", bad...)
	plan := s.site.Plan()
	wantSame(t, "the configuration after a plan", s.device.Config(), pristine)
	succeed(t, s.site.ApplyPlan(plan))
	s.wantBlocked(t, bad)
	for _, packet := range []struct {
		source, destination string
		want                lab.Verdict
	}{{bad[0], "198.51.100.127", lab.Deny}, {bad[0], "198.51.100.128", lab.Permit}, {bad[s.sources()], "2001:db8:81::80", lab.Permit}} {
		if got := s.device.Verdict(s.port, netip.MustParseAddr(packet.source), netip.MustParseAddr(packet.destination)); got != packet.want {
			t.Fatalf("%+v: got %v", packet, got)
		}
	}
	lists := wantCondition(t, s.site, rollout.InSync).Lists
	if len(lists) != 2 || lists[0].Entries != 2*s.sources()*s.copies() || lists[1].Entries != s.sources()*s.copies() || !slices.Equal(lists[1].Interfaces, []string{s.port}) {
		t.Fatalf("the status shows %+v", lists)
	}
	succeed(t, s.site.Rollback(""))
	wantSame(t, "the configuration after the rollback", s.device.Config(), pristine)
}

func (s *suite) foreignLines(t *testing.T) {
	testenv.Check(t, s.device.PutACL(lab.ACL{Name: "THEIRS", Rules: []lab.Rule{{Action: models.Deny, Source: netip.MustParsePrefix("20.0.0.1/32"), Protocol: "tcp", Port: 22}}}))
	s.pristine = s.device.UnnumberedConfig()
	foreign := strings.Split(contentOf(s.device), "\n")
	s.apply(t, sources(0, s.sources()))
	now := strings.Split(contentOf(s.device), "\n")
	for _, line := range foreign {
		if !slices.Contains(now, line) {
			t.Fatalf("the operator's line %q is gone", line)
		}
	}
	installed := s.device.Config()
	for range 2 {
		if summary := s.site.Apply(); summary.Results[0].Status != unchanged || summary.Run != "" {
			t.Fatalf("a further apply ended with %+v", summary)
		}
	}
	wantSame(t, "the configuration after further applies", s.device.Config(), installed)
	wantSettled(t, s.site)
}

func (s *suite) smallChange(t *testing.T) {
	before := contentOf(s.device)
	s.site.Write("bad.txt", sources(1, s.sources())...)
	plan := s.site.Plan()
	planned, steps := plan.Devices[0], 0
	for _, change := range planned.Changes {
		steps += len(change.Steps)
	}
	// One source of each family comes and one goes, for two victims and for one.
	if n := 3 * s.copies(); planned.Added != n || planned.Removed != n || steps != 2*n {
		t.Fatalf("+%d -%d in %d steps: %s %q", planned.Added, planned.Removed, steps, planned.Error, planned.Commands)
	}
	if kept := sources(2, 1); strings.Contains(strings.Join(planned.Commands, "\n"), kept[0]) {
		t.Fatalf("the commands touch %s, which stays: %q", kept[0], planned.Commands)
	}
	succeed(t, s.site.ApplyPlan(plan))
	s.wantBlocked(t, sources(1, s.sources()))
	succeed(t, s.site.Rollback(""))
	s.wantBlocked(t, sources(0, s.sources()))
	wantSame(t, "the content after the rollback", contentOf(s.device), before)
}

func (s *suite) drift(t *testing.T) {
	bad, before := sources(0, s.sources()), contentOf(s.device)
	s.site.Write("bad.txt", bad...)
	testenv.Check(t, s.device.RemoveSource(netip.MustParsePrefix(bad[1]+"/32")))
	testenv.Check(t, s.device.RemoveSource(netip.MustParsePrefix(bad[s.sources()]+"/64").Masked()))
	for _, list := range wantCondition(t, s.site, rollout.Drifted).Lists {
		wantText(t, list.Drift, "lacks")
	}
	s.apply(t, bad)
	wantCondition(t, s.site, rollout.InSync)
	wantSame(t, "the content after the repair", contentOf(s.device), before)
}

func (s *suite) reload(t *testing.T) {
	device, ok := s.device.(asKind)
	if !ok {
		return // Only a simulator can be reloaded.
	}
	before := contentOf(device)
	s.apply(t, sources(1, s.sources()))
	device.Save()
	device.Reload()
	wantCondition(t, s.site, rollout.InSync)
	wantSettled(t, s.site)
	succeed(t, s.site.Rollback(""))
	s.wantBlocked(t, sources(0, s.sources()))
	wantSame(t, "the content after the rollback", contentOf(device), before)
}

func (s *suite) lastEntry(t *testing.T) {
	s.apply(t, sources(0, 1))
	s.apply(t, sources(0, 1)[:1])
	succeed(t, s.site.Withdraw())
	s.wantBlocked(t, nil)
	if status := wantCondition(t, s.site, rollout.InSync); len(status.Lists) > 0 {
		t.Fatalf("the status still shows %+v", status.Lists)
	}
	wantSame(t, "the configuration after the withdrawal", s.device.UnnumberedConfig(), s.pristine)
}
