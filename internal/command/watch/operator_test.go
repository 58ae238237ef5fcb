package watch

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

const mistake, inMistake = "30.0.0.0/16", "30.0.7.7"

// apply is the command, which also tells the watch.
func (r *rig) apply() *rollout.Summary {
	r.t.Helper()
	summary := r.Apply()
	testenv.Check(r.t, Applied(r.Fleet(), nil))
	return summary
}

func (r *rig) resume() {
	r.t.Helper()
	_, err := Resume(r.Fleet(), nil)
	testenv.Check(r.t, err)
}

func (r *rig) reloads() {
	r.options.Reload = func() (*rollout.Fleet, error) {
		inv, err := inventory.Load(r.Path)
		if err != nil {
			return nil, err
		}
		fleet := rollout.New(inv, inv.Devices)
		fleet.LockDirs = fleet.LockDirs[:1]
		r.Adjust(fleet)
		return fleet, nil
	}
}

func (r *rig) editInventory(old, replacement string) {
	r.t.Helper()
	text, err := os.ReadFile(r.Path)
	testenv.Check(r.t, err)
	r.Write("inventory.yaml", strings.Replace(string(text), old, replacement, 1))
}

func TestWhatAnOperatorRemovesIsForgotten(t *testing.T) {
	for name, steps := range map[string]string{
		"apply":                    "mend apply",
		"rollback and apply":       "rollback round mend round apply",
		"unseen until a restart":   "stop rollback mend apply",
		"rollback and resume":      "rollback round mend stop round resume",
		"withdrawal on one device": "withdraw-one round mend stop resume",
	} {
		t.Run(name, func(t *testing.T) {
			routers := []rollouttest.Router{router(drivers.IOSXE)}
			if strings.HasPrefix(steps, "withdraw-one") {
				routers = append(routers, router(drivers.Junos))
			}
			r := newRig(t, "", "", routers...)
			r.healthy(0)
			r.Write("bad.txt", append(hosts[:3:3], mistake)...)
			r.healthy(time.Minute)
			r.want(lab.Deny, inMistake)
			for step := range strings.FieldsSeq(steps) {
				map[string]func(){
					"mend": func() { r.Write("bad.txt", hosts[:4]...) }, "round": func() { r.round(time.Minute) }, "stop": r.stop,
					"apply": func() { r.apply() }, "rollback": func() { r.Rollback("") }, "resume": r.resume,
					"withdraw-one": func() {
						fleet := r.Fleet("iosxe")
						goal, err := fleet.Withdrawal(t.Context(), nil, false)
						testenv.Check(t, err)
						_, _, err = fleet.PlanAndApply(t.Context(), goal, rollout.Options{})
						testenv.Check(t, err)
					},
				}[step]()
			}
			for range 2 {
				r.healthy(time.Minute)
				r.want(lab.Permit, inMistake)
				r.want(lab.Deny, hosts[:4]...)
				r.stop()
			}
		})
	}
}

