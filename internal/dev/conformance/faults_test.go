package conformance

import (
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

var exhaustive = flag.Bool("exhaustive", false, "run every case of the fault matrix, and many more transitions")

// death is the end of the process after a step, as by kill -9.
const death chassis.FaultKind = "death"

// setup is a driver with or without a revert timer.
type setup struct {
	pair
	timer  bool
	quirks lab.Quirks
}

func (s setup) String() string {
	return s.pair.String() + map[bool]string{true: "-timer", false: "-no-timer"}[s.timer]
}

func setups() []setup {
	return []setup{
		{xeSSH, true, lab.Quirks{TimerWarning: lab.StreamPosition{Prompt: 1}}},
		{iosSSH, false, lab.Quirks{NoArchive: true}},
		{xeNETCONF, true, lab.Quirks{Datastore: lab.Candidate}},
		{xeNETCONF, false, lab.Quirks{}},
		{xeGNMI, false, lab.Quirks{}},
		{junosNETCONF, true, lab.Quirks{UnclosedRoutingEngine: true}},
		{junosNETCONF, false, lab.Quirks{}},
		{junosSSH, true, lab.Quirks{EmptyPrefixListMatchesAll: true}},
		{junosSSH, false, lab.Quirks{}},
		{plainGNMI, true, lab.Quirks{}},
		{plainGNMI, false, lab.Quirks{CommitConfirmed: lab.Ignored}},
		{plainNETCONF, true, lab.Quirks{}},
		{plainNETCONF, false, lab.Quirks{Datastore: lab.Running}},
	}
}

// inventory has a dedicated ACL for each family, and a section. A wide filter has
// no section, where it would take hundreds of steps.
func (s setup) inventory(scope scope, wide bool) string {
	victims := "203.0.113.80"
	if s.transport == drivers.SSH && s.speaksIOS() {
		// So many entries need the operator's ACL renumbered.
		victims += ", 203.0.113.82, 203.0.113.84, 203.0.113.86"
	}
	text := policy("max_filters: 10", "slack: 0%", scope.setting(), s.attach(models.Dedicated)) +
		named("web", "max_filters: 10", "slack: 0%", "victims: ["+victims+"]", scope.setting(),
			"attach: [{devices: [all], interfaces: ["+s.port(2)+"], section: {ipv4: EDGE}}]")
	if wide {
		text = policy("max_filters: 100", scope.setting(), s.attach(models.Dedicated))
	}
	text += "management: [20.0.1.1]\n"
	if !s.timer && s.hasTerms() {
		text += "rollout: {revert_after: 0}\n"
	}
	return text
}

func (s setup) probes(kinds ...kind) (probes []probe) {
	for _, text := range []string{"20.0.1.1", "20.0.0.1", "20.0.0.200", "30.0.0.1", "40.0.0.1", "50.0.0.1", "2a00:10::1", "2a00:20::1", "2a00:30::1"} {
		source := netip.MustParseAddr(text)
		for n := 1; n <= 2; n++ {
			for _, k := range kinds {
				probes = append(probes, probe{s.port(n), k, source, victimOf(source), text == "20.0.1.1"})
			}
		}
	}
	return probes
}

// job is a run to break, and the run that takes it back.
type job struct {
	name string
	// history are the lists that are applied beforehand, and list is the one in
	// bad.txt from then on.
	history  [][]string
	list     []string
	do, undo func(*rollouttest.Site) *rollout.Summary
	// was is the scope of the history, and is that of the list.
	was, is scope
}

func (j job) String() string { return j.name }

const everyone = "0.0.0.0/0"

func jobs() []job {
	first, second := []string{"20.0.0.1", "30.0.0.1", "2a00:10::1"}, []string{"20.0.0.0/24", "30.0.0.1", "2a00:20::1"}
	apply, withdraw := (*rollouttest.Site).Apply, (*rollouttest.Site).Withdraw
	rollback := func(site *rollouttest.Site) *rollout.Summary { return site.Rollback("") }
	return []job{
		{"first-push", nil, first, apply, rollback, nil, nil},
		{"update", [][]string{first}, second, apply, rollback, nil, nil},
		{"withdrawal", [][]string{first}, first, withdraw, rollback, nil, nil},
		{"rollback", [][]string{first, second}, second, rollback, apply, nil, nil},
		{"change-of-match", [][]string{{"20.0.0.1", "2a00:10::1"}}, []string{"20.0.0.0/24", "2a00:10::1"}, apply, rollback, scope{snmpReplies}, scope{portRange}},
		{"wide", nil, []string{everyone}, apply, rollback, scope{snmpReplies}, scope{snmpReplies}},
	}
}

// TestFaultMatrix breaks each protocol step of a run in each way.
func TestFaultMatrix(t *testing.T) {
	t.Parallel()
	var count tally
	each(t, setups(), func(t *testing.T, s setup) {
		chosen := jobs()
		if !*exhaustive {
			// Each setup leaves out one of the two last jobs, those with matches.
			skipped := len(chosen) - 1 - slices.IndexFunc(setups(), func(other setup) bool { return other.String() == s.String() })%2
			chosen = slices.Delete(chosen, skipped, skipped+1)
		}
		each(t, chosen, func(t *testing.T, j job) { newTrial(t, s, j, &count).breakSteps() })
	})
	t.Logf("%d protocol steps, %d cases; %d of those were left to the next run or the timer", count.steps.Load(), count.cases.Load(), count.deferred.Load())
}

type tally struct{ steps, cases, deferred atomic.Int64 }

// snapshot is what a device holds and does.
type snapshot struct {
	content string
	denied  []bool
}

// trial does one job over and over on one device, so that each case also shows
// that the one before left nothing in the way.
type trial struct {
	*testing.T
	job
	site    *rollouttest.Site
	device  *lab.Device
	referee *referee
	count   *tally

	old, new snapshot
	// pristine is the configuration, numbers and all, without anything of ours.
	pristine string
	// timed is set if the device's timer guards the job.
	timed bool
	// elapsed is how far the lab's clock is ahead.
	elapsed time.Duration
	// story names the present case.
	story string
}

func newTrial(t *testing.T, s setup, j job, count *tally) *trial {
	router := s.router()
	router.Quirks = s.quirks
	wide := j.list[0] == everyone
	site, device := start(t, router, s.inventory(j.was, wide), j.list...)
	tr := &trial{T: t, job: j, site: site, device: device, count: count, pristine: device.Config()}
	if plan := site.Plan().Devices[0]; plan.RevertTimer != s.timer && !plan.RevertTimerUnknown {
		t.Fatalf("the plan's revert timer is %t", plan.RevertTimer)
	}
	for _, list := range j.history {
		site.Write("bad.txt", list...)
		succeed(t, site.Apply())
	}
	site.Write("bad.txt", j.list...)
	site.Describe(s.inventory(j.is, wide))
	kinds := []kind{https}
	if len(j.is) > 0 {
		kinds = append(kinds, snmp, fragment, rangeEnd)
	}
	tr.referee = newReferee(device, s.probes(kinds...))
	tr.old = tr.snapshot()
	return tr
}

func (tr *trial) snapshot() snapshot { return snapshot{contentOf(tr.device), tr.referee.verdicts()} }

func (tr *trial) holds(s snapshot) bool {
	now := tr.snapshot()
	return now.content == s.content && slices.Equal(now.denied, s.denied)
}

func (tr *trial) require(ok bool, format string, args ...any) {
	tr.Helper()
	if !ok {
		tr.Fatalf("%s: %s\nthe device holds:\n%s", tr.story, fmt.Sprintf(format, args...), tr.device.Config())
	}
}

// run does the job, through the saboteur if there is one.
func (tr *trial) run(s *saboteur) *rollout.Summary {
	tr.adjust(s)
	defer tr.adjust(nil)
	return tr.do(tr.site)
}

func (tr *trial) adjust(s *saboteur) {
	tr.site.Adjust = func(fleet *rollout.Fleet) {
		fleet.Now = func() time.Time { return time.Now().Add(tr.elapsed) }
		if s != nil {
			fleet.Open = s.open
		}
	}
}

// rehearse does the job without a fault, and returns its steps.
func (tr *trial) rehearse() []string {
	tr.story = "without a fault"
	leftovers(tr.T, tr.device)
	tr.device.TakeCommands()
	tr.site.Want(tr.run(nil), changed)
	leftovers(tr.T, tr.device)
	steps := tr.device.TakeCommands()
	tr.new, tr.timed = tr.snapshot(), tr.lastRecord().HasTimer()
	tr.require(!slices.Equal(tr.old.denied, tr.new.denied), "the job changes no verdict")
	tr.takeBack()
	return steps
}

func (tr *trial) lastRecord() journal.Record {
	for record, err := range tr.site.Fleet().Journal.Newest(tr.device.Name()) {
		testenv.Check(tr, err)
		return record
	}
	return journal.Record{}
}

// breakSteps tries every kind of fault at every step, or by default one case in
// oneIn, spread evenly over steps and kinds.
func (tr *trial) breakSteps() {
	kinds := []chassis.FaultKind{lab.CutBefore, lab.CutAfter, lab.Stall, lab.Late, lab.Reject, death}
	// The first time may need a renumbering that later ones do not.
	tr.rehearse()
	steps := tr.rehearse()
	tr.count.steps.Add(int64(len(steps)))
	for i, step := range steps {
		for k, kind := range kinds {
			if !*exhaustive && (i*len(kinds)+k+len(tr.Name()))%oneIn != 0 {
				continue
			}
			for _, sequel := range []string{"again", "undo", "wait"} {
				tr.story = fmt.Sprintf("%s at step %d, %q", kind, i+1, printable.Excerpt(step, 90))
				if !tr.try(kind, i+1, sequel) || sequel == "undo" && !tr.timed {
					break
				}
			}
		}
	}
}

// try runs one case, and reports whether its outcome was left to the sequel.
func (tr *trial) try(kind chassis.FaultKind, step int, sequel string) bool {
	tr.count.cases.Add(1)
	previous := tr.lastRecord().Serial
	result := tr.strike(kind, step)
	tr.story += fmt.Sprintf(", ending %q (%s)", result.Status, result.Error)
	left, record := leftovers(tr.T, tr.device), tr.lastRecord()
	tr.require(tr.device.ClearFaults() == 0, "the fault did not strike")
	tr.require(!left.Locked && !left.DirtyCandidate, "left behind: %+v", left)

	if record.Serial == previous {
		tr.require(result.Status == failed || kind == death, "the journal has no record")
		tr.wantAt(tr.old)
		return false
	}
	tr.require(record.Status == result.Status || kind == death, "the journal says %s", record.Status)
	switch record.Status {
	case changed:
		tr.wantAt(tr.new)
		tr.takeBack()
	case failed, reverted:
		tr.wantAt(tr.old)
	default:
		tr.count.deferred.Add(1)
		tr.story += ", then " + sequel
		tr.recover(sequel)
	}
	return record.Status == unknown
}

func (tr *trial) strike(kind chassis.FaultKind, step int) rollout.Result {
	s, fault := &saboteur{}, lab.Fault{Kind: kind, Step: step}
	switch kind {
	case lab.Stall, lab.Late:
		fault.Struck = s.timeOut
	case death:
		fault.Kind, fault.Struck = lab.CutAfter, func() {
			s.dead.Store(true)
			tr.device.HangUp()
		}
	default:
	}
	tr.device.Inject(fault)
	return tr.run(s).Results[0]
}

// recover follows a run whose outcome is not known.
func (tr *trial) recover(sequel string) {
	if sequel == "wait" {
		tr.elapsed += time.Hour
		tr.site.Advance(time.Hour)
		tr.require(tr.holds(tr.old) || tr.holds(tr.new), "the timer left it in neither state")
	}
	if sequel != "again" {
		whole := (tr.holds(tr.old) || tr.holds(tr.new)) && !tr.device.Leftovers().PendingCommit
		status := tr.site.Status()[0]
		tr.require(status.Condition == rollout.Unsettled || whole && status.Condition == rollout.InSync, "the status is %+v", status)
		tr.require(sequel != "wait" || status.Condition == rollout.InSync, "the status is %+v", status)
	} else {
		result := tr.run(nil).Results[0]
		tr.require(result.Succeeded(), "the next run ended with %+v", result)
		tr.wantAt(tr.new)
	}
	tr.takeBack()
}

func (tr *trial) takeBack() {
	result := tr.undo(tr.site).Results[0]
	tr.require(result.Succeeded(), "taking it back ended with %+v", result)
	tr.wantAt(tr.old)
}

// wantAt checks that the device has come to rest in a state, and safely.
func (tr *trial) wantAt(state snapshot) {
	tr.Helper()
	left := leftovers(tr.T, tr.device)
	tr.require(left == lab.Leftovers{}, "left behind: %+v", left)
	tr.require(tr.holds(state), "it is not in the state that was reported; old %t, new %t", tr.holds(tr.old), tr.holds(tr.new))
	tr.require(slices.Contains(state.denied, true) || tr.device.Config() == tr.pristine, "the operator's lines have other numbers")
	err := tr.referee.judge(tr.referee.take(), tr.old.denied, tr.new.denied, nil)
	tr.require(err == nil, "%v", err)
}

// A push that has only renumbered the operator's ACL has changed it too.
func TestAnInterruptedSectionLeavesTheOperatorsNumbers(t *testing.T) {
	t.Parallel()
	site, device := start(t, xeSSH.router(), policy("max_filters: 50", xeSSH.attach(models.Section)), rollouttest.Hosts(0, 20)...)
	pristine := device.Config()
	device.Inject(lab.Fault{Kind: lab.Reject, Match: "0.172.1.2"})
	site.Want(site.Apply(), reverted)
	wantSame(t, "the configuration after a refused marker", device.Config(), pristine)

	succeed(t, site.Apply())
	s := &saboteur{}
	site.Adjust = func(fleet *rollout.Fleet) { fleet.Open = s.open }
	device.Inject(lab.Fault{Kind: lab.CutBefore, Match: "resequence", Struck: func() { s.dead.Store(true) }})
	site.Withdraw()
	site.Adjust = nil
	leftovers(t, device)
	succeed(t, site.Withdraw())
	wantSame(t, "the configuration after an interrupted withdrawal", device.Config(), pristine)
}
