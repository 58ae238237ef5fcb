package junos

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

const snmpTerm = `set LIST aclpush2-p-ipv4-2l1h1i-b5833f-src 0.0.0.0/0
set LIST aclpush2-p-ipv4-2l1h1i-b5833f-exc 198.51.100.1/32
set FILTER term aclpush2-p-ipv4-2l1h1i from source-prefix-list aclpush2-p-ipv4-2l1h1i-b5833f-src
set FILTER term aclpush2-p-ipv4-2l1h1i from source-prefix-list aclpush2-p-ipv4-2l1h1i-b5833f-exc except
set FILTER term aclpush2-p-ipv4-2l1h1i from protocol udp
set FILTER term aclpush2-p-ipv4-2l1h1i from fragment-offset 0
set FILTER term aclpush2-p-ipv4-2l1h1i from source-port 161
set FILTER term aclpush2-p-ipv4-2l1h1i then count aclpush2-p-ipv4-2l1h1i
set FILTER term aclpush2-p-ipv4-2l1h1i then discard
`

const snmp = "permit 198.51.100.1/32 match udp sport 161, deny 0.0.0.0/0 match udp sport 161"

// Devices in the field hold this term, so it must not change within a version.
func TestATermWithAMatchIsStable(t *testing.T) {
	lines, err := RenderSaved(edge+lastTerm, []models.Change{creation(section, "rest", snmp)})
	testenv.Check(t, err)
	equal(t, "commands", strings.Join(lines, "\n"), spell(snmpTerm+"insert FILTER term aclpush2-p-ipv4-2l1h1i before term rest"))
	longest := ourTerm{listIn("EDGE", strings.Repeat("a", 32), models.IPv6), models.Match{Protocol: models.UDP}}
	equal(t, "within the limit", len(longest.prefixList(exceptions)) <= maxName, true)
}

func TestConditions(t *testing.T) {
	for text, want := range map[string]string{
		"deny 0.0.0.0/0 match gre":                           "protocol 47",
		"deny 0.0.0.0/0 match fragment":                      "fragment-offset 1-8191",
		"deny 0.0.0.0/0 match udp no-fragment":               "protocol udp fragment-offset 0",
		"deny 0.0.0.0/0 match tcp dport 0-9 flags psh,!urg":  "protocol tcp fragment-offset 0 destination-port 0-9 tcp-flags push & !urgent",
		"deny ::/0 match tcp sport 80 dport 1 flags syn,ack": "next-header tcp source-port 80 destination-port 1 tcp-flags syn & ack",
	} {
		entry := entries(text)[0]
		term := ourTerm{listIn("EDGE", "p", entry.Family()), entry.Match}
		equal(t, text, strings.Join(slices.Concat(term.conditions()...), " "), want)
		back, ok := termOf(term.list, term.tree(nil))
		equal(t, text+" read back", ok && back == term, true)
	}
	for _, text := range []string{"deny ::/0 match udp fragment", "deny 0.0.0.0/0 match tcp flags ece"} {
		_, err := Render([]models.Change{creation(listIn("EDGE", "p", entries(text)[0].Family()), "", text)})
		equal(t, text+" refused", errors.Is(err, errors.ErrUnsupported), true)
	}
}

func TestAnEditedTermIsDamagedAndTheOthersAreNot(t *testing.T) {
	const from = "FILTER term aclpush2-p-ipv4-2l1h1i from "
	for name, term := range map[string]string{
		"another port":     strings.Replace(snmpTerm, "port 161", "port 162", 1),
		"a second port":    snmpTerm + "set " + from + "source-port 53\n",
		"another keyword":  snmpTerm + "set " + from + "packet-length 1500\n",
		"no offset":        strings.Replace(snmpTerm, "set "+from+"fragment-offset 0\n", "", 1),
		"a port less":      snmpTerm + "deactivate " + from + "source-port\n",
		"deactivated":      snmpTerm + "deactivate FILTER term aclpush2-p-ipv4-2l1h1i\n",
		"prefix lists":     strings.Split(snmpTerm, "set FILTER")[0],
		"behind an accept": lastTerm + snmpTerm,
	} {
		saved := edge + installedSection + spell(term) + lastTerm
		state, err := Parse(saved)
		testenv.Check(t, err)
		outcome, err := edit.Plan(&state, edit.Request{List: section, Desired: models.Contents{Entries: entries(held)}})
		testenv.Check(t, err)
		equal(t, name+": in force", outcome.Change.Before.Entries, entries(held))
		lines, err := RenderSaved(saved, []models.Change{outcome.Change})
		testenv.Check(t, err)
		equal(t, name+": cleared away", slices.Contains(lines, spell("delete LIST aclpush2-p-ipv4-2l1h1i-b5833f-src")), true)
	}
}

func TestMatchesComeAndGo(t *testing.T) {
	const (
		udp = "permit 198.19.0.1/32 match udp, deny 0.0.0.0/0 match udp"
		gre = "deny 198.18.0.0/15 to 192.0.2.0/24 match gre"
	)
	dedicated6 := listIn("aclpush1-p-ipv6", "p", models.IPv6)
	ipv4 := []string{udp, held + ", " + udp + ", " + gre, "deny 198.18.0.0/16 match udp, " + held + ", " + gre, snmp, "deny 0.0.0.0/0 match udp fragment", ""}
	ipv6 := []string{"deny ::/0 match udp sport 161", "deny ::/0 match udp sport 161, deny 2001:db8:bad::/48 match tcp dport 80-90 flags syn,!ack", ""}
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		for list, texts := range map[models.List][]string{section: ipv4, dedicated: ipv4, dedicated6: ipv6} {
			for _, text := range texts {
				request := edit.Request{List: list, Desired: models.Contents{Entries: slices.SortedFunc(slices.Values(entries(text)), models.CompareEntries)}}
				if list != section && text != "" {
					request.Desired.Interfaces = []string{bare}
				}
				plan := func() models.Change {
					outcome, err := edit.Plan(new(r.read()), request)
					r.want("plan", err, nil)
					return outcome.Change
				}
				r.push(plan())
				equal(r, "steps left toward "+text, len(plan().Steps), 0)
			}
		}
		r.tidy(r.original)
	})
}
