package feed

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

// example is one file of testdata/formats.txtar, which explains the notation.
type example struct {
	name, want, text string
	settings         map[string]string
}

func examples(tb testing.TB) []example {
	return append(examplesIn(tb, "formats.txtar"), examplesIn(tb, "logs.txtar")...)
}

func examplesIn(tb testing.TB, name string) []example {
	archive, err := txtar.ParseFile(filepath.Join("testdata", name))
	if err != nil {
		tb.Fatal(err)
	}
	var all []example
	for _, file := range archive.Files {
		head, text, _ := strings.Cut(string(file.Data), "\n")
		want, settings, _ := strings.Cut(head, " | ")
		e := example{file.Name, want, strings.ReplaceAll(text, "⇥", "\t"), map[string]string{"role": "bad"}}
		for _, setting := range strings.Fields(settings) {
			key, value, _ := strings.Cut(setting, "=")
			e.settings[key] = value
		}
		all = append(all, e)
	}
	return all
}

func (e example) load(t *testing.T, data []byte) (*List, error) {
	spec := Spec{Column: e.settings["column"], WeightColumn: e.settings["weight"], Pattern: e.settings["pattern"]}
	spec.Allow, _ = ParseAllow(strings.Split(e.settings["allow"], ",")...)
	if victim := e.settings["victim"]; victim != "" {
		spec.Victims = NewVictims([]netip.Prefix{netip.MustParsePrefix(victim)})
	}
	return load(t, Role(e.settings["role"]), spec, data)
}

func (e example) check(t *testing.T, data []byte) {
	t.Helper()
	list, err := e.load(t, data)
	if cause, fails := strings.CutPrefix(e.want, "error: "); fails || e.want == "empty" {
		if err == nil {
			t.Fatalf("read %s, want %s", show(list.Sources), e.want)
		}
		if !strings.Contains(err.Error(), cause) || !strings.HasPrefix(err.Error(), "standard input: ") || errors.Is(err, ErrEmpty) == fails {
			t.Fatalf("error %q, want %s", err, e.want)
		}
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if got := show(list.Sources); got != e.want {
		t.Errorf("read %s\nwant %s", got, e.want)
	}
	var broken []string
	for _, skip := range list.reading.Broken.Lines {
		broken = append(broken, strconv.Itoa(skip.Line))
	}
	if got := strings.Join(broken, ","); got != e.settings["broken"] {
		t.Errorf("broken lines %q, want %q", got, e.settings["broken"])
	}
	warnings, word := strings.Join(list.Warnings, "\n"), e.settings["warns"]
	if !strings.Contains(warnings, word) || (warnings == "") != (word == "" && broken == nil) {
		t.Errorf("warnings %q, want %q", warnings, word)
	}
}

func load(tb testing.TB, role Role, spec Spec, data []byte) (*List, error) {
	spec.Location = "-"
	return (&Loader{Stdin: bytes.NewReader(data)}).Load(tb.Context(), role, spec)
}

func show(sources models.Sources) string {
	var items []string
	for span := range sources.All() {
		item := span.First.String()
		if span.First != span.Last {
			item = fmt.Sprintf("%s-%s", span.First, span.Last)
			for bits := range span.First.BitLen() {
				if p := netip.PrefixFrom(span.First, bits); p == p.Masked() && models.LastAddr(p) == span.Last {
					item = p.String()
				}
			}
		}
		if span.Weight != models.Unweighted {
			item += "=" + strconv.FormatFloat(span.Weight, 'f', -1, 64)
		}
		items = append(items, item)
	}
	return strings.Join(items, " ")
}

func TestFormats(t *testing.T) {
	for _, e := range examples(t) {
		t.Run(e.name, func(t *testing.T) { e.check(t, []byte(e.text)) })
	}
}

func TestPublishedSamples(t *testing.T) {
	table := testenv.Shared(t, "data/formats/EXPECTED.tsv")
	data, err := os.ReadFile(table)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(data)), "\n")[1:] {
		want := strings.Fields(row)
		t.Run(want[0], func(t *testing.T) {
			report, err := new(Loader).Report(t.Context(), Bad, []Spec{{Location: filepath.Join(filepath.Dir(table), want[0])}})
			if err != nil {
				t.Fatal(err)
			}
			if report.IPv4Addresses != want[1] || report.IPv6Addresses != want[2] || report.Lists[0].Broken.Count > 0 {
				t.Errorf("read %+v, want %v and no broken line", report.Lists[0], want[1:])
			}
		})
	}
}
