package boundedfile

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "plan")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestHugeFilesAreRefusedUnread(t *testing.T) {
	path := write(t, `{"version":1,`)
	if err := os.Truncate(path, maxMiB<<20+1); err != nil {
		t.Fatal(err)
	}
	if _, err := ReadJSON(path); err == nil || !strings.Contains(err.Error(), "limit of 96 MiB") || !strings.Contains(err.Error(), jsonLimitVariable) {
		t.Errorf("as JSON: error %v", err)
	}
	t.Setenv(jsonLimitVariable, "200")
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "limit of 96 MiB") {
		t.Errorf("error %v", err)
	}
}

func TestTheUserSetsTheLimitForJSON(t *testing.T) {
	text := `{"a":"` + strings.Repeat("x", 1<<20) + `"}`
	path := write(t, text)
	for limit, want := range map[string]string{"1": "limit of 1 MiB", "2G": "give a number"} {
		t.Setenv(jsonLimitVariable, limit)
		if _, err := ReadJSON(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("limit %s: error %v, want %q", limit, err, want)
		}
	}
	t.Setenv(jsonLimitVariable, "2")
	if data, err := ReadJSON(path); err != nil || string(data) != text {
		t.Errorf("read %d bytes, error %v", len(data), err)
	}
}

func TestManyEmptyObjectsAreRefused(t *testing.T) {
	path := write(t, `{"a":[`+strings.Repeat(`{},`, objectsPerMiB)+`{}]}`)
	for limit, isRefused := range map[string]bool{"1": true, "2": false} {
		t.Setenv(jsonLimitVariable, limit)
		if _, err := ReadJSON(path); (err != nil) != isRefused {
			t.Errorf("limit %s: error %v", limit, err)
		}
	}
}

func TestALargeFileOpensOnlyIfVouchedFor(t *testing.T) {
	text := strings.Repeat("x", 1<<20+1)
	path := write(t, text)
	t.Setenv(jsonLimitVariable, "1")
	for _, vouched := range []bool{true, false} {
		if data, err := ReadVouched(path, func(io.Reader) bool { return vouched }); (err == nil && string(data) == text) != vouched {
			t.Errorf("vouched %t: read %d bytes, error %v", vouched, len(data), err)
		}
	}
}
