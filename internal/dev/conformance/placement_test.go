package conformance

import (
	"flag"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

var placementSeeds = flag.Uint64("placement-seeds", 0, "give each platform and transport this many random configurations in TestPlacement, in place of the usual few")

const policiesPerNetwork = 5

// refusals are the kinds that placement has, by their words.
var refusals = map[string]*regexp.Regexp{
	"a port ACL over a VLAN's filters":   regexp.MustCompile(`would switch off`),
	"a VLAN that its ports bypass":       regexp.MustCompile(`every port of that VLAN`),
	"a bundle's member":                  regexp.MustCompile(`is a member of`),
	"a switched Junos port":              regexp.MustCompile(`is a switched port`),
	"an earlier filter that accepts all": regexp.MustCompile(`comes first and accepts`),
	"an earlier line that permits all":   regexp.MustCompile(`(permits|passes) everything`),
	"an ACL that selects traffic":        regexp.MustCompile(`also selects`),
	"protected configuration":            regexp.MustCompile(`unprotect`),
	"a binding that cannot be seen":      regexp.MustCompile(`cannot be seen`),
	"a binding that is taken":            regexp.MustCompile(`already has the inbound`),
}

// TestPlacement plans random policies on random configurations, and holds each plan
// that is accepted to two rules by the simulator's verdicts: nothing that was dropped
// passes, and what the plan blocks is dropped.
func TestPlacement(t *testing.T) {
	// Between them, these seeds meet each kind of refusal. After a change to the
	// generators, run more seeds with -v and choose again.
	usual := map[pair][]uint64{
		iosSSH: {8, 11}, xeSSH: {0}, xeNETCONF: {0, 1}, junosSSH: {8, 14}, junosNETCONF: {3},
		{drivers.IOSXR, drivers.GNMI}: {2}, {drivers.Junos, drivers.GNMI}: {0},
	}
	seen, networks := &census{counts: map[string]int{}}, 0
	t.Run("seeds", func(t *testing.T) {
		for p, seeds := range usual {
			if *placementSeeds > 0 {
				seeds = nil
			}
			for seed := range *placementSeeds {
				seeds = append(seeds, seed)
			}
			for _, seed := range seeds {
				networks++
				t.Run(fmt.Sprint(p, "-", seed), func(t *testing.T) {
					t.Parallel()
					tryNetwork(t, newNetwork(p, seed), seen)
				})
			}
		}
	})
	t.Log(seen.counts)
	if t.Failed() || seen.counts["networks"] < networks {
		return // Some were not run, or not to their end.
	}
	if accepted, tried := seen.counts["accepted"], networks*policiesPerNetwork; accepted*4 < tried {
		t.Errorf("only %d of %d plans were accepted", accepted, tried)
	}
	if seen.counts["packets blocked"] == 0 {
		t.Error("no plan blocked a packet")
	}
	for kind := range refusals {
		if seen.counts[kind] == 0 {
			t.Errorf("no plan was refused for %s", kind)
		}
	}
}

// census counts what happened, to show that the test is not idle.
type census struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *census) add(what string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[what]++
}

// attempt is a policy on one interface of a network.
type attempt struct {
	iface string
	// section is the zero ACL for a dedicated list. It follows that many rules.
	section  lab.ACL
	after    int
	settings []string
}

func (n *network) newAttempt() attempt {
	try := attempt{iface: pick(n, n.targets...)}
	if n.chance(40) {
		try.settings = append(try.settings, fmt.Sprintf("victims: [%s, %q]", victim[models.IPv4], victim[models.IPv6]))
	}
	switch bound := n.bound[try.iface]; {
	case len(bound) > 0 && n.chance(75):
		try.section = pick(n, bound...)
	case n.chance(10):
		try.section = pick(n, n.acls...)
	case n.chance(50):
		try.settings = append(try.settings, "families: [ipv4]")
	}
	if try.section.Name != "" {
		try.settings = append(try.settings, fmt.Sprintf("families: [%s]", try.section.Family))
	}
	if n.chance(30) {
		try.after = n.IntN(len(try.section.Rules) + 1)
	}
	return try
}

