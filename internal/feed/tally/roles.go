package tally

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const (
	// maxHubs is how many victims are found without being named.
	maxHubs = 16
	// enoughNetworks settles any comparison of how far hosts are scattered.
	enoughNetworks = 1000
	// shown is how many addresses a message gives.
	shown = 3
)

// findOurs marks the hosts that must not be listed although they sent something.
//
// Captures and flows often hold both directions, and then the victim sends too.
// Unless the user or the input names it, it is known as a hub: the one host, or one
// of a few, that the others talk to. Any other host that both sends and receives is
// a source only if it talks to a victim. A few that do not are left out; if they
// are many, nothing shows which side is ours, and the reading fails.
func (t *Tally) findOurs(result *reading.Result) error {
	if t.options.Strict {
		// A protect list loses no entry, and to spare one of our own hosts does no harm.
		for i := range t.hosts {
			t.hosts[i].isOurs = false
		}
		return nil
	}
	// followers[i] counts the hosts whose main peer is host i.
	followers := make([]int32, len(t.hosts))
	isNamed := false
	for i := 1; i < len(t.hosts); i++ {
		h := &t.hosts[i]
		followers[h.peer]++
		if len(t.options.Victims) > 0 && slices.ContainsFunc(t.options.Victims, func(p netip.Prefix) bool { return p.Contains(h.address()) }) {
			h.isOurs, isNamed = true, true
		}
	}
	if !isNamed {
		for _, i := range t.hubs(followers) {
			if !t.mayBeAnswered(i) {
				t.hosts[i].isOurs = true
			}
		}
		// In a cloud or behind NAT, a private address that converses with a public one is ours.
		for i := range t.hosts {
			if h, peer := &t.hosts[i], &t.hosts[t.hosts[i].peer]; h.received > 0 && !peer.isOurs && h.address().IsPrivate() && !peer.address().IsPrivate() {
				h.isOurs = true
			}
		}
	}

	var ours, doubtful []int32
	doubted, accusing := 0, 0
	fansOut := !isNamed && t.fansOut()
	for i := range int32(len(t.hosts)) {
		switch h := &t.hosts[i]; {
		case h.sent == 0:
		case h.isOurs:
			ours = append(ours, i)
		case !t.hosts[h.peer].isOurs && (h.received > 0 || h.opened <= 0 && followers[i] > 2 && (fansOut || 10*int(h.sent) >= 9*t.records)):
			doubtful, doubted = append(doubtful, i), doubted+int(h.sent)
		default:
			accusing += int(h.sent)
		}
	}
	if len(ours) > 0 && accusing+doubted == 0 && !t.options.Trusted {
		return fmt.Errorf("its only sources are your own (%s); use a capture or a log of what comes in", t.show(ours))
	}
	if len(ours) > 0 {
		result.Note("left out %s as your own: a victim, or the device that reports", t.show(ours))
	}
	if t.options.Trusted {
		return nil // A good list keeps those in doubt.
	}
	if 4*doubted > accusing && (!isNamed || accusing == 0) {
		return t.unclear(doubtful)
	}
	if len(doubtful) > 0 {
		result.Note("left out %s, which may be your own: they receive traffic too, or answer many, and talk to no victim", t.show(doubtful))
	}
	for _, i := range doubtful {
		t.hosts[i].isOurs = true
	}
	if t.verdicts[traffic.Accepted] > 0 && t.verdicts[traffic.Denied] > 0 {
		result.Note("flow records count whether they were accepted or denied; %d of %d were accepted", t.verdicts[traffic.Accepted], t.records)
	}
	return nil
}

