package placement

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// Weakens refuses a change that could let through what another filter drops. after
// is the state that the whole push leaves, and unfiltered are the interfaces on which
// the operator vouches that nothing is bound out of sight. A withdrawal always passes.
func Weakens(before, after *models.State, change models.Change, unfiltered []string) error {
	target := change.List
	for _, step := range change.Steps {
		if step.Op != models.OpBind {
			continue
		}
		if err := Attachable(before, step.Interface); err != nil {
			return err
		}
		iface, _ := before.Interface(step.Interface)
		if why := cmp.Or(before.BindingsHidden, iface.Hidden); why != "" && !slices.Contains(unfiltered, step.Interface) {
			return fmt.Errorf("binding %s to %s could switch off a filter that cannot be seen from here (%s); if no inbound filter applies to that port, "+
				`say so with "unfiltered: [%[2]s]" in the device's inventory entry`, target.ACL, step.Interface, why)
		}
		for _, l := range losses(after, target, step.Interface) {
			if l.view.State = before; slices.Contains(l.view.met(l.path), l.filter) {
				return fmt.Errorf("binding %s to %s would switch off %s for the traffic of %s, %s", target.ACL, step.Interface, l.filter, l.path.port, l.remedy())
			}
		}
	}
	acl, _ := before.ACL(target.ACL, target.Family)
	if i := slices.IndexFunc(acl.Uses, func(use models.Use) bool { return use.Selects }); i >= 0 && len(change.After.Without(change.Before)) > 0 {
		return fmt.Errorf("%s also selects the traffic for %s, where a deny does not drop a source but exempts it; give that use an ACL of its own", target.ACL, acl.Uses[i].Where)
	}
	return nil
}

// loss is a filter that a path would meet if ours were not there.
type loss struct {
	view   view
	path   path
	filter filter
}

// losses returns what our ACL on an interface takes from packets of either family.
func losses(state *models.State, ours models.List, name string) (lost []loss) {
	without := edit.Apply(state, models.Change{List: ours, Steps: []models.Step{{Op: models.OpUnbind, Interface: name}}})
	for _, p := range pathsThrough(state, name) {
		for _, family := range models.Families() {
			v := view{state, family, family != ours.Family}
			for _, f := range (view{&without, family, v.acrossFamilies}).met(p) {
				if f.name != ours.ACL && !isTwin(f, ours, family) && !slices.Contains(v.met(p), f) {
					lost = append(lost, loss{v, p, f})
				}
			}
		}
	}
	return lost
}

// isTwin reports whether the filter is the same policy's ACL for that family.
func isTwin(f filter, ours models.List, family models.Family) bool {
	return f.name == models.DedicatedName(ours.Policy, family)
}

func (l loss) remedy() string {
	const merge = `configure "access-group mode merge" on the port if its model has that`
	switch vlan := l.path.vlan; {
	case vlan == nil:
		return "as our ACL ends in a permit; put it last among the interface's filters"
	case l.filter.at == l.path.port:
		return fmt.Sprintf("which prefers its VLAN's filters; attach the policy to %s with a section in %s, or %s", l.path.port, l.filter.name, merge)
	case vlan.Interface == "":
		return "as a port ACL overrides its VLAN's filters; " + merge
	case l.filter.isMap:
		return fmt.Sprintf("as a port ACL overrides its VLAN's filters; attach the policy to %s, or %s", vlan.Interface, merge)
	}
	return fmt.Sprintf("as a port ACL overrides its VLAN's filters; attach the policy to %s with a section in %s, or %s", l.filter.at, l.filter.name, merge)
}