func TestAnApplyThatChangesNothingClearsAMistakeThatALimitStopped(t *testing.T) {
	r := newRig(t, "limits: {address_space: 0.1%},", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Write("bad.txt", append(hosts[:3:3], "30.0.0.0/8")...)
	r.troubled(time.Minute, "iosxe", "address_space")
	r.Write("bad.txt", hosts[:3]...)
	r.Want(r.apply(), journal.Unchanged)
	r.healthy(time.Minute)
}

func TestStatusSeesAPauseBeforeTheWatchDoes(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	if status := Inspect(r.Fleet()); status != nil {
		t.Fatalf("before any watch, the status is %+v", status)
	}
	r.healthy(0)
	r.Withdraw()
	if status := Inspect(r.Fleet()); !status.Running || len(status.Paused) != 1 || !status.LastRound.Equal(r.now) {
		t.Errorf("the status is %+v", status)
	}
	// The pause outlasts a lull in the attack.
	r.Write("bad.txt")
	r.troubled(time.Minute, "ddos", "paused")
	r.Write("bad.txt", hosts[0])
	r.troubled(time.Minute, "ddos", "paused")
	r.resume()
	if r.stop(); Inspect(r.Fleet()).Running || len(Inspect(r.Fleet()).Paused) != 0 {
		t.Errorf("the status is %+v", Inspect(r.Fleet()))
	}
	// A resume answers only the commands before it.
	r.apply()
	r.Withdraw()
	r.troubled(time.Minute, "ddos", "paused")
}

func TestReloading(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.reloads()
	r.healthy(0)
	r.healthy(time.Minute)
	r.wantServed("/metrics", 200, "solves_total 1\n")

	r.Write("bad.txt", hosts[:4]...)
	r.Write("customers.txt", hosts[0])
	r.editInventory("policies:", "protect: [customers.txt\npolicies:")
	r.troubled(time.Minute, "inventory", "nothing is pushed")
	r.want(lab.Permit, hosts[3])
	r.editInventory("[customers.txt", "customers.txt")
	r.healthy(time.Minute)
	r.want(lab.Permit, hosts[0])
	r.want(lab.Deny, hosts[3])

	r.Write("bad.txt", hosts[:5]...)
	r.watcher.fleet.Progress = func(_, stage string) {
		if stage == "reading" {
			r.editInventory("policies:", "management: ["+hosts[4]+"]\npolicies:")
		}
	}
	r.troubled(time.Minute, "iosxe", "inventory has changed")
	r.healthy(time.Second)
	r.want(lab.Permit, hosts[4])
	r.editInventory("policies:", "state_dir: elsewhere\npolicies:")
	r.troubled(time.Minute, "inventory", "restart")
}

func TestOverridesExpireWhateverTheFeedsDo(t *testing.T) {
	for name, trouble := range map[string]func(*rig){
		"healthy": func(*rig) {},
		"broken":  func(r *rig) { r.Write("bad.txt", "<!doctype html><p>sorry</p>") },
		"paused":  func(r *rig) { r.Write("bad.txt", hosts[:4]...); r.healthy(time.Minute); r.Rollback("") },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "", "", router(drivers.IOSXE))
			r.healthy(0)
			trouble(r)
			for kind, source := range map[journal.Kind]string{journal.Block: mistake, journal.Unblock: hosts[0]} {
				_, err := r.Decide(overriding.Request{Kind: kind, Sources: []string{source}, For: 10 * time.Minute})
				testenv.Check(t, err)
			}
			r.round(9 * time.Minute)
			r.want(lab.Deny, inMistake)
			r.want(lab.Permit, hosts[0])
			// Its traffic does not keep a block, as it would a listed source.
			send(r.Devices()[0], inMistake, 1000)
			r.round(time.Minute)
			r.want(lab.Permit, inMistake, hosts[3])
			r.want(lab.Deny, hosts[:3]...)
		})
	}
}

func TestABlockOutlastsTheAttackAndALingeringProtection(t *testing.T) {
	r := newRig(t, "protect: protect.txt,", "", router(drivers.IOSXE))
	r.Write("protect.txt", inMistake, "90.0.0.1")
	r.healthy(0)
	r.Write("protect.txt", "90.0.0.1")
	r.Write("bad.txt")
	r.healthy(time.Minute)
	r.Override(journal.Block, inMistake)
	for range 2 {
		r.healthy(holdTime / 2)
		r.want(lab.Deny, inMistake)
	}
	r.want(lab.Permit, hosts[0])
	r.Withdraw()
	r.round(time.Minute)
	r.wantAsBegun()
}

func TestAnUnblockDuringARoundIsNotUndone(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Write("bad.txt", hosts[:5]...)
	r.watcher.fleet.Progress = func(_, stage string) {
		// The watch has planned, and holds the device: the unblock is stored but cannot push.
		if stage == "locking" {
			_, _ = r.Decide(overriding.Request{Kind: journal.Unblock, Sources: hosts[3:4]})
		}
	}
	r.troubled(time.Minute, "iosxe", "block or unblock")
	r.watcher.fleet.Progress = nil
	r.healthy(time.Minute)
	r.want(lab.Permit, hosts[3])
	r.want(lab.Deny, hosts[4])
}

