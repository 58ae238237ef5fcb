package tcamprofiles_test

import (
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func TestWhatMatchesCost(t *testing.T) {
	const high, opaque = "udp dport 1024-65535", ""
	for name, c := range map[string]struct {
		registers      int
		fragmentEntry  bool
		matches        []string
		entries, masks int
	}{
		"equal fields share a mask":    {0, false, []string{"udp sport 161", "tcp sport 80"}, 2, 1},
		"other fields do not":          {0, false, []string{"any", "udp", "udp sport 161", "udp dport 161", "udp fragment"}, 5, 5},
		"flags by those that are read": {0, false, []string{"tcp flags syn,ack", "tcp flags syn,!ack", "tcp flags syn"}, 3, 2},
		"ranges expand and multiply":   {0, false, []string{high, "udp sport 1-2 dport 1024-65535"}, 18, 18},
		"one register serves a range":  {1, false, []string{high, "tcp dport 1024-65535"}, 2, 1},
		"each side needs its own":      {1, false, []string{high, "udp sport 1024-65535"}, 12, 12},
		"an opaque line may hold it":   {1, false, []string{high, opaque}, 8, 8},
		"an entry for fragments":       {0, true, []string{"udp", "udp sport 161"}, 3, 3},
	} {
		acl := models.ACL{Family: models.IPv4}
		for _, text := range c.matches {
			line := models.Line{Cost: 2}
			if match, err := models.ParseMatch(text); err == nil {
				line = models.Line{Entry: models.PermitAll(models.IPv4)}
				line.Entry.Match = match
			}
			acl.Lines = append(acl.Lines, line)
		}
		profile := tcamprofiles.Profile{PatternsPerMask: 8, RangeRegisters: c.registers, FragmentEntry: c.fragmentEntry}
		if got := profile.Cost(acl); got != (tcamprofiles.Usage{Entries: c.entries, Masks: c.masks}) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
