package junos

import (
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

func mustParse(tb testing.TB, saved string) models.State {
	tb.Helper()
	state, err := Parse(saved)
	if err != nil {
		tb.Fatal(err)
	}
	return state
}

func capture(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, "captures/junos/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// summary shows a foreign term as NAME*COST, and ours by their entries.
func summary(state models.State, name string, family models.Family) string {
	acl, found := state.ACL(name, family)
	if !found {
		return "missing"
	}
	var lines []string
	for _, line := range acl.Lines {
		switch {
		case line.Policy == "":
			lines = append(lines, fmt.Sprintf("%s*%d", line.Text, line.Cost))
		case line.Entry.IsZero():
			lines = append(lines, line.Policy+" damaged")
		default:
			lines = append(lines, line.Entry.String())
		}
	}
	return strings.Join(lines, ", ")
}

func equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if !reflect.DeepEqual(got, want) {
		tb.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestCapturedSetCommands(t *testing.T) {
	state := mustParse(t, capture(t, "display-set_17.4_edge-filter.txt"))
	acl, _ := state.ACL("ISP-INBOUND", models.IPv4)
	var costs []int
	for _, line := range acl.Lines {
		costs = append(costs, line.Cost)
	}
	equal(t, "costs", costs, []int{6, 1, 3, 3, 2, 1, 1, 1, 4, 1, 2, 1, 1, 2, 1})
	equal(t, "filters", len(state.ACLs), 1)
	equal(t, "interfaces", state.Interfaces, []models.Interface{{Name: "xe-0/0/1.0", Inbound: map[models.Family][]string{models.IPv4: {"ISP-INBOUND"}}}})
}

func TestCapturedXML(t *testing.T) {
	equal(t, "filter", summary(mustParse(t, capture(t, "get-configuration_firewall.xml")), "from-cisco", models.IPv4), "1*4, 2*1")
	lists := capture(t, "get-configuration_prefix-lists.xml")
	equal(t, "filters", len(mustParse(t, lists).ACLs), 0)
	user := "set firewall filter F term t from source-prefix-list [ customer_64500 customer_64510 ]"
	equal(t, "prefix lists", summary(mustParse(t, lists+user), "F", models.IPv4), "t*2")
	for _, name := range []string{"rpc-reply_commit-error_xnm.xml", "rpc-reply_load-error.xml", "rpc-reply_rpc-errors.xml"} {
		if _, err := Parse(capture(t, name)); !isRefusal(err) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCapturedOperationalOutput(t *testing.T) {
	found := parseCounters(capture(t, "show_firewall.txt"))
	equal(t, "counters, less policers", len(found), 16)
	equal(t, "packets", found[counterKey{"local-access-control", "telnet-deny-count"}], 23)
	history := parseHistory(capture(t, "show_system_commit.txt"))
	equal(t, "commits", len(history), 50)
	equal(t, "last commit", history[0], commitRecord{when: "2020-03-05 16:04:34 UTC", user: "cisco", client: "cli"})
	equal(t, "pending", mustParse(t, capture(t, "show_system_commit.txt")).Pending, nil)
}

// The same configuration in each of its forms.
const (
	asSet = `op@edge> show configuration | display set
set interfaces xe-0/0/1 gigether-options 802.3ad ae0
set interfaces ae0 unit 7 family inet filter input-list [ OLD NEW ]
set interfaces ae0 unit 7 family inet address 192.0.2.1/30
set routing-instances blue protocols bgp group g neighbor 192.0.2.2
set protocols bgp group g allow 198.51.100.0/24
set protocols bgp group g neighbor 2001:db8::2 description "a; {b}"
set policy-options prefix-list peers apply-path "protocols bgp group <*> neighbor <*:*>"
set policy-options prefix-list peers 2001:db8:1::/48
set firewall filter OLD term "two words" from port [ 80 443 ]
set firewall filter OLD term off then discard
deactivate firewall filter OLD term off
set firewall family inet6 filter SIX term t from source-prefix-list peers
`
	asBraces = `## Last commit: 2026-01-01 00:00:00 UTC by op
interfaces {
    xe-0/0/1 { gigether-options { 802.3ad ae0; } }
    ae0 { unit 7 { family inet {
        filter { input-list [ OLD NEW ]; }
        address 192.0.2.1/30; ## a remark
    } } }
}
routing-instances { blue { protocols { bgp { group g { neighbor 192.0.2.2; } } } }
}
protocols {
    bgp { group g { allow 198.51.100.0/24; neighbor 2001:db8::2 { description "a; {b}"; } } }
}
policy-options {
    /* a note { */
    protect: prefix-list peers { apply-path "protocols bgp group <*> neighbor <*:*>"; 2001:db8:1::/48; }
}

{master}
op@edge> show configuration firewall | no-more
filter OLD {
    term "two words" { from { port [ 80 443 ]; } }
    inactive: term off { then discard; }
}
family inet6 { filter SIX { term t { from { source-prefix-list { peers; } } } } }
`
	asXML = `<rpc-reply xmlns:junos="urn:x"><configuration>
<interfaces>
<interface><name>xe-0/0/1</name><gigether-options><ieee-802.3ad><bundle>ae0</bundle></ieee-802.3ad></gigether-options></interface>
<interface><name>ae0</name><unit><name>7</name><family><inet><filter><input-list>OLD</input-list><input-list>NEW</input-list></filter>
<address><name>192.0.2.1/30</name></address></inet></family></unit></interface></interfaces>
<routing-instances><instance><name>blue</name><protocols><bgp><group><name>g</name><neighbor><name>192.0.2.2</name></neighbor></group></bgp></protocols></instance></routing-instances>
<protocols><bgp><group><name>g</name><allow>198.51.100.0/24</allow><neighbor><name>2001:db8::2</name></neighbor></group></bgp></protocols>
<policy-options><junos:comment>/* a note */</junos:comment><prefix-list><name>peers</name><apply-path>protocols bgp group &lt;*&gt; neighbor &lt;*:*&gt;</apply-path>
<prefix-list-item><name>2001:db8:1::/48</name></prefix-list-item></prefix-list></policy-options>
<firewall><filter><name>OLD</name><term><name>two words</name><from><port>80</port><port>443</port></from></term>
<term inactive="inactive"><name>off</name><then><discard/></then></term></filter>
<family><inet6><filter><name>SIX</name><term><name>t</name><from><source-prefix-list><name>peers</name></source-prefix-list></from></term></filter></inet6></family></firewall>
</configuration></rpc-reply>`
)

func TestEveryFormReadsAlike(t *testing.T) {
	want := mustParse(t, asSet)
	equal(t, "IPv4", summary(want, "OLD", models.IPv4), "two words*2")
	equal(t, "IPv6", summary(want, "SIX", models.IPv6), "t*2")
	equal(t, "neighbours", fmt.Sprint(want.Neighbors), "[192.0.2.2/32 198.51.100.0/24 2001:db8::2/128]")
	equal(t, "interfaces", want.Interfaces, []models.Interface{{
		Name: "ae0.7", Members: []string{"xe-0/0/1"}, Networks: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/30")},
		Inbound: map[models.Family][]string{models.IPv4: {"OLD", "NEW"}},
	}})
	for _, saved := range []string{asBraces, asXML, asSet} {
		equal(t, "state", mustParse(t, saved), want)
		equal(t, "state as saved on Windows", mustParse(t, "\ufeff"+strings.ReplaceAll(saved, "\n", "\r\n")), want)
		equal(t, "state with tabs", mustParse(t, strings.ReplaceAll(saved, " ", "\t")), want)
		equal(t, "state in colour", mustParse(t, strings.ReplaceAll(saved, "\n", "\x1b[0m\n\x1b[32m")), want)
	}
}

func TestBlocksWithoutTheirCommand(t *testing.T) {
	state := mustParse(t, `prefix-list two { 192.0.2.1; 192.0.2.2; }
family inet { filter A { term t { from { source-prefix-list { two; } } } } }
family inet { filter B { term u { then accept; } } }`)
	equal(t, "filters", []string{summary(state, "A", models.IPv4), summary(state, "B", models.IPv4)}, []string{"t*2", "u*1"})
}

func TestGroupsInASavedFile(t *testing.T) {
	state := mustParse(t, `set groups edge interfaces <xe-*> unit <*> family inet filter input INHERITED
set groups edge firewall family inet filter INHERITED term t then accept
set groups tail firewall family inet filter <*> term last then discard
set groups unused firewall family inet filter UNUSED term t then accept
set apply-groups edge
set interfaces xe-0/0/0 unit 0 family inet
set interfaces xe-0/0/1 unit 0 family inet filter input OWN
set interfaces xe-0/0/2 apply-groups-except edge
set interfaces xe-0/0/2 unit 0 family inet
set interfaces ge-0/0/3 unit 0 family inet
set firewall family inet filter OWN apply-groups tail
set firewall family inet filter OWN term first from port 22`)
	var bound []string
	for _, iface := range state.Interfaces {
		bound = append(bound, strings.Join(iface.Inbound[models.IPv4], "+"))
	}
	equal(t, "bindings", bound, []string{"INHERITED", "OWN", "", ""})
	equal(t, "own filter", summary(state, "OWN", models.IPv4), "first*1, last*1")
	equal(t, "unused group", summary(state, "UNUSED", models.IPv4), "missing")
	inherited, _ := state.ACL("INHERITED", models.IPv4)
	equal(t, "uneditable", inherited.Uneditable, "")
}

func TestVLANMembers(t *testing.T) {
	state := mustParse(t, `set interfaces irb unit 10 family inet address 192.0.2.1/24
set vlans blue vlan-id 10
set vlans blue l3-interface irb.10
set interfaces ge-0/0/1 unit 0 family ethernet-switching vlan members blue
set interfaces ge-0/0/2 unit 0 family ethernet-switching vlan members 11-20
set interfaces ge-0/0/3 ether-options 802.3ad ae1
set interfaces ae1 unit 0 family ethernet-switching vlan members 5-10`)
	equal(t, "members", state.Interfaces[0].Members, []string{"ge-0/0/1", "ge-0/0/3"})
}

func TestUnreadableFilesAreNotEmpty(t *testing.T) {
	for saved, want := range map[string]string{
		"":                                    "no Junos output",
		"ip access-list extended A\n 10 deny": "no Junos output",
		"firewall {\n filter A {\n":           "line 3: the configuration is cut off",
		"term a {\n}\n}\n":                    "line 3: a \"}\" closes nothing",
		"set firewall filter A term \"a":      "quotation",
		"set a b\n---(more 12%)---\n":         "line 2: the output was paged",
		"firewall { /* ACCESS-DENIED */ };":   "permission",
		"<configuration><firewall><junos:comment>/* ACCESS-DENIED */</junos:comment></firewall></configuration>": "permission",
		asXML[:len(asXML)/2]:          "XML line",
		strings.Repeat("a {\n", 1000): "deep",
	} {
		if _, err := Parse(saved); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", saved, err, want)
		}
	}
	notes := mustParse(t, "set apply-groups g\nset firewall filter A term t from prefix-list gone").Notes
	if len(notes) != 2 || !strings.HasSuffix(notes[0], ": gone") {
		t.Errorf("notes: %q", notes)
	}
}

const hardwareSummary = `Slot 0

Unit:0:
Group                    Group-ID       Allocated      Used           Free
---------------------------------------------------------------------------
> Ingress filter groups:
  iRACL group            14             512            300            212
  iVACL group            29             256            4              252
> Egress filter groups:
  eRACL group            41             256            200            56

Slot 1

Unit:0:
> Ingress filter groups:
  iRACL group            14             256            9              247
`

func TestHardwareSummary(t *testing.T) {
	equal(t, "pools", mustParse(t, hardwareSummary).Pools, []models.PoolUsage{{Name: "chassis", Used: 300 + 256}})
}

func TestCountersAddUpOverInstances(t *testing.T) {
	state := mustParse(t, `set interfaces xe-0/0/0 unit 0 family inet filter input F
set interfaces xe-0/0/1 unit 0 family inet filter input-list F
set firewall filter F term t then count c
Filter: F-xe-0/0/0.0-i
Counters:
Name              Bytes   Packets
c-xe-0/0/0.0-i    1       5000000000
Filter: xe-0/0/1.0-i
Counters:
c-xe-0/0/1.0-i    1       7
Filter: G
Counters:
c                 1       100`)
	acl, _ := state.ACL("F", models.IPv4)
	equal(t, "matches", acl.Lines[0].Matches, 5000000007)
}

func TestWhenACommitIsPending(t *testing.T) {
	const (
		plain     = "   2026-03-01 10:00:00 CET by op via cli\n"
		confirmed = "   2026-03-01 10:00:00 CET by op via cli commit confirmed, rollback in 10mins\n"
	)
	for saved, want := range map[string]bool{
		"0" + confirmed: true,
		"0" + confirmed + "Current time: 2026-03-01 10:11:00 CET":                       true,
		"0" + confirmed + "Current time: 2026-03-01 11:05:00 CEST":                      true,
		"0" + confirmed + "Current time: 2026-03-01 11:05:00 CET":                       false,
		"0" + confirmed + "    rollback pending\nCurrent time: 2026-03-01 11:05:00 CET": true,
		"0" + plain + "1" + confirmed:                                                   false,
		"0" + plain + "    commit confirmed, rollback in 5mins\n":                       false,
	} {
		if got := mustParse(t, saved).Pending; (got != nil) != want {
			t.Errorf("%q: pending is %v", saved, got)
		}
	}
	equal(t, "record", parseHistory("0" + confirmed + "    aclpush p-1\n    rollback pending\n")[0],
		commitRecord{"2026-03-01 10:00:00 CET", "op", "cli", "aclpush p-1", 10 * time.Minute, true})
}

func TestFaultsLeaveOutOurOwnSearch(t *testing.T) {
	const fault = "Mar  1 10:00:00 edge fpc0 DFWE ERROR DFW: Cannot program filter F (type IRACL)"
	log := fault + "\nMar  1 10:00:01 edge mgd[1]: UI_CMDLINE_READ_LINE: User 'op', command '" + faultPattern + "'\nMar  1 other\n"
	equal(t, "faults", parseFaults(log), []string{fault})
}

func TestClients(t *testing.T) {
	got := slices.Concat(parseConnections(`Proto Recv-Q Send-Q  Local Address  Foreign Address  (state)
tcp4  0  0  192.0.2.1.830   198.51.100.1.50001  ESTABLISHED
tcp6  0  0  2001:db8::1:22  2001:db8::2:50002   ESTABLISHED 7/sshd
tcp4  0  0  192.0.2.1.179   198.51.100.3.50003  ESTABLISHED
tcp4  0  0  192.0.2.1.22    198.51.100.4.50004  SYN_RCVD`), parseUsers("USER TTY FROM LOGIN@\nop u0 - 9:00AM\nop pts/0 198.51.100.5 9:00AM"))
	equal(t, "clients", fmt.Sprint(got), "[198.51.100.1 2001:db8::2 198.51.100.5]")
}

func TestLoadProblems(t *testing.T) {
	sent := []string{`set firewall filter "syntax error" term t then accept`}
	for output, fails := range map[string]bool{
		"\nload complete\n\n[edit]\n":                          false,
		"\nwarning: statement not found\nload complete\n":      false,
		"\n^Dterminal:1:(36) syntax error: x\nload complete\n": true,
		"\nload complete (1 errors)\n":                         true,
		"\n[edit]\n":                                           true,
	} {
		if got := loadProblems(sent[0]+output, sent); (got != "") != fails {
			t.Errorf("%q: %q", output, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{asSet, asBraces, asXML, hardwareSummary, edge + installedSection,
		"set groups g firewall filter <[a-z]*> term t then accept\nset apply-groups g\nset firewall filter f",
		"0 2026-03-01 10:00:00 CET by op via cli commit confirmed, rollback in 1mins\n c\nFilter: F\nCounters:\nc 1 2\ntcp4 0 0 a.22 b.1 ESTABLISHED"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		parseConnections(saved)
		parseUsers(saved)
		loadProblems(saved, nil)
		state, err := Parse(saved)
		if err != nil {
			return
		}
		for _, acl := range state.ACLs {
			for _, line := range acl.Lines {
				if line.Cost < 0 || (!line.Entry.IsZero() && (!line.Entry.IsValid() || line.Policy == "" || line.Entry.Family() != acl.Family)) {
					t.Fatalf("%s has the line %+v", acl.Name, line)
				}
			}
			change := creation(listIn(acl.Name, "p", models.IPv4), "", "deny 203.0.113.0/24")
			if len(acl.Lines) > 0 {
				change.Steps[0].Ahead = acl.Lines[0].Text
			}
			if lines, _ := RenderSaved(saved, []models.Change{change}); strings.ContainsAny(strings.Join(lines, ""), "\r\n\x04;|?*<\\") {
				t.Fatalf("unsafe commands %q", lines)
			}
		}
	})
}
