package datagram

import (
	"encoding/binary"
	"math"

	"github.com/netsampler/goflow2/v2/decoders/netflow"
)

// A role is what a field is used for.
type role uint8

const (
	noRole role = iota

	// These are kept as bytes.
	sourceIPv4
	destinationIPv4
	sourceIPv6
	destinationIPv6
	frameSection
	ipSection

	// The rest are numbers.
	ipVersion
	protocol
	sourcePort
	destinationPort
	tcpSourcePort
	tcpDestinationPort
	udpSourcePort
	udpDestinationPort
	tcpFlags
	reverseFlags
	fragmentOffset
	frameSize

	packets
	octets
	postPackets
	postOctets
	layer2Octets
	totalPackets
	totalOctets
	reversePackets
	reverseOctets
	reverseTotalPackets
	reverseTotalOctets
	initiatorPackets
	initiatorOctets
	responderPackets
	responderOctets
	droppedPackets
	droppedOctets

	forwardingStatus
	firewallEvent
	direction
	inputInterface
	outputInterface

	// Each end follows its start.
	startUptime
	endUptime
	startSeconds
	endSeconds
	startMilliseconds
	endMilliseconds
	startNTP
	endNTP
	startDelta
	endDelta
	durationMilliseconds
	durationMicroseconds

	samplerID
	templateID
	samplingInterval
	samplerInterval
	packetInterval
	packetSpace
	samplingSize
	samplingPopulation
	samplingProbability

	roleCount
	firstNumber = ipVersion
)

// roles is a set of roles. The constant does not compile if there are too many.
type roles uint64

const _ roles = 1 << (roleCount - 1)

func (set roles) contains(r role) bool { return set&(1<<r) != 0 }

// reverseEnterprise marks the fields of a flow's other direction (RFC 5103).
const reverseEnterprise = 29305

// fieldRoles is by IANA's numbers, which NetFlow 9 shares.
var fieldRoles = map[uint16]role{
	8: sourceIPv4, 12: destinationIPv4, 27: sourceIPv6, 28: destinationIPv6, 60: ipVersion,
	315: frameSection, 104: frameSection, 313: ipSection, 312: frameSize, 103: frameSize,
	4: protocol, 7: sourcePort, 11: destinationPort, 6: tcpFlags, 88: fragmentOffset,
	182: tcpSourcePort, 183: tcpDestinationPort, 180: udpSourcePort, 181: udpDestinationPort,
	2: packets, 1: octets, 24: postPackets, 23: postOctets, 352: layer2Octets, 86: totalPackets, 85: totalOctets,
	298: initiatorPackets, 231: initiatorOctets, 299: responderPackets, 232: responderOctets, 133: droppedPackets, 132: droppedOctets,
	89: forwardingStatus, 233: firewallEvent, 61: direction, 10: inputInterface, 14: outputInterface,
	22: startUptime, 21: endUptime, 150: startSeconds, 151: endSeconds, 152: startMilliseconds, 153: endMilliseconds,
	154: startNTP, 155: endNTP, 156: startNTP, 157: endNTP, 158: startDelta, 159: endDelta,
	161: durationMilliseconds, 162: durationMicroseconds,
	48: samplerID, 302: samplerID, 145: templateID, 34: samplingInterval, 50: samplerInterval,
	305: packetInterval, 306: packetSpace, 309: samplingSize, 310: samplingPopulation, 311: samplingProbability,
}

var reverseRoles = map[uint16]role{2: reversePackets, 1: reverseOctets, 86: reverseTotalPackets, 85: reverseTotalOctets, 6: reverseFlags}

// roleOf returns noRole for a field that is not used, or whose length is not one of its type's.
func roleOf(field netflow.Field) role {
	var r role
	if !field.PenProvided {
		r = fieldRoles[field.Type]
	} else if field.Pen == reverseEnterprise {
		r = reverseRoles[field.Type]
	}
	fits := field.Length >= 1 && field.Length <= 8 || field.Length == variableLength
	switch r {
	case sourceIPv4, destinationIPv4:
		fits = field.Length == 4
	case sourceIPv6, destinationIPv6:
		fits = field.Length == 16
	case frameSection, ipSection:
		fits = field.Length > 0
	case samplingProbability:
		fits = field.Length == 4 || field.Length == 8
	}
	if !fits {
		return noRole
	}
	return r
}

// values are the fields of one record. Those that it does not have are zero.
type values struct {
	has    roles
	bytes  [firstNumber][]byte
	number [roleCount]uint64
}

func (v *values) set(r role, field []byte) {
	switch {
	case r < firstNumber:
		v.bytes[r] = field
	case len(field) == 8:
		v.number[r] = binary.BigEndian.Uint64(field)
	case r == samplingProbability:
		v.number[r] = math.Float64bits(float64(math.Float32frombits(uint32At(field, 0))))
	case len(field) == 4:
		v.number[r] = uint64(uint32At(field, 0))
	default:
		var n uint64
		for _, b := range field {
			n = n<<8 | uint64(b)
		}
		v.number[r] = n
	}
}
