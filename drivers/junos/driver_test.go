package junos

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

var withdrawal = models.Step{Op: models.OpDelete}

func TestASectionFromFirstPushToWithdrawal(t *testing.T) {
	const aimed = "permit 198.51.100.1/32 to 192.0.2.0/25, deny 198.51.100.0/24 to 192.0.2.0/25"
	for _, matchesAll := range []bool{false, true} {
		onBoth(t, lab.DeviceSpec{Quirks: lab.Quirks{EmptyPrefixListMatchesAll: matchesAll}}, func(r *rig) {
			r.device.OnStep(func(lab.Event) {
				if r.denies(filtered, "203.0.113.200", "") || r.denies(filtered, "198.51.100.99", "") {
					r.Error("a bystander was denied")
				}
			})
			before := ""
			for _, c := range []struct {
				after  string
				denied []bool
			}{{held, []bool{true, true, true}}, {aimed, []bool{false, true, false}}, {"deny 198.51.100.1/32", []bool{true, false, false}}} {
				if before == "" {
					r.push(creation(section, "rest", c.after))
				} else {
					r.push(update(section, before, c.after))
				}
				before = c.after
				equal(r, "read", summary(r.read(), "EDGE", models.IPv4), "friend*1, "+c.after+", rest*1")
				equal(r, c.after, []bool{
					r.denies(filtered, "198.51.100.1", "192.0.2.1"), r.denies(filtered, "198.51.100.2", "192.0.2.1"), r.denies(filtered, "198.51.100.2", "192.0.2.200"),
				}, c.denied)
			}
			r.push(update(section, before, "", withdrawal))
			r.tidy(r.original)
		})
	}
}

func TestDedicatedFiltersOfBothFamilies(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		six, unbind := listIn("aclpush1-p-ipv6", "p", models.IPv6), models.Step{Op: models.OpUnbind, Interface: bare}
		r.push(creation(dedicated, "", held, binding(bare)), creation(six, "", "deny 2001:db8:bad::/48", binding(bare)))
		for source, want := range map[string]bool{"203.0.113.7": true, "203.0.113.8": false, "2001:db8:bad::1": true, "2001:db8:600d::1": false} {
			equal(r, source, r.denies(bare, source, ""), want)
		}
		r.device.SendTraffic(bare, netip.MustParseAddr("198.51.100.5"), netip.Addr{}, 42)
		state := r.read()
		acl, _ := state.ACL(dedicated.ACL, models.IPv4)
		iface, _ := state.Interface(bare)
		equal(r, "IPv4", summary(state, dedicated.ACL, models.IPv4), held)
		equal(r, "IPv6", summary(state, six.ACL, models.IPv6), "deny 2001:db8:bad::/48")
		equal(r, "the first line has the counter", []uint64{acl.Lines[0].Matches, acl.Lines[1].Matches}, []uint64{42, 0})
		equal(r, "bindings", iface.Inbound, map[models.Family][]string{models.IPv4: {dedicated.ACL}, models.IPv6: {six.ACL}})

		successor := listIn("aclpush1-q-ipv4", "q", models.IPv4)
		r.push(creation(successor, "", "deny 203.0.113.8/32", binding(bare)), update(dedicated, held, "", unbind, withdrawal))
		equal(r, "after the hand-over", r.denies(bare, "203.0.113.8", ""), true)
		r.push(update(successor, "deny 203.0.113.8/32", "", unbind, withdrawal), update(six, "deny 2001:db8:bad::/48", "", unbind, withdrawal))
		r.tidy(r.original)
	})
}

func TestDamageIsRepairedOrWithdrawn(t *testing.T) {
	for _, damage := range []string{
		"deactivate FILTER TERM", "delete FILTER TERM", "delete FILTER TERM from", "set FILTER TERM from protocol udp",
		"deactivate LIST SRC 203.0.113.7/32", "set LIST DST 192.0.2.0/24", "insert FILTER TERM after term rest",
	} {
		onBoth(t, lab.DeviceSpec{}, func(r *rig) {
			r.push(creation(section, "rest", held))
			sound := r.device.Config()
			for config, mend := range []models.Change{creation(section, "rest", held), update(section, "", "", withdrawal)} {
				r.want(damage, r.device.Configure(spell(damage)), nil)
				if got := summary(r.read(), "EDGE", models.IPv4); !strings.Contains(got, "p damaged") {
					r.Errorf("%s: read %s", damage, got)
				}
				r.push(mend)
				r.tidy([]string{sound, r.original}[config])
			}
		})
	}
}

func TestRepairOfADedicatedFilter(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		r.push(creation(dedicated, "", held, binding(bare)))
		for _, damage := range []string{
			"delete OURS TERM-accept", "deactivate UNIT filter input\ndeactivate OURS", "insert OURS TERM after TERM-accept",
			"set OURS term unreached then discard\nset OURS TERM then log",
		} {
			r.want(damage, r.device.Configure(spell(damage)), nil)
			if got := summary(r.read(), dedicated.ACL, models.IPv4); !strings.Contains(got, "p damaged") {
				r.Errorf("%s: read %s", damage, got)
			}
			r.push(creation(dedicated, "", held, binding(bare)))
			equal(r, damage, []bool{r.denies(bare, "203.0.113.7", ""), r.denies(bare, "203.0.113.8", "")}, []bool{true, false})
		}
		r.want("deactivate", r.device.Configure(spell("deactivate UNIT filter input")), nil)
		r.push(update(dedicated, held, "", withdrawal))
		r.tidy(r.original)
	})
}

