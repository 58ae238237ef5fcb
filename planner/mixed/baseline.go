package mixed

import (
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
)

const (
	// firstEphemeral is the lowest port that a client or a NAT picks at random, and
	// ephemeralPorts about the fewest that it picks from.
	firstEphemeral = 1024
	ephemeralPorts = 16384
	// fragmentedShare stands for the later fragments that a baseline happens to lack.
	fragmentedShare = 1e-4
	// fewPassing networks may be servers that a short baseline saw only once.
	fewPassing = 5
	// Scanners and backscatter bring strayRate packets a second from any UDP port. A service
	// that matters may be as slow as leastUse: DNS, or one that has clients.
	strayRate, leastUse = 0.5, 1.0 / 60
	dnsPort             = 53
)

// purpose is what some good traffic is for, whatever ports its clients pick next.
type purpose struct {
	protocol models.Protocol
	// port is the server's, and upstream is set if that is the remote host. What has
	// no ports, such as a tunnel or a later fragment, counts as upstream.
	port               uint16
	upstream, fragment bool
}

// use is the baseline's traffic of one purpose.
type use struct {
	purpose
	// needs holds the kinds of TCP packet without which its connections fail.
	needs   [kinds]bool
	senders []sender
	// steady are the senders whose networks came back, and passing the others' packets.
	steady           []sender
	packets, passing float64
	// open is set if new networks keep coming, so that sparing the known is not enough.
	open bool
	// hasStrays is set if many of its senders were never asked, and need not be spared.
	hasStrays bool
}

// baseline is a summary of a quiet time, by purpose.
type baseline struct {
	*Summary
	seconds, packets float64
	uses             []*use
	byPurpose        map[purpose]*use
	// popularity counts the cells of each purpose, under both readings of their ports.
	popularity map[purpose]int
}

func newBaseline(s *Summary) *baseline {
	b := &baseline{Summary: s, seconds: s.Duration().Seconds(), byPurpose: map[purpose]*use{}, popularity: map[purpose]int{}}
	for i := range s.cells {
		if c := &s.cells[i]; c.hasPorts() && min(c.sourcePort, c.destinationPort) >= firstEphemeral {
			b.popularity[c.asReply()]++
			b.popularity[c.asRequest()]++
		}
	}
	connected := connectedHosts(s.cells)
	for i := range s.cells {
		c := &s.cells[i]
		if b.packets += c.packets; c.isAnswer() && !connected[c.source] {
			continue
		}
		p := b.purposeOf(&c.key)
		u := b.byPurpose[p]
		if u == nil {
			u = &use{purpose: p}
			u.needs[syn], u.needs[synAck], u.needs[ack], u.needs[reset] = !p.upstream, p.upstream, true, true
			b.byPurpose[p], b.uses = u, append(b.uses, u)
		}
		u.needs[c.kind], u.senders = true, append(u.senders, sender{c.source, c.volume})
		u.packets += c.packets
	}
	for _, u := range b.uses {
		u.findSteady(b.brief(), b.seconds)
	}
	return b
}

// isAnswer reports whether a cell may be backscatter: TCP's answer to a SYN that somebody forged.
func (k *key) isAnswer() bool { return k.kind == synAck || k.kind == reset }

// connectedHosts returns those with which there was more of TCP than answers.
func connectedHosts(cells []cell) map[source]bool {
	if !slices.ContainsFunc(cells, func(c cell) bool { return c.isAnswer() }) {
		return nil
	}
	connected := map[source]bool{}
	for i := range cells {
		if c := &cells[i]; c.protocol == models.TCP && !c.isAnswer() {
			connected[c.source] = true
		}
	}
	return connected
}

// brief is the longest stay of a host that has not come back.
func (b *baseline) brief() int64 { return min((b.last-b.first-b.gaps)/10, 600*second) }

func (k *key) asReply() purpose {
	return purpose{protocol: k.protocol, port: k.sourcePort, upstream: true}
}
func (k *key) asRequest() purpose { return purpose{protocol: k.protocol, port: k.destinationPort} }