func (n *network) inventory(try attempt) string {
	var more string
	if acl := try.section; try.after > 0 {
		anchor := fmt.Sprint(acl.Rules[try.after-1].Sequence)
		if n.hasTerms() {
			anchor = acl.Rules[try.after-1].Term
		}
		more = fmt.Sprintf(", section: {%s: {acl: %q, after: %q}}", acl.Family, acl.Name, anchor)
	} else if acl.Name != "" {
		more = fmt.Sprintf(", section: {%s: %q}", acl.Family, acl.Name)
	}
	return policy(append(try.settings, "max_filters: 10", fmt.Sprintf("attach: [{devices: [all], interfaces: [%s]%s}]", try.iface, more))...)
}

// arrival is a packet on one way into the device.
type arrival struct {
	lab.Ingress
	lab.Packet
}

func (a arrival) String() string {
	return fmt.Sprintf("%s to %s port %d, in VLAN %d by %v", a.Source, a.Destination, a.DestinationPort, a.VLAN, a.Path)
}

func arrivalsAt(device *lab.Device) (all []arrival) {
	for _, in := range device.Ingresses() {
		for _, family := range models.Families() {
			for _, from := range []party{attacker, partner, outcast, customer} {
				for _, to := range []party{victim, bystander} {
					for _, port := range []uint16{443, 23, 179} {
						p := lab.HTTPS(from[family], to[family])
						p.DestinationPort = port
						all = append(all, arrival{in, p})
					}
				}
			}
		}
	}
	return all
}

func droppedOf(device *lab.Device, arrivals []arrival) []bool {
	dropped := make([]bool, len(arrivals))
	for i, a := range arrivals {
		dropped[i] = device.ArriveBy(a.Ingress, a.Packet) == lab.Deny
	}
	return dropped
}

func tryNetwork(t *testing.T, n *network, seen *census) {
	var bad []string
	for _, family := range models.Families() {
		bad = append(bad, attacker[family].String(), partner[family].String())
	}
	inventory := n.inventory(attempt{iface: n.uplink})
	site, device := start(t, rollouttest.Router{DeviceSpec: n.spec, Transport: n.transport, Settings: n.settings}, inventory, bad...)
	config, arrivals := device.Config(), arrivalsAt(device)
	before, plan := droppedOf(device, arrivals), site.Plan()
	defer func() {
		if t.Failed() {
			t.Logf("release %q, legacy view %t\n%s\nwarnings: %q\n%s", n.spec.Release, n.spec.Quirks.LegacyView, inventory, plan.Devices[0].Warnings, config)
		}
	}()
	if own := plan.Devices[0]; !n.entangled && (own.Error != "" || slices.ContainsFunc(own.Warnings, n.isAboutPlacement)) {
		t.Fatalf("a plain uplink is refused or warned of: %s", own.Error)
	}
	wantNoLeak := func(when string) []bool {
		now := droppedOf(device, arrivals)
		for i, a := range arrivals {
			if before[i] && !now[i] {
				t.Fatalf("%s was dropped, and passes after %s", a, when)
			}
		}
		return now
	}
	for range policiesPerNetwork {
		try := n.newAttempt()
		inventory = n.inventory(try)
		site.Describe(inventory)
		if plan = site.Plan(); plan.Devices[0].Error != "" {
			kind := kindOfRefusal(t, plan.Devices[0])
			seen.add(kind)
			t.Log("refused for", kind)
			continue
		}
		seen.add("accepted")
		site.Want(site.ApplyPlan(plan), changed)
		for i, dropped := range wantNoLeak("apply") {
			if a := arrivals[i]; blocks(plan.Devices[0], a.Packet) && leadsTo(a.Ingress, try.iface) {
				outcome := n.outcomeOf(try, a, dropped, plan.Devices[0])
				if seen.add(outcome); outcome == "" {
					t.Fatalf("the plan blocks %s, which passes", a)
				}
			}
		}
		site.Want(site.Withdraw(), changed)
		if !slices.Equal(wantNoLeak("withdraw"), before) {
			t.Fatal("more is dropped after withdraw than at first")
		}
	}
	seen.add("networks")
}