func TestPushSendsWhatRenderShowed(t *testing.T) {
	onBoth(t, lab.DeviceSpec{Config: "set firewall filter OLD term rest then accept"}, func(r *rig) {
		d, changes := r.open(), []models.Change{creation(listIn("OLD", "p", models.IPv4), "rest", held)}
		_, err := d.Read(r.Context())
		r.want("read", err, nil)
		shown, err := d.Render(changes)
		r.want("render", err, nil)
		r.want("push", d.Push(r.Context(), drivers.Push{ID: "p1", Changes: changes}), nil)
		if sent := strings.Join(r.device.Commands(), "\n"); len(shown) == 0 || !strings.Contains(sent, strings.Join(shown, "\n")) {
			r.Errorf("showed %q, sent %s", shown, sent)
		}
		equal(r, "read", summary(r.read(), "OLD", models.IPv4), held+", rest*1")
	})
}

func TestReadFindsWhatMustBeProtected(t *testing.T) {
	networks := lab.LinkAddresses(2)
	onBoth(t, lab.DeviceSpec{
		Interfaces: []lab.Interface{{Name: filtered, Addresses: lab.LinkAddresses(1)}, {Name: "ae0.0", Addresses: networks, Members: []string{"xe-0/0/2", "xe-1/0/2"}}},
		Neighbors:  []netip.Prefix{netip.MustParsePrefix("192.0.2.2/32"), netip.MustParsePrefix("2001:db8:1::/48")},
		Management: lab.Management{From: netip.MustParseAddr("198.51.100.77")},
		Config: `set groups g interfaces <ae*> unit 0 family inet filter input EDGE
set groups g LIST extra 203.0.113.0/24
set groups g LIST extra 198.51.100.0/24
set FILTER term friend from source-prefix-list extra
set apply-groups g`,
	}, func(r *rig) {
		state := r.read()
		bundle, _ := state.Interface("ae0.0")
		equal(r, "bundle", bundle, models.Interface{
			Name: "ae0.0", Members: []string{"xe-0/0/2", "xe-1/0/2"}, Networks: networks, Inbound: map[models.Family][]string{models.IPv4: {"EDGE"}},
		})
		equal(r, "inherited prefix list", summary(state, "EDGE", models.IPv4), "friend*3, rest*1")
		equal(r, "peers and clients", fmt.Sprint(state.Neighbors, state.Clients), "[192.0.2.2/32 2001:db8:1::/48] [198.51.100.77]")
		equal(r, "notes", state.Notes, nil)
	})
}

func TestAFilterThatCommitsButDoesNotFitShowsAsAFault(t *testing.T) {
	onBoth(t, lab.DeviceSpec{TCAM: lab.TCAM{Layout: tcam.QFX, Overflow: tcam.NoFilter, Pools: []lab.Pool{{Name: "chassis", Entries: 256}}}}, func(r *rig) {
		small := bigSection(100)
		r.push(small)
		state := r.read()
		equal(r, "pools", state.Pools, []models.PoolUsage{{Name: "chassis", Used: r.device.Pools()[0].Used}})
		equal(r, "faults", state.HardwareFaults, nil)
		r.push(models.Change{List: section, Before: small.After, After: models.Contents{Entries: hosts(300)}})
		if len(r.read().HardwareFaults) == 0 {
			r.Errorf("no fault was read, though %v are not programmed", r.device.Unprogrammed())
		}
	})
}

func TestWhatCannotBeReadIsNeverEmpty(t *testing.T) {
	for refused, note := range map[string]string{"policy-options": "", "inherit": "", "commit": "", "log messages": "the log cannot be read"} {
		onBoth(t, lab.DeviceSpec{Quirks: lab.Quirks{RefuseCommands: []string{refused}}}, func(r *rig) {
			state, err := r.open().Read(r.Context())
			noted := slices.ContainsFunc(state.Notes, func(n string) bool { return strings.Contains(n, note) })
			if (err != nil) != (note == "") || (err == nil && !noted) {
				r.Errorf("without %s: notes %q, error %v", refused, state.Notes, err)
			}
		})
	}
}

func TestALongListSurvivesSmallChunksAndAPager(t *testing.T) {
	for _, framing := range []string{"1.0", "1.1"} {
		onBoth(t, lab.DeviceSpec{Quirks: lab.Quirks{Framing: framing, ChunkSize: 509, RefuseTerminalLength: true, Banner: "keep out#"}}, func(r *rig) {
			r.push(bigSection(1000))
			state := r.read()
			acl, _ := state.ACL("EDGE", models.IPv4)
			equal(r, "entries", slices.EqualFunc(acl.Lines[1:len(acl.Lines)-1], hosts(1000), func(l models.Line, e models.Entry) bool { return l.Entry == e }), true)
		})
	}
}
