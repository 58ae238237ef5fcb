package placement

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// Findings qualify what a policy is said to block.
type Findings struct {
	Warnings []string
	// Ahead are the operator's lines before our section that pass some packets of any source.
	Ahead []string
}

func (f *Findings) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(f.Warnings, warning) {
		f.Warnings = append(f.Warnings, warning)
	}
}

// Reach refuses entries that no packet on one of the interfaces would reach, and says
// which packets miss them. The ACL must be bound to each of the interfaces. The change
// has no steps if the entries are in place.
func Reach(after *models.State, change models.Change, interfaces []string) (found Findings, err error) {
	target := change.List
	for _, name := range interfaces {
		if err := Attachable(after, name); err != nil {
			return found, err
		}
		if err := found.followPaths(after, target, name); err != nil {
			return found, err
		}
		if target.Ownership != models.Dedicated {
			continue
		}
		for _, l := range losses(after, target, name) {
			found.warn("%s on %s has switched off %s for the traffic of %s, %s", target.ACL, name, l.filter, l.path.port, l.remedy())
		}
	}
	acl, _ := after.ACL(target.ACL, target.Family)
	var uses []string
	for _, use := range acl.Uses {
		uses = append(uses, use.Where)
	}
	if len(uses) > 0 {
		found.warn("%s is also used for %s, so the entries of policy %s apply there too", acl.Name, some(uses), target.Policy)
	}
	if target.Ownership == models.Section {
		err = found.compareLines(after, acl, change)
	}
	return found, err
}

func (f *Findings) followPaths(state *models.State, target models.List, name string) error {
	sure, doubtful := view{state, target.Family, false}, view{state, target.Family, true}
	paths := pathsThrough(state, name)
	var bypass, mayBypass []string
	for _, p := range paths {
		if !sure.meets(p, target.ACL) {
			bypass = append(bypass, p.avoiding(name))
		} else if !doubtful.meets(p, target.ACL) {
			mayBypass = append(mayBypass, p.avoiding(name))
		}
	}
	if len(bypass) == len(paths) {
		return unreached(sure, paths[0], target.ACL, name)
	}
	// Every port is named, as each is a way in for the attack.
	if len(bypass) > 0 {
		f.warn("%s on %s blocks nothing that comes in by %s, where another filter takes precedence", target.ACL, name, strings.Join(bypass, ", "))
	}
	if len(mayBypass) > 0 {
		f.warn("%s on %s may block nothing that comes in by %s: on some models the ACL of the other family there takes precedence", target.ACL, name, strings.Join(mayBypass, ", "))
	}
	iface, _ := state.Interface(name)
	ahead := slices.Clone(iface.Inbound[target.Family])
	if !iface.Unordered {
		ahead = ahead[:max(slices.Index(ahead, target.ACL), 0)]
	}
	if ahead = slices.DeleteFunc(ahead, func(acl string) bool { return acl == target.ACL || slices.Contains(iface.Chained, acl) }); len(ahead) > 0 {
		f.warn("on %s, packets that %s accepts first never reach %s", name, strings.Join(ahead, " or "), target.ACL)
	}
	if below := subinterfaces(state, iface); len(below) > 0 && paths[0].vlan == nil {
		f.warn("%s on %s does not filter the tagged traffic of %s; name those that the attack comes in by", target.ACL, name, strings.Join(below, ", "))
	}
	return nil
}

// avoiding names the part of the path that is not the interface.
func (p path) avoiding(name string) string {
	if p.port == name && p.vlan != nil {
		return p.port + " in " + p.vlan.Name
	}
	return p.port
}

func unreached(v view, p path, acl, name string) error {
	met := v.met(p)
	last := met[len(met)-1]
	remedy := fmt.Sprintf("attach the policy to %s with a section in %s", last.at, last.name)
	switch own := v.inbound(name); {
	case !slices.ContainsFunc(own, func(f filter) bool { return f.name == acl }):
		first := own[len(own)-1].name
		return fmt.Errorf("no packet on %s would reach %s, as %s comes first and accepts all that it does not drop; give the policy a section in %[3]s", name, acl, first)
	case p.port != name:
		return fmt.Errorf("no packet would reach %s on %s, as every port of that VLAN has an ACL that overrides it; %s", acl, name, remedy)
	case last.isMap:
		remedy = `configure "access-group mode merge" on the port`
	}
	return fmt.Errorf("no packet would reach %s on %s, as the port prefers %s; %s", acl, name, last, remedy)
}

// subinterfaces returns those of an interface that has no address of its own, and so
// probably no traffic either.
func subinterfaces(state *models.State, parent models.Interface) (names []string) {
	for _, iface := range state.Interfaces {
		if len(parent.Networks) == 0 && strings.HasPrefix(iface.Name, parent.Name+".") {
			names = append(names, iface.Name)
		}
	}
	return names
}

// Attachable refuses a port on which an ACL of ours has no effect, and names the
// interface that has. It knows ports that are not among the state's interfaces too.
func Attachable(state *models.State, port string) error {
	if bundle := state.Bundles[port]; bundle != "" {
		return fmt.Errorf("%s is a member of %s, and only the bundle's filters count; attach the policy to %[2]s", port, bundle)
	}
	if _, exists := state.Interface(port); exists {
		return nil
	}
	var routed []string
	for _, p := range pathsThrough(state, port) {
		if p.vlan == nil {
			return nil
		} else if p.vlan.Interface != "" {
			routed = append(routed, p.vlan.Interface)
		}
	}
	if len(routed) == 0 {
		return fmt.Errorf("%s is a switched port, and the device routes none of its VLANs; attach the policy where that traffic is routed", port)
	}
	return fmt.Errorf("%s is a switched port, which takes no IP filter; attach the policy to %s", port, strings.Join(routed, " or "))
}

// Digest identifies the filters that packets meet on every path to the changed ACLs.
func Digest(after *models.State, changes []models.Change) string {
	digest := sha256.New()
	for _, change := range changes {
		if len(change.After.Entries) == 0 {
			continue
		}
		for _, name := range edit.BoundTo(after, change.List.ACL, change.List.Family) {
			for _, p := range pathsThrough(after, name) {
				fmt.Fprintln(digest, p.port, after.Bundles[p.port], view{after, change.List.Family, false}.met(p))
			}
		}
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// some names the first few and counts the rest.
func some(names []string) string {
	const shown = 6
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}
