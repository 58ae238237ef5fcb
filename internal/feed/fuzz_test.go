package feed

import (
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

func FuzzLoad(f *testing.F) {
	for _, e := range examples(f) {
		f.Add([]byte(e.text), e.settings["column"], e.settings["role"] == "protect")
	}
	f.Add([]byte("Jan  1 10:00:00 203.0.113.1 app: src,dst,bytes\nJan  1 10:00:00 203.0.113.1 app: 192.0.2.1,198.51.100.7,60\n"), "", false)
	f.Add([]byte(`{"log":"192.0.2.1 - - [01/Jan/2026:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5\n"}`), "", false)
	f.Add(gzipped(hosts(3)), "", false)
	f.Add(zipped("list", hosts(3)), "", false)
	f.Fuzz(func(t *testing.T, data []byte, column string, protect bool) {
		role := Bad
		if protect {
			role = Protect
		}
		list, err := load(t, role, Spec{Column: printable.Line(column), Allow: AllowBroad | AllowIncomplete}, data)
		if err != nil {
			if printable.Line(err.Error()) != err.Error() {
				t.Fatalf("the error is not safe to print: %q", err)
			}
			return
		}
		if warnings := strings.Join(list.Warnings, " "); printable.Line(warnings) != warnings {
			t.Fatalf("a warning is not safe to print: %q", warnings)
		}
		if list.Sources.Len() == 0 || protect && list.reading.Broken.Count > 0 {
			t.Fatalf("passed with %d entries and %d broken lines", list.Sources.Len(), list.reading.Broken.Count)
		}
		for span := range list.Sources.All() {
			if !span.First.IsValid() || span.First.Is4In6() || span.Last.Less(span.First) || span.First.Is4() != span.Last.Is4() ||
				span.Weight != models.Unweighted && !(span.Weight >= 0 && span.Weight <= 1e30) {
				t.Fatalf("invalid span %v", span)
			}
		}
	})
}

func FuzzFastPath(f *testing.F) {
	for _, seed := range []string{
		"# a\n192.0.2.1\n\n010.1.22.255/24\r\n2001:db8::/32\n1.1.1.1-1.1.1.9", "192.0.2.1\t5\n192.0.2.2\t0.25\n", "ip,bytes\n192.0.2.1,5\n",
		"::", "255.0.0.0\n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { compareReaders(t, Bad, data) })
}
