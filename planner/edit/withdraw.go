package edit

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// withdraw removes every trace of the target. A dedicated ACL is unbound first,
// so that it never filters without its final permit.
func (e *editor) withdraw() {
	live, dedicated := e.live, e.request.List.Ownership == models.Dedicated
	e.emitBindings(models.OpUnbind, live.bound, nil)
	switch {
	case e.state.Traits.Editing == models.PrefixSets:
		if len(live.owned)+len(live.debris) > 0 || dedicated && live.exists {
			e.emit(models.Step{Op: models.OpDelete})
		}
	case dedicated && live.exists && len(live.foreign) == 0:
		e.emit(models.Step{Op: models.OpDelete})
	default:
		e.removeLines()
	}
}

func (e *editor) removeLines() {
	live := e.live
	for _, line := range slices.Backward(slices.Concat(live.owned, live.debris)) {
		e.emit(removing(line))
	}
	e.dropClaims()
	// The end marker goes last: see refuseIfAmbiguous.
	for _, line := range live.frame {
		e.emitAlone(removing(line))
	}
	switch {
	case e.request.List.Ownership == models.Section:
		e.undoResequence()
	case live.exists && len(e.outcome.Change.Steps) > 0:
		e.warn("%s stays on the device, unbound, because it has lines that are not ours", e.request.List.ACL)
	}
}
