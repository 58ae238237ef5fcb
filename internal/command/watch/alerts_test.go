package watch

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/planner/mixed"
)

func TestAlertRulesNameOnlyWhatIsServed(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	r.play(8*time.Second, r.world.Reflection(123, 100))
	families, err := r.watcher.monitor.registry.Gather()
	testenv.Check(t, err)
	// served has each metric's name, and that name with each label and with each label's value.
	served := map[string]bool{}
	for _, family := range families {
		served[family.GetName()] = true
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				served[family.GetName()+" "+label.GetName()] = true
				served[family.GetName()+" "+label.GetName()+"="+label.GetValue()] = true
			}
		}
	}
	// These values take a worse night than this one.
	for _, treatment := range []mixed.Treatment{mixed.Indistinct, mixed.Unserved} {
		served[metricPrefix+"service_packets_per_second treatment="+string(treatment)] = true
	}
	for _, outcome := range []journal.Status{journal.Failed, journal.Reverted, journal.Unknown} {
		served[metricPrefix+"pushes_total outcome="+string(outcome)] = true
	}

	text, err := os.ReadFile(filepath.Join(testenv.Root(t), "packaging", "aclpush-alerts.yml"))
	testenv.Check(t, err)
	var (
		selector = regexp.MustCompile(`(aclpush_\w+)(?:\{([^}]*)\})?`)
		matcher  = regexp.MustCompile(`(\w+)[=!~]+"([^"]*)"`)
		labels   = regexp.MustCompile(`\$labels\.(\w+)|(?:without|ignoring|by|on) \(([^)]*)\)`)
	)
	rules := strings.Split(string(text), "- alert: ")[1:]
	if len(rules) == 0 {
		t.Fatal("found no rule")
	}
	for _, rule := range rules {
		alert, _, _ := strings.Cut(rule, "\n")
		selectors := selector.FindAllStringSubmatch(rule, -1)
		if len(selectors) == 0 {
			t.Errorf("%s names no metric", alert)
		}
		for _, s := range selectors {
			wanted := []string{s[1]}
			for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
				wanted = append(wanted, s[1]+" "+m[1])
				for value := range strings.SplitSeq(m[2], "|") {
					wanted = append(wanted, s[1]+" "+m[1]+"="+value)
				}
			}
			if missing := slices.DeleteFunc(wanted, func(name string) bool { return served[name] }); len(missing) > 0 {
				t.Errorf("%s: %q is not served", alert, missing)
			}
		}
		for _, l := range labels.FindAllStringSubmatch(rule, -1) {
			for label := range strings.SplitSeq(l[1]+l[2], ", ") {
				// Prometheus adds the instance.
				if label != "instance" && !slices.ContainsFunc(selectors, func(s []string) bool { return served[s[1]+" "+label] }) {
					t.Errorf("%s: none of its metrics has the label %s", alert, label)
				}
			}
		}
	}
}
