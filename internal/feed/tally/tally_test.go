package tally

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// scene is an attack on some of our hosts, which may answer it.
type scene struct {
	attackers, victims int
	// Each attacker sends so many packets, and this share of them is answered.
	packets  int
	answered float64
	flags    models.TCPFlags
	// lookups is how often each of our hosts asks a resolver outside.
	lookups int
}

var ours = netip.MustParsePrefix("198.51.100.0/24")

func (s scene) read(random *rand.Rand, options reading.Options) (sources []netip.Addr, err error) {
	var records []traffic.Record
	send := func(from, to netip.Addr, flags models.TCPFlags) {
		records = append(records, traffic.Record{Source: from, Destination: to, Flags: flags})
	}
	victim := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(1 + n)}) }
	for a := range s.attackers {
		attacker := netip.AddrFrom4([4]byte{198, 18 + byte(a>>8), byte(a), 9})
		for range s.packets {
			target := victim(random.IntN(s.victims))
			if send(attacker, target, s.flags); random.Float64() < s.answered {
				send(target, attacker, models.ACK|s.flags)
			}
		}
	}
	resolver := netip.MustParseAddr("203.0.113.53")
	for n := range 4 * s.lookups {
		send(victim(200+n%4), resolver, 0)
		send(resolver, victim(200+n%4), 0)
	}
	random.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	sums, result := New(options), &reading.Result{}
	for i := range records {
		sums.Add(&records[i])
	}
	err = sums.Finish(result)
	for span := range result.Sources.All() {
		sources = append(sources, span.First)
	}
	return sources, err
}

// Whatever the attack, the reading fails or lists none of our hosts; and once they
// are named, it lists every attacker.
func TestOurHostsAreNeverSources(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 2))
	pick := func(choices ...int) int { return choices[random.IntN(len(choices))] }
	for range 400 {
		s := scene{
			attackers: pick(1, 2, 5, 30, 120), victims: pick(1, 2, 3, 20, 200), packets: pick(1, 3, 40),
			answered: float64(pick(0, 1, 5, 10)) / 10, flags: models.TCPFlags(pick(0, int(models.SYN))), lookups: pick(0, 0, 1),
		}
		// A resolver that is as busy as the victim cannot be told from one.
		if s.lookups == 0 || s.attackers >= 120 && s.victims <= 3 {
			if sources, err := s.read(random, reading.Options{}); err == nil && slices.ContainsFunc(sources, ours.Contains) {
				t.Errorf("%+v: lists %v", s, sources[slices.IndexFunc(sources, ours.Contains)])
			}
		}
		sources, err := s.read(random, reading.Options{Victims: []netip.Prefix{ours}})
		if want := s.attackers + min(s.lookups, 1); err != nil || len(sources) != want || slices.ContainsFunc(sources, ours.Contains) {
			t.Errorf("%+v with victims: error %v, %d sources, want %d", s, err, len(sources), want)
		}
	}
}

func TestUsualAttacksNeedNoVictim(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 3))
	for name, s := range map[string]scene{
		"answered SYN flood":     {attackers: 120, victims: 1, packets: 3, answered: 1, flags: models.SYN},
		"three servers":          {attackers: 120, victims: 3, packets: 3, answered: 0.5},
		"beside other traffic":   {attackers: 120, victims: 1, packets: 3, answered: 1, lookups: 1},
		"one attacker, one way":  {attackers: 1, victims: 1, packets: 40},
		"a whole network":        {attackers: 120, victims: 200, packets: 40},
		"a scan that is one way": {attackers: 1, victims: 200, packets: 40, flags: models.SYN},
	} {
		if sources, err := s.read(random, reading.Options{}); err != nil || len(sources) != s.attackers {
			t.Errorf("%s: error %v, %d sources, want %d", name, err, len(sources), s.attackers)
		}
	}
}

func TestAnAnsweredScanIsUnclear(t *testing.T) {
	s := scene{attackers: 1, victims: 200, packets: 40, answered: 1, flags: models.SYN}
	if _, err := s.read(rand.New(rand.NewPCG(14, 4)), reading.Options{}); err == nil || !strings.Contains(err.Error(), "198.18.0.9 is the source of 40") {
		t.Errorf("error %v", err)
	}
}
