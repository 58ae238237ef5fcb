package capture

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// linkType is a LINKTYPE_ number of the capture formats.
type linkType uint16

const (
	linkNull       linkType = 0
	linkEthernet   linkType = 1
	linkPPP        linkType = 9
	linkRawBSD     linkType = 12
	linkRawOpenBSD linkType = 14
	linkPPPSerial  linkType = 50
	linkRaw        linkType = 101
	linkCiscoHDLC  linkType = 104
	linkLoop       linkType = 108
	linkCooked     linkType = 113
	linkPflog      linkType = 117
	linkIPv4       linkType = 228
	linkIPv6       linkType = 229
	linkCooked2    linkType = 276
)

const (
	etherIPv4 = 0x0800
	etherIPv6 = 0x86dd
	etherMPLS = 0x8847
	// cookedOutgoing is the packet type of what the capturing host sent.
	cookedOutgoing = 4
)

var (
	errLink   = errors.New("its link type is not read")
	errNotIP  = errors.New("not IP")
	errShort  = errors.New("it is cut off before its addresses; capture with -s 128 or more")
	errHeader = errors.New("its IP header is not valid")
)

func uint16At(data []byte, offset int) uint16 { return binary.BigEndian.Uint16(data[offset:]) }

// Layer is the header that a sampled packet starts with.
type Layer uint8

// The layers.
const (
	Ethernet Layer = iota
	PPP
	MPLS
	IP
)

// DecodeSample fills a record from the start of a packet that an exporter sampled,
// and whose whole length is given. It reports whether that is an IP packet.
func DecodeSample(record *traffic.Record, first Layer, start []byte, length uint32) bool {
	if first == MPLS {
		packet, err := skipTags(etherMPLS, start)
		return err == nil && decodeIP(record, packet, len(start)-len(packet), length) == nil
	}
	link := [...]linkType{Ethernet: linkEthernet, PPP: linkPPP, IP: linkRaw}[first]
	return decode(record, link, start, length) == nil
}

// decode fills a record from the start of a frame.
func decode(record *traffic.Record, link linkType, frame []byte, original uint32) error {
	packet, err := skipLink(record, link, frame)
	if err != nil {
		return err
	}
	return decodeIP(record, packet, len(frame)-len(packet), original)
}

func decodeIP(record *traffic.Record, packet []byte, linkLength int, original uint32) error {
	// A header says that its length is 0 where the network card joins or splits segments.
	record.Bytes = max(float64(original)-float64(linkLength), 0)
	switch {
	case len(packet) < 20:
		return errShort
	case packet[0]>>4 == 4:
		return decodeIPv4(record, packet)
	case packet[0]>>4 == 6:
		return decodeIPv6(record, packet)
	}
	return errHeader
}

// skipLink returns the IP packet in a frame.
func skipLink(record *traffic.Record, link linkType, frame []byte) ([]byte, error) {
	typeAt, length := -1, 0
	switch link {
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
	case linkNull, linkLoop:
		length = 4
	case linkPPP, linkPPPSerial:
		if len(frame) > 2 && frame[0] == 0xff {
			frame = frame[2:]
		}
		return skipPPP(frame)
	case linkEthernet:
		typeAt, length = 12, 14
	case linkCiscoHDLC:
		typeAt, length = 2, 4
	case linkCooked:
		typeAt, length = 14, 16
	case linkCooked2:
		typeAt, length = 0, 20
	case linkPflog:
		if length = 4; len(frame) > 0 {
			length = max(int(frame[0])+3, 4) &^ 3
		}
	default:
		return nil, errLink
	}
	if len(frame) < length {
		return nil, errShort
	}
	switch {
	case link == linkCooked && frame[1] == cookedOutgoing, link == linkCooked2 && frame[10] == cookedOutgoing:
		record.Verdict = traffic.Outbound
	case link == linkPflog && frame[2] == 0:
		record.Verdict = traffic.Accepted
	case link == linkPflog && frame[2] == 1:
		record.Verdict = traffic.Denied
	}
	if typeAt < 0 {
		return frame[length:], nil
	}
	return skipTags(uint16At(frame, typeAt), frame[length:])
}

// skipTags passes VLAN tags, MPLS labels and PPPoE.
func skipTags(etherType uint16, rest []byte) ([]byte, error) {
	for ; len(rest) >= 6; rest = rest[4:] {
		switch etherType {
		case etherIPv4, etherIPv6:
			return rest, nil
		case 0x8100, 0x88a8, 0x9100:
			etherType = uint16At(rest, 2)
		case etherMPLS:
			if isLast, version := rest[2]&1 == 1, rest[4]>>4; isLast && version != 4 && version != 6 {
				return nil, errNotIP
			} else if isLast {
				return rest[4:], nil
			}
		case 0x8864:
			return skipPPP(rest[6:])
		default:
			return nil, errNotIP
		}
	}
	return nil, errShort
}

func skipPPP(frame []byte) ([]byte, error) {
	if len(frame) < 2 {
		return nil, errShort
	}
	if protocol := uint16At(frame, 0); protocol != 0x21 && protocol != 0x57 {
		return nil, errNotIP
	}
	return frame[2:], nil
}

func decodeIPv4(record *traffic.Record, packet []byte) error {
	headerLength := int(packet[0]&15) * 4
	if headerLength < 20 {
		return errHeader
	}
	record.Source, record.Destination = netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
	if length := uint16At(packet, 2); length > 0 {
		record.Bytes = float64(length)
	}
	record.Fragment = uint16At(packet, 6)&0x1fff != 0
	decodeTransport(record, packet[9], packet[min(headerLength, len(packet)):])
	return nil
}

func decodeIPv6(record *traffic.Record, packet []byte) error {
	const hopByHop, routing, fragment, destinationOptions = 0, 43, 44, 60
	if len(packet) < 40 {
		return errShort
	}
	record.Source, record.Destination = netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:]))
	// Read as IPv4, a mapped address would let a sender accuse any host.
	if record.Source.Is4In6() || record.Destination.Is4In6() {
		return errHeader
	}
	if length := uint16At(packet, 4); length > 0 {
		record.Bytes = 40 + float64(length)
	}
	next, rest := packet[6], packet[40:]
	for !record.Fragment && (next == hopByHop || next == routing || next == fragment || next == destinationOptions) {
		if len(rest) < 8 {
			return nil // Cut off before its protocol.
		}
		length := 8 + 8*int(rest[1])
		if next == fragment {
			length, record.Fragment = 8, uint16At(rest, 2)>>3 != 0
		}
		next, rest = rest[0], rest[min(length, len(rest)):]
	}
	decodeTransport(record, next, rest)
	return nil
}

// decodeTransport does not look into tunnels, or at the packet that an ICMP error
// quotes: a filter sees only the outer header.
func decodeTransport(record *traffic.Record, protocol byte, segment []byte) {
	record.Protocol = models.Protocol(protocol)
	record.Has |= traffic.HasProtocol
	if record.Fragment || len(segment) < 4 || !traffic.CarriesPorts(record.Protocol) {
		return
	}
	record.SourcePort, record.DestinationPort = uint16At(segment, 0), uint16At(segment, 2)
	record.Has |= traffic.HasPorts
	if record.Protocol == models.TCP && len(segment) > 13 {
		record.Flags = models.TCPFlags(segment[13])
		record.Has |= traffic.HasFlags
	}
}
