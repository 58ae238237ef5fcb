// Package edit works out the steps that take a target, which is a dedicated ACL or
// a section, from the entries that it holds to those it should hold. It compares by
// content, never by number, and leaves every line that is not ours where it is.
//
// After every single step:
//
//  1. the target is within its [Limit];
//  2. nothing is denied that neither the old nor the new entries deny, so an
//     address that both let through, as they do a protected one, always passes;
//  3. all that both deny is still denied, except what [Outcome.Exposed] names
//     because the limit left no room to make before breaking.
//
// The rules hold for every packet, whatever the entries' matches.
package edit

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Request asks for one ACL or section to hold Desired.
type Request struct {
	List    models.List
	Desired models.Contents
	Limit   Limit
	// After is the operator's line that a new section follows: its text, its
	// number or a term's name. Empty puts the section first.
	After string
	// Peers counts the other sections that are yet to be put in the same place.
	Peers int
}

// Limit is what a target's entries may take at any moment, apart from markers
// and the final permit. The zero Limit allows anything.
type Limit struct {
	Bounded bool
	Entries int
	// Masks count only where PatternsPerMask is above zero.
	Masks, PatternsPerMask int
	// Pricing says how many of Entries an entry with a match takes.
	Pricing models.MatchPricing
}

// Outcome is a change and what an engineer should know about it. The change
// has no steps if the target is as desired.
type Outcome struct {
	Change models.Change
	// Exposed are sources that are blocked before and after, but pass for a moment.
	Exposed  []netip.Prefix
	Warnings []string
}

// Plan returns the steps that meet the request on a device in that state.
func Plan(state *models.State, request Request) (Outcome, error) {
	live, err := locate(state, request.List, request.After)
	if err != nil {
		return Outcome{}, err
	}
	e := &editor{state: state, request: request, live: live}
	e.outcome.Change = models.Change{List: request.List, Before: live.contents(), After: e.attainable()}
	if err := e.run(); err != nil {
		return Outcome{}, fmt.Errorf("%s: %w", request.List.ACL, err)
	}
	if state.Traits.Atomic {
		e.outcome.Exposed = nil
	}
	return e.outcome, nil
}

// editor gathers the outcome of one request.
type editor struct {
	state   *models.State
	request Request
	live    *located
	outcome Outcome
	// fenced makes the next step a barrier.
	fenced bool
}

func (e *editor) run() error {
	after := e.outcome.Change.After
	if len(after.Entries) == 0 {
		e.withdraw()
		return nil
	}
	if err := e.refuseUnsafe(); err != nil {
		return err
	}
	e.emitBindings(models.OpUnbind, e.live.bound, after.Interfaces)
	editEntries := e.editNumbered
	if e.state.Traits.Editing == models.PrefixSets {
		editEntries = e.editSets
	}
	if err := editEntries(); err != nil {
		return err
	}
	e.emitBindings(models.OpBind, after.Interfaces, e.live.bound)
	return nil
}

// attainable returns the desired contents less what the device would ignore.
func (e *editor) attainable() models.Contents {
	entries := slices.Clone(e.request.Desired.Entries)
	slices.SortFunc(entries, models.CompareEntries)
	entries = slices.Compact(entries)
	if e.state.Traits.IgnoresDuplicates {
		foreign := make(map[models.Entry]bool)
		for _, line := range e.live.foreign {
			foreign[line.Entry] = true
		}
		for _, entry := range e.live.outside {
			foreign[entry] = true
		}
		entries = slices.DeleteFunc(entries, func(entry models.Entry) bool {
			if foreign[entry] {
				e.warn("%q is left out: %s has the same rule of its own, and the device ignores a second copy", entry, e.request.List.ACL)
			}
			return foreign[entry]
		})
	}
	contents := models.Contents{Entries: entries}
	if len(entries) > 0 && e.request.List.Ownership == models.Dedicated {
		contents.Interfaces = slices.Compact(slices.Sorted(slices.Values(e.request.Desired.Interfaces)))
	}
	return contents
}

// emitBindings emits op for each interface of these that is not among those.
func (e *editor) emitBindings(op models.Op, these, those []string) {
	for _, name := range these {
		if !slices.Contains(those, name) {
			e.emit(models.Step{Op: op, Interface: name})
		}
	}
}

// emit appends a step. Steps of one kind on entries of one action are safe
// whichever of them fail, so a barrier stands wherever either changes.
func (e *editor) emit(step models.Step) {
	steps := e.outcome.Change.Steps
	if len(steps) > 0 && e.state.Traits.Editing == models.Numbered {
		last := steps[len(steps)-1]
		step.Barrier = e.fenced || last.Op != step.Op || last.Entry.Action != step.Entry.Action
	}
	e.fenced = false
	e.outcome.Change.Steps = append(e.outcome.Change.Steps, step)
}

// emitAlone emits a step with a barrier on both sides.
func (e *editor) emitAlone(step models.Step) {
	e.fenced = true
	e.emit(step)
	e.fenced = true
}

func (e *editor) warn(format string, args ...any) {
	e.outcome.Warnings = append(e.outcome.Warnings, fmt.Sprintf(format, args...))
}

func adding(line models.Line) models.Step {
	return models.Step{Op: models.OpAdd, Sequence: line.Sequence, Entry: line.Entry}
}

func removing(line models.Line) models.Step {
	return models.Step{Op: models.OpRemove, Sequence: line.Sequence, Entry: line.Entry}
}

func isPermit(entry models.Entry) bool { return entry.Action == models.Permit }
