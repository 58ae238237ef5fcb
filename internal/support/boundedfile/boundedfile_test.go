package boundedfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestHugeFilesAreRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plan")
	for size, want := range map[int64]string{maxSize + 1: "not a whole JSON object", maxJSON + 1: "limit of 1024 MiB"} {
		if err := os.WriteFile(path, []byte(`{"version":1,`), 0o600); err != nil || os.Truncate(path, size) != nil {
			t.Fatal(err)
		}
		if _, err := ReadJSON(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%d bytes as JSON: error %v, want %q", size, err, want)
		}
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "limit of 96 MiB") {
			t.Errorf("%d bytes: error %v", size, err)
		}
	}
}

func TestCheckObject(t *testing.T) {
	long := `{"a":[` + strings.Repeat(`"`+strings.Repeat("x", 1000)+`",`, 1500)
	for text, want := range map[string]string{
		long + "1]}\n": "",
		long:           "not a whole",
		long + `"` + strings.Repeat("x", maxValue+2<<20) + `"]}`: "has a value",
		strings.Repeat("{}\n", 1<<20):                            "not a whole",
	} {
		if err := checkObject(strings.NewReader(text)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q of %d bytes: error %v, want %q", text, len(text), err, want)
		}
	}
}
