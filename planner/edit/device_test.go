package edit

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// fakeDevice carries out steps as IOS does, one at a time, for one ACL and port.
type fakeDevice struct {
	traits models.Traits
	target models.List
	exists bool
	bound  bool
	lines  []models.Line
}

const port = "Gi1"

func iosTraits(resequence bool) models.Traits {
	return models.Traits{
		Editing: models.Numbered, MaxSequence: 2147483647, ResequenceIPv4: resequence, IgnoresDuplicates: true,
		Matches: models.MatchSupport{IPv4: ^models.MatchFeatures(0)},
	}
}

func dedicatedDevice(resequence bool) *fakeDevice {
	target := models.List{Policy: "p", Family: models.IPv4, Ownership: models.Dedicated, ACL: models.DedicatedName("p", models.IPv4)}
	return &fakeDevice{traits: iosTraits(resequence), target: target}
}

func sectionDevice(resequence bool, first uint32) *fakeDevice {
	return &fakeDevice{
		traits: iosTraits(resequence),
		target: models.List{Policy: "p", Family: models.IPv4, Ownership: models.Section, ACL: "EDGE"},
		exists: true, bound: true,
		lines: []models.Line{
			{Sequence: first, Text: "deny tcp any any eq telnet"},
			{Sequence: first + 10, Text: "permit ip any any", Entry: models.PermitAll(models.IPv4)},
		},
	}
}

func (d *fakeDevice) state() *models.State {
	state := &models.State{Traits: d.traits, Interfaces: []models.Interface{{Name: port}}}
	if d.exists {
		state.ACLs = []models.ACL{{Name: d.target.ACL, Family: d.target.Family, Lines: slices.Clone(d.lines)}}
	}
	if d.bound {
		state.Interfaces[0].Inbound = map[models.Family][]string{d.target.Family: {d.target.ACL}}
	}
	return state
}

func (d *fakeDevice) request(entries ...models.Entry) Request {
	return Request{List: d.target, Desired: models.Contents{Entries: entries, Interfaces: []string{port}}}
}

func (d *fakeDevice) do(step models.Step) error {
	at := slices.IndexFunc(d.lines, func(line models.Line) bool { return line.Sequence == step.Sequence })
	switch step.Op {
	case models.OpCreate:
		d.exists = true
	case models.OpDelete:
		if d.bound {
			return fmt.Errorf("%+v deletes a bound list", step)
		}
		d.exists, d.lines = false, nil
	case models.OpBind, models.OpUnbind:
		d.bound = step.Op == models.OpBind
	case models.OpResequence:
		if !d.traits.ResequenceIPv4 {
			return fmt.Errorf("%+v is not supported", step)
		}
		d.renumber(step.Sequence, step.Stride)
	case models.OpAdd:
		if at >= 0 || step.Sequence == 0 || step.Sequence > d.traits.MaxSequence || !d.exists {
			return fmt.Errorf("%+v has an unusable number", step)
		}
		if !slices.ContainsFunc(d.lines, func(line models.Line) bool { return line.Entry == step.Entry }) {
			d.lines = append(d.lines, models.Line{Sequence: step.Sequence, Entry: step.Entry})
			slices.SortFunc(d.lines, func(a, b models.Line) int { return cmp.Compare(a.Sequence, b.Sequence) })
		}
	case models.OpRemove:
		if at < 0 || d.lines[at].Entry != step.Entry {
			return fmt.Errorf("%+v removes another line", step)
		}
		d.lines = slices.Delete(d.lines, at, at+1)
	}
	return nil
}

func (d *fakeDevice) renumber(start, stride uint32) {
	for i := range d.lines {
		d.lines[i].Sequence = start + uint32(i)*stride
	}
}

func (d *fakeDevice) denies(p packet) bool {
	if !d.bound || len(d.lines) == 0 {
		return false
	}
	for _, line := range d.lines {
		if p.meets(line.Entry) {
			return line.Entry.Action == models.Deny
		}
	}
	return true
}

// usage counts the entries under test, and their masks in the order they stand.
func (d *fakeDevice) usage(limit Limit) (entries, masks int) {
	var last shape
	run := 0
	for _, line := range d.lines {
		if !world().Overlaps(line.Entry.Source) || line.Entry.Source.Bits() == 0 {
			continue
		}
		cost := limit.Pricing.Entries(line.Entry.Match)
		if shapeOf(line.Entry) != last || run == limit.PatternsPerMask || cost > 1 {
			masks, run = masks+cost, 0
		}
		last, run, entries = shapeOf(line.Entry), run+1, entries+cost
	}
	return entries, masks
}

func (d *fakeDevice) push(request Request) (Outcome, error) {
	outcome, err := Plan(d.state(), request)
	for _, step := range outcome.Change.Steps {
		if err == nil {
			err = d.do(step)
		}
	}
	return outcome, err
}

func world() netip.Prefix { return netip.MustParsePrefix("198.51.100.0/26") }

func entry(text string) models.Entry {
	var e models.Entry
	if err := e.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return e
}

func hosts(n int) []models.Entry {
	filters := make([]models.Filter, n)
	for i := range filters {
		filters[i] = models.Filter{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{203, 0, byte(i >> 8), byte(i)}), 32), Action: models.Deny}
	}
	return models.Entries(filters, nil)
}
