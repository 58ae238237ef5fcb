package mixed

import (
	"cmp"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
)

const (
	// A sender is heavy at farAbove times what 99 in 100 clients stay under, and what
	// it sent itself in the baseline.
	farAbove = 3
	// crowd is how many light senders make their prefix suspect. A customer is as
	// light, so none of them is ever suspect alone.
	crowd = 16
	// A few hosts are an attack only if they add fewHostsShare to all the traffic.
	fewHostsShare = 0.25
)

// service is a candidate that was chosen, with its sources.
type service struct {
	candidate
	excess float64
	// wide is set if it is to be denied to sources not yet seen too.
	wide bool
	// withheld, if set, is why it gets no filters.
	withheld Treatment
	// senders are all in the traffic. attack has each one's packets that are put down
	// to the attack, and lacks the peers.
	senders, attack []sender
	// attackers counts the heavy senders, and the light if most of their traffic is excess.
	attackers int
	// peers are never denied: the victim's own servers, and the regular clients of a
	// service that is otherwise unused.
	peers []sender

	// The rest is for a service that is in use. customers weigh what a deny would break.
	customers []sender
	heavy     []heavySender
	// crowds are the prefixes with many light senders.
	crowds models.Sources
	// scattered is set if the light senders look made up.
	scattered bool
}

// heavySender is far above the usual client. times is by how much it passes that
// bar, and timesOwn the same for its own baseline if that is higher.
type heavySender struct {
	sender
	times, timesOwn float64
}

// analysis is what some traffic has beyond the baseline.
type analysis struct {
	*splitter
	services []*service
	// attack is the packets of the whole attack, in the services or not.
	attack float64
}

func analyse(c *comparison, w wishes, lacksPorts bool) *analysis {
	a := &analysis{splitter: newSplitter(c)}
	// A few clients of a web server can be far above their rate while the sum is not.
	candidates := []candidate{{load: a.all}}
	if !lacksPorts {
		candidates = a.split(w)
	}
	a.attack = a.excess
	var inServices float64
	for _, chosen := range candidates {
		s := c.newService(chosen, w)
		if isSlight := len(s.attack) < c.many && s.excess < fewHostsShare*a.all.usual; s.excess == 0 || isSlight && !lacksPorts {
			a.attack -= s.excess
			continue
		}
		a.services, inServices = append(a.services, s), inServices+s.excess
	}
	a.attack = max(a.attack, inServices)
	slices.SortStableFunc(a.services, func(s, t *service) int { return cmp.Compare(t.excess, s.excess) })
	return a
}

func (c *comparison) newService(chosen candidate, w wishes) *service {
	s := &service{candidate: chosen, excess: chosen.load.excess()}
	for i := range c.cells {
		if cell := &c.cells[i]; cell.within(s.match) {
			s.senders = append(s.senders, sender{cell.source, cell.volume})
		} else if c.showsPeer(&cell.key, s.match) {
			s.peers = append(s.peers, sender{cell.source, cell.volume})
		}
	}
	var clients []sender
	for _, u := range c.baseline.uses {
		share := u.shareIn(s.match)
		switch {
		case share == 0:
			continue
		case u.upstream && (!u.open && !u.hasStrays || !s.unused):
			s.peers = append(s.peers, u.senders...)
		case s.unused && (u.upstream || share > byChance):
			s.peers = append(s.peers, u.steady...)
		}
		if !s.unused && u.open {
			clients = append(clients, u.senders...)
			for _, customer := range u.senders {
				customer.scale(share)
				s.customers = append(s.customers, customer)
			}
		}
	}
	s.senders, s.peers, s.customers = summed(s.senders), summed(s.peers), summed(s.customers)
	light := slices.DeleteFunc(slices.Clone(s.senders), func(x sender) bool { return find(s.peers, x.source) != nil })
	if !s.unused {
		light = s.takeHeavy(c, light, summed(clients), w)
	}
	s.blame(light)
	if s.wide = s.unused && len(s.attack) >= c.many; w.cautious {
		s.withhold(w)
	}
	return s
}

// closesPort reports whether its filters would keep every new client from one TCP port.
func (s *service) closesPort() bool {
	return s.shutsOutClients() && s.match.Protocol == models.TCP && s.match.DestinationPorts.IsSingle()
}

