package budget

import (
	"net/netip"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

func services(t *testing.T, texts ...string) Services {
	t.Helper()
	s, err := ParseServices(texts)
	testenv.Check(t, err)
	return s
}

func TestAServiceInsideAnotherIsDropped(t *testing.T) {
	if got := services(t, "udp sport 161", "tcp dport 443", "udp", "udp fragment", "tcp dport 443").String(); got != "tcp dport 443; udp" {
		t.Error(got)
	}
	if _, err := ParseServices([]string{"any"}); err == nil {
		t.Error("a match of everything would lift the guard on short filters")
	}
}

func TestWhichServicesSpareClients(t *testing.T) {
	for text, want := range map[string]bool{
		"udp sport 11211": true, "tcp sport 0-1023 flags syn,ack": true, "udp fragment": true,
		"udp": false, "tcp dport 443": false, "tcp sport 1024-65535": false, "tcp flags syn": false,
	} {
		if services(t, text, "udp sport 161").SparesClients() != want {
			t.Errorf("%s: want %t", text, want)
		}
	}
}

func TestFiltersOfANarrowerServiceAreNotKept(t *testing.T) {
	source := []models.Filter{{Prefix: netip.MustParsePrefix("32.0.0.0/8"), Action: models.Deny}}
	snmp, udp := services(t, "udp sport 161"), services(t, "udp")
	for i, c := range []struct {
		was, now Services
		kept     bool
	}{
		{nil, nil, true}, {nil, snmp, true}, {udp, snmp, true}, {snmp, udp, false}, {snmp, nil, false},
		{services(t, "icmp", "icmpv6", "udp"), services(t, "icmp", "icmpv6", "udp"), true},
	} {
		p := selection.Problem{Previous: models.Scoped(source, c.was...), MaxChanges: 1}
		c.now.Recall(&p)
		if kept := len(p.Previous) == 1 && p.Previous[0] == source[0] && p.MaxChanges == 1; kept != c.kept || !kept && len(p.Previous)+p.MaxChanges > 0 {
			t.Errorf("case %d: %v with %d changes", i, p.Previous, p.MaxChanges)
		}
	}
}
