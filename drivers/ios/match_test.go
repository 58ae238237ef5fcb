package ios

import (
	"errors"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

func adding(t *testing.T, text string) (models.Entry, []models.Change) {
	t.Helper()
	var entry models.Entry
	testenv.Check(t, entry.UnmarshalText([]byte(text)))
	list := models.List{ACL: "A", Family: entry.Family()}
	return entry, []models.Change{{List: list, Steps: []models.Step{{Op: models.OpAdd, Sequence: 10, Entry: entry}}}}
}

func TestMatchesAreSpelledAndReadBack(t *testing.T) {
	for _, test := range []struct{ entry, command, leaves string }{
		{"deny 0.0.0.0/0 to 192.0.2.1/32 match udp sport 161", "10 deny udp any eq 161 host 192.0.2.1", "<protocol>udp</protocol><any/><src-eq>161</src-eq>"},
		{"permit 198.18.0.0/15 match tcp dport 1024-65535 flags syn,!ack", "10 permit tcp 198.18.0.0 0.1.255.255 any range 1024 65535 match-all +syn -ack",
			"<dst-range1>1024</dst-range1><dst-range2>65535</dst-range2><match-all><plussyn/><minusack/></match-all>"},
		{"deny 0.0.0.0/0 match fragment", "10 deny ip any any fragments", "<protocol>ip</protocol><any/><dst-any/><fragments/>"},
		{"deny 0.0.0.0/0 match gre", "10 deny 47 any any", "<protocol>47</protocol>"},
		{"deny 2001:db8::/32 match udp sport 0-9 dport 0", "sequence 10 deny udp 2001:db8::/32 range 0 9 any eq 0", "<src-range2>9</src-range2><destination-any/><dst-eq>0</dst-eq>"},
		{"deny ::/0 match icmpv6", "sequence 10 deny 58 any any", "<protocol>58</protocol>"},
	} {
		entry, changes := adding(t, test.entry)
		commands, err := Render(changes)
		testenv.Check(t, err)
		_, edits, err := editWriter{stepsPerEdit: 1}.write(changes)
		testenv.Check(t, err)
		if commands[1] != test.command || !strings.Contains(edits[0], test.leaves) {
			t.Errorf("%s: got %q and %s", entry, commands[1], edits[0])
		}
		typed, err := Parse(strings.Join(commands, "\n "))
		testenv.Check(t, err)
		native, err := parseNativeText(strings.NewReplacer(inNative, "", "</native>", "<interface><Vlan><name>1</name></Vlan></interface></native>").Replace(edits[0]))
		testenv.Check(t, err)
		for _, state := range []models.State{typed, native} {
			if acl := state.ACLs[0]; acl.Lines[0].Entry != entry || acl.Passes != nil {
				t.Errorf("%s was read back as %+v", entry, acl)
			}
		}
	}
}

func TestMatchesBeyondIOSAreRefused(t *testing.T) {
	for _, text := range []string{
		"deny 0.0.0.0/0 match udp no-fragment", "deny 0.0.0.0/0 match tcp flags ece",
		"deny ::/0 match tcp flags syn,ack", "deny ::/0 match udp fragment", "deny ::/0 match 41",
	} {
		_, changes := adding(t, text)
		if commands, err := Render(changes); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%s: got %q, %v", text, commands, err)
		}
	}
}
