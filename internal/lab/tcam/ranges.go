package tcam

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/aclpush/aclpush/internal/lab/packet"
)

// portPair is a rule's source and destination ports.
type portPair [2]packet.Ports

// CountPorts notes that n more entries, or with n below zero fewer, have each
// combination of these ports. A side with none has any port.
func (f *Footprint) CountPorts(source, destination []packet.Ports, n int) {
	orAny := func(ranges []packet.Ports) []packet.Ports {
		if len(ranges) == 0 {
			return []packet.Ports{{High: math.MaxUint16}}
		}
		return ranges
	}
	for _, from := range orAny(source) {
		for _, to := range orAny(destination) {
			if blocks(from)*blocks(to) == 1 {
				continue
			}
			if f.ranged == nil {
				f.ranged = map[portPair]int{}
			}
			pair := portPair{from, to}
			if f.ranged[pair] += n; f.ranged[pair] == 0 {
				delete(f.ranged, pair)
			}
		}
	}
}

// Expansion returns the further entries that port ranges take. A range is matched
// by a register while one is free, lowest ports first, and else spelt as blocks.
func (f *Footprint) Expansion(registers int) (further int) {
	var held [2][]packet.Ports
	for _, pair := range slices.SortedFunc(maps.Keys(f.ranged), comparePairs) {
		entries := 1
		for side, ports := range pair {
			switch {
			case blocks(ports) == 1 || slices.Contains(held[side], ports):
			case len(held[0])+len(held[1]) < registers:
				held[side] = append(held[side], ports)
			default:
				entries *= blocks(ports)
			}
		}
		further += f.ranged[pair] * (entries - 1)
	}
	return further
}

func comparePairs(a, b portPair) int {
	return slices.CompareFunc(a[:], b[:], func(a, b packet.Ports) int {
		return cmp.Or(cmp.Compare(a.Low, b.Low), cmp.Compare(a.High, b.High))
	})
}

// blocks counts the pairs of value and mask that a range needs.
func blocks(r packet.Ports) (count int) {
	// Each round takes the odd port at either end, and halves the rest.
	for low, end := int(r.Low), int(r.High)+1; low < end; low, end = (low+1)/2, end/2 {
		count += low%2 + end%2
	}
	return max(count, 1)
}
