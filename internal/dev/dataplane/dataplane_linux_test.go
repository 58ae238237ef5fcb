package dataplane

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/internal/vendortext/paste"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// tolerance is how far the share of the later attack that is dropped may be from its estimate.
const tolerance = 0.05

func TestWhatArrivesAgreesWithThePlan(t *testing.T) {
	reflections := func(w *workload.World) workload.Mix {
		return workload.Mix{w.Reflection(53, 20), w.SYNACKReflection(50), w.Flood(packet.SYN|packet.ACK, 300)}
	}
	for _, c := range []struct {
		name, victim string
		attack       func(*workload.World) workload.Mix
		entries      int
		// The estimate must lie between least and most, or the case would not test what it is for.
		least, most float64
		flags       bool
	}{
		{"reflection and SYN-ACKs", "203.0.113.10", reflections, 100, 0.95, 1, true},
		{"reflection and SYN-ACKs in IPv6", "2001:db8::10", reflections, 100, 0.95, 1, true},
		{"a botnet too large for the ACL", "203.0.113.10", func(w *workload.World) workload.Mix {
			return workload.Mix{w.Botnet(40, 100)}
		}, 15, 0.2, 0.7, false},
		{"spoofed SYNs beside a botnet in IPv6", "2001:db8::10", func(w *workload.World) workload.Mix {
			return workload.Mix{w.Botnet(10, 30), w.SYNFlood(1000)}
		}, 100, 0.3, 0.8, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			w := workload.New(netip.MustParseAddr(c.victim), 1)
			n, victims := newNetwork(t, w.Server), []netip.Prefix{netip.PrefixFrom(w.Server, w.Server.BitLen())}
			peace, attack := w.Peace(20), c.attack(w)
			lists := []*feed.List{
				record(t, feed.Baseline, victims, peace, 5*time.Minute),
				record(t, feed.Traffic, victims, slices.Concat(peace, attack), 10*time.Second),
			}
			plan, _, err := solving.Hardware{MaxEntries: c.entries, Victims: victims}.SolveMixed(t.Context(), selection.Problem{}, lists, mixed.DefaultMaxHarm, "nftables")
			testenv.Check(t, err)
			var ruleset strings.Builder
			testenv.Check(t, paste.Write(&ruleset, "nftables", "edge", models.Entries(plan.Filters, victims)))
			n.load(ruleset.String())

			blocked := dropped(n, plan.Filters, attack.During(10*time.Second))
			harmed := dropped(n, plan.Filters, peace.During(time.Minute))
			needed := dropped(n, plan.Filters, workload.Mix{w.Replies(w.Resolver, 53, 10)}.During(time.Second))
			expected := *plan.Expected.AttackShare
			t.Logf("%d filters; of the attack, %.1f%% expected and %.1f%% dropped; of good traffic, %.2f%% and %.2f%%",
				len(plan.Filters), 100*expected, 100*blocked, 100**plan.Expected.GoodShare, 100*harmed)
			if math.Abs(blocked-expected) > tolerance || harmed > mixed.DefaultMaxHarm || needed > 0 {
				t.Errorf("that is not as planned; %.0f%% of the resolver's replies were dropped\n%s", 100*needed, &ruleset)
			}
			if expected < c.least || expected > c.most || c.flags && !strings.Contains(ruleset.String(), "tcp flags") {
				t.Errorf("the case has lost its point:\n%s", &ruleset)
			}
		})
	}
}

// record reads a period of the traffic as a flow file. A connection is one flow, with the flags of all its packets.
func record(t *testing.T, role feed.Role, victims []netip.Prefix, mix workload.Mix, period time.Duration) *feed.List {
	const step = 100 * time.Millisecond
	text := []byte("time,src,dst,protocol,sport,dport,flags,packets\n")
	for at := time.Duration(0); at < period; at += step {
		for bursts := mix.During(step); len(bursts) > 0; {
			f := bursts[0]
			for bursts = bursts[1:]; len(bursts) > 0 && bursts[0].Source == f.Source && bursts[0].SourcePort == f.SourcePort && bursts[0].DestinationPort == f.DestinationPort; bursts = bursts[1:] {
				f.Flags, f.Packets = f.Flags|bursts[0].Flags, f.Packets+bursts[0].Packets
			}
			text = time.Unix(1_800_000_000, 0).Add(at).UTC().AppendFormat(text, time.RFC3339Nano)
			text = fmt.Appendf(text, ",%s,%s,%d,%d,%d,%d,%d\n", f.Source, f.Destination, f.Protocol, f.SourcePort, f.DestinationPort, f.Flags, f.Packets)
		}
	}
	list, err := (&feed.Loader{Stdin: bytes.NewReader(text)}).Load(t.Context(), role, feed.Spec{Location: "-", Victims: feed.NewVictims(victims)})
	testenv.Check(t, err)
	return list
}

// dropped sends the bursts, and returns the share of their packets that did not arrive.
// Each must fare as the first filter that fits it says.
func dropped(n *network, filters []models.Filter, bursts []packet.Burst) float64 {
	n.t.Helper()
	var sent, lost uint64
	for i, arrived := range n.send(bursts) {
		b, want := bursts[i], bursts[i].Packets
		header := models.Header{Protocol: models.Protocol(b.Protocol), SourcePort: b.SourcePort, DestinationPort: b.DestinationPort, Flags: models.TCPFlags(b.Flags)}
		first := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(b.Source) && f.Match.Matches(header) })
		if first >= 0 && filters[first].Action == models.Deny {
			want = 0
		}
		if arrived != want {
			n.t.Fatalf("%d packets of %+v arrived, but the filters pass %d: %v", arrived, b, want, filters)
		}
		sent, lost = sent+b.Packets, lost+b.Packets-arrived
	}
	return float64(lost) / float64(sent)
}
