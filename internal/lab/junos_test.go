package lab_test

import (
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

const (
	edgeFilter = "firewall family inet filter EDGE"
	junosEdge  = `set policy-options prefix-list BAD 1.1.1.0/24
set ` + edgeFilter + ` term bad from source-prefix-list BAD
set ` + edgeFilter + ` term bad then count hits discard
set ` + edgeFilter + ` term rest then accept
set interfaces xe-0/0/0 unit 0 family inet filter input EDGE`
	blockGoogle     = "set policy-options prefix-list BAD 8.8.8.8"
	commitRPC       = "<commit-configuration/>"
	commitConfirmed = "<commit-configuration><confirmed/><confirm-timeout>2</confirm-timeout><log>ours</log></commit-configuration>"
)

func junosRouter(t *testing.T, spec lab.DeviceSpec) (*lab.Lab, *lab.Device) {
	t.Helper()
	spec.Platform, spec.Listen, spec.Config = drivers.Junos, lab.On(drivers.NETCONF, drivers.SSH), junosEdge
	return start(t, spec)
}

func loadSet(lines ...string) string {
	return `<load-configuration action="set" format="text"><configuration-set>` + strings.Join(lines, "\n") + "</configuration-set></load-configuration>"
}

func TestJunosFilters(t *testing.T) {
	const lateTerm = "set " + edgeFilter + " term late from source-address 8.8.8.8\nset " + edgeFilter + " term late then discard"
	for name, c := range map[string]struct {
		edit      string
		quirks    lab.Quirks
		bad, good lab.Verdict
	}{
		"a term without its last condition matches all": {edit: "delete " + edgeFilter + " term bad from source-prefix-list BAD", bad: lab.Deny, good: lab.Deny},
		"an empty list may match nothing":               {edit: "delete policy-options prefix-list BAD 1.1.1.0/24", bad: lab.Permit, good: lab.Permit},
		"an empty list may match all":                   {"delete policy-options prefix-list BAD 1.1.1.0/24", lab.Quirks{EmptyPrefixListMatchesAll: true}, lab.Deny, lab.Deny},
		"a filter ends in a discard":                    {edit: "delete " + edgeFilter + " term rest", bad: lab.Deny, good: lab.Deny},
		"a new term goes last":                          {edit: lateTerm, bad: lab.Deny, good: lab.Permit},
		"unless it is inserted":                         {edit: lateTerm + "\ninsert " + edgeFilter + " term late before term rest", bad: lab.Deny, good: lab.Deny},
		"an inactive term is skipped":                   {edit: "deactivate " + edgeFilter + " term bad", bad: lab.Permit, good: lab.Permit},
		"a longer except wins":                          {edit: "set " + edgeFilter + " term bad from source-address 1.1.1.0/25 except", bad: lab.Permit, good: lab.Permit},
		"a shorter except loses":                        {edit: "set " + edgeFilter + " term bad from source-address 1.0.0.0/8 except", bad: lab.Deny, good: lab.Permit},
		"an input-list runs on": {edit: "set firewall filter FIRST term t from source-address 1.1.1.1\n" +
			"set interfaces xe-0/0/0 unit 0 family inet filter input-list [ FIRST EDGE ]", bad: lab.Permit, good: lab.Permit},
		"groups are in force":          {edit: "set groups G policy-options prefix-list <B*> 8.0.0.0/8\nset apply-groups G", bad: lab.Deny, good: lab.Deny},
		"only groups that are applied": {edit: "set groups G policy-options prefix-list BAD 8.0.0.0/8", bad: lab.Deny, good: lab.Permit},
		"apply-path is in force": {edit: "set protocols bgp group g neighbor 8.8.8.8\n" +
			`set policy-options prefix-list BAD apply-path "protocols bgp group <*> neighbor <*.*>"`, bad: lab.Deny, good: lab.Deny},
	} {
		t.Run(name, func(t *testing.T) {
			_, d := junosRouter(t, lab.DeviceSpec{Quirks: c.quirks})
			testenv.Check(t, d.Configure(c.edit))
			equal(t, verdict(d, "1.1.1.1"), c.bad)
			equal(t, verdict(d, "8.8.8.8"), c.good)
		})
	}
}

func TestJunosReprintsARealConfiguration(t *testing.T) {
	capture, err := os.ReadFile(testenv.Shared(t, "captures/junos/display-set_17.4_edge-filter.txt"))
	testenv.Check(t, err)
	_, d := start(t, lab.DeviceSpec{Platform: drivers.Junos, Config: string(capture)})
	relevant := func(text string) string {
		return strings.Join(slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool {
			return !strings.HasPrefix(line, "set policy-options") && !strings.HasPrefix(line, "set firewall")
		}), "\n")
	}
	equal(t, relevant(d.Config()), relevant(string(capture)))
}

