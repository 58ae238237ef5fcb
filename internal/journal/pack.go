package journal

import (
	"iter"
	"path/filepath"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// checkpoint sums up all of a device's records up to one, also those that have
// been dropped. No reader needs more than the newest to know what to expect.
type checkpoint struct {
	Version int `json:"version"`
	// Last and LastRun identify that record.
	Last    int            `json:"last"`
	LastRun string         `json:"last_run"`
	Lists   []expectedList `json:"lists"`
}

type expectedList struct {
	List models.List `json:"list"`
	Expectation
}

func (c checkpoint) version() int { return c.Version }

// pack is consecutive records of one device. Only its checkpoint has whole lists;
// the records are differences that lead back from there, so a pack needs no other.
type pack struct {
	checkpoint
	// Follows is the run of the record before its first.
	Follows string         `json:"follows,omitempty"`
	Records []packedRecord `json:"records"`
}

type packedRecord struct {
	Record
	Edits []packedEdit `json:"edits"`
}

// packedEdit is three steps back in time. For a push that went as planned, the
// first and the last are empty.
type packedEdit struct {
	// Edit has all but the contents, so that a field added to it is packed too.
	Edit
	// After leads from what was expected once the record was written to Edit.After,
	// Before from there to Edit.Before, and Earlier on to what was expected until then.
	After   patch `json:"after,omitzero"`
	Before  patch `json:"before,omitzero"`
	Earlier patch `json:"earlier,omitzero"`
}

// add appends the device's next record.
func (p *pack) add(record Record) {
	packed := packedRecord{Record: record}
	packed.Record.Edits, p.Version = nil, max(p.Version, record.Version)
	for _, edit := range record.Edits {
		i := slices.IndexFunc(p.Lists, func(known expectedList) bool { return known.List == edit.List })
		var earlier models.Contents
		if i >= 0 {
			earlier = p.Lists[i].Contents
		}
		later := earlier
		if record.setsExpectation() {
			if i < 0 {
				i, p.Lists = len(p.Lists), append(p.Lists, expectedList{List: edit.List})
			}
			p.Lists[i].Expectation, later = record.expectation(edit), edit.After
		}
		steps := packedEdit{edit, diff(later, edit.After), diff(edit.After, edit.Before), diff(edit.Before, earlier)}
		steps.Edit.Before, steps.Edit.After = models.Contents{}, models.Contents{}
		packed.Edits = append(packed.Edits, steps)
	}
	p.Records, p.Last, p.LastRun = append(p.Records, packed), record.Serial, record.Run
}

// newest yields the records as they were added, newest first.
func (p *pack) newest() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		expected := make(map[models.List]models.Contents)
		for _, known := range p.Lists {
			expected[known.List] = known.Contents
		}
		for _, packed := range slices.Backward(p.Records) {
			record := packed.Record
			record.Edits = make([]Edit, len(packed.Edits))
			for i, edit := range slices.Backward(packed.Edits) {
				whole := edit.Edit
				whole.After = edit.After.apply(expected[edit.List])
				whole.Before = edit.Before.apply(whole.After)
				record.Edits[i], expected[edit.List] = whole, edit.Earlier.apply(whole.Before)
			}
			if !yield(record) {
				return
			}
		}
	}
}

// patch turns one list's contents into another's.
type patch struct {
	Remove []models.Entry `json:"remove,omitempty"`
	Add    []models.Entry `json:"add,omitempty"`
	// Whole stands in for both where the interfaces differ, or a list is out of order.
	Whole *models.Contents `json:"whole,omitempty"`
}

func diff(from, to models.Contents) patch {
	if from.Equal(to) {
		return patch{}
	}
	if p := (patch{Remove: from.Without(to), Add: to.Without(from)}); p.apply(from).Equal(to) {
		return p
	}
	return patch{Whole: &to}
}

func (p patch) apply(from models.Contents) models.Contents {
	if p.Whole != nil {
		return *p.Whole
	}
	if len(p.Remove)+len(p.Add) == 0 {
		return from
	}
	entries := make([]models.Entry, 0, len(from.Entries)+len(p.Add))
	remove, add := p.Remove, p.Add
	for _, entry := range from.Entries {
		if len(remove) > 0 && remove[0] == entry {
			remove = remove[1:]
			continue
		}
		for len(add) > 0 && models.CompareEntries(add[0], entry) < 0 {
			entries, add = append(entries, add[0]), add[1:]
		}
		entries = append(entries, entry)
	}
	return models.Contents{Entries: append(entries, add...), Interfaces: from.Interfaces}
}

func packsDir(dir string) string { return filepath.Join(dir, "packed") }

// packsIn returns the paths of the packs that belong to dir, oldest first.
func packsIn(dir string) ([]string, error) {
	paths, err := filesIn(packsDir(dir), packSuffix)
	for i, name := range paths {
		paths[i] = filepath.Join(packsDir(dir), name)
	}
	return paths, err
}

// newestPack returns the zero value if dir has no packs.
func newestPack[T versioned](dir string) (T, error) {
	paths, err := packsIn(dir)
	if len(paths) == 0 {
		var none T
		return none, err
	}
	return read[T](paths[len(paths)-1])
}
