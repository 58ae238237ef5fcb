package lab

import (
	"net/netip"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/gnmid"
	"github.com/aclpush/aclpush/internal/lab/ios"
	"github.com/aclpush/aclpush/internal/lab/junos"
	"github.com/aclpush/aclpush/internal/lab/openconfig"
	"github.com/aclpush/aclpush/internal/lab/sshd"
	"github.com/aclpush/aclpush/internal/lab/wire"
)

// system is a store of configuration. Its methods run in a turn of the chassis.
type system interface {
	Configure(text string) error
	PutACL(ACL) error
	RemoveSource(netip.Prefix) (int, error)
	Config(numbers bool) string
	Leftovers() Leftovers
	Save()
	Reload()
	Ingresses() []Ingress
	// Arrive judges a packet by every filter on its way.
	Arrive(in Ingress, p Packet) Verdict
}

// boot builds the device's systems, configures the first, and starts its servers.
func (d *Device) boot() error {
	servers, err := d.assemble()
	if err != nil {
		return err
	}
	for _, acl := range d.chassis.Spec.ACLs {
		if err := d.PutACL(acl); err != nil {
			return err
		}
	}
	if err := d.Configure(d.chassis.Spec.Config); err != nil {
		return err
	}
	d.chassis.Booted = true
	d.Save()
	for transport, listener := range d.listeners {
		d.lab.servers.Go(func() { servers[transport](listener) })
	}
	return nil
}

func (d *Device) assemble() (map[drivers.Transport]func(*wire.Listener), error) {
	platform, keys := d.chassis.Spec.Platform, d.lab.secrets
	shell := &sshd.Server{Chassis: d.chassis, Secrets: keys, Forwardable: d.lab.forwardable}
	servers := map[drivers.Transport]func(*wire.Listener){drivers.SSH: shell.Serve, drivers.NETCONF: shell.Serve}
	hasGNMI := d.listeners[drivers.GNMI] != nil
	switch {
	case hasGNMI && len(d.listeners) == 1:
	case platform == drivers.IOS || platform == drivers.IOSXE:
		router, err := ios.New(d.chassis, keys.Enable)
		if err != nil {
			return nil, err
		}
		d.systems, shell.CLI = append(d.systems, router), router.ServeCLI
		if d.listeners[drivers.NETCONF] != nil {
			shell.NETCONF = router.NETCONF().Serve
		}
	case platform == drivers.Junos:
		router, err := junos.New(d.chassis)
		if err != nil {
			return nil, err
		}
		d.systems, shell.CLI, shell.NETCONF = append(d.systems, router), router.ServeCLI, router.NETCONF().Serve
	}
	if hasGNMI || d.systems == nil {
		router := openconfig.New(d.chassis)
		if d.systems == nil {
			shell.NETCONF = router.NETCONF().Serve
		}
		d.openConfig, d.gnmi = router, gnmid.New(router.Datastore, keys, router.Models())
		d.systems, servers[drivers.GNMI] = append(d.systems, router), d.gnmi.Serve
	}
	return servers, nil
}
