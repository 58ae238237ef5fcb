// Package chassis is what every simulated router has, whatever it runs: a
// description, forwarding hardware, a clock, a log, sessions, and faults.
package chassis

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

// Chassis serializes all work on a device. Methods that say "in a turn" may be
// called only within [Chassis.Do], [Chassis.View], [Session.Step] or a timer.
type Chassis struct {
	Spec     Spec
	Clock    *Clock
	Hardware *tcam.Hardware
	// Booted is set once the device has its first configuration, and so its ports.
	Booted bool

	// turn is held for a whole command. state is too, except while hooks run, so
	// that a hook can look at the device but nothing else can change it.
	turn, state sync.Mutex
	sources     []func() []tcam.Binding
	onChange    func(Event)
	overflows   int
	log         []LogLine
	sessions    []*Session
	lastSession int
	blocked     atomic.Pointer[chan struct{}]

	protocol protocol
}

// Event is a line or a transaction that has taken effect.
type Event struct {
	// Command is the line, or the name of the transaction.
	Command string
	// Reverting is set while the device undoes a change or boots.
	Reverting bool
	Pools     []tcam.Usage
	// Interrupted is set if traffic was dropped while the hardware was rewritten.
	Interrupted bool
}

// Overflowed reports whether the change asked too much of any pool.
func (e Event) Overflowed() bool { return slices.ContainsFunc(e.Pools, tcam.Usage.Overflowed) }

// LogLine is a message in the device's log.
type LogLine struct {
	Time time.Time
	Text string
}

// New returns a chassis with nothing configured.
func New(spec Spec, clock *Clock) *Chassis {
	members := map[string][]string{}
	for _, iface := range spec.Interfaces {
		members[iface.Name] = iface.Members
	}
	return &Chassis{Spec: spec, Clock: clock, Hardware: tcam.New(spec.TCAM, members)}
}

// Attach adds a configuration store, which says what it has bound. Its bindings
// take the place of those of the stores before it.
func (c *Chassis) Attach(bindings func() []tcam.Binding) { c.sources = append(c.sources, bindings) }

// Do runs f, which may change the device, in a turn.
func (c *Chassis) Do(f func()) {
	c.turn.Lock()
	defer c.turn.Unlock()
	c.View(f)
}

// View runs f, which leaves the configuration alone. Hooks may call it.
func (c *Chassis) View(f func()) {
	c.state.Lock()
	defer c.state.Unlock()
	f()
}

// After (in a turn) arranges for f to run in a later one unless the timer is
// stopped first.
func (c *Chassis) After(d time.Duration, f func()) *Timer {
	var timer *Timer
	timer = c.Clock.after(d, func() {
		c.Do(func() {
			if timer.Stop() {
				f()
			}
		})
	})
	return timer
}

// OnChange sets the hook that follows each [Event].
func (c *Chassis) OnChange(hook func(Event)) { c.View(func() { c.onChange = hook }) }

// Apply (in a turn) programs the hardware from the stores and returns the lists
// that did not fit. After [tcam.ErrFull] the caller must undo its edit.
func (c *Chassis) Apply(command string) ([]tcam.Binding, error) {
	return c.program(Event{Command: command})
}

// Restore is Apply for a revert or a boot, which cannot be refused.
func (c *Chassis) Restore(command string) []tcam.Binding {
	failed, _ := c.program(Event{Command: command, Reverting: true})
	return failed
}

func (c *Chassis) program(event Event) ([]tcam.Binding, error) {
	var bindings []tcam.Binding
	for _, source := range c.sources {
		own := source()
		bindings = append(slices.DeleteFunc(bindings, func(earlier tcam.Binding) bool {
			return slices.ContainsFunc(own, func(b tcam.Binding) bool { return b.Interface == earlier.Interface && b.Family == earlier.Family })
		}), own...)
	}
	outcome, err := c.Hardware.Program(bindings, event.Reverting)
	event.Pools, event.Interrupted = outcome.Pools, outcome.Interrupted
	if event.Overflowed() {
		c.overflows++
	}
	if err != nil {
		return nil, err
	}
	c.checkManagement()
	if hook := c.onChange; hook != nil {
		c.state.Unlock()
		defer c.state.Lock()
		hook(event)
	}
	return outcome.Failed, nil
}

// Overflows (in a turn) counts the changes that asked too much of a pool.
func (c *Chassis) Overflows() int { return c.overflows }

// Log (in a turn) adds a line to the device's log, which is a ring.
func (c *Chassis) Log(text string) {
	const keep = 200
	if len(c.log) == keep {
		c.log = c.log[1:]
	}
	c.log = append(c.log, LogLine{c.Clock.Now(), text})
}

// Logged (in a turn) returns the log.
func (c *Chassis) Logged() []LogLine { return c.log }

// Blocked returns nil while management traffic gets in, and otherwise a channel
// that is closed when it does again.
func (c *Chassis) Blocked() <-chan struct{} {
	if reopened := c.blocked.Load(); reopened != nil {
		return *reopened
	}
	return nil
}

func (c *Chassis) checkManagement() {
	path := c.Spec.Management
	if path.Interface == "" {
		return
	}
	login := packet.Packet{Source: path.From, Destination: c.AddressOn(path.Interface, path.From), Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 22}
	if c.Hardware.Forward(path.Interface, login, 0) == packet.Deny {
		c.blocked.CompareAndSwap(nil, new(make(chan struct{})))
	} else if reopened := c.blocked.Swap(nil); reopened != nil {
		close(*reopened)
	}
}

// AddressOn returns an interface's address in the family of peer, or failing
// that a documentation address.
func (c *Chassis) AddressOn(name string, peer netip.Addr) netip.Addr {
	iface, _ := c.Interface(name)
	for _, own := range iface.Addresses {
		if own.Addr().Is4() == peer.Is4() {
			return own.Addr()
		}
	}
	if peer.Is4() {
		return netip.MustParseAddr("192.0.2.1")
	}
	return netip.MustParseAddr("2001:db8::1")
}

// Interface returns the interface of exactly that name.
func (c *Chassis) Interface(name string) (Interface, bool) {
	for _, iface := range c.Spec.Interfaces {
		if iface.Name == name {
			return iface, true
		}
	}
	return Interface{}, false
}