// hubs returns the hosts that look like victims.
func (t *Tally) hubs(followers []int32) []int32 {
	var hubs []int32
	for i := int32(1); i < int32(len(t.hosts)); i++ {
		// One that opens the connections, or hears little back, is a scanner as likely as not.
		h := &t.hosts[i]
		isActive := h.opened > 0 && 4*uint32(h.opened) > h.sent || h.opened >= 0 && h.sent >= 4*h.received
		if followers[i] > 1 && followers[i] > followers[h.peer] && !isActive && h.received > 0 {
			hubs = append(hubs, i)
		}
	}
	slices.SortStableFunc(hubs, func(a, b int32) int { return cmp.Compare(followers[b], followers[a]) })
	// Our hosts' resolver has followers too, but few beside the victim's, and it lies elsewhere.
	hubs = slices.DeleteFunc(slices.Clone(hubs[:min(len(hubs), maxHubs)]), func(i int32) bool {
		return t.hosts[i].sent > 0 && 3*followers[i] < followers[hubs[0]] && t.hosts[i].network() != t.hosts[hubs[0]].network()
	})
	// A few attackers that sweep one network look like hubs too, but lie farther apart than it.
	inner := t.networks(func(i int32) bool { return slices.Contains(hubs, i) })
	if inner > 1 && inner > t.networks(func(i int32) bool { return slices.Contains(hubs, t.hosts[i].peer) }) {
		return slices.DeleteFunc(hubs, func(i int32) bool { return t.hosts[i].opened >= 0 && t.hosts[i].sent > 0 })
	}
	return hubs
}

// mayBeAnswered reports a hub that could as well be one attacker whom many of our
// hosts answer. Where no flag or verdict tells, a victim shows in that those who send
// to it do not wait to be asked, and either send far more than it does or lie
// scattered, as our own hosts do not.
func (t *Tally) mayBeAnswered(hub int32) bool {
	h := &t.hosts[hub]
	if h.sent == 0 || h.opened < 0 {
		return false
	}
	sendsToHub := func(i int32) bool { return t.hosts[i].peer == hub && t.hosts[i].sent > 0 }
	senders, asked := 0, 0
	for i := int32(1); i < int32(len(t.hosts)); i++ {
		if sendsToHub(i) {
			if senders++; t.hosts[i].wasAsked {
				asked++
			}
		}
	}
	return 3*asked > 2*senders || h.received < 2*h.sent && 2*t.networks(sendsToHub) <= min(senders, enoughNetworks)
}

// fansOut reports traffic from a few networks to many, which is what we send.
func (t *Tally) fansOut() bool {
	receiving := t.networks(func(i int32) bool { return t.hosts[i].received > 0 })
	return receiving > 2 && receiving > 2*t.networks(func(i int32) bool { return t.hosts[i].sent > 0 })
}

// network returns the host's /24 or /48.
func (h *host) network() netip.Prefix {
	addr, bits := h.address(), 48
	if addr.Is4() {
		bits = 24
	}
	return netip.PrefixFrom(addr, bits).Masked()
}

// networks counts the networks of some hosts, up to enoughNetworks.
func (t *Tally) networks(among func(index int32) bool) int {
	seen := map[netip.Prefix]bool{}
	for i := int32(1); i < int32(len(t.hosts)) && len(seen) < enoughNetworks; i++ {
		if among(i) {
			seen[t.hosts[i].network()] = true
		}
	}
	return len(seen)
}

// busiest returns the few hosts with the most records.
func (t *Tally) busiest(hosts []int32) []int32 {
	records := func(i int32) uint32 { return t.hosts[i].sent + t.hosts[i].received }
	hosts = slices.Clone(hosts)
	slices.SortStableFunc(hosts, func(a, b int32) int { return cmp.Compare(records(b), records(a)) })
	return hosts[:min(len(hosts), shown)]
}

func (t *Tally) show(hosts []int32) string {
	var addresses []netip.Addr
	for _, i := range t.busiest(hosts) {
		addresses = append(addresses, t.hosts[i].address())
	}
	if len(hosts) > shown {
		return fmt.Sprintf("%s and %d more", reading.ShowAddresses(addresses), len(hosts)-shown)
	}
	return reading.ShowAddresses(addresses)
}

func (t *Tally) unclear(doubtful []int32) error {
	var candidates []string
	for _, i := range t.busiest(doubtful) {
		h := &t.hosts[i]
		candidates = append(candidates, fmt.Sprintf("%s is the source of %d records and the destination of %d", h.address(), h.sent, h.received))
	}
	return fmt.Errorf("cannot tell the victim from the attackers (%s); name your own addresses with --victim (in the inventory, the policy's victims)",
		strings.Join(candidates, "; "))
}
