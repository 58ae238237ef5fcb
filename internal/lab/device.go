package lab

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/gnmid"
	"github.com/aclpush/aclpush/internal/lab/openconfig"
	"github.com/aclpush/aclpush/internal/lab/secrets"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/internal/lab/wire"
	"github.com/aclpush/aclpush/models"
)

// Device is a running simulated router. It is safe for concurrent use.
type Device struct {
	lab       *Lab
	chassis   *chassis.Chassis
	listeners map[drivers.Transport]*wire.Listener
	// systems[0] is the operator's. Junos keeps OpenConfig data in a second.
	systems []system
	// openConfig and gnmi are nil on a device with only native transports.
	openConfig *openconfig.Router
	gnmi       *gnmid.Server
}

// Name returns the device's name.
func (d *Device) Name() string { return d.chassis.Spec.Name }

// Spec returns the device's description, with defaults filled in.
func (d *Device) Spec() DeviceSpec { return d.chassis.Spec }

// Address returns the host:port of a transport, or "" if it is not served.
func (d *Device) Address(transport drivers.Transport) string {
	if listener := d.listeners[transport]; listener != nil {
		return listener.Addr().String()
	}
	return ""
}

// Target returns all that a driver needs to log in.
func (d *Device) Target(transport drivers.Transport) drivers.Target {
	file := func(name string) string { return filepath.Join(d.lab.dir, name) }
	spec := d.chassis.Spec
	target := drivers.Target{
		Platform: spec.Platform, Transport: transport, Address: d.Address(transport), Username: User,
		Password: drivers.NewSecret(d.lab.secrets.Password), EnableSecret: drivers.NewSecret(d.lab.secrets.Enable),
		SSH: drivers.SSHOptions{KnownHostsFiles: []string{file(secrets.KnownHostsFile)}, LegacyAlgorithms: spec.Login.OldAlgorithms},
		TLS: drivers.TLSOptions{CAFile: file(secrets.CAFile)},
	}
	if slices.Contains(spec.Login.Methods, "publickey") {
		target.SSH.KeyFile = file(secrets.KeyFile)
	}
	if spec.Login.ClientCertificate {
		target.TLS.CertFile, target.TLS.KeyFile = file(secrets.ClientCertFile), file(secrets.ClientKeyFile)
	}
	return target
}

// Config returns the whole configuration in force, for exact comparison.
func (d *Device) Config() string { return d.config(true) }

// UnnumberedConfig is Config without sequence numbers, for comparison across a
// reload or a renumbering.
func (d *Device) UnnumberedConfig() string { return d.config(false) }

func (d *Device) config(numbers bool) (text string) {
	d.chassis.View(func() {
		for _, s := range d.systems {
			text += s.Config(numbers)
		}
	})
	return text
}

// Configure makes an operator's edit in the device's own language: IOS lines,
// Junos set commands, which it commits, or OpenConfig JSON, which it merges at
// the root. It takes no notice of locks.
func (d *Device) Configure(text string) (err error) {
	if strings.TrimSpace(text) != "" {
		d.chassis.Do(func() { err = d.systems[0].Configure(text) })
	}
	return err
}

// PutACL makes an operator's edit on any platform: it adds the rules to a list,
// which it creates if need be, and binds it.
func (d *Device) PutACL(acl ACL) (err error) {
	if acl.Family == "" {
		acl.Family = models.IPv4
	}
	acl.Rules = slices.Clone(acl.Rules)
	var last uint32
	for i := range acl.Rules {
		if acl.Rules[i].Sequence == 0 {
			acl.Rules[i].Sequence = last + 10
		}
		last = acl.Rules[i].Sequence
	}
	d.chassis.Do(func() { err = d.systems[0].PutACL(acl) })
	return err
}

// RemoveSource makes drift on any platform: it deletes every rule and prefix list
// item with exactly this source. It is an error if there is none.
func (d *Device) RemoveSource(source netip.Prefix) (err error) {
	var found int
	d.chassis.Do(func() { found, err = d.systems[0].RemoveSource(source) })
	if err == nil && found == 0 {
		return fmt.Errorf("%s has no rule for %s", d.Name(), source)
	}
	return err
}