// story is what an operator would expect of a random run. It shares no code with
// overrides or the watch, and judges by the simulator's verdicts.
type story struct {
	*rig
	random *rand.Rand
	listed map[string]bool
	broken bool
	// roomy is set if the budget holds all that can be listed.
	roomy bool
	// words are the operator's last on each subject, and when they end.
	words map[string]word
	// removed are sources that the operator took off, and that no list has named since
	// the operator let the watch go on. paused is set from a rollback or withdrawal until then.
	removed map[string]bool
	paused  bool
	saved   *planning.Plan
	steps   []string
	// plot is the next steps of a bad feed's story, between which others may come.
	plot []string
}

type word struct {
	verdict lab.Verdict
	until   time.Time
}

// The subjects are listed, blocked and unblocked alike. The first two lie in the
// mistake, and the anchor keeps the attack going.
var (
	subjects = []string{inMistake, "30.0.200.9", hosts[1], hosts[2], hosts[3], hosts[4]}
	anchor   = hosts[0]
)

func (s *story) denied(source string) bool { return send(s.Devices()[0], source, 0) == lab.Deny }

func (s *story) isListed(source string) bool {
	return s.listed[source] || s.listed[mistake] && netip.MustParsePrefix(mistake).Contains(netip.MustParseAddr(source))
}

func (s *story) writeFeed() {
	lines := []string{anchor}
	for _, source := range append(slices.Clone(subjects), mistake) {
		if s.listed[source] {
			lines = append(lines, source)
		}
	}
	if s.broken {
		lines = []string{"<!doctype html><p>sorry</p>"}
	}
	s.Write("bad.txt", lines...)
}

// operate runs a command, and notes what it takes off the device.
func (s *story) operate(command func() *rollout.Summary, pauses bool) {
	before := slices.DeleteFunc(slices.Clone(subjects), func(source string) bool { return !s.denied(source) })
	summary := command()
	// Only a saved plan may be refused.
	if result := summary.Results[0]; result.Status == journal.Changed {
		s.paused = pauses
	} else if !result.Succeeded() && !strings.HasPrefix(s.steps[len(s.steps)-1], "push") {
		s.t.Fatalf("%v: %+v", s.steps, result)
	}
	for _, source := range subjects {
		// An unblock hides what the command did to its source.
		s.removed[source] = s.words[source].verdict != lab.Permit && !s.denied(source) && (s.removed[source] || slices.Contains(before, source))
	}
}

func (s *story) decide(kind journal.Kind, source string) {
	request := overriding.Request{Kind: kind, Sources: []string{source}}
	last, known := s.words[source]
	if kind == journal.Lift && !known {
		return
	}
	// One that ends early would bring back the one before, which this story does not follow.
	if !known && s.random.IntN(2) == 0 {
		request.For = 20 * time.Minute
	}
	decided, err := s.Decide(request)
	if err != nil && (last.until.IsZero() || s.now.Before(last.until)) || err == nil && len(decided.Behind)+len(decided.Dropped) > 0 {
		s.t.Fatalf("%v: %v, %+v", s.steps, err, decided.Summary)
	}
	if delete(s.words, source); kind != journal.Lift {
		w := word{verdict: map[journal.Kind]lab.Verdict{journal.Block: lab.Deny, journal.Unblock: lab.Permit}[kind]}
		if request.For > 0 {
			w.until = s.now.Add(request.For)
		}
		s.words[source] = w
	}
}

