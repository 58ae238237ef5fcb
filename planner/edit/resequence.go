package edit

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// We renumber to 100010, 200010 and so on, with a smaller stride for a very
// long ACL. The odd offset tells our numbering from one that the operator
// chose, so that withdrawal can undo it without the journal.
const (
	widestStride = 100_000
	strideUnit   = 10_000
	strideOffset = 10
	// usualStride is how IOS numbers an ACL, and renumbers it at every reload.
	usualStride = 10
)

func canResequence(state *models.State, target models.List) bool {
	return state.Traits.ResequenceIPv4 && target.Family == models.IPv4
}

// resequence spreads the ACL's numbers, if the device can, and reports whether
// it did. Lines keep their order and stay in force.
func (e *editor) resequence() bool {
	live := e.live
	stride := min(widestStride, e.state.Traits.MaxSequence/uint32(len(live.acl.Lines)+2)/strideUnit*strideUnit)
	already := slices.ContainsFunc(e.outcome.Change.Steps, func(s models.Step) bool { return s.Op == models.OpResequence })
	if !canResequence(e.state, e.request.List) || stride == 0 || already {
		return false
	}
	if e.request.List.Ownership == models.Section && len(live.frame) == 0 {
		e.warn("%s is renumbered to make room, with its lines in the same order; withdrawal numbers them 10, 20, ... as a reload would", live.acl.Name)
	}
	e.restructure(models.Step{Op: models.OpResequence, Sequence: stride + strideOffset, Stride: stride})
	return true
}

// undoResequence numbers the operator's lines the usual way again, once the
// last section has left an ACL that we renumbered.
func (e *editor) undoResequence() {
	live := e.live
	ours := len(live.owned) + len(live.frame) + len(live.debris) + len(live.claims)
	if !canResequence(e.state, e.request.List) || len(live.foreign) == 0 || len(live.foreign)+ours < len(live.acl.Lines) {
		return
	}
	// With no line of ours there, as after an interrupted push, every number must bear the mark.
	witnesses := live.foreign
	if ours > 0 {
		witnesses = witnesses[:1]
	}
	if !slices.ContainsFunc(witnesses, func(line models.Line) bool {
		return line.Sequence < strideUnit || line.Sequence%strideUnit != strideOffset
	}) {
		e.emit(models.Step{Op: models.OpResequence, Sequence: usualStride, Stride: usualStride})
	}
}