// Save copies the running configuration to the startup one.
func (d *Device) Save() { d.chassis.Do(d.systems[0].Save) }

// HangUp drops every connection.
func (d *Device) HangUp() {
	for _, listener := range d.listeners {
		listener.CutAll()
	}
}

// Reload drops every connection and boots from what was saved.
func (d *Device) Reload() {
	d.HangUp()
	d.chassis.Do(func() {
		for _, s := range d.systems {
			s.Reload()
		}
	})
}

// Sets counts the gNMI Set calls that the device has received, empty and refused
// ones included.
func (d *Device) Sets() int {
	if d.gnmi == nil {
		return 0
	}
	return d.gnmi.Sets()
}

// CountPerEntry is the operator's "counters per-entry" or "statistics per-entry"
// in the lists of that name. It matters only with [Quirks.Uncounted].
func (d *Device) CountPerEntry(acl string) { d.chassis.Do(func() { d.openConfig.CountPerEntry(acl) }) }

// Log adds a line to the device's log, which keeps the last 200.
func (d *Device) Log(line string) { d.chassis.Do(func() { d.chassis.Log(line) }) }

// OnStep sets the hook, or with nil removes it, that is called after each line
// or transaction that takes effect, before any other can. The hook may look at
// the device but not change it.
func (d *Device) OnStep(hook func(Event)) { d.chassis.OnChange(hook) }

// BeforeCommand sets the hook that is called before each protocol step. The hook
// may change the device, as an operator at work meanwhile would.
func (d *Device) BeforeCommand(hook func(command string)) { d.chassis.BeforeCommand(hook) }

// Commands returns the protocol steps received: "login", each command line that
// is not blank, the body of each NETCONF RPC, and each gNMI call.
func (d *Device) Commands() []string { return d.chassis.Commands(false) }

// TakeCommands is Commands, and then forgets them.
func (d *Device) TakeCommands() []string { return d.chassis.Commands(true) }

// Inject arms a fault.
func (d *Device) Inject(fault Fault) { d.chassis.Inject(fault) }

// ClearFaults disarms the faults that have not struck, and counts them.
func (d *Device) ClearFaults() int { return d.chassis.ClearFaults() }

// Pools returns the use of each TCAM pool.
func (d *Device) Pools() (pools []tcam.Usage) {
	d.chassis.View(func() { pools = d.chassis.Hardware.Usage() })
	return pools
}

// Overflows counts the changes that asked too much of a pool, even for a moment.
func (d *Device) Overflows() (count int) {
	d.chassis.View(func() { count = d.chassis.Overflows() })
	return count
}

// Unprogrammed names the bound lists that are not in the hardware.
func (d *Device) Unprogrammed() (names []string) {
	d.chassis.View(func() { names = d.chassis.Hardware.Unprogrammed() })
	return names
}

// CutOff reports whether a filter is denying management traffic.
func (d *Device) CutOff() bool { return d.chassis.Blocked() != nil }

// Leftovers reports locks, uncommitted edits and unconfirmed commits. A device
// takes a moment to notice that a client has gone; see [Device.Settle].
func (d *Device) Leftovers() (all Leftovers) {
	d.chassis.View(func() {
		for _, s := range d.systems {
			left := s.Leftovers()
			all.Locked = all.Locked || left.Locked
			all.DirtyCandidate = all.DirtyCandidate || left.DirtyCandidate
			all.PendingCommit = all.PendingCommit || left.PendingCommit
		}
	})
	return all
}

// Settle waits until every session has ended and been cleaned up after.
func (d *Device) Settle(ctx context.Context) error {
	for {
		var open int
		d.chassis.Do(func() { open = len(d.chassis.Sessions()) })
		if open == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s still has %d sessions: %w", d.Name(), open, ctx.Err())
		case <-time.After(time.Millisecond):
		}
	}
}