// shutsOutClients reports whether its filters would keep new clients from a server,
// if the victims ran one there. Those on replies and fragments would not.
func (s *service) shutsOutClients() bool { return s.wide && meetsClients(s.match) }

func meetsClients(m models.Match) bool {
	u := use{purpose: purpose{protocol: m.Protocol, port: m.DestinationPorts.Low()}}
	u.needs[syn], u.needs[ack] = true, true
	return hasPorts(u.protocol) && u.shareIn(m) > byChance
}

// showsPeer reports whether the victim turned to a server of the service during the
// attack. Its answers to attackers must not count, so of UDP only known purposes do.
func (c *comparison) showsPeer(k *key, m models.Match) bool {
	if k.isInbound() || !k.hasPorts() {
		return false
	}
	u := c.baseline.byPurpose[k.asReply()]
	if k.kind == opened {
		u = &use{purpose: k.asReply()}
		u.needs[synAck], u.needs[ack], u.needs[reset] = true, true, true
	} else if u == nil || k.protocol != models.UDP || c.baseline.byPurpose[k.asRequest()] != nil {
		return false
	}
	return u.shareIn(m) > 0
}

// takeHeavy notes the heavy senders, and returns the others.
func (s *service) takeHeavy(c *comparison, senders, clients []sender, w wishes) (light []sender) {
	bar := float64(fewestPackets)
	if len(clients) > 0 {
		peaks := make([]float64, len(clients))
		for i := range clients {
			peaks[i] = c.baseline.peak(&clients[i].volume, c.seconds)
		}
		slices.Sort(peaks)
		bar = max(bar, farAbove*peaks[len(peaks)*99/100])
	}
	if w.cautious {
		bar = max(bar, c.baseline.harmlessBar(clients, c.seconds, w.maxHarm/2))
	}
	for _, x := range senders {
		h := heavySender{sender: x, times: x.atLeast() / bar}
		if h.timesOwn = h.times; h.times > 1 {
			if own := find(clients, x.source); own != nil {
				h.timesOwn = min(h.times, x.atLeast()/(farAbove*c.baseline.peak(&own.volume, c.seconds)))
			}
			s.heavy = append(s.heavy, h)
		}
		if h.timesOwn <= 1 {
			light = append(light, x)
		}
	}
	if w.cautious && !slices.Contains(w.bySource, s.match) && s.looksLikeCustomers(light, clients, c.baseline.brief()) {
		s.heavy = nil
		return senders
	}
	return light
}

// blame puts the excess down to the heavy senders first, and the rest evenly to the light.
func (s *service) blame(light []sender) {
	for _, h := range s.heavy {
		if h.timesOwn > 1 {
			s.attack = append(s.attack, h.sender)
		}
	}
	heavy, sum := total(s.attack).packets, total(light).packets
	s.excess = max(s.excess, heavy)
	share := min(1, ratio(s.excess-heavy, sum))
	if s.attackers = len(s.attack); share >= 1-1.0/leastRatio {
		s.attackers += len(light)
	}
	if share == 0 {
		return
	}
	for i := range light {
		light[i].scale(share)
	}
	s.attack = summed(append(s.attack, light...))
	if s.unused || share < 1-1.0/leastRatio {
		return
	}
	list := holdout.List{Sample: true}
	for _, x := range light {
		list.Sources.AddPrefix(x.source.prefix(host), 1)
	}
	s.scattered = s.findCrowds(light) < share*sum/2 && holdout.Scattered(list)
}

// findCrowds lists the prefixes that hold far more light senders than chance would
// put there, the narrowest first, and returns their packets.
func (s *service) findCrowds(light []sender) (packets float64) {
	all := float64(len(light))
	for _, g := range []grain{network, {20, 40}, provider} {
		var rest []sender
		least := crowd + 8*all/float64(int(1)<<g.v4)
		for run := range byPrefix(light, g) {
			if float64(len(run)) < least {
				rest = append(rest, run...)
				continue
			}
			spread(&s.crowds, run, g, 1)
			packets += total(run).packets
		}
		light = rest
	}
	return packets
}
