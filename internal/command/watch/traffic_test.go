package watch

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
)

func TestTrafficIsFilteredHeldAndWithdrawn(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE), router(drivers.Junos), router(drivers.NXOS))
	r.editInventory("bad: {location: bad.txt, allow: [empty]}", "traffic: now.csv, baseline: quiet.csv, victims: [203.0.113.80], hold: 10m")
	quiet := []string{
		"time,src,dst,protocol,sport,dport,packets",
		"2026-01-05 09:00:00,20.0.0.53,203.0.113.80,UDP,53,40001,1",
		"2026-01-05 09:30:00,20.0.0.53,203.0.113.80,UDP,53,40002,1",
	}
	attack := slices.Clone(quiet)
	for i := range 30 {
		attack = append(attack, fmt.Sprintf("2026-01-05 09:20:%02d,%d.1.2.3,203.0.113.80,UDP,53,%d,50", i, 30+i, 40000+i))
	}
	wantReplies := func(source string, want lab.Verdict, packets uint64) {
		t.Helper()
		reply := lab.Packet{Source: netip.MustParseAddr(source), Destination: netip.MustParseAddr("203.0.113.80"), Protocol: 17, SourcePort: 53, DestinationPort: 50000}
		for _, device := range r.Devices() {
			if got := device.Send(device.Spec().Interfaces[0].Name, reply, packets); got != want {
				t.Fatalf("%s: a reply from %s gets %v, want %v", device.Name(), source, got, want)
			}
		}
	}
	r.Write("quiet.csv", quiet...)
	r.Write("now.csv", quiet...)
	r.healthy(0)
	r.wantAsBegun()

	r.Write("now.csv", attack...)
	r.healthy(time.Minute)
	wantReplies("99.0.0.1", lab.Deny, 0)
	wantReplies("20.0.0.53", lab.Permit, 0)
	r.want(lab.Permit, "99.0.0.1")
	if r.Plan().HasWork() {
		t.Error("a second plan has work")
	}

	// Neither a broken file, a restart nor quiet flows end it while the counters rise.
	r.Write("now.csv", "garbage")
	r.troubled(time.Hour, "now.csv", "not a capture")
	r.stop()
	r.Write("now.csv", quiet...)
	for range 3 {
		r.healthy(6 * time.Minute)
		wantReplies("99.0.0.1", lab.Deny, 1e6)
	}
	r.wantRuns(1)

	// What a block denies says nothing of that attack.
	_, err := r.Decide(overriding.Request{Kind: journal.Block, Sources: []string{"41.0.0.1"}, For: 20 * time.Minute})
	testenv.Check(t, err)
	for range 3 {
		send(r.Devices()[0], "41.0.0.1", 1e6)
		r.healthy(6 * time.Minute)
	}
	wantReplies("99.0.0.1", lab.Permit, 0)
	r.want(lab.Deny, "41.0.0.1")
	r.healthy(6 * time.Minute)
	r.wantAsBegun()
}

func TestTrafficRecordedBehindTheFiltersKeepsThoseThatDeny(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.editInventory("bad: {location: bad.txt, allow: [empty]}", "traffic: now.csv, baseline: quiet.csv, victims: [203.0.113.80], hold: 10m, limits: {removed_entries: 100%}")
	const header = "time,src,dst,protocol,sport,dport,packets"
	r.Write("quiet.csv", header, "2026-01-05 09:00:00,20.0.0.53,203.0.113.80,UDP,53,40001,1", "2026-01-05 09:30:00,20.0.0.53,203.0.113.80,UDP,53,40002,1")
	record := func(minute, port int) {
		lines := []string{header}
		for i := range 30 {
			lines = append(lines, fmt.Sprintf("2026-01-05 10:%02d:%02d,%d.1.2.3,203.0.113.80,UDP,%d,%d,50", minute, i, 30+i, port, 40000+i))
		}
		r.Write("now.csv", lines...)
	}
	want := func(port uint16, want lab.Verdict, packets uint64) {
		t.Helper()
		device := r.Devices()[0]
		reply := lab.Packet{Source: netip.MustParseAddr("99.0.0.1"), Destination: netip.MustParseAddr("203.0.113.80"), Protocol: 17, SourcePort: port, DestinationPort: 50000}
		if got := device.Send(device.Spec().Interfaces[0].Name, reply, packets); got != want {
			t.Fatalf("a reply from port %d gets %v, want %v", port, got, want)
		}
	}
	record(0, 161)
	r.healthy(0)
	for minute := range 3 {
		want(161, lab.Deny, 1e6)
		record(minute+1, 123)
		r.healthy(6 * time.Minute)
		want(123, lab.Deny, 0)
	}
	want(161, lab.Deny, 0)
	r.healthy(11 * time.Minute)
	want(161, lab.Permit, 0)
	want(123, lab.Deny, 0)
}
