package mixed

import "github.com/aclpush/aclpush/models"

// kind is what a filter can tell of a packet besides its protocol and ports. The
// values are stored.
type kind uint8

const (
	// plain has no flags, or those of several kinds, so no match on flags covers it.
	plain kind = iota
	syn
	synAck
	ack
	reset
	// stray is TCP that belongs to no connection: none of SYN, ACK and RST.
	stray
	fragment
	// sent is from the victim, and opened is TCP with which it began a connection.
	sent
	opened
	kinds
)

// flagsOf returns the condition that selects a kind of TCP packet. They are disjoint.
func flagsOf(k kind) (set, unset models.TCPFlags) {
	switch k {
	case syn:
		return models.SYN, models.ACK
	case synAck:
		return models.SYN | models.ACK, 0
	case ack:
		return models.ACK, models.SYN
	case reset:
		return models.RST, models.SYN | models.ACK
	case stray:
		return 0, models.SYN | models.ACK | models.RST
	}
	return 0, 0
}

// kindIn returns the kind that a match selects; plain if it takes all.
func kindIn(m models.Match) kind {
	for k := syn; k <= stray; k++ {
		if set, unset := flagsOf(k); set == m.FlagsSet && unset == m.FlagsClear {
			return k
		}
	}
	return plain
}

func hasPorts(p models.Protocol) bool { return p == models.TCP || p == models.UDP }

// kindOf reports false for what a victim sends even to attackers and scanners,
// which shows no use of the other host.
func kindOf(f *Flow) (k kind, ok bool) {
	h := f.Header
	has := func(flags models.TCPFlags) bool { return h.Protocol == models.TCP && h.Flags&flags != 0 }
	switch {
	case f.Outbound && has(models.SYN) && (!has(models.ACK) || has(models.PSH) && h.DestinationPort < h.SourcePort):
		return opened, true
	case f.Outbound:
		isRefusal := has(models.RST) && !has(models.SYN|models.PSH) || h.Protocol == models.ICMP || h.Protocol == models.ICMPv6
		return sent, !isRefusal && !h.LaterFragment
	// Exporters give a later fragment the ports 0.
	case h.Protocol != 0 && h.LaterFragment, f.Union && hasPorts(h.Protocol) && h.SourcePort == 0 && h.DestinationPort == 0:
		return fragment, true
	case h.Protocol != models.TCP, f.Union && h.Flags == 0:
		return plain, true
	case has(models.SYN) && has(models.ACK):
		// A client's flow has both flags too, but never in one packet.
		if has(models.PSH|models.FIN) || f.Union && f.Packets != 1 && h.SourcePort >= h.DestinationPort {
			return plain, true
		}
		return synAck, true
	case has(models.SYN):
		return syn, true
	case has(models.ACK):
		return ack, true
	case has(models.RST):
		return reset, true
	}
	return stray, true
}

func (k *key) isInbound() bool { return k.kind < sent }
func (k *key) hasPorts() bool  { return hasPorts(k.protocol) && k.kind != fragment }

// within reports whether all of a cell's packets arrive, and meet the match.
func (k *key) within(m models.Match) bool {
	if !k.isInbound() || k.kind == plain && m.FlagsSet|m.FlagsClear != 0 {
		return false
	}
	flags, _ := flagsOf(k.kind)
	return m.Matches(models.Header{
		Protocol: k.protocol, SourcePort: k.sourcePort, DestinationPort: k.destinationPort, Flags: flags, LaterFragment: k.kind == fragment,
	})
}
