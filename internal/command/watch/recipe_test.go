package watch

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

func TestFastNetMonRecipeListsSendersAndNeverTheVictim(t *testing.T) {
	testenv.Program(t, "flock")
	list := filepath.Join(t.TempDir(), "list.txt")
	for _, step := range []struct{ arguments, report, want string }{
		{"203.0.113.80 incoming 9 ban", "IP: 203.0.113.80\n203.0.113.80:80 < 20.0.0.1:1025 60 bytes\n203.0.113.80:80 > 40.0.0.1:9 60 bytes", "20.0.0.1\n"},
		{"203.0.113.80 incoming 9 attack_details", "12:00:00 20.0.0.2:53 > 203.0.113.80:80 protocol: udp", "20.0.0.1\n20.0.0.2\n"},
		{"203.0.113.81 outgoing 9 ban", "12:00:00 40.0.0.1:53 > 203.0.113.81:80 protocol: udp", "20.0.0.1\n20.0.0.2\n"},
		{"2001:db8::80/128 incoming 9 ban", "12:00:00 2001:db9::1:53 > 2001:db8::80:80 protocol: udp", "20.0.0.1\n20.0.0.2\n2001:db9::1\n"},
		{"203.0.113.80 incoming 9 unban", "", "2001:db9::1\n"},
		{"2001:db8::80/128 incoming 9 unban", "", ""},
	} {
		script := filepath.Join(testenv.Root(t), "examples", "recipes", "fastnetmon.sh")
		cmd := exec.CommandContext(t.Context(), testenv.Program(t, "sh"), append([]string{script}, strings.Fields(step.arguments)...)...)
		cmd.Env, cmd.Stdin = append(os.Environ(), "LC_ALL=C", "ACLPUSH_LIST="+list), strings.NewReader(step.report)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", step.arguments, err, output)
		}
		if got, err := os.ReadFile(list); err != nil || string(got) != step.want {
			t.Fatalf("after %s the list is %q (%v), want %q", step.arguments, got, err, step.want)
		}
	}
}
