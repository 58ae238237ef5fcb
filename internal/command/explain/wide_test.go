package explain_test

import (
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/explain"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/rollout"
)

func TestAWideFilterFromApplyToWithdrawal(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_entries: 100, match: [udp sport 161, udp sport 123]", "", "0.0.0.0/0")
	answer, text := ask(t, site, "45.0.0.1", victim)
	wantText(t, text, "deny 0.0.0.0/0 match udp sport 161", "only packets of those matches")
	if partner, _ := ask(t, site, "20.9.9.9", victim); answer.Verdict != explain.Blocked || partner.Verdict != explain.NotBlocked {
		t.Errorf("a reflector is %s, and a protected source %s", answer.Verdict, partner.Verdict)
	}
	apply(site, "second", "45.0.0.1")
	site.Want(site.Rollback(""), journal.Changed)
	if status := site.Status()[0]; status.Condition != rollout.InSync || site.Plan().Version != 2 {
		t.Errorf("%+v", status)
	}
	site.Want(site.Withdraw(), journal.Changed)
	if lists := site.Status()[0].Lists; len(lists) > 0 {
		t.Errorf("withdrawal left %+v", lists)
	}
}
