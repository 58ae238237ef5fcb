package feed

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/feed/plain"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

// compareReaders fails if the fast path takes a list and reads it differently
// from the general readers. It reports whether the fast path took it.
func compareReaders(t *testing.T, role Role, data []byte) bool {
	t.Helper()
	fast := &List{Role: role}
	if bytes.IndexByte(data, 0) >= 0 || bytes.HasPrefix(data, []byte("\x1f\x8b")) ||
		!fast.readPlain(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))) {
		return false
	}
	general, err := readText(string(textfile.Decode(data)), fast.options())
	if err != nil {
		t.Fatalf("only the general readers refuse %.200q: %v", data, err)
	}
	if !reflect.DeepEqual(fast.reading.Sources, general.Sources) {
		t.Fatalf("%.200q:\nfast    %.200s\ngeneral %.200s", data, show(fast.reading.Sources), show(general.Sources))
	}
	return true
}

func TestFastPathAgreesWithGeneralReaders(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	octet := func() string { return fmt.Sprintf("%0*d", random.IntN(4), 1+random.IntN(254)>>random.IntN(8)) }
	for round := range 60 {
		separator, newline := []string{"", "\t", ",", " "}[round%4], []string{"\n", "\r\n"}[round/4%2]
		lines := 1 + random.IntN(30)
		if round < 4 {
			lines = 12000 // Several blocks.
		}
		var text strings.Builder
		for range lines {
			switch random.IntN(12) {
			case 0:
				text.WriteString("# note" + newline + newline)
				continue
			case 1:
				fmt.Fprintf(&text, "2001:db8:%x::/%d", random.IntN(65536), 32+random.IntN(97))
			case 2:
				fmt.Fprintf(&text, "%s.%s.%s.%s/%d", octet(), octet(), octet(), octet(), 10+random.IntN(23))
			case 3:
				fmt.Fprintf(&text, "9.9.9.9-10.%s.0.0", octet())
			default:
				fmt.Fprintf(&text, "%s.%s.%s.%s", octet(), octet(), octet(), octet())
			}
			if separator != "" {
				fmt.Fprintf(&text, "%s%.*f", separator, random.IntN(5), random.Float64()*1000)
			}
			text.WriteString(newline)
		}
		if !compareReaders(t, Bad, []byte(text.String())) {
			t.Fatalf("the fast path refused %.200q", text.String())
		}
	}
}

func TestPlainListsDoNotAllocatePerLine(t *testing.T) {
	spec := Spec{Location: filepath.Join(t.TempDir(), "list")}
	writeList(t, spec.Location, "# heading\n"+strings.ReplaceAll(hosts(50000), "\n", "\t3\n"))
	if allocations := testing.AllocsPerRun(1, func() {
		if list, err := (&Loader{SkipDigest: true}).Load(t.Context(), Bad, spec); err != nil || list.Sources.Len() != 50000 {
			t.Fatal(err)
		}
	}); allocations > 200 {
		t.Errorf("%v allocations", allocations)
	}
}

// BenchmarkPlain sets Load, with its detection and checks, beside the bare line
// parser and the general readers, on one file of a million addresses.
func BenchmarkPlain(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var text bytes.Buffer
	text.WriteString("# A heading.\n")
	for range 1_000_000 {
		fmt.Fprintf(&text, "%d.%d.%d.%d\n", 1+random.IntN(223), random.IntN(256), random.IntN(256), random.IntN(256))
	}
	path := filepath.Join(b.TempDir(), "list")
	if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
		b.Fatal(err)
	}
	run := func(name string, read func() bool) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if !read() {
					b.Fatal("not read")
				}
			}
		})
	}
	run("bare", func() bool {
		file, _ := os.Open(path)
		_, ok := plain.Read(file, text.Len())
		return file.Close() == nil && ok
	})
	run("load", func() bool {
		_, err := (&Loader{SkipDigest: true}).Load(b.Context(), Bad, Spec{Location: path})
		return err == nil
	})
	run("general", func() bool {
		_, err := readText(text.String(), new(List).options())
		return err == nil
	})
}
