package flowgen

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

// Pack joins values in network byte order. An int takes two bytes, as most of a
// template's numbers do, and a string is an IP address.
func Pack(values ...any) (data []byte) {
	for _, value := range values {
		switch value := value.(type) {
		case uint8:
			data = append(data, value)
		case int:
			data = binary.BigEndian.AppendUint16(data, uint16(value))
		case uint16:
			data = binary.BigEndian.AppendUint16(data, value)
		case uint32:
			data = binary.BigEndian.AppendUint32(data, value)
		case uint64:
			data = binary.BigEndian.AppendUint64(data, value)
		case []byte:
			data = append(data, value...)
		case netip.Addr:
			data = append(data, value.AsSlice()...)
		case string:
			data = append(data, netip.MustParseAddr(value).AsSlice()...)
		default:
			panic(fmt.Sprintf("flowgen cannot pack a %T", value))
		}
	}
	return data
}

// Set returns a set of NetFlow 9 or IPFIX, without padding.
func Set(id int, values ...any) []byte {
	body := Pack(values...)
	return Pack(id, 4+len(body), body)
}

// NetFlow9 returns a datagram of sets. Its count of records, which collectors cannot rely on, is 0.
func NetFlow9(sequence, domain uint32, sets ...any) []byte {
	return Pack(9, 0, uint64(0), sequence, domain, Pack(sets...))
}

// IPFIX returns a message of sets.
func IPFIX(sequence, domain uint32, sets ...any) []byte {
	body := Pack(sets...)
	return Pack(10, 16+len(body), uint32(0), sequence, domain, body)
}

// Structure returns a sample or a record of sFlow, padded to four bytes.
func Structure(format uint32, values ...any) []byte {
	body := Pack(values...)
	body = append(body, make([]byte, -len(body)&3)...)
	return Pack(format, uint32(len(body)), body)
}

// SFlow returns a datagram of samples.
func SFlow(sequence, subAgent uint32, samples ...any) []byte {
	return Pack(uint32(5), uint32(1), "192.0.2.1", subAgent, sequence, uint32(0), uint32(len(samples)), Pack(samples...))
}
