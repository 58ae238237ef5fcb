package override

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Overlay is how overrides have made a list's entries differ from its base. All
// three parts are in the order of [models.CompareEntries].
type Overlay struct {
	// Blocks are the entries that stand for blocks, and Pieces those that are left
	// of denies that were cut.
	Blocks []models.Entry `json:"blocks,omitempty"`
	Pieces []models.Entry `json:"pieces,omitempty"`
	// Removed are the base's entries that were cut, lie in a block, or made room.
	Removed []models.Entry `json:"removed,omitempty"`
}

// IsZero reports whether the list is its base.
func (o Overlay) IsZero() bool { return len(o.Blocks)+len(o.Pieces)+len(o.Removed) == 0 }

// Equal reports whether both are the same.
func (o Overlay) Equal(other Overlay) bool {
	return slices.Equal(o.Blocks, other.Blocks) && slices.Equal(o.Pieces, other.Pieces) && slices.Equal(o.Removed, other.Removed)
}

// Join returns an overlay that suits a list anywhere on its way from one to the other.
func (o Overlay) Join(other Overlay) Overlay {
	return Overlay{union(o.Blocks, other.Blocks), union(o.Pieces, other.Pieces), union(o.Removed, other.Removed)}
}

// LessBlocks returns a list less the entries that stand for blocks.
func (o Overlay) LessBlocks(contents models.Contents) models.Contents {
	if len(o.Blocks) > 0 {
		contents.Entries = without(contents.Entries, o.Blocks)
	}
	return contents
}

// Base returns a list as it would be without overrides. Its bindings stay.
func (o Overlay) Base(contents models.Contents) models.Contents {
	if !o.IsZero() {
		contents.Entries = union(without(without(contents.Entries, o.Blocks), o.Pieces), o.Removed)
	}
	return contents
}

func union(a, b []models.Entry) []models.Entry {
	all := slices.Concat(a, b)
	slices.SortFunc(all, models.CompareEntries)
	return slices.Compact(all)
}

func without(a, b []models.Entry) []models.Entry {
	return models.Contents{Entries: a}.Without(models.Contents{Entries: b})
}
