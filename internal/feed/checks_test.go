package feed

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func writeList(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestSizeIsComparedWithTheAcceptedOne(t *testing.T) {
	for name, c := range map[string]struct {
		before, after int
		allow, want   Allow
	}{
		"drift":                  {500, 400, 0, 0},
		"emptied":                {500, 0, 0, AllowEmpty},
		"emptied, shrink is ok":  {500, 0, AllowShrink, AllowEmpty},
		"shrunk":                 {500, 50, 0, AllowShrink},
		"shrunk, allowed":        {500, 50, AllowShrink, 0},
		"attack fades":           {500, 5, AllowEmpty, 0},
		"short list edited":      {8, 2, 0, 0},
		"grown":                  {500, 5001, 0, AllowGrowth},
		"grown, allowed":         {500, 5001, AllowGrowth, 0},
		"attack starts":          {20, 20000, 0, 0},
		"attack starts from nil": {0, 20000, AllowEmpty, 0},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			loader, spec := &Loader{StateDir: dir}, Spec{Location: filepath.Join(dir, "list"), Allow: c.allow}
			writeList(t, spec.Location, hosts(c.before))
			list, err := loader.Load(t.Context(), Bad, spec)
			if err != nil {
				t.Fatal(err)
			}
			if err := loader.Accept(list); err != nil {
				t.Fatal(err)
			}
			writeList(t, spec.Location, hosts(c.after))
			// Loading alone must not move the mark.
			for range 2 {
				_, err = loader.Load(t.Context(), Bad, spec)
				refused, _ := errors.AsType[*RefusedError](err)
				if c.want == 0 && err != nil || c.want != 0 && (refused == nil || refused.Fault != c.want || refused.Name != spec.Location) {
					t.Fatalf("error %v, want fault %q", err, c.want)
				}
			}
		})
	}
}

func TestUnknownStateIsAnError(t *testing.T) {
	dir := t.TempDir()
	loader, spec := &Loader{StateDir: dir}, Spec{Location: filepath.Join(dir, "list")}
	writeList(t, spec.Location, hosts(5))
	list, err := loader.Load(t.Context(), Bad, spec)
	if err != nil || loader.Accept(list) != nil {
		t.Fatal(err)
	}
	writeList(t, loader.keyPath(loader.Sizes(list)[0].Key, "size.json"), `{"version":2}`)
	if _, err := loader.Load(t.Context(), Bad, spec); err == nil || !strings.Contains(err.Error(), loader.keyPath(loader.Sizes(list)[0].Key, "size.json")) {
		t.Errorf("error %v does not name the state file", err)
	}
}

func TestStandardInputServesOneList(t *testing.T) {
	loader, spec := &Loader{Stdin: strings.NewReader(hosts(1))}, Spec{Location: "-", Allow: AllowEmpty}
	if _, err := loader.Load(t.Context(), Bad, spec); err != nil {
		t.Fatal(err)
	}
	if _, err := loader.Load(t.Context(), Protect, spec); err == nil {
		t.Error("a second read passed for an empty list")
	}
}

func TestSilentPipeCanBeInterrupted(t *testing.T) {
	pipe, writer := io.Pipe()
	t.Cleanup(func() { _ = writer.Close() })
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := (&Loader{Stdin: pipe}).Load(ctx, Bad, Spec{Location: "-"}); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
}
