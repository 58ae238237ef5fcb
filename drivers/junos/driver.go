// Package junos edits the firewall filters of Juniper routers and switches,
// over NETCONF with Junos RPCs or over the SSH command line.
//
// A list has a term for each match, which refers to prefix lists of its own, so most
// changes touch a prefix list and nothing else. Both transports send the same set
// commands, and every push is one commit.
package junos

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

type driver struct {
	session session
	// transport and port are how we reach the device.
	transport drivers.Transport
	port      string
	// config is from the last read. It is current if it was read under the lock
	// and nothing has been committed since.
	config  *config
	current bool
	// locked means that the candidate is ours alone, and dirty that we may have
	// edited it.
	locked, dirty bool
}

// Open connects to a Junos device over NETCONF or SSH.
func Open(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	var s session
	var err error
	switch target.Transport {
	case drivers.NETCONF:
		var rpc rpcSession
		rpc.netconf, err = netconf.Dial(ctx, target)
		s = rpc
	case drivers.SSH:
		s, err = openShell(ctx, target)
	default:
		err = fmt.Errorf("the Junos driver has no transport %q: %w", target.Transport, errors.ErrUnsupported)
	}
	if err != nil {
		return nil, err
	}
	_, port, _ := net.SplitHostPort(target.Address) // It has been dialled.
	return &driver{session: s, transport: target.Transport, port: port}, nil
}

func (d *driver) Read(ctx context.Context) (models.State, error) { return d.read(ctx, true) }

// Skim spares NETCONF the log: an RPC takes no pipe, so all of it would come.
func (d *driver) Skim(ctx context.Context) (models.State, error) {
	return d.read(ctx, d.transport != drivers.NETCONF)
}

func (d *driver) read(ctx context.Context, withLog bool) (models.State, error) {
	pending, err := d.pendingCommit(ctx)
	if err != nil {
		return models.State{}, err
	}
	if err := d.readConfig(ctx); err != nil {
		return models.State{}, err
	}
	// A pending commit's timer changes the configuration whoever holds the lock.
	d.current = d.locked && pending == nil
	seen := &observation{config: d.config, notes: slices.Clone(d.config.unread)}
	if err := d.readOperational(ctx, seen, withLog); err != nil {
		return models.State{}, err
	}
	state := seen.state()
	state.Traits.NoCounters = seen.counters == nil
	if pending != nil {
		state.Pending = pending.pending()
	}
	return state, nil
}

// readConfig asks only for the hierarchies that it needs, which keeps logins
// and SNMP communities off the wire. The prefix lists are most of the bytes, so
// they are read a second time only if groups could add to them.
func (d *driver) readConfig(ctx context.Context) error {
	written, effective := &node{}, &node{}
	err := d.session.configuration(ctx, written, false, "apply-groups", "interfaces", "policy-options", "firewall")
	if err != nil {
		return fmt.Errorf("read the configuration: %w", err)
	}
	hierarchies := []string{"interfaces", "protocols bgp", "firewall", "routing-instances"}
	policy := written.child("policy-options")
	if written.child("apply-groups") != nil || policy.contains(func(n *node) bool { return n.word == "apply-groups" }) {
		hierarchies = append(hierarchies, "policy-options")
	} else if policy != nil {
		effective.adopt(policy)
	}
	if err := d.session.configuration(ctx, effective, true, hierarchies...); err != nil {
		return fmt.Errorf("read the inherited configuration: %w", err)
	}
	if ports := effective.child("interfaces"); slices.ContainsFunc(ports.words(), isVLANPort) || isSwitched(ports) {
		// A platform has one of the two, and refuses the other.
		for _, hierarchy := range []string{"vlans", "bridge-domains"} {
			if err := d.session.configuration(ctx, effective, true, hierarchy); err != nil && !isRefusal(err) {
				return fmt.Errorf("read the VLANs: %w", err)
			}
		}
	}
	unread, err := d.readServers(ctx, effective)
	d.config = &config{written: written, effective: expandRanges(effective.active()), unread: unread}
	return err
}

// Render works from the last Read, if there was one.
func (d *driver) Render(changes []models.Change) ([]string, error) { return render(d.config, changes) }
