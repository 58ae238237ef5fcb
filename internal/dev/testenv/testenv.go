// Package testenv holds what tests share, and finds what some need from outside
// the repository. A test that lacks that is skipped; .ci/run fails if any is while
// ../shared is there.
package testenv

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/aclpush/aclpush/models"
)

// Root returns the root of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the working directory")
	return ""
}

// Shared returns the path of third-party material in ../shared, such as
// "data/blocklists/ipsum.txt".
func Shared(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(Root(tb), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "../shared/"+name)
	}
	return path
}

// Program returns the path of an installed program.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(tb, "the program "+name)
	return ""
}

// Missing ends a test that cannot run without what.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	tb.Skipf("this test needs %s", what)
}

// Check ends the test if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Overlaps reports whether any address of s lies in p. It scans the list.
func Overlaps(s models.Sources, p netip.Prefix) bool {
	first, last := p.Masked().Addr(), models.LastAddr(p)
	for span := range s.All() {
		if span.First.Compare(last) <= 0 && first.Compare(span.Last) <= 0 {
			return true
		}
	}
	return false
}
