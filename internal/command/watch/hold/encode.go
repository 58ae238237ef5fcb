package hold

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"math/bits"
)

// A stored source is a byte of these flags, with its kind in the lowest two bits,
// and then varints. Addresses are XORed with their neighbour, which leaves few bits.
const (
	kindMask   = 3
	flagListed = 1 << (iota + 1)
	flagFading
	flagRange
	flagHigh
	flagWeight
)

// MarshalText returns the set in its stored form: a few bytes for each source and
// a checksum, in base 64.
func (s *Set) MarshalText() ([]byte, error) {
	var data []byte
	var previous source
	for _, held := range s.sources {
		at, flags := len(data), byte(held.kind)
		data = binary.AppendUvarint(append(data, 0), held.first.lo^previous.first.lo)
		if held.first.hi != previous.first.hi {
			data, flags = binary.AppendUvarint(data, held.first.hi^previous.first.hi), flags|flagHigh
		}
		if held.last != held.first {
			data, flags = binary.AppendUvarint(data, held.last.hi^held.first.hi), flags|flagRange
			data = binary.AppendUvarint(data, held.last.lo^held.first.lo)
		}
		if held.weight != previous.weight {
			// Round numbers end in zero bytes.
			data, flags = binary.AppendUvarint(data, bits.ReverseBytes64(math.Float64bits(held.weight))), flags|flagWeight
		}
		if held.timed() {
			data = binary.AppendUvarint(data, uint64(held.since))
		}
		if held.listed {
			flags |= flagListed
		}
		if held.fading {
			flags |= flagFading
		}
		data[at], previous = flags, held
	}
	return base64.StdEncoding.AppendEncode(nil, binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))), nil
}

var errDamaged = errors.New("the held sources do not match their checksum")

// UnmarshalText reads the form of [Set.MarshalText].
func (s *Set) UnmarshalText(text []byte) error {
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	end := len(data) - crc32.Size
	if err != nil || end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return errDamaged
	}
	data = data[:end]
	next := func() uint64 {
		value, size := binary.Uvarint(data)
		if size <= 0 {
			err, size = errDamaged, len(data)
		}
		data = data[size:]
		return value
	}
	var sources []source
	var previous source
	for len(data) > 0 {
		flags := data[0]
		data = data[1:]
		held := source{first: previous.first, weight: previous.weight, kind: kind(flags & kindMask), listed: flags&flagListed != 0, fading: flags&flagFading != 0}
		held.first.lo ^= next()
		if flags&flagHigh != 0 {
			held.first.hi ^= next()
		}
		if held.last = held.first; flags&flagRange != 0 {
			held.last.hi ^= next()
			held.last.lo ^= next()
		}
		if flags&flagWeight != 0 {
			held.weight = math.Float64frombits(bits.ReverseBytes64(next()))
		}
		if held.timed() {
			held.since = Time(next())
		}
		sources, previous = append(sources, held), held
	}
	s.sources = sources
	return err
}
