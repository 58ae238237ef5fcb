package explain_test

import (
	"fmt"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/explain"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func TestAFilterFromTrafficNamesItsService(t *testing.T) {
	t.Parallel()
	policy := "ddos: {traffic: now.csv, baseline: quiet.csv, victims: [" + victim + "], max_entries: 50, attach: [{devices: [edge], interfaces: [" + uplink + "]}]}"
	site := rollouttest.New(t, "policies:\n  "+policy, router(drivers.IOSXE, uplink))
	flows := []string{"time,src,dst,protocol,sport,dport", "2026-01-05 09:00:00,20.0.0.1," + victim + ",TCP,40000,443"}
	site.Write("quiet.csv", flows...)
	for i := range 40 {
		flows = append(flows, fmt.Sprintf("2026-01-05 09:00:%02d,%d.1.2.3,%s,UDP,161,%d", i, 30+i, victim, 40000+i))
	}
	site.Write("now.csv", flows...)
	site.Want(site.Apply(), journal.Changed)
	check := func(cause explain.Cause, part string) {
		t.Helper()
		answer, text := ask(t, site, "99.0.0.1", victim)
		if wantText(t, text, part); answer.Devices[0].Lists[0].Cause != cause {
			t.Errorf("the cause is not %s:\n%s", cause, text)
		}
	}
	check(explain.InService, "UDP from port 161, 40 sources")
	site.Write("now.csv", flows[:2]...)
	check(explain.Delisted, "no longer exceeds the baseline")
	site.Write("now.csv", "garbage")
	check(explain.Undetermined, "cannot be compared now")
}
