package openconfig

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

const lastNumber = 1000000

func dedicated(family models.Family) models.List {
	return models.List{Policy: "ddos", Family: family, Ownership: models.Dedicated, ACL: models.DedicatedName("ddos", family)}
}

func section(acl string) models.List {
	return models.List{Policy: "ddos", Family: models.IPv4, Ownership: models.Section, ACL: acl}
}

func entry(text string) models.Entry {
	var e models.Entry
	if err := e.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return e
}

func add(sequence uint32, text string) models.Step {
	return models.Step{Op: models.OpAdd, Sequence: sequence, Entry: entry(text)}
}

func remove(sequence uint32, text string) models.Step {
	return models.Step{Op: models.OpRemove, Sequence: sequence, Entry: entry(text)}
}

func edit(list models.List, steps ...models.Step) models.Change {
	return models.Change{List: list, Steps: steps}
}

// install is a first push of a dedicated list, with entries numbered 10, 20 and so on.
func install(family models.Family, iface string, entries ...string) models.Change {
	steps := []models.Step{{Op: models.OpCreate}, {Op: models.OpAdd, Sequence: lastNumber, Entry: models.PermitAll(family)}}
	for i, text := range entries {
		steps = append(steps, add(uint32(10*i+10), text))
	}
	return edit(dedicated(family), append(steps, models.Step{Op: models.OpBind, Interface: iface})...)
}

func withdraw(family models.Family, iface string) models.Change {
	return edit(dedicated(family), models.Step{Op: models.OpUnbind, Interface: iface}, models.Step{Op: models.OpDelete})
}

func manyDenies(count int) []string {
	texts := make([]string, count)
	for i := range texts {
		texts[i] = "deny " + netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18 + byte(i>>16), byte(i >> 8), byte(i)}), 32).String()
	}
	return texts
}

func wantError(tb testing.TB, err, want error) {
	tb.Helper()
	if !errors.Is(err, want) {
		tb.Fatalf("got error %v, want %v", err, want)
	}
}

func wantMention(tb testing.TB, err error, text string) {
	tb.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		tb.Fatalf("got error %v, want one with %q", err, text)
	}
}

func open(tb testing.TB, target drivers.Target) drivers.Driver {
	tb.Helper()
	d, err := Open(tb.Context(), target)
	testenv.Check(tb, err)
	tb.Cleanup(func() { _ = d.Close() })
	return d
}

func read(tb testing.TB, d drivers.Driver) models.State {
	tb.Helper()
	state, err := d.Read(tb.Context())
	testenv.Check(tb, err)
	return state
}

func push(tb testing.TB, d drivers.Driver, changes ...models.Change) {
	tb.Helper()
	pushTimed(tb, d, 0, changes...)
}

func pushTimed(tb testing.TB, d drivers.Driver, revertAfter time.Duration, changes ...models.Change) {
	tb.Helper()
	testenv.Check(tb, d.Push(tb.Context(), drivers.Push{ID: "ours", Changes: changes, RevertAfter: revertAfter}))
}

// wantLines compares a list with lines such as "10 deny 192.0.2.0/24". An opaque one ends in " (opaque)".
func wantLines(tb testing.TB, state models.State, list models.List, want ...string) {
	tb.Helper()
	acl, found := state.ACL(list.ACL, list.Family)
	var got []string
	for _, line := range acl.Lines {
		if line.Entry.IsZero() {
			got = append(got, fmt.Sprintf("%d %s (opaque)", line.Sequence, line.Text))
		} else {
			got = append(got, fmt.Sprintf("%d %s", line.Sequence, line.Entry))
		}
	}
	if found != (want != nil) || !slices.Equal(got, want) {
		tb.Fatalf("%s (found: %t) holds\n%q, want\n%q", list.ACL, found, got, want)
	}
}

func wantInbound(tb testing.TB, state models.State, name string, family models.Family, want ...string) {
	tb.Helper()
	iface, found := state.Interface(name)
	if !found || !slices.Equal(iface.Inbound[family], want) {
		tb.Fatalf("%s (found: %t) has the %s ACLs %q, want %q", name, found, family, iface.Inbound[family], want)
	}
}

func hasNote(state models.State, text string) bool {
	return slices.ContainsFunc(state.Notes, func(note string) bool { return strings.Contains(note, text) })
}

// exercise takes dedicated lists of both families through their life.
func exercise(t *testing.T, d drivers.Driver, iface string) {
	t.Helper()
	v4, v6 := dedicated(models.IPv4), dedicated(models.IPv6)
	testenv.Check(t, d.Lock(t.Context()))
	push(t, d,
		install(models.IPv4, iface, "deny 198.51.100.7/32", "deny 203.0.113.0/24 to 192.0.2.0/25", "deny 198.18.0.0/15"),
		install(models.IPv6, iface, "deny 2001:db8:bad::/48"))
	state := read(t, d)
	wantLines(t, state, v4, "10 deny 198.51.100.7/32", "20 deny 203.0.113.0/24 to 192.0.2.0/25", "30 deny 198.18.0.0/15", "1000000 permit 0.0.0.0/0")
	wantLines(t, state, v6, "10 deny 2001:db8:bad::/48", "1000000 permit ::/0")
	wantInbound(t, state, iface, models.IPv4, v4.ACL)
	wantInbound(t, state, iface, models.IPv6, v6.ACL)

	// A number is used again, an entry moves, and one comes and goes.
	push(t, d, edit(v4,
		remove(20, "deny 203.0.113.0/24 to 192.0.2.0/25"), add(20, "deny 203.0.113.128/25"),
		remove(10, "deny 198.51.100.7/32"), add(15, "deny 198.51.100.7/32"),
		add(40, "deny 198.51.100.9/32"), remove(40, "deny 198.51.100.9/32")))
	wantLines(t, read(t, d), v4, "15 deny 198.51.100.7/32", "20 deny 203.0.113.128/25", "30 deny 198.18.0.0/15", "1000000 permit 0.0.0.0/0")

	push(t, d, withdraw(models.IPv6, iface))
	state = read(t, d)
	wantLines(t, state, v6)
	wantInbound(t, state, iface, models.IPv4, v4.ACL)
	wantInbound(t, state, iface, models.IPv6)

	push(t, d, install(models.IPv6, iface))
	push(t, d, withdraw(models.IPv4, iface), withdraw(models.IPv6, iface))
	state = read(t, d)
	wantLines(t, state, v4)
	wantInbound(t, state, iface, models.IPv4)
}
