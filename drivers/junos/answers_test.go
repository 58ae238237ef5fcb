package junos

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/peers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func TestASkippedLineIsNeverCommitted(t *testing.T) {
	for want, spec := range map[string]lab.DeviceSpec{
		"unprotect":         {Config: "set policy-options prefix-list theirs 192.0.2.0/24\nprotect policy-options\n"},
		"statement ignored": {Quirks: lab.Quirks{IgnoredStatements: []string{"from source-prefix-list"}}},
	} {
		onBoth(t, spec, func(r *rig) {
			d := r.open()
			err := d.Push(r.Context(), drivers.Push{ID: "p1", Changes: []models.Change{bigSection(3)}})
			if err == nil || !strings.Contains(err.Error(), want) {
				r.Errorf("got %v, want %q", err, want)
			}
			r.want("close", d.Close(), nil)
			r.tidy(r.original)
		})
	}
}

func TestAWarningThatSkipsNothingPasses(t *testing.T) {
	r := newRig(t, lab.DeviceSpec{Quirks: lab.Quirks{LoadWarning: "statement has no contents; ignored", UnclosedRoutingEngine: true}}, drivers.NETCONF)
	r.push(bigSection(3))
	equal(t, "denied", r.denies(filtered, "198.18.0.2", ""), true)
}

func TestFirstSkipped(t *testing.T) {
	candidate := &node{}
	for _, path := range []string{"f term theirs then accept", "f term ours then discard", "list 192.0.2.0/24"} {
		candidate.add(strings.Fields(path)...)
	}
	candidate.add("off").inactive = true
	for lines, want := range map[string]string{
		"delete f term ours;set f term ours then discard;set gone x;delete gone": "",
		"insert f term theirs before term ours;activate f":                       "",
		"delete f term ours;set f term ours then":                                "delete f term ours",
		"set list 192.0.2.0/24;set list 198.51.100.0/24":                         "set list 198.51.100.0/24",
		"delete list 192.0.2.0/24":                                               "delete list 192.0.2.0/24",
		"insert f term ours before term theirs":                                  "insert f term ours before term theirs",
		"activate off":                                                           "activate off",
	} {
		equal(t, lines, firstSkipped(candidate, strings.Split(lines, ";")), want)
	}
}

func TestOmitHidesNothing(t *testing.T) {
	change := bigSection(3)
	onBoth(t, lab.DeviceSpec{Config: "set firewall apply-flags omit\nset FILTER apply-flags omit\nset interfaces apply-flags omit\n"}, func(r *rig) {
		r.push(change)
		plain := r.read()
		iface, _ := plain.Interface(filtered)
		acl, _ := plain.ACL("EDGE", models.IPv4)
		equal(r, "bound", iface.Inbound[models.IPv4], []string{"EDGE"})
		equal(r, "lines", len(acl.Lines), 5)

		// A long list of ours is just what an operator would hide.
		person := r.person()
		r.want("edit", loaded(r.Context(), person, []string{
			"set policy-options prefix-list " + prefixListName(section, sources) + " apply-flags omit",
			spell("set FILTER term " + termName(section) + " apply-flags omit"),
		}), nil)
		r.want("commit", person.commit(r.Context(), 0, "tidy"), nil)
		equal(r, "ACLs", r.read().ACLs, plain.ACLs)
	})
}

func TestFaultsOfOlderCardsCountAndUserNamesDoNot(t *testing.T) {
	onBoth(t, lab.DeviceSpec{Quirks: lab.Quirks{LogsCommands: true}}, func(r *rig) {
		for _, line := range []string{
			"fpc0 DFW: jtree cutover failed", "fpc1 Filter (EDGE) change failed due to lack of memory space", "fpc2 Firewall addition failed",
			"sshd[7]: Failed password for firewall addition failed from 203.0.113.66 port 4000 ssh2",
		} {
			r.device.Log(line)
		}
		equal(r, "faults", len(r.read().HardwareFaults), 3)
	})
}

func TestOnlyThoseWhoLoggedInAreClients(t *testing.T) {
	us, colleague := netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")
	onBoth(t, lab.DeviceSpec{
		Management:  lab.Management{Interface: bare, From: us},
		Connections: []lab.Connection{{From: netip.MustParseAddr("203.0.113.66")}, {From: colleague, LoggedIn: true}},
	}, func(r *rig) {
		state := r.read()
		equal(r, "clients", state.Clients, []netip.Addr{us, colleague})
		equal(r, "notes", len(state.Notes), 0)
	})
}

// canned is a device that the lab cannot play.
type canned struct {
	session
	outputs map[string]string
	evpn    []string
}

func (c canned) show(_ context.Context, command, _ string) (string, error) {
	return c.outputs[command], nil
}
func (canned) users(context.Context) ([]netip.Addr, error) { return nil, nil }
func (canned) counters(context.Context) (counters, error)  { return counters{}, nil }

func (c canned) configuration(_ context.Context, root *node, _ bool, _ ...string) error {
	root.add(c.evpn...)
	return nil
}

func (c canned) survey(t *testing.T) *observation {
	seen := &observation{config: &config{effective: &node{}}}
	if err := (&driver{session: c, transport: drivers.NETCONF, port: "830"}).readOperational(t.Context(), seen, false); err != nil {
		t.Fatal(err)
	}
	return seen
}

func TestBehindANATTheLogTellsUsFromAStranger(t *testing.T) {
	const stranger = "Mar  1 10:00:00 edge sshd[8]: Invalid user x sshd[9]: Accepted password for op from 203.0.113.66 port 1\n"
	for log, want := range map[string]string{
		stranger + "Mar  1 10:00:01 edge sshd[7]: Accepted publickey for op from 198.51.100.1 port 50001 ssh2\n": "[198.51.100.1] false",
		stranger: "[] true",
	} {
		seen := canned{outputs: map[string]string{
			showLog:                   log,
			"show system connections": "tcp4 0 0 192.0.2.1.830 203.0.113.66.4000 ESTABLISHED\ntcp4 0 0 192.0.2.1.830 198.51.100.1.50001 ESTABLISHED\n",
		}}.survey(t)
		equal(t, "clients", fmt.Sprint(seen.clients, slices.Contains(seen.notes, peers.Unknown)), want)
	}
}

func TestOnlySomeSwitchesAreWarnedOfEVPN(t *testing.T) {
	for _, c := range []struct {
		model, statement string
		warned           bool
	}{
		{"qfx5120-48y-8c", "protocols evpn encapsulation vxlan", true},
		{"qfx5100-48s-6q", "protocols evpn encapsulation vxlan", true},
		{"qfx5100-48s-6q", "protocols", false},
		{"qfx10002-36q", "protocols evpn encapsulation vxlan", false},
	} {
		seen := canned{evpn: strings.Fields(c.statement), outputs: map[string]string{
			"show pfe filter hw summary": hardwareSummary, "show version": "Model: " + c.model,
		}}.survey(t)
		equal(t, c.model, strings.Contains(strings.Join(seen.notes, "\n"), "EVPN-VXLAN"), c.warned)
	}
}
