package packaging_test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

const rules, cases = "aclpush-alerts.yml", "testdata/alerts-test.yml"

func TestPromtoolAcceptsTheAlertRules(t *testing.T) {
	promtool := testenv.Program(t, "promtool")
	for _, arguments := range [][]string{{"check", "rules", "--lint-fatal", rules}, {"test", "rules", cases}} {
		if output, err := exec.CommandContext(t.Context(), promtool, arguments...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", strings.Join(arguments, " "), err, output)
		}
	}
}

func TestEveryAlertIsTestedFiringAndNot(t *testing.T) {
	shipped, err := os.ReadFile(rules)
	testenv.Check(t, err)
	tests, err := os.ReadFile(cases)
	testenv.Check(t, err)
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllSubmatch(shipped, -1)
	if len(alerts) == 0 {
		t.Fatal("found no alert")
	}
	for _, alert := range alerts {
		for outcome, samples := range map[string]string{"fires": `\[\{`, "stays quiet": `\[\]`} {
			if !regexp.MustCompile(`alertname="` + string(alert[1]) + `".*\n.*\n *exp_samples: ` + samples).Match(tests) {
				t.Errorf("%s has no case in which it %s", alert[1], outcome)
			}
		}
	}
}
