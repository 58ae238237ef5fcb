package edit

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
)

type packet struct {
	source, destination netip.Addr
	header              models.Header
}

func (p packet) meets(e models.Entry) bool {
	return e.Match.Matches(p.header) && e.Source.Contains(p.source) && e.Destination.Contains(p.destination)
}

// packets returns those that tell the entries' verdicts apart.
func packets(entries ...models.Entry) []packet {
	headers := []models.Header{{}}
	if slices.ContainsFunc(entries, func(e models.Entry) bool { return !e.Match.IsZero() }) {
		headers = []models.Header{
			{Protocol: models.UDP, SourcePort: 161, DestinationPort: 9}, {Protocol: models.UDP, SourcePort: 161, DestinationPort: 2000},
			{Protocol: models.UDP, SourcePort: 53, DestinationPort: 2000}, {Protocol: models.UDP, SourcePort: 161, LaterFragment: true},
			{Protocol: models.TCP, Flags: models.SYN}, {Protocol: models.TCP, Flags: models.SYN | models.ACK},
		}
	}
	var all []packet
	for addr := world().Addr(); world().Contains(addr.Prev()) || world().Contains(addr); addr = addr.Next() {
		for _, h := range headers {
			all = append(all, packet{addr, netip.MustParseAddr("192.0.2.1"), h}, packet{addr, netip.MustParseAddr("192.0.2.200"), h})
		}
	}
	return all
}

func randomEntries(rng *rand.Rand, nested bool) []models.Entry {
	var filters []models.Filter
	for range rng.IntN(24) {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(rng.IntN(64))}), 32-rng.IntN(1+rng.IntN(7))).Masked()
		if slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Prefix == prefix || !nested && f.Prefix.Overlaps(prefix) }) {
			continue
		}
		action := models.Deny
		if nested && rng.IntN(5) < 2 {
			action = models.Permit
		}
		filters = append(filters, models.Filter{Prefix: prefix, Action: action})
	}
	whole, low, high := netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("192.0.2.0/26"), netip.MustParsePrefix("192.0.2.128/25")
	return models.Entries(filters, [][]netip.Prefix{nil, nil, nil, {whole}, {low, high}}[rng.IntN(5)])
}

// randomServices returns entries of up to three matches, which may overlap.
func randomServices(rng *rand.Rand, nested bool) (entries []models.Entry) {
	texts := []string{"any", "udp", "udp sport 161", "udp dport 1024-4095", "udp fragment", "tcp flags syn,!ack"}
	var sources []models.Entry
	for _, i := range rng.Perm(len(texts))[:1+rng.IntN(3)] {
		if sources == nil || rng.IntN(2) == 0 {
			sources = randomEntries(rng, nested)
			sources = sources[rng.IntN(len(sources)+1):]
		}
		more, match := slices.Clone(entries), entry("deny 0.0.0.0/0 match "+texts[i]).Match
		for _, e := range sources {
			e.Match = match
			more = append(more, e)
		}
		if models.CheckAgreement(more) == nil {
			entries = more
		}
	}
	slices.SortFunc(entries, models.CompareEntries)
	return entries
}

// entriesDeny judges each match by itself, as a device with prefix sets does.
func entriesDeny(entries []models.Entry, p packet) bool {
	var excepted []models.Match
	for _, e := range entries {
		if p.meets(e) && !slices.Contains(excepted, e.Match) {
			if e.Action == models.Deny {
				return true
			}
			excepted = append(excepted, e.Match)
		}
	}
	return false
}

// transition pushes one target, perhaps not to the end, and checks every step.
type transition struct {
	device  *fakeDevice
	request Request
	// cutAt is the step before which the push is interrupted.
	cutAt int
}

func (tr transition) run() (Outcome, error) {
	d, limit := tr.device, tr.request.Limit
	before := d.state()
	outcome, err := Plan(before, tr.request)
	if err != nil {
		return outcome, err
	}
	probes := packets(slices.Concat(outcome.Change.Before.Entries, tr.request.Desired.Entries)...)
	deniedBefore, deniedAfter := make([]bool, len(probes)), make([]bool, len(probes))
	for i, p := range probes {
		deniedBefore[i], deniedAfter[i] = d.denies(p), entriesDeny(tr.request.Desired.Entries, p)
	}
	startEntries, startMasks := d.usage(limit)
	// Renumbering needs two stand-ins, which planning leaves headroom for.
	standIns := 0
	for _, step := range outcome.Change.Steps {
		if step.Op == models.OpAdd && world().Contains(step.Entry.Source.Addr()) && !slices.Contains(tr.request.Desired.Entries, step.Entry) {
			standIns = max(standIns, 2*limit.Pricing.Entries(step.Entry.Match))
		}
	}
	for n, step := range outcome.Change.Steps {
		if n == tr.cutAt {
			return outcome, nil
		}
		if err := d.do(step); err != nil {
			return outcome, err
		}
		if entries, masks := d.usage(limit); limit.Bounded && (entries > max(limit.Entries, startEntries)+standIns ||
			limit.PatternsPerMask > 0 && standIns == 0 && masks > max(limit.Masks, startMasks)) {
			return outcome, fmt.Errorf("step %d %+v takes %d entries in %d masks, over %s", n, step, entries, masks, limit)
		}
		for i, p := range probes {
			if !step.Entry.IsZero() && !p.meets(step.Entry) && step.Entry.Source.Bits() > 0 {
				continue
			}
			was, will, is := deniedBefore[i], deniedAfter[i], d.denies(p)
			exposed := slices.ContainsFunc(outcome.Exposed, func(prefix netip.Prefix) bool { return prefix.Contains(p.source) })
			if is && !was && !will || !is && was && will && !exposed {
				return outcome, fmt.Errorf("after step %d %+v, %v is denied: %t; before: %t, after: %t", n, step, p, is, was, will)
			}
		}
	}
	for _, p := range probes {
		if d.denies(p) != entriesDeny(tr.request.Desired.Entries, p) {
			return outcome, fmt.Errorf("in the end %v has the wrong verdict", p)
		}
	}
	replayed := Apply(before, outcome.Change)
	if acl, _ := replayed.ACL(d.target.ACL, d.target.Family); !slices.Equal(acl.Lines, d.lines) {
		return outcome, fmt.Errorf("Apply gives %v, the device has %v", acl.Lines, d.lines)
	}
	if again, err := Plan(d.state(), tr.request); err != nil || len(again.Change.Steps) > 0 {
		return outcome, fmt.Errorf("a second plan has steps %v: %w", again.Change.Steps, err)
	}
	return outcome, nil
}

