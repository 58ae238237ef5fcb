// Package openconfig simulates a device that is configured through the OpenConfig
// ACL model, with the deviations of several vendors.
package openconfig

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/datastore"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/internal/lab/yang"
	"github.com/aclpush/aclpush/models"
)

// Router is the control plane of one device. Its methods must be called in a
// turn of the chassis.
type Router struct {
	Datastore *datastore.Datastore

	chassis          *chassis.Chassis
	deviations       deviations
	running, startup configuration
	// fixed holds the interfaces and BGP neighbours, which cannot be edited.
	fixed   *yang.Node
	program program
	// counted names the lists that have per-entry counters on.
	counted map[string]bool
}

// New returns a router with no ACLs.
func New(c *chassis.Chassis) *Router {
	r := &Router{chassis: c, deviations: deviationsOf(c.Spec.Platform), counted: map[string]bool{}}
	schema := newSchema(r.deviations)
	empty := configuration{yang.New(schema), yang.New(schema)}
	r.running, r.startup, r.fixed = empty, empty, describe(c.Spec, schema)
	if r.Datastore = datastore.New(c, r, r.deviations.datastore); c.Spec.Quirks.LegacyView {
		r.Datastore.ReadLegacy = r.readAll
	}
	c.Attach(func() []tcam.Binding { return r.program.bindings })
	return r
}

// put adds a list entry, and repeats its keys under config.
func put(n *yang.Node, path string, keys ...string) *yang.Node {
	entry := n.Put(path, keys...)
	for i, key := range keys {
		entry.Put("config/"+entry.Children[i].Name, key)
	}
	return entry
}

func describe(spec chassis.Spec, schema *yang.Schema) *yang.Node {
	root := yang.New(schema)
	if root.Put("system/state/hostname", spec.Name); spec.Release != "" {
		root.Put("system/state/software-version", spec.Release)
	}
	if schema.Child("install") != nil {
		root.Put("install/version/label", spec.Release)
	}
	port := func(name string) *yang.Node {
		entry := put(root, "interfaces/interface", name)
		entry.Put("config/enabled", "true")
		return entry
	}
	for _, iface := range spec.Interfaces {
		name, unit, _ := strings.Cut(iface.Name, ".")
		sub := put(port(name), "subinterfaces/subinterface", cmp.Or(unit, "0"))
		for _, own := range iface.Addresses {
			put(sub, string(models.FamilyOf(own.Addr()))+"/addresses/address", own.Addr().String()).Put("config/prefix-length", strconv.Itoa(own.Bits()))
		}
		for _, member := range iface.Members {
			port(strings.TrimSuffix(member, ".0")).Put("ethernet/config/aggregate-id", name)
		}
	}
	for _, peer := range spec.Neighbors {
		protocol := put(put(root, "network-instances/network-instance", "default"), "protocols/protocol", "BGP", "BGP")
		if peer.IsSingleIP() {
			put(protocol, "bgp/neighbors/neighbor", peer.Addr().String()).Put("config/peer-as", "64501")
		} else {
			put(protocol, "bgp/global/dynamic-neighbor-prefixes/dynamic-neighbor-prefix", peer.String())
		}
	}
	return root
}

// Models returns the version of each top-level module.
func (r *Router) Models() map[string]string {
	versions := map[string]string{"openconfig-acl": r.deviations.version, "openconfig-interfaces": "3.0.0", "openconfig-network-instance": "4.0.0", "openconfig-system": "0.17.1"}
	if r.deviations.installOper {
		versions[installModule] = "2022-06-23"
	}
	return versions
}

// NETCONF returns the router's agent.
func (r *Router) NETCONF() *netconf.Server {
	var capabilities []string
	for _, top := range r.fixed.Children {
		capabilities = append(capabilities, top.Module.Namespace+"?module="+top.Module.Name)
	}
	capabilities[0] += "&revision=" + r.deviations.revision
	return r.Datastore.NETCONF(capabilities...)
}

// Running implements [datastore.Store].
func (r *Router) Running() *yang.Node { return r.running.modelled }

// Validate implements [datastore.Store].
func (r *Router) Validate(root *yang.Node) error {
	_, err := r.compile(configuration{root, r.running.native}.inForce())
	return err
}

// Commit implements [datastore.Store].
func (r *Router) Commit(root *yang.Node) (warning string, err error) {
	next := configuration{displace(r.running.modelled, root), r.running.native}
	if !r.deviations.storedApart {
		next.native = unbound(next.native, next.modelled)
	}
	return r.commit(next)
}