// purposeOf decides which end is the server: by the handshake, else by which of two
// high ports recurs, else by the lower port.
func (b *baseline) purposeOf(k *key) purpose {
	if !k.hasPorts() {
		return purpose{protocol: k.protocol, upstream: k.protocol != 0, fragment: k.kind == fragment}
	}
	reply, request := k.asReply(), k.asRequest()
	const clearly = 4
	switch bothHigh := min(k.sourcePort, k.destinationPort) >= firstEphemeral; {
	case k.kind == syn:
		return request
	case k.kind == opened, bothHigh && b.popularity[reply] >= clearly*max(b.popularity[request], 1):
		return reply
	case bothHigh && b.popularity[request] >= clearly*max(b.popularity[reply], 1), k.sourcePort > k.destinationPort:
		return request
	}
	return reply
}

// findSteady takes the networks seen only briefly as the measure of those still to
// come, as the Good-Turing estimate does with what was seen once.
func (u *use) findSteady(brief int64, seconds float64) {
	if len(u.senders) > 1 {
		u.senders = summed(u.senders)
	}
	networks, passing := 0, 0
	for run := range byPrefix(u.senders, network) {
		networks++
		if sum := total(run); sum.last-sum.first > brief {
			u.steady = append(u.steady, run...)
		} else {
			passing, u.passing = passing+1, u.passing+sum.packets
		}
	}
	if u.upstream && passing < fewPassing {
		u.passing = 0
	}
	areStray := u.protocol == models.UDP && u.passing < strayRate*seconds && (u.port != dnsPort || u.passing < leastUse*seconds)
	u.open = !u.upstream || passing >= fewPassing && 10*passing >= networks && !areStray
	u.hasStrays = areStray && u.port != dnsPort && passing > 4*fewPassing
}

// shareIn returns the part of the use that a deny with the match would break. To
// deny a connection's SYN is to deny all of it.
func (u *use) shareIn(m models.Match) float64 {
	switch k := kindIn(m); {
	case m.IsZero() || u.protocol == 0:
		return 1
	case m.Protocol != u.protocol, u.fragment && m.ReadsTransport(), k != plain && !u.needs[k]:
		return 0
	case m.Fragments == models.FragmentsOnly && !u.fragment:
		return fragmentedShare
	case !m.ReadsTransport():
		return 1
	}
	server, client := m.DestinationPorts, m.SourcePorts
	if u.upstream {
		server, client = client, server
	}
	switch {
	case !holds(server, u.port):
		return 0
	// Time servers, IKE and old resolvers use their own port at both ends.
	case u.protocol == models.UDP && u.upstream && holds(client, u.port):
		return 1
	}
	overlap := float64(client.High()) - float64(max(client.Low(), firstEphemeral)) + 1
	return min(1, max(0, overlap)/ephemeralPorts)
}

func holds(r models.PortRange, port uint16) bool { return r.Low() <= port && port <= r.High() }

// exposure is what a deny of a whole service would break, with known peers spared.
type exposure struct {
	// harm is a share of the baseline.
	harm float64
	// hasPeers is set if there are any to spare. cutsOff is set if the victim could
	// no longer reach new servers of a kind that it keeps turning to.
	hasPeers, cutsOff bool
	// hasClients is set if it would close a UDP port to which more than scanners send.
	hasClients bool
}

// byChance is a share of a use that a service meets only as ports happen to fall.
const byChance = 0.01

func (b *baseline) exposureTo(m models.Match) (e exposure) {
	for _, u := range b.uses {
		share := u.shareIn(m)
		switch {
		case share == 0:
		case u.upstream:
			e.harm, e.hasPeers = e.harm+share*u.passing/b.packets, true
			e.cutsOff = e.cutsOff || u.open && share > byChance && hasPorts(u.protocol) && !u.fragment
		default:
			e.harm += share * u.packets / b.packets
			e.hasClients = e.hasClients || u.protocol == models.UDP && share > byChance && u.packets >= leastUse*b.seconds
		}
	}
	return e
}

// peak estimates the most that a sender sends in a window. It interpolates between
// its busy seconds and its whole stay, which is exact for a steady sender and allows
// for one that comes in bursts.
func (b *baseline) peak(v *volume, window float64) float64 {
	stay, packets := float64(v.last-v.first)/float64(second)+1, v.packets-v.others
	if window >= stay {
		return packets * max(1, window/b.seconds)
	}
	return packets * math.Pow(min(v.seconds, stay), math.Log(max(window, 1))/math.Log(stay)-1)
}
