package edit

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Apply returns the state that the change should leave, for planning what comes
// after it. It does not modify state.
func Apply(state *models.State, change models.Change) models.State {
	result := *state
	for _, next := range Replay(state, change) {
		result = next
	}
	return result
}

// Replay yields each run of steps of one kind and the state after it. The fullest
// states on the way and the final one are among them.
func Replay(state *models.State, change models.Change) iter.Seq2[models.Op, models.State] {
	return func(yield func(models.Op, models.State) bool) {
		current := *state
		for steps := change.Steps; len(steps) > 0; {
			length := 1
			for length < len(steps) && steps[length].Op == steps[0].Op {
				length++
			}
			current = applyRun(current, change, steps[:length])
			if !yield(steps[0].Op, current) {
				return
			}
			steps = steps[length:]
		}
	}
}

func applyRun(state models.State, change models.Change, run []models.Step) models.State {
	target := change.List
	op := run[0].Op
	if op == models.OpBind || op == models.OpUnbind {
		state.Interfaces = rebound(state.Interfaces, target, run)
		return state
	}
	acl, _ := state.ACL(target.ACL, target.Family)
	acl.Name, acl.Family = target.ACL, target.Family
	if state.Traits.Editing == models.PrefixSets {
		acl.Lines = withTerm(acl.Lines, change)
	} else {
		acl.Lines = withLines(acl.Lines, run)
	}
	state.ACLs = slices.DeleteFunc(slices.Clone(state.ACLs), func(a models.ACL) bool { return a.Name == acl.Name && a.Family == acl.Family })
	if op != models.OpDelete || target.Ownership == models.Section {
		state.ACLs = append(state.ACLs, acl)
	}
	return state
}

func rebound(interfaces []models.Interface, target models.List, run []models.Step) []models.Interface {
	interfaces = slices.Clone(interfaces)
	for i, iface := range interfaces {
		if !slices.ContainsFunc(run, func(step models.Step) bool { return step.Interface == iface.Name }) {
			continue
		}
		inbound := make(map[models.Family][]string)
		maps.Copy(inbound, iface.Inbound)
		inbound[target.Family] = slices.DeleteFunc(slices.Clone(inbound[target.Family]), func(name string) bool { return name == target.ACL })
		if run[0].Op == models.OpBind {
			inbound[target.Family] = append(inbound[target.Family], target.ACL)
		}
		interfaces[i].Inbound = inbound
	}
	return interfaces
}

// withTerm goes straight to the final entries, as the device's commit does.
func withTerm(lines []models.Line, change models.Change) []models.Line {
	policy := change.List.Policy
	at := max(slices.IndexFunc(lines, func(line models.Line) bool { return line.Policy == policy }), 0)
	lines = slices.DeleteFunc(slices.Clone(lines), func(line models.Line) bool { return line.Policy == policy })
	term := make([]models.Line, len(change.After.Entries))
	for i, entry := range change.After.Entries {
		term[i] = models.Line{Entry: entry, Policy: policy}
	}
	return slices.Insert(lines, at, term...)
}

func withLines(lines []models.Line, run []models.Step) []models.Line {
	lines = slices.Clone(lines)
	switch last := run[len(run)-1]; last.Op {
	case models.OpAdd:
		for _, step := range run {
			lines = append(lines, models.Line{Sequence: step.Sequence, Entry: step.Entry})
		}
		slices.SortStableFunc(lines, func(a, b models.Line) int { return cmp.Compare(a.Sequence, b.Sequence) })
	case models.OpRemove:
		gone := make(map[uint32]bool, len(run))
		for _, step := range run {
			gone[step.Sequence] = true
		}
		lines = slices.DeleteFunc(lines, func(line models.Line) bool { return gone[line.Sequence] })
	case models.OpResequence:
		for i := range lines {
			lines[i].Sequence = last.Sequence + uint32(i)*last.Stride
		}
	default:
	}
	return lines
}
