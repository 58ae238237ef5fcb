package watch

import (
	"testing"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/models"
)

func TestWhatWasHeldForOnePortIsNotDeniedWhole(t *testing.T) {
	snmp, udp := models.Match{Protocol: models.UDP, SourcePorts: models.Port(161)}, models.Match{Protocol: models.UDP}
	for _, c := range []struct {
		now  budget.Services
		kept bool
	}{{budget.Services{snmp}, true}, {budget.Services{udp}, false}, {nil, false}} {
		p := &policy{policyState: &policyState{Services: budget.Services{snmp}}, config: &inventory.Policy{}}
		p.config.Services = c.now
		p.set(feed.Bad, "")
		p.rescope()
		adopted := p.inScope([]models.Line{{Entry: models.Entry{Action: models.Deny, Source: models.IPv4.Any(), Match: snmp}}})
		if (len(p.Sets) > 0) != c.kept || (len(adopted) > 0) != c.kept {
			t.Errorf("for %q, %d sets are kept and %v adopted", c.now, len(p.Sets), adopted)
		}
	}
}
