package junos

import (
	"errors"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
)

var (
	section   = listIn("EDGE", "p", models.IPv4)
	dedicated = listIn("aclpush1-p-ipv4", "p", models.IPv4)

	// spell keeps the expected commands short.
	spell = strings.NewReplacer(
		"FILTER", "firewall family inet filter EDGE", "OURS", "firewall family inet filter aclpush1-p-ipv4",
		"TERM", "term aclpush1-p-ipv4", "LIST", "policy-options prefix-list", "UNIT", "interfaces xe-0/0/1 unit 0 family inet",
		"SRC", prefixListName(section, sources), "DST", prefixListName(section, victims), "EXC", prefixListName(section, exceptions),
	).Replace

	edge = spell(`set UNIT address 192.0.2.1/30
set FILTER term ssh from port 22
`)
	installedSection = spell(`set LIST SRC 198.51.100.0/24
set LIST SRC 203.0.113.7/32
set FILTER TERM from source-prefix-list SRC
set FILTER TERM then count aclpush1-p-ipv4
set FILTER TERM then discard
`)
	lastTerm = spell("set FILTER term rest then accept\n")
)

const held = "deny 203.0.113.7/32, deny 198.51.100.0/24"

func prefixListName(list models.List, r role) string { return ourTerm{list: list}.prefixList(r) }

func entries(text string) []models.Entry {
	var list []models.Entry
	for item := range strings.SplitSeq(text, ", ") {
		var entry models.Entry
		if err := entry.UnmarshalText([]byte(item)); err == nil {
			list = append(list, entry)
		} else if item != "" {
			panic(err)
		}
	}
	return list
}

func update(list models.List, before, after string, steps ...models.Step) models.Change {
	return models.Change{List: list, Before: models.Contents{Entries: entries(before)}, After: models.Contents{Entries: entries(after)}, Steps: steps}
}

func creation(list models.List, ahead, after string, steps ...models.Step) models.Change {
	return update(list, "", after, append([]models.Step{{Op: models.OpCreate, Ahead: ahead}}, steps...)...)
}

func binding(unit string) models.Step { return models.Step{Op: models.OpBind, Interface: unit} }

// Devices in the field hold these names, so they must not change within a version.
func TestNamesAreStable(t *testing.T) {
	equal(t, "section", prefixListName(section, sources), "aclpush1-p-ipv4-b5833f-src")
	equal(t, "dedicated", prefixListName(dedicated, exceptions), "aclpush1-p-ipv4-except")
	longest := listIn("EDGE", strings.Repeat("a", 32), models.IPv6)
	equal(t, "within the limit", len(prefixListName(longest, exceptions)) <= maxName && len(acceptName(longest)) <= maxName, true)
}

func TestCommands(t *testing.T) {
	for name, c := range map[string]struct {
		saved  string
		change models.Change
		want   string
	}{
		"a section goes ahead of the final accept": {edge + lastTerm, creation(section, "rest", "deny 203.0.113.7/32"), `set LIST SRC 203.0.113.7/32
set FILTER TERM from source-prefix-list SRC
set FILTER TERM then count aclpush1-p-ipv4
set FILTER TERM then discard
insert FILTER TERM before term rest`},
		"a dedicated filter ends in accept": {edge, creation(dedicated, "", "deny 203.0.113.7/32", binding("xe-0/0/1.0")), `set LIST aclpush1-p-ipv4-src 203.0.113.7/32
set OURS TERM from source-prefix-list aclpush1-p-ipv4-src
set OURS TERM then count aclpush1-p-ipv4
set OURS TERM then discard
set OURS TERM-accept then accept
set UNIT filter input aclpush1-p-ipv4`},
		"a small change touches only a prefix list": {edge + installedSection, update(section, held, "deny 203.0.113.8/32, deny 198.51.100.0/24"), `set LIST SRC 203.0.113.8/32
delete LIST SRC 203.0.113.7/32`},
		"victims and exceptions come with their lists": {edge + installedSection, update(section, held,
			"permit 198.51.100.1/32 to 192.0.2.0/24, deny 198.51.100.0/24 to 192.0.2.0/24"), `delete LIST SRC 203.0.113.7/32
set LIST EXC 198.51.100.1/32
set FILTER TERM from source-prefix-list EXC except
set LIST DST 192.0.2.0/24
set FILTER TERM from destination-prefix-list DST`},
		"the last prefix takes the term with it": {edge + installedSection, update(section, held, ""), `delete FILTER TERM
delete LIST SRC`},
		"no change": {edge + installedSection, update(section, held, held), ""},
	} {
		changes := []models.Change{c.change}
		seeing, err := RenderSaved(c.saved, changes)
		blind, errBlind := Render(changes)
		if err := errors.Join(err, errBlind); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		equal(t, name, strings.Join(seeing, "\n"), spell(c.want))
		equal(t, name+", without a device", blind, seeing)
	}
}

