package feed

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/listsize"
)

const (
	// A list has shrunk if it lost over half of its entries, and this many.
	leastShrink = 20
	// A list has grown if it is over growthFactor times its last size. Below
	// settledSize that is just how an attack starts.
	growthFactor = 10
	settledSize  = 250
)

// acceptedSize is the stored size of a list when it was last used.
type acceptedSize struct {
	Version  int       `json:"version"`
	Name     string    `json:"name"`
	Entries  int       `json:"entries"`
	Accepted time.Time `json:"accepted"`
}

// Sizes returns the sizes of those lists that have one to remember.
func (l *Loader) Sizes(lists ...*List) []listsize.Size {
	var sizes []listsize.Size
	for _, list := range lists {
		// A pipe holds a different list each time.
		if spec := list.spec; l.StateDir != "" && !list.Role.isMixed() && spec.Location != "" && spec.Location != "-" && !strings.HasPrefix(spec.Location, "/dev/") {
			sizes = append(sizes, listsize.Size{Name: list.Name, Key: l.stateKey(spec, string(list.Role), spec.Column), Entries: list.size(), Allow: spec.Allow.String()})
		}
	}
	return sizes
}

// Uncompared returns the names of the lists that had no earlier size.
func Uncompared(lists ...*List) []string {
	var names []string
	for _, list := range lists {
		if list.uncompared {
			names = append(names, list.Name)
		}
	}
	return names
}

// Accept remembers the list's size as the one to compare with next time.
func (l *Loader) Accept(list *List) error { return l.AcceptSizes(l.Sizes(list)) }

// AcceptSizes is like [Loader.Accept] for the lists of a saved plan.
func (l *Loader) AcceptSizes(sizes []listsize.Size) error {
	var errs []error
	for _, size := range sizes {
		if last, known, err := l.lastSize(size); !l.ReadOnly && isKey(size.Key) && (err != nil || !known || last != size.Entries) {
			errs = append(errs, writeState(l, l.keyPath(size.Key, "size.json"), acceptedSize{sizeVersion, size.Name, size.Entries, l.now().UTC()}))
		}
	}
	return errors.Join(errs...)
}

// CheckSizes judges the lists of a saved plan by the sizes last accepted here, as
// the plan may have been made elsewhere. It returns those that have none.
func (l *Loader) CheckSizes(sizes []listsize.Size, allow Allow) (uncompared []string, err error) {
	for _, size := range sizes {
		list := &List{Name: size.Name}
		list.spec.Allow, _ = ParseAllow(strings.FieldsFunc(size.Allow, func(r rune) bool { return r == ',' })...)
		list.spec.Allow |= allow
		if err := l.judgeSize(list, size); err != nil {
			return nil, fmt.Errorf("%s: %w", size.Name, err)
		}
		if len(list.refusals) > 0 {
			return nil, list.refusals[0]
		}
		if list.uncompared {
			uncompared = append(uncompared, size.Name)
		}
	}
	return uncompared, nil
}

// isKey keeps a plan that was edited from naming a file outside the state folder.
func isKey(key string) bool { return key != "" && strings.Trim(key, "0123456789abcdef") == "" }

func (l *Loader) judgeSize(list *List, size listsize.Size) error {
	last, known, err := l.lastSize(size)
	switch now := size.Entries; {
	case !known:
		list.uncompared = list.spec.Allow&(AllowShrink|AllowEmpty) == 0
	case 2*now < last && last-now >= leastShrink && list.spec.Allow&AllowEmpty == 0:
		list.fault(AllowShrink, fmt.Sprintf("it shrank from %d entries to %d", last, now))
	case last >= settledSize && now > growthFactor*last:
		list.fault(AllowGrowth, fmt.Sprintf("it grew from %d entries to %d", last, now))
	}
	return err
}

// lastSize returns the entries last accepted.
func (l *Loader) lastSize(size listsize.Size) (entries int, known bool, err error) {
	if !isKey(size.Key) {
		return 0, false, errors.New("the key to its last size is damaged; plan again")
	}
	path := l.keyPath(size.Key, "size.json")
	data, err := l.readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, false, nil
	}
	if err != nil {
		return 0, false, fmt.Errorf("cannot read its last size: %w", err)
	}
	var last acceptedSize
	if json.Unmarshal(data, &last) != nil || last.Version != sizeVersion {
		return 0, false, fmt.Errorf("its last size, in %s, is damaged or from a newer aclpush; delete that file to start afresh", path)
	}
	return last.Entries, true, nil
}
