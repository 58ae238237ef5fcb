package chassis

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/wire"
)

// User is the account on every simulated device.
const User = "lab"

// Session is a client's command line, NETCONF session, login or gNMI call.
type Session struct {
	// ID is zero until the session is opened.
	ID        int
	Transport drivers.Transport
	From      netip.Addr
	Since     time.Time
	// Flush, if set, sends buffered output before a fault strikes.
	Flush func()

	chassis *Chassis
	ctx     context.Context
	conn    *wire.Conn
}

// NewSession returns a session on conn that lasts no longer than ctx.
func (c *Chassis) NewSession(ctx context.Context, conn *wire.Conn, transport drivers.Transport) *Session {
	from := c.Spec.Management.From
	if !from.IsValid() {
		peer, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // It is a TCP address.
		from = peer.Addr()
	}
	return &Session{Transport: transport, From: from, Since: c.Clock.Now(), chassis: c, ctx: ctx, conn: conn}
}

// Open lists the session among the device's users until the returned function
// is called.
func (s *Session) Open() (leave func()) {
	c := s.chassis
	c.View(func() {
		c.lastSession++
		s.ID = c.lastSession
		c.sessions = append(c.sessions, s)
	})
	return func() {
		c.View(func() { c.sessions = slices.DeleteFunc(c.sessions, func(o *Session) bool { return o == s }) })
	}
}

// Cut drops the session's connection.
func (s *Session) Cut() { s.conn.Cut() }

// Sessions (in a turn) returns the open sessions.
func (c *Chassis) Sessions() []*Session { return c.sessions }

// Connected (in a turn) returns the open sessions and then the pretended
// connections, or with loggedIn only those of them that have.
func (c *Chassis) Connected(loggedIn bool) []*Session {
	const firstID = 9000
	all := slices.Clone(c.sessions)
	for i, other := range c.Spec.Connections {
		if other.LoggedIn || !loggedIn {
			all = append(all, &Session{ID: firstID + i, Transport: drivers.SSH, From: other.From, Since: c.Clock.Now()})
		}
	}
	return all
}

// FaultKind is a way in which a protocol step goes wrong.
type FaultKind string

// The faults.
const (
	// CutBefore drops the connection before the step takes effect.
	CutBefore FaultKind = "cut-before"
	// CutAfter drops it once the step has taken effect, with no reply.
	CutAfter FaultKind = "cut-after"
	// Stall neither carries the step out nor answers, until the client hangs up.
	Stall FaultKind = "stall"
	// Late carries the step out and answers after Delay, or with none, never.
	Late FaultKind = "late"
	// Reject answers with an error and changes nothing.
	Reject FaultKind = "reject"
)

// Fault strikes once.
type Fault struct {
	Kind FaultKind
	// Step counts the protocol steps after injection, from 1. With Match it counts
	// only the steps whose text contains Match. Zero is the first.
	Step  int
	Match string
	// Delay is in real time.
	Delay time.Duration
	// Struck, if set, is called outside any turn once the step has had all the
	// effect that it will have, and before the client can know of the fault.
	Struck func()
}

// Result is how a step ended.
type Result int

// The results.
const (
	// Done steps ran, and their reply is due.
	Done Result = iota
	// Refused steps did not run, and an error is due.
	Refused
	// Lost steps get no reply, and the session is over.
	Lost
)

// protocol is the record of steps and the faults in wait.
type protocol struct {
	mu       sync.Mutex
	commands []string
	faults   []Fault
	before   func(command string)
}

// Inject arms a fault.
func (c *Chassis) Inject(fault Fault) {
	c.protocol.mu.Lock()
	defer c.protocol.mu.Unlock()
	c.protocol.faults = append(c.protocol.faults, fault)
}

// ClearFaults disarms the faults that have not struck, and counts them.
func (c *Chassis) ClearFaults() int {
	c.protocol.mu.Lock()
	defer c.protocol.mu.Unlock()
	unused := len(c.protocol.faults)
	c.protocol.faults = nil
	return unused
}

// BeforeCommand sets a hook that runs, outside any turn, before each step.
func (c *Chassis) BeforeCommand(hook func(command string)) {
	c.protocol.mu.Lock()
	defer c.protocol.mu.Unlock()
	c.protocol.before = hook
}

// Commands returns the text of each step so far, and with forget starts afresh.
func (c *Chassis) Commands(forget bool) []string {
	c.protocol.mu.Lock()
	defer c.protocol.mu.Unlock()
	commands := slices.Clone(c.protocol.commands)
	if forget {
		c.protocol.commands = nil
	}
	return commands
}

func (p *protocol) record(text string) (struck Fault, before func(string)) {
	// A lab that runs for days forgets its oldest commands.
	const keep = 1 << 18
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.commands) == keep {
		p.commands = p.commands[1:]
	}
	p.commands = append(p.commands, text)
	waiting := p.faults[:0]
	for _, fault := range p.faults {
		if strings.Contains(text, fault.Match) {
			if fault.Step--; fault.Step <= 0 && struck.Kind == "" {
				struck = fault
				continue
			}
		}
		waiting = append(waiting, fault)
	}
	p.faults = waiting
	return struck, p.before
}

// Step records a protocol step and, faults permitting, runs it in a turn.
func (s *Session) Step(text string, run func()) Result {
	if s.over() {
		return Lost
	}
	fault, before := s.chassis.protocol.record(text)
	if before != nil {
		before(text)
	}
	if fault.Kind != "" && s.Flush != nil {
		s.Flush()
	}
	refused := slices.ContainsFunc(s.chassis.Spec.Quirks.RefuseCommands, func(part string) bool { return strings.Contains(text, part) })
	runsFirst := fault.Kind == CutAfter || fault.Kind == Late
	if fault.Struck != nil && !runsFirst {
		fault.Struck()
	}
	switch {
	case fault.Kind == CutBefore:
		s.Cut()
	case fault.Kind == Stall:
		s.wait(0)
	case fault.Kind == Reject || refused:
		return Refused
	}
	s.chassis.Do(func() {
		if !s.over() {
			run()
		}
	})
	if fault.Struck != nil && runsFirst {
		fault.Struck()
	}
	switch fault.Kind {
	case CutAfter:
		s.Cut()
	case Late:
		s.wait(fault.Delay)
	}
	if s.over() {
		return Lost
	}
	return Done
}

func (s *Session) over() bool { return s.ctx.Err() != nil || s.conn.Context().Err() != nil }

// wait returns after d, if that is not zero, or when the session ends.
func (s *Session) wait(d time.Duration) {
	var elapsed <-chan time.Time
	if d > 0 {
		elapsed = time.After(d)
	}
	select {
	case <-elapsed:
	case <-s.ctx.Done():
	case <-s.conn.Context().Done():
	}
}