// isAboutPlacement reports whether a warning names an interface or an ACL.
func (n *network) isAboutPlacement(warning string) bool {
	return names(warning, n.targets...) || slices.ContainsFunc(n.acls, func(acl lab.ACL) bool { return names(warning, acl.Name) })
}

func names(warning string, some ...string) bool {
	words := strings.FieldsFunc(warning, func(r rune) bool { return strings.ContainsRune(` ,;()[]"`, r) })
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(some, strings.TrimSuffix(word, ":")) })
}

func kindOfRefusal(t *testing.T, plan planning.DevicePlan) string {
	if plan.Unreachable {
		t.Fatalf("the device could not be read: %s", plan.Error)
	}
	for kind, words := range refusals {
		if words.MatchString(plan.Error) {
			return kind
		}
	}
	return "another refusal"
}

func covers(prefix netip.Prefix, addr netip.Addr) bool {
	return !prefix.IsValid() || prefix.Contains(addr)
}

// blocks needs no order, as the policies have no exceptions.
func blocks(plan planning.DevicePlan, p lab.Packet) bool {
	return slices.ContainsFunc(plan.Changes, func(change models.Change) bool {
		return slices.ContainsFunc(change.After.Entries, func(e models.Entry) bool {
			return e.Source.Contains(p.Source) && covers(e.Destination, p.Destination)
		})
	})
}

// leadsTo does not count a subinterface's packets as its parent's.
func leadsTo(in lab.Ingress, iface string) bool {
	tagged := len(in.Path) > 1 && in.VLAN != 0 && in.Last() == fmt.Sprint(in.Path[len(in.Path)-2], ".", in.VLAN)
	return in.Last() == iface || !tagged && (slices.Contains(in.Path, iface) || in.Port+".0" == iface)
}

// outcomeOf says what became of a packet that the plan blocks, or nothing if it
// passes with no excuse.
func (n *network) outcomeOf(try attempt, a arrival, dropped bool, plan planning.DevicePlan) string {
	warns := func(words string, about ...string) bool {
		return slices.ContainsFunc(plan.Warnings, func(w string) bool { return strings.Contains(w, words) && names(w, about...) })
	}
	// A rule that permits everything is no excuse: then nothing is blocked.
	letsBy := func(r lab.Rule) bool {
		return r.Action == models.Permit && (r.Source.IsValid() || r.Port != 0) &&
			covers(r.Source, a.Source) && covers(r.Destination, a.Destination) && (r.Port == 0 || r.Port == a.DestinationPort)
	}
	admitted := func(r lab.Rule) bool {
		if r.Source.IsValid() {
			return warns("ahead of its section", r.Source.String())
		}
		return len(plan.Policies[0].Ahead) > 0
	}
	others := slices.DeleteFunc(slices.Clone(a.Path), func(name string) bool { return name == try.iface })
	switch {
	case dropped:
		return "packets blocked"
	case warns("nothing that comes in by", others...):
		return "packets on a port that the plan names"
	case slices.ContainsFunc(try.section.Rules[:try.after], func(r lab.Rule) bool { return letsBy(r) && admitted(r) }):
		return "packets of an earlier line that the plan names"
	case warns("accepts first", try.iface) && slices.ContainsFunc(n.ahead[[2]string{try.iface, try.section.Name}], letsBy):
		return "packets of an earlier filter that the plan names"
	}
	return ""
}