func tightLimit(rng *rand.Rand, d *fakeDevice, desired []models.Entry, perMask int) Limit {
	limit := Limit{Bounded: true, PatternsPerMask: perMask, Pricing: models.MatchPricing{ExpandsRanges: true}}
	want := newLedger(limit)
	for _, e := range desired {
		want.count(e, 1)
	}
	entries, masks := d.usage(limit)
	limit.Entries, limit.Masks = max(entries, want.entries)+rng.IntN(3), max(masks, want.masks)+rng.IntN(2)
	return limit
}

func TestEveryStepIsSafe(t *testing.T) {
	exposures := 0
	for seed := range uint64(720) {
		random := randomEntries
		if seed >= 600 {
			random = randomServices
		}
		rng := rand.New(rand.NewPCG(seed, 1))
		d, nested, perMask := dedicatedDevice(seed%2 == 0), seed%3 == 0, []int{0, 0, 0, 2, 8}[seed%5]
		if !nested && rng.IntN(2) == 0 {
			d = sectionDevice(seed%2 == 0, 5000)
		}
		for round := range 6 {
			tr := transition{device: d, request: d.request(random(rng, nested)...), cutAt: -1}
			tight := rng.IntN(2) == 0
			if tr.request.Limit = tightLimit(rng, d, tr.request.Desired.Entries, perMask); !tight {
				tr.request.Limit.Entries, tr.request.Limit.Masks = 1000, 1000
			}
			if rng.IntN(4) == 0 {
				tr.cutAt = rng.IntN(30)
			}
			outcome, err := tr.run()
			if err != nil {
				t.Fatalf("seed %d, round %d: %v", seed, round, err)
			}
			if len(outcome.Exposed) > 0 && !tight {
				t.Fatalf("seed %d, round %d: %v exposed although there is room", seed, round, outcome.Exposed)
			}
			exposures += len(outcome.Exposed)
			if rng.IntN(3) == 0 && (d.target.Ownership == models.Dedicated || d.traits.ResequenceIPv4) {
				// A stride of 1 is the worst that a reload or an operator can leave.
				stride := []uint32{1, 10}[rng.IntN(2)]
				d.renumber(stride, stride)
			}
		}
	}
	if exposures == 0 {
		t.Error("no case filled its pool")
	}
}

// A driver sends the steps between two barriers without waiting, so any of them
// may fail while the later ones take effect.
func TestARejectedStepIsHarmlessUpToTheNextBarrier(t *testing.T) {
	for seed := range uint64(1000) {
		rng := rand.New(rand.NewPCG(seed, 2))
		d, nested := dedicatedDevice(true), seed%2 == 0
		if seed%4 == 1 {
			d = sectionDevice(true, 10)
		}
		original := d.state()
		old, desired := randomEntries(rng, nested), randomEntries(rng, nested)
		if seed >= 800 {
			old, desired = randomServices(rng, nested), randomServices(rng, nested)
		}
		if seed%5 == 0 {
			old = nil
		}
		if _, err := d.push(d.request(old...)); err != nil {
			t.Fatal(err)
		}
		outcome, err := Plan(d.state(), d.request(desired...))
		if err != nil {
			t.Fatal(err)
		}
		steps := outcome.Change.Steps
		rejected := rng.IntN(len(steps) + 1)
		for n, step := range steps {
			if n > rejected && step.Barrier {
				break
			}
			if n != rejected {
				if err := d.do(step); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
		}
		for _, p := range packets(slices.Concat(old, desired)...) {
			if is := d.denies(p); is != entriesDeny(old, p) && is != entriesDeny(desired, p) {
				t.Fatalf("seed %d: with step %d rejected, %v has a verdict of neither list", seed, rejected, p)
			}
		}
		if _, err := d.push(d.request()); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if acl, _ := original.ACL(d.target.ACL, d.target.Family); len(acl.Lines) != len(d.lines) {
			t.Fatalf("seed %d: withdrawal left %v", seed, d.lines)
		}
	}
}