func TestJunosReplacesOnlyWhenToldTwice(t *testing.T) {
	for _, c := range []struct {
		action, attribute string
		old               lab.Verdict
	}{{"replace", "", lab.Deny}, {"merge", ` replace="replace"`, lab.Deny}, {"replace", ` replace="replace"`, lab.Permit}} {
		_, d := junosRouter(t, lab.DeviceSpec{})
		dial(t, d).ok(`<load-configuration action="`+c.action+`"><configuration><policy-options><prefix-list`+c.attribute+
			`><name>BAD</name><prefix-list-item><name>8.8.8.8/32</name></prefix-list-item></prefix-list></policy-options></configuration></load-configuration>`, commitRPC)
		equal(t, verdict(d, "1.1.1.1"), c.old)
		equal(t, verdict(d, "8.8.8.8"), lab.Deny)
	}
}

func TestJunosCandidateIsShared(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{})
	first, second := dial(t, d), dial(t, d)
	contains(t, first.call(loadSet(blockGoogle, "set nonsense", "delete system ntp")), "<load-configuration-results>", "syntax error", "warning", "NOT <ok/>")
	contains(t, second.call(lockCandidate), "configuration database modified")
	contains(t, second.call("<get-configuration/>"), "<name>8.8.8.8/32</name>")
	contains(t, second.call(`<get-configuration compare="rollback"/>`), "[edit policy-options prefix-list BAD]\n+   8.8.8.8/32;")
	contains(t, second.call(`<get-configuration database="committed"><configuration><policy-options/></configuration></get-configuration>`), "1.1.1.0/24", "NOT 8.8.8.8", "NOT EDGE")

	second.ok("<discard-changes/>", lockCandidate, loadSet("delete policy-options"))
	contains(t, first.call(commitRPC), "configuration database locked by:")
	contains(t, second.call(commitRPC), "<xnm:error", "'BAD' is not defined", "check-out failed", "NOT rpc-error")
	equal(t, d.Leftovers(), lab.Leftovers{Locked: true, DirtyCandidate: true})
	second.ok("<close-session/>")
	equal(t, d.Leftovers(), lab.Leftovers{})
	first.ok(loadSet("set " + edgeFilter + " term bad from source-address 9.9.9.9/24"))
	contains(t, first.call(commitRPC), "host portion is not zero")
}

func TestJunosCommitConfirmed(t *testing.T) {
	l, d := junosRouter(t, lab.DeviceSpec{})
	before := d.Config()
	dial(t, d).ok(loadSet(blockGoogle), commitConfirmed, "<close-session/>")
	l.Advance(time.Minute)
	equal(t, verdict(d, "8.8.8.8"), lab.Deny)
	l.Advance(time.Minute)
	equal(t, d.Config(), before)

	dial(t, d).ok(loadSet(blockGoogle), "<commit><confirmed/><confirm-timeout>120</confirm-timeout></commit>", "<close-session/>")
	equal(t, d.Config(), before)

	c := dial(t, d)
	c.ok(loadSet(blockGoogle), commitConfirmed)
	contains(t, c.call("<get-commit-information/>"), "rollback in 2mins", "<log>ours</log>")
	dial(t, d).ok("<commit-configuration><check/></commit-configuration>")
	l.Advance(time.Hour)
	equal(t, verdict(d, "8.8.8.8"), lab.Deny)
	c.ok(`<load-configuration rollback="1"/>`, commitRPC)
	equal(t, d.Config(), before)
}

func TestJunosCommandLine(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{})
	d.SendTraffic("xe-0/0/0.0", netip.MustParseAddr("1.1.1.1"), netip.Addr{}, 5)
	s := open(t, d, drivers.SSH)
	contains(t, s.enter("set cli screen-length 0", "configure exclusive", "load set terminal", blockGoogle, "set bogus", "\x04show | compare",
		`commit confirmed 3 comment "for now"`, "run show system commit", `run show firewall | match "hits|EDGE"`, "show firewall",
		"run show configuration interfaces | display xml", "rollback 1", "exit", "yes", "sh conf policy-options | display set"),
		"terminal:2:(5) syntax error: bogus\n", "load complete (1 errors)", "+   8.8.8.8/32;", "rolled back in 3 minutes unless confirmed", "    for now\n",
		"320                    5\n", "source-prefix-list {\n                        BAD;", "<filter-name>EDGE</filter-name>", "Discard uncommitted changes?",
		"set policy-options prefix-list BAD 8.8.8.8/32\n", "lab@edge> ")
	equal(t, d.Leftovers(), lab.Leftovers{PendingCommit: true})
}

func TestJunosCommitsAFilterThatDoesNotFit(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{TCAM: lab.TCAM{Pools: []lab.Pool{{Name: "fpc0", Entries: 4}}, Overflow: tcam.NoFilter, Layout: tcam.QFX}})
	c := dial(t, d)
	contains(t, c.call(`<command format="text">show pfe filter hw summary</command>`), "14             4              3              1")
	c.ok(loadSet(blockGoogle, "set "+edgeFilter+" term bad from destination-port [ 80 443 ]"), commitRPC)
	equal(t, d.Pools()[0].Peak, 6)
	equal(t, verdict(d, "1.1.1.1"), lab.Permit)
	contains(t, c.call(`<command format="text">show log messages</command>`), "Cannot program filter EDGE")
}
