package feed

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/aclpush/aclpush/internal/feed/jsonlist"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

func gzipped(text string) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.Bytes()
}

// zipped takes names and contents in turn.
func zipped(files ...string) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i := 0; i < len(files); i += 2 {
		file, _ := w.Create(files[i])
		_, _ = file.Write([]byte(files[i+1]))
	}
	_ = w.Close()
	return out.Bytes()
}

func TestSavingChangesNothing(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) []byte {
		return func(text string) []byte {
			data, _ := unicode.UTF16(order, mark).NewEncoder().Bytes([]byte(text))
			return data
		}
	}
	for name, save := range map[string]func(string) []byte{
		"mark, CRLF and no final newline": func(text string) []byte {
			return []byte("\ufeff" + strings.ReplaceAll(strings.TrimSuffix(text, "\n"), "\n", "\r\n"))
		},
		"CR":                    func(text string) []byte { return []byte(strings.ReplaceAll(text, "\n", "\r")) },
		"trailing space":        func(text string) []byte { return []byte(strings.ReplaceAll(text, "\n", " \n")) },
		"no-break spaces":       func(text string) []byte { return []byte(strings.ReplaceAll(text, " ", "\u00a0")) },
		"UTF-16":                utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 without a mark": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"gzip":                  gzipped,
		"zip":                   func(text string) []byte { return zipped("README", "x", "list", text, "__MACOSX/._list", "x") },
	} {
		for _, e := range examples(t) {
			t.Run(name+"/"+e.name, func(t *testing.T) { e.check(t, save(e.text)) })
		}
	}
}

// hosts returns a plain list of so many addresses.
func hosts(count int) string {
	var out strings.Builder
	for i := range count {
		fmt.Fprintf(&out, "198.%d.%d.%d\n", 18+i>>16, i>>8&255, i&255)
	}
	return out.String()
}

func TestPastedAndColouredText(t *testing.T) {
	for _, text := range []string{
		"```\n192.0.2.1\n```\n", "```json\n[\"192.0.2.1\"]\n```\n", "\x1b[1mip\x1b[0m,why\n\x1b[0;31m192.0.2.1\x1b[m,ssh\n",
	} {
		example{want: "192.0.2.1", settings: map[string]string{"role": "protect"}}.check(t, []byte(text))
	}
}

func TestUnreadableIsNeverEmpty(t *testing.T) {
	packed := gzipped(hosts(5000))
	damaged := bytes.Clone(packed)
	damaged[len(damaged)-6]++
	for name, c := range map[string]struct{ data, cause string }{
		"cut gzip":          {string(packed[:len(packed)/2]), "cut off"},
		"gzip header only":  {string(packed[:12]), "cut off"},
		"gzip checksum":     {string(damaged), "checksum"},
		"cut zip":           {string(zipped("a", hosts(50))[:80]), "cut off"},
		"zip of two lists":  {string(zipped("a", hosts(1), "b", hosts(1))), "2 files"},
		"workbook":          {string(zipped("[Content_Types].xml", "")), "CSV"},
		"nested archives":   {string(gzipped(string(gzipped(string(packed))))), "nested"},
		"bomb":              {string(gzipped(strings.Repeat("\n", 33<<20))), "unpacks to more than 32 MiB"},
		"long line":         {strings.Repeat("x", reading.MaxLine+1), "line 1 is longer"},
		"long row":          {"192.0.2.1" + strings.Repeat(",a", 1<<20), "no list of addresses"},
		"deep JSON":         {strings.Repeat("[", jsonlist.MaxDepth+1), "nested"},
		"zeros after crash": {hosts(200) + "\x00\x00\x00\x00", "line 201 holds a zero byte"},
		"packet capture":    {"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "cut off"},
		"cut prefix":        {"192.0.2.0/24\n198.51.100.0/2", "cut off"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := load(t, Bad, Spec{Allow: AllowEmpty}, []byte(c.data))
			if err == nil || errors.Is(err, ErrEmpty) || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("error %v, want %q", err, c.cause)
			}
		})
	}
}

func TestAllowedCutKeepsOnlyWholeLines(t *testing.T) {
	whole := hosts(5000)
	packed := gzipped(whole)
	for cut := len(packed) / 2; cut < len(packed)/2+10; cut++ {
		list, err := load(t, Bad, Spec{Allow: AllowIncomplete}, packed[:cut])
		if err != nil {
			t.Fatal(err)
		}
		if read := strings.ReplaceAll(show(list.Sources), " ", "\n") + "\n"; !strings.HasPrefix(whole, read) {
			t.Fatalf("cut at %d: the list ends in %q", cut, read[len(read)-30:])
		}
	}
}
