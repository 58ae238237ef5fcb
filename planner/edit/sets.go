package edit

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// editSets edits an ACL of prefix sets. Such devices commit atomically, so the
// order of the entries' steps is of no consequence.
func (e *editor) editSets() error {
	change := e.outcome.Change
	if len(e.live.debris) > 0 || !slices.Equal(models.MatchesOf(change.Before.Entries), models.MatchesOf(change.After.Entries)) {
		ahead, err := e.termAhead()
		if err != nil {
			return err
		}
		e.emit(models.Step{Op: models.OpCreate, Ahead: ahead})
	}
	adds, removes := difference(e.live.owned, e.outcome.Change.After.Entries)
	for _, line := range adds {
		e.emit(adding(line))
	}
	for _, line := range removes {
		e.emit(removing(line))
	}
	return nil
}

// termAhead names the foreign term that our new term must precede.
func (e *editor) termAhead() (string, error) {
	if e.request.List.Ownership == models.Dedicated {
		return "", nil
	}
	lines := e.live.acl.Lines
	from, err := e.live.anchor(e.request.After)
	if err != nil {
		return "", err
	}
	next := slices.IndexFunc(lines[from:], func(line models.Line) bool { return line.Policy == "" })
	if next < 0 {
		e.warn("the section stands after the last term of %s, where that term may accept everything first", e.request.List.ACL)
		return "", nil
	}
	return lines[from+next].Text, nil
}
