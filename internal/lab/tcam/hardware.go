package tcam

import (
	"cmp"
	"errors"
	"slices"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/models"
)

// ErrFull is the refusal of hardware whose kind of overflow is [Reject].
var ErrFull = errors.New("sufficient free entries are not available in TCAM bank")

// Filter is a list as the forwarding plane sees it.
type Filter interface {
	// Decide judges a packet and adds count to the counter that it hits.
	Decide(p *packet.Probe, count uint64) packet.Verdict
	Footprint() *Footprint
	// Version changes whenever the rules do.
	Version() uint64
}

// Binding is a filter on the ingress of an interface.
type Binding struct {
	Interface string
	Family    models.Family
	Name      string
	Filter    Filter
}

// Hardware is not safe for concurrent use.
type Hardware struct {
	spec    Spec
	members map[string][]string
	bound   []Binding
	loads   []load
	usage   []Usage
}

// load is the copies of one list in one pool.
type load struct {
	pool           int
	first          Binding
	version        uint64
	copies         int
	entries, masks int
	failed         bool
}

func (l load) holds(pool int, b Binding) bool {
	return l.pool == pool && l.first.Name == b.Name && l.first.Family == b.Family
}

// Outcome is what programming did.
type Outcome struct {
	Pools []Usage
	// Failed are the lists that have just been found not to fit.
	Failed []Binding
	// Interrupted is set if traffic was dropped while a list was reloaded.
	Interrupted bool
}

// New returns empty hardware. members lists the ports of each bundle.
func New(spec Spec, members map[string][]string) *Hardware {
	spec.IPv6Width = cmp.Or(spec.IPv6Width, 2)
	spec.ImplicitIPv4 = max(cmp.Or(spec.ImplicitIPv4, 1), 0)
	spec.ImplicitIPv6 = max(cmp.Or(spec.ImplicitIPv6, 3), 0)
	spec.Overflow = cmp.Or(spec.Overflow, Drop)
	h := &Hardware{spec: spec, members: members}
	h.usage = h.idle()
	return h
}

// Usage returns the state of each pool.
func (h *Hardware) Usage() []Usage { return slices.Clone(h.usage) }

// Unprogrammed names the bound lists that are not in the hardware.
func (h *Hardware) Unprogrammed() []string {
	var names []string
	for _, l := range h.loads {
		if l.failed && !slices.Contains(names, l.first.Name) {
			names = append(names, l.first.Name)
		}
	}
	return names
}

// Program makes the bindings the ones in force. On [ErrFull] nothing has
// changed; force, as at boot or in a revert, never refuses.
func (h *Hardware) Program(bindings []Binding, force bool) (Outcome, error) {
	loads, usage := h.demand(bindings), h.idle()
	var outcome Outcome
	var changed []*load
	// Lists that stay as they are keep their place.
	for i := range loads {
		l := &loads[i]
		old, had := h.previous(*l)
		u := &usage[l.pool]
		u.Peak, u.PeakMasks = u.Peak+l.entries, u.PeakMasks+l.masks
		reloaded := had && !old.failed && old.version != l.version
		if reloaded && h.spec.DoubleCopy {
			u.Peak, u.PeakMasks = u.Peak+old.entries, u.PeakMasks+old.masks
		}
		outcome.Interrupted = outcome.Interrupted || reloaded && h.spec.DropsDuringUpdate
		if had && !old.failed && !reloaded && l.copies <= old.copies {
			u.take(l)
		} else {
			changed = append(changed, l)
		}
	}
	for _, l := range changed {
		u := &usage[l.pool]
		old, had := h.previous(*l)
		edited := !had || old.version != l.version || old.copies != l.copies
		if edited && u.Overflowed() && h.spec.Overflow == Reject && !force {
			return Outcome{Pools: usage}, ErrFull
		}
		if l.failed = u.exceeds(u.Used+l.entries, u.UsedMasks+l.masks); !l.failed {
			u.take(l)
			outcome.Interrupted = outcome.Interrupted || u.Overflowed() && h.spec.Overflow == Drop
		} else if edited {
			outcome.Failed = append(outcome.Failed, l.first)
		}
	}
	h.bound, h.loads, h.usage = bindings, loads, usage
	outcome.Pools = usage
	return outcome, nil
}

func (u *Usage) take(l *load) {
	u.Used, u.UsedMasks = u.Used+l.entries, u.UsedMasks+l.masks
	if l.first.Family == models.IPv6 {
		u.UsedIPv6 += l.entries
	}
}

func (h *Hardware) idle() []Usage {
	usage := make([]Usage, len(h.spec.Pools))
	for i, p := range h.spec.Pools {
		usage[i] = Usage{Pool: p, Used: p.OtherEntries, UsedMasks: p.OtherMasks, Peak: p.OtherEntries, PeakMasks: p.OtherMasks}
	}
	return usage
}

func (h *Hardware) previous(l load) (load, bool) {
	for _, old := range h.loads {
		if old.holds(l.pool, l.first) {
			return old, true
		}
	}
	return load{}, false
}

func (h *Hardware) demand(bindings []Binding) []load {
	var loads []load
	for _, b := range bindings {
		for pool := range h.spec.Pools {
			if !h.serves(pool, b) {
				continue
			}
			i := slices.IndexFunc(loads, func(l load) bool { return l.holds(pool, b) })
			if i < 0 {
				i, loads = len(loads), append(loads, load{pool: pool, first: b, version: b.Filter.Version()})
			}
			if l := &loads[i]; l.copies == 0 || h.spec.PerPort {
				entries, masks := h.cost(b)
				l.copies, l.entries, l.masks = l.copies+1, l.entries+entries, l.masks+masks
			}
		}
	}
	return loads
}

func (h *Hardware) cost(b Binding) (entries, masks int) {
	width, implicit := 1, h.spec.ImplicitIPv4
	if b.Family == models.IPv6 {
		width, implicit = h.spec.IPv6Width, h.spec.ImplicitIPv6
	}
	footprint := b.Filter.Footprint()
	further := footprint.Expansion(h.spec.RangeRegisters)
	if perMask := h.spec.PatternsPerMask; perMask > 0 {
		masks = width * (footprint.Masks(perMask, implicit) + (further+perMask-1)/perMask)
	}
	return width * (footprint.Entries() + further + implicit), masks
}

func (h *Hardware) serves(pool int, b Binding) bool {
	p := &h.spec.Pools[pool]
	if p.Family != "" && p.Family != b.Family {
		return false
	}
	holds := func(port string) bool { return slices.Contains(p.Ports, port) }
	return p.Ports == nil || holds(b.Interface) || slices.ContainsFunc(h.members[b.Interface], holds)
}

// Forward judges count like packets that enter by an interface.
func (h *Hardware) Forward(iface string, p packet.Packet, count uint64) packet.Verdict {
	family, probe := models.FamilyOf(p.Source), packet.NewProbe(p)
	for _, b := range h.bound {
		if b.Interface != iface || b.Family != family {
			continue
		}
		failed := slices.ContainsFunc(h.loads, func(l load) bool { return l.failed && l.holds(l.pool, b) && h.serves(l.pool, b) })
		switch {
		case failed && h.spec.Overflow == Drop:
			return packet.Deny
		case failed && h.spec.Overflow != CPU:
		case b.Filter.Decide(probe, count) == packet.Deny:
			return packet.Deny
		}
	}
	return packet.Permit
}
