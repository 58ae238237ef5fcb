package conformance

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/check"
	"github.com/aclpush/aclpush/internal/command/explain"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

func explained(t *testing.T, site *rollouttest.Site, source string) *explain.Answer {
	question, err := explain.ParseQuestion(source, "")
	testenv.Check(t, err)
	return explain.Ask(t.Context(), site.Fleet(), &feed.Loader{}, question)
}

func TestCommandsThatChangeNothingSendNoSet(t *testing.T) {
	t.Parallel()
	each(t, slices.DeleteFunc(allPairs(), func(p pair) bool { return p.transport != drivers.GNMI }), func(t *testing.T, p pair) {
		router := p.router()
		router.Quirks.CommitConfirmed = lab.Supported
		site, device := start(t, router, policy("max_filters: 10", p.attach(models.Dedicated)), sources(0, 2)...)
		look := func(when string, more ...func()) {
			t.Helper()
			before := device.Sets()
			site.Plan()
			site.Status()
			check.Run(t.Context(), site.Fleet(), rollouttest.Reader(), check.Options{Lock: true})
			explained(t, site, "20.0.0.1")
			for _, command := range more {
				command()
			}
			if sent := device.Sets() - before; sent > 0 {
				t.Errorf("%d Sets %s", sent, when)
			}
		}
		apply := func() { site.Want(site.Apply(), unchanged) }
		look("before the push", func() { site.Want(site.Withdraw(), unchanged) })
		if succeed(t, site.Apply()); device.Sets() == 0 {
			t.Fatal("Sets are not counted")
		}
		look("after the push", apply)
		other := journal.At(t.TempDir())
		site.Adjust = func(fleet *rollout.Fleet) { fleet.Journal = other }
		look("with another journal", apply)
	})
}

func TestJunosSendsItsLogOnlyAroundAPush(t *testing.T) {
	t.Parallel()
	site, device := start(t, junosNETCONF.router(), policy("max_filters: 10", junosNETCONF.attach(models.Dedicated)), sources(0, 2)...)
	fetches := func() int { return strings.Count(strings.Join(device.Commands(), "\n"), "show log messages") }
	site.Plan()
	site.Status()
	idle := fetches()
	if succeed(t, site.Apply()); idle != 0 || fetches() != 2 {
		t.Errorf("%d fetches for plan and status, and %d for a push", idle, fetches()-idle)
	}
}

func TestCountersThatAreOffAreNotShownAsZero(t *testing.T) {
	t.Parallel()
	each(t, []pair{{drivers.EOS, drivers.GNMI}, {drivers.NXOS, drivers.NETCONF}}, func(t *testing.T, p pair) {
		router, source := p.router(), rollouttest.Hosts(0, 1)[0]
		router.Quirks.Uncounted = lab.ReadAsZero
		site, device := start(t, router, policy("max_filters: 10", p.attach(models.Dedicated)), source)
		succeed(t, site.Apply())
		shown := func() string {
			device.SendTraffic(p.port(1), netip.MustParseAddr(source), netip.Addr{}, 7)
			var text bytes.Buffer
			testenv.Check(t, report.Status(&text, site.Status()))
			testenv.Check(t, explained(t, site, source).WriteText(&text))
			return text.String()
		}
		if text := shown(); strings.Count(text, " per-entry") != 2 || strings.Contains(text, "0 hits") || strings.Contains(text, "0 packets") {
			t.Errorf("with counters off:\n%s", text)
		}
		device.CountPerEntry(models.DedicatedName("ddos", models.IPv4))
		if text := shown(); strings.Contains(text, "per-entry") || !strings.Contains(text, "7 hits") || !strings.Contains(text, "7 packets") {
			t.Errorf("with counters on:\n%s", text)
		}
	})
}

// A push of several Sets fails at its first or its second, with the timer and without.
func TestASplitPushThatFailsIsTakenBack(t *testing.T) {
	t.Parallel()
	nexus := pair{drivers.NXOS, drivers.GNMI}
	each(t, []string{"10.5(6)", "10.6(2)"}, func(t *testing.T, release string) {
		router, all := nexus.router(), rollouttest.Hosts(0, 50)
		router.Release, router.Quirks = release, nexus.commonQuirks()
		site, device := start(t, router, policy("max_filters: 50", "slack: 0%", nexus.attach(models.Dedicated)), all[:45]...)
		succeed(t, site.Apply())
		site.Write("bad.txt", all[45:]...)
		for skip := range 2 {
			device.Inject(lab.Fault{Kind: lab.Reject, Match: "delete", Step: skip + 1})
			if result := site.Apply().Results[0]; result.Succeeded() || result.Status == unknown {
				t.Fatalf("failing Set %d: %+v", skip, result)
			}
			site.Advance(time.Hour)
			wantDenied(t, device, nexus.port(1), all, all[:45])
		}
		succeed(t, site.Apply())
		site.Advance(time.Hour)
		wantDenied(t, device, nexus.port(1), all, all[45:])
		wantSame(t, "leftovers", fmt.Sprint(leftovers(t, device)), fmt.Sprint(lab.Leftovers{}))
	})
}

func TestAPushSaysThatTheLogCannotBeRead(t *testing.T) {
	t.Parallel()
	site, device := start(t, junosNETCONF.router(), policy("max_filters: 10", junosNETCONF.attach(models.Dedicated)), sources(0, 2)...)
	device.Inject(lab.Fault{Kind: lab.Reject, Match: "show log messages"})
	wantText(t, fmt.Sprint(site.Want(site.Apply(), changed).Results[0].Notes), "the log cannot be read")
}
