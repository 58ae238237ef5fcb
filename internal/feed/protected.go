package feed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/aclpush/aclpush/models"
)

// protectedVersion is the version of a kept protect list. Every earlier one must stay readable.
const protectedVersion = 1

// keptProtected is what a protect list held when it was last used. A block needs
// no feed, and goes by this while the list cannot be read.
type keptProtected struct {
	Version int       `json:"version"`
	Name    string    `json:"name"`
	SHA256  string    `json:"sha256"`
	Kept    time.Time `json:"kept"`
	Sources []string  `json:"sources"`
}

func (l *Loader) keptProtected(spec Spec) (kept keptProtected, err error) {
	data, err := l.readFile(l.statePath(spec, "protected.json"))
	if err == nil && (json.Unmarshal(data, &kept) != nil || kept.Version != protectedVersion || kept.Sources == nil) {
		err = errors.New("its kept copy is damaged or from a newer aclpush")
	}
	return kept, err
}

// KeepProtected stores a protect list for [Loader.LastProtected], and ignores any other.
func (l *Loader) KeepProtected(list *List) error {
	if list.Role != Protect || l.ReadOnly || l.StateDir == "" {
		return nil
	}
	if kept, err := l.keptProtected(list.spec); err == nil && kept.SHA256 != "" && kept.SHA256 == list.SHA256 {
		return nil
	}
	kept := keptProtected{protectedVersion, list.Name, list.SHA256, l.now().UTC(), []string{}}
	for span := range list.Sources.All() {
		kept.Sources = append(kept.Sources, FormatSpan(span))
	}
	if err := writeState(l, l.statePath(list.spec, "protected.json"), kept); err != nil {
		return fmt.Errorf("%s: keeping a copy: %w", list.Name, err)
	}
	return nil
}

// LastProtected stands in for a protect list that cannot be read. It returns what
// the list held at the time given, and what can still be made out in its file: the
// edit that broke one line may have added others.
func (l *Loader) LastProtected(ctx context.Context, spec Spec) (protected models.Sources, at time.Time, err error) {
	kept, err := l.keptProtected(spec)
	if errors.Is(err, fs.ErrNotExist) {
		err = errors.New("no copy of it has been kept")
	}
	if err != nil {
		return protected, at, err
	}
	for _, text := range kept.Sources {
		span, err := ParseSpan(text)
		if err != nil {
			return models.Sources{}, at, fmt.Errorf("its kept copy is damaged: %w", err)
		}
		protected.AddRange(span.First, span.Last, models.Unweighted)
	}
	if !spec.IsURL() {
		// A good list is read past its broken lines.
		if rest, err := l.inspect(ctx, Good, spec); err == nil {
			protected.Append(rest.Sources)
		}
	}
	return protected, kept.Kept, nil
}