func TestASectionFollowsItsFilterToTheOldLocation(t *testing.T) {
	lines, err := RenderSaved("set firewall filter EDGE term rest then accept", []models.Change{creation(section, "rest", held)})
	if text := strings.Join(lines, "\n"); err != nil || strings.Contains(text, "family") || !strings.Contains(text, "insert firewall filter EDGE") {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestDamageIsNeverReadAsEntries(t *testing.T) {
	equal(t, "sound", summary(mustParse(t, edge+installedSection+lastTerm), "EDGE", models.IPv4), "ssh*1, "+held+", rest*1")
	without := func(part string) (saved string) {
		for line := range strings.Lines(installedSection) {
			if !strings.Contains(line, part) {
				saved += line
			}
		}
		return saved
	}
	for name, saved := range map[string]string{
		"no from":           without(" from "),
		"no discard":        without("discard"),
		"no term":           without(" term "),
		"no prefix list":    without("policy-options"),
		"empty prefix list": without("policy-options") + "set LIST SRC",
		"behind an accept":  lastTerm + installedSection,
		"inactive term":     installedSection + "deactivate FILTER TERM",
		"inactive from":     installedSection + "deactivate FILTER TERM from",
		"inactive filter":   installedSection + "deactivate FILTER",
		"inactive list":     installedSection + "deactivate LIST SRC",
		"inactive item":     installedSection + "deactivate LIST SRC 203.0.113.7/32",
		"another match":     installedSection + "set FILTER TERM from protocol udp",
		"another action":    installedSection + "set FILTER TERM then log",
		"host bits":         installedSection + "set LIST SRC 192.0.2.1/24",
		"other family":      installedSection + "set LIST SRC 2001:db8::/32",
		"apply-path":        installedSection + `set LIST SRC apply-path "system ntp server <*>"`,
		"unused list":       installedSection + "set LIST DST 192.0.2.0/24",
		"item from a group": installedSection + "set groups g LIST <*> 192.0.2.0/24\nset apply-groups g",
	} {
		if got := summary(mustParse(t, edge+spell(saved)), "EDGE", models.IPv4); strings.Count(got, "p damaged") != 1 || strings.Contains(got, "deny") {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestAPrefixListWhoseFilterIsGoneCanBeWithdrawn(t *testing.T) {
	saved := spell("set LIST SRC 203.0.113.7/32")
	equal(t, "read", summary(mustParse(t, saved), dedicated.ACL, models.IPv4), "p damaged")
	lines, _ := RenderSaved(saved, []models.Change{update(dedicated, "", "", models.Step{Op: models.OpDelete})})
	equal(t, "commands", lines, []string{spell("delete LIST SRC")})
}

func TestRefusals(t *testing.T) {
	const borrowed = "set policy-options policy-statement out term t from prefix-list SRC\n"
	bind := creation(dedicated, "", held, binding("xe-0/0/1.0"))
	for _, c := range []struct {
		saved  string
		change models.Change
		want   string
	}{
		{installedSection + borrowed, update(section, held, "deny 203.0.113.7/32"), `"policy-options policy-statement out term t from prefix-list" uses it`},
		{installedSection + borrowed + "deactivate policy-options policy-statement out", update(section, held, ""), "uses it too"},
		{installedSection + "set FILTER term ssh from source-prefix-list SRC", update(section, held, ""), "uses it too"},
		{installedSection, update(section, "deny 203.0.113.7/32", "deny 203.0.113.8/32"), "plan again"},
		{"", update(section, held, "deny 203.0.113.8/32"), "plan again"},
		{lastTerm, creation(section, "", held), `after term "rest"`},
		{"", creation(section, "gone", held), "missing or inherited"},
		{"", creation(listIn("NONE", "p", models.IPv4), "", held), "does not exist"},
		{"set firewall filter BARE", creation(listIn("BARE", "p", models.IPv4), "", held), "discards everything"},
		{"deactivate FILTER", creation(section, "", held), "deactivated"},
		{"deactivate firewall", bind, `"firewall" is deactivated`},
		{"set UNIT filter input EDGE", bind, "already has"},
		{"set UNIT filter input-list EDGE", bind, "already has"},
		{"set UNIT filter input EDGE\ndeactivate UNIT filter input", bind, "already has"},
		{"set groups g UNIT filter input EDGE\nset apply-groups g", bind, "already has"},
		{"set UNIT filter input-list aclpush1-p-ipv4", update(dedicated, held, "", models.Step{Op: models.OpUnbind, Interface: "xe-0/0/1.0"}), "did not write"},
		{"", creation(listIn("aclpush1-p-ipv6", "p", models.IPv6), "", "deny 2001:db8::/32", binding("xe-0/0/1.0")), "no family inet6"},
		{"", creation(section, "", held, binding("xe-0/0/1.0")), "not ours"},
		{"", creation(section, "", "deny 2001:db8::/32"), "not a valid ipv4"},
	} {
		if _, err := RenderSaved(edge+spell(c.saved), []models.Change{c.change}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestWhatATermCannotExpress(t *testing.T) {
	for _, after := range []string{
		"permit 203.0.113.7/32",
		"deny 203.0.113.7/32, permit 203.0.113.7/32",
		"deny 203.0.113.7/32 to 192.0.2.0/25, deny 203.0.113.8/32 to 192.0.2.128/25",
	} {
		if _, err := Render([]models.Change{creation(section, "", after)}); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%s: %v", after, err)
		}
	}
}

func TestNamesCannotInject(t *testing.T) {
	for _, name := range []string{"a\ndelete interfaces", "a\rb", "a\x04", `a" then accept "`, "a;b", "a|b", "a?", "<*>", "a</configuration-set>", "[ a b ]", `a\`, "é"} {
		for _, change := range []models.Change{
			creation(listIn(name, "p", models.IPv4), "", held),
			creation(listIn("EDGE", name, models.IPv4), "", held),
			creation(section, name, held),
			creation(dedicated, "", held, binding(name+".0")),
			creation(dedicated, "", held, binding("xe-0/0/1."+name)),
		} {
			if lines, err := Render([]models.Change{change}); err == nil {
				t.Errorf("sent %q", lines)
			}
		}
	}
	lines, _ := Render([]models.Change{creation(section, "x then accept", held)})
	equal(t, "a name with spaces", lines[len(lines)-1], spell(`insert FILTER TERM before term "x then accept"`))
}