func (s *story) step() {
	source := subjects[s.random.IntN(len(subjects))]
	kinds := strings.Fields("list list list break round round restart restart block block block unblock unblock lift apply rollback withdraw resume save push reboot")
	kind := kinds[s.random.IntN(len(kinds))]
	if len(s.plot) == 0 {
		s.plot = strings.Fields([]string{"err round mend apply round", "err round rollback mend resume round", "err round withdraw round mend apply round"}[s.random.IntN(3)])
	}
	if s.random.IntN(5) < 2 {
		kind, s.plot = s.plot[0], s.plot[1:]
	}
	s.steps, s.now = append(s.steps, kind+" "+source), s.now.Add(time.Second)
	switch kind {
	case "list":
		s.listed[source] = !s.listed[source]
	case "err", "mend":
		s.listed[mistake], s.broken = kind == "err", false
	case "break":
		s.broken = !s.broken
	case "round":
		s.watchRound()
	case "restart":
		s.stop()
	case "block", "unblock", "lift":
		s.decide(journal.Kind(kind), source)
	case "apply":
		if !s.broken {
			s.operate(s.apply, false)
			s.paused = false
		}
	case "rollback":
		if _, err := s.Fleet().Rollback("", nil); err == nil {
			s.operate(func() *rollout.Summary { return s.Rollback("") }, true)
		}
	case "withdraw":
		s.operate(s.Withdraw, true)
		for source, w := range s.words {
			if w.verdict == lab.Deny {
				delete(s.words, source)
			}
		}
	case "resume":
		s.resume()
		s.paused = false
	case "save":
		if !s.broken {
			s.saved = s.Plan()
		}
	case "push":
		if s.saved != nil {
			s.operate(func() *rollout.Summary { return s.ApplyPlan(s.saved) }, false)
		}
	case "reboot":
		// Only the watch can put the blocks back, so it has a round before anything is judged.
		s.Devices()[0].Reload()
		s.watchRound()
	}
	s.writeFeed()
}

func (s *story) watchRound() {
	var passed []string
	for _, source := range subjects {
		if s.isListed(source) && !s.paused && !s.broken {
			delete(s.removed, source)
		}
		if _, decided := s.words[source]; !decided && !s.denied(source) {
			passed = append(passed, source)
		}
	}
	s.round(7 * time.Minute)
	if s.paused && slices.ContainsFunc(passed, s.denied) {
		s.t.Fatalf("%v: a paused watch denied one of %v", s.steps, passed)
	}
	for source, w := range s.words {
		if w.until.IsZero() || s.now.Before(w.until) {
			continue
		}
		if delete(s.words, source); w.verdict == lab.Deny && slices.ContainsFunc(s.Status()[0].Lists, func(list rollout.ListStatus) bool {
			return planning.Denied(list.Overlay.Blocks).Overlaps(netip.MustParsePrefix(source + "/32"))
		}) {
			s.t.Fatalf("%v: the block of %s outlives its end", s.steps, source)
		}
	}
	// A watch that did nothing would undo nothing either.
	if s.roomy && !s.paused && !s.broken && len(Inspect(s.Fleet()).Paused) == 0 && !s.denied(anchor) {
		s.t.Fatalf("%v: the watch blocks nothing: %v", s.steps, s.watcher.problems)
	}
}

func (s *story) judge() {
	for _, source := range subjects {
		w, decided := s.words[source]
		switch {
		case decided && !w.until.IsZero() && !s.now.Before(w.until):
		case decided && s.denied(source) != (w.verdict == lab.Deny):
			s.t.Fatalf("%v: the operator's %v of %s is undone", s.steps, w.verdict, source)
		case !decided && s.removed[source] && s.denied(source):
			s.t.Fatalf("%v: %s is back, though the operator removed it and no list has named it since", s.steps, source)
		}
	}
}

var storySeeds = flag.Uint64("stories", 4, "how many random stories of an operator and a watch to run")

func TestNoDecisionIsUndoneWithoutTheOperator(t *testing.T) {
	t.Parallel()
	for seed := range *storySeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			// Eight filters are too few once the mistake has a hole in it.
			r := newRig(t, "bad: bad.txt, max_filters: "+[]string{"100", "8"}[seed/2%2]+", unlisted_weight: 100,", "", router([]drivers.Platform{drivers.IOSXE, drivers.Junos}[seed%2]))
			s := &story{rig: r, roomy: seed/2%2 == 0, random: rand.New(rand.NewPCG(seed, 13)), listed: map[string]bool{}, words: map[string]word{}, removed: map[string]bool{}}
			s.writeFeed()
			r.healthy(0)
			for range 40 {
				s.step()
				s.judge()
			}
		})
	}
}