func (r *Router) commit(next configuration) (warning string, err error) {
	if next.modelled.Equal(r.running.modelled) && next.native.Equal(r.running.native) {
		return "", nil
	}
	compiled, err := r.compile(next.inForce())
	if err != nil {
		return "", err
	}
	for _, set := range next.modelled.All(setsPath) {
		for entries, i := set.All(entriesPath), 1; i < len(entries); i++ {
			entries[i].Share(entries[i-1])
		}
	}
	oldRoot, oldProgram := r.running, r.program
	r.running, r.program = next, compiled
	failed, err := r.chassis.Apply("commit")
	if err != nil {
		r.running, r.program = oldRoot, oldProgram
	} else if len(failed) > 0 && r.chassis.Spec.TCAM.Overflow == tcam.Warn {
		warning = "! Error in ACL commit, configuration may differ from hardware (Insufficient HW resources on Chip-0)"
	}
	return warning, err
}

// Checkpoint implements [datastore.Store].
func (r *Router) Checkpoint() (restore func()) {
	before := r.running
	return func() { r.restore(before, "rollback") }
}

func (r *Router) restore(c configuration, why string) {
	r.running = c
	r.program, _ = r.compile(c.inForce()) // It passed when it was committed.
	r.chassis.Restore(why)
}

// Configure merges a JSON document at the root.
func (r *Router) Configure(text string) error {
	root := r.running.modelled.Fork()
	if err := root.MergeJSON([]byte(text), yang.Plain); err != nil {
		return err
	}
	_, err := r.Commit(root)
	return err
}

// PutACL adds the rules to a set, creating it if need be, and binds it.
func (r *Router) PutACL(acl chassis.ACL) error {
	root, kind := r.operators().Fork(), "ACL_"+strings.ToUpper(string(acl.Family))
	set := put(root, setsPath, acl.Name, kind)
	for _, rule := range acl.Rules {
		entry := put(set, entriesPath, fmt.Sprint(rule.Sequence))
		entry.Put("actions/config/forwarding-action", map[models.Action]string{models.Permit: "ACCEPT", models.Deny: "DROP"}[rule.Action])
		fields := entry.Put(string(acl.Family) + "/config")
		fields.Put("source-address", cmp.Or(rule.Source, acl.Family.Any()).String())
		fields.Put("destination-address", cmp.Or(rule.Destination, acl.Family.Any()).String())
		if rule.Protocol != "" {
			fields.Put("protocol", "IP_"+strings.ToUpper(rule.Protocol))
		} else if r.deviations.ownIPProtocol && acl.Family == models.IPv4 {
			fields.Put("protocol", "IP")
		}
		if rule.Port != 0 {
			entry.Put("transport/config/destination-port", fmt.Sprint(rule.Port))
		}
	}
	for _, name := range acl.Interfaces {
		iface := put(root, interfacesPath, name)
		port, unit, hasUnit := strings.Cut(name, ".")
		if iface.Put("interface-ref/config/interface", port); hasUnit {
			iface.Put("interface-ref/config/subinterface", unit)
		}
		put(iface, ingressPath, acl.Name, kind)
	}
	if !r.chassis.Spec.Quirks.HidesNativeConfig {
		_, err := r.Commit(root)
		return err
	}
	next := configuration{r.running.modelled, displace(r.running.native, root)}
	if !r.deviations.storedApart {
		next.modelled = unbound(next.modelled, next.native)
	}
	_, err := r.commit(next)
	return err
}

// RemoveSource deletes every entry with exactly this source, and counts them.
func (r *Router) RemoveSource(source netip.Prefix) (int, error) {
	root, found := r.running.modelled.Fork(), 0
	for _, set := range r.running.modelled.All(setsPath) {
		for _, entry := range set.All(entriesPath) {
			if prefix, _ := netip.ParsePrefix(entry.Text(string(models.FamilyOf(source.Addr())) + "/config/source-address")); prefix == source {
				edited := root.Put(setsPath, set.KeyValues()...)
				entries := edited.Put("acl-entries")
				entries.Remove(entry.Schema, entry.Value)
				edited.Tidy(entries)
				found++
			}
		}
	}
	_, err := r.Commit(root)
	return found, err
}

// Config returns the ACL configuration in force as indented JSON.
func (r *Router) Config(numbers bool) string {
	var indented bytes.Buffer
	_ = json.Indent(&indented, r.running.inForce().AppendJSON(nil, yang.IETF), "", " ") // The input is valid.
	var b strings.Builder
	for line := range strings.Lines(indented.String() + "\n") {
		if numbers || !strings.Contains(line, `"sequence-id":`) {
			b.WriteString(line)
		}
	}
	return b.String()
}

// Leftovers reports locks, edits and timers.
func (r *Router) Leftovers() chassis.Leftovers { return r.Datastore.Leftovers() }

// Save copies the running configuration to the startup one.
func (r *Router) Save() { r.startup = r.running }

// Reload boots from the startup configuration, or on a platform that saves every
// commit, from the last one that was confirmed.
func (r *Router) Reload() {
	if r.deviations.savesCommits {
		if r.Datastore.Pending != nil {
			r.Datastore.Revert()
		}
		r.Save()
	}
	r.Datastore.Reset()
	r.program = program{}
	r.restore(r.startup, "reload")
}
