package address

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// Window is how many bytes [LeadingIPv4] may look at.
const Window = 32

func parseIPv4(text string) (netip.Addr, bool) {
	addr, n := leadingIPv4(text)
	return addr, n > 0 && n == len(text)
}

func leadingIPv4(text string) (addr netip.Addr, length int) {
	if len(text) < len("1.1.1.1") || text[0]-'0' > 9 {
		return addr, 0
	}
	var window [Window]byte
	copy(window[:16], text)
	raw, length := LeadingIPv4(&window)
	if length == 0 {
		return addr, 0
	}
	return netip.AddrFrom4([4]byte{byte(raw >> 24), byte(raw >> 16), byte(raw >> 8), byte(raw)}), length
}

// LeadingIPv4 returns the address that starts the line and its length, or length 0.
// It works on whole words, with no branch on an octet's width, which no
// processor could predict. Zero-padded octets are decimal, as feeds mean them.
func LeadingIPv4(line *[Window]byte) (addr uint32, length int) {
	// Each bit marks a byte that is not a digit. The high bits stop the search.
	stops := notDigits(line[:8]) | notDigits(line[8:16])<<8 | 0xf0000
	endA := uint(bits.TrailingZeros64(stops))
	stops &= stops - 1
	endB := uint(bits.TrailingZeros64(stops))
	stops &= stops - 1
	endC := uint(bits.TrailingZeros64(stops))
	stops &= stops - 1
	endD := uint(bits.TrailingZeros64(stops))

	wa, wb, wc, wd := endA, endB-endA-1, endC-endB-1, endD-endC-1
	if wa-1 > 2 || wb-1 > 2 || wc-1 > 2 || wd-1 > 2 || line[endA%Window] != '.' || line[endB%Window] != '.' || line[endC%Window] != '.' {
		return 0, 0
	}
	ca := values(digits(line, endB+1, wc) | digits(line, 0, wa)<<32)
	db := values(digits(line, endC+1, wd) | digits(line, endA+1, wb)<<32)
	if (ca|db)&0x0000ff000000ff00 != 0 {
		return 0, 0
	}
	halves := ca<<8 | db
	return uint32(halves | halves>>16), int(endD)
}

// notDigits returns a bit for each of eight bytes. A byte outside ASCII may
// also mark the next, which is past the address anyway.
func notDigits(text []byte) uint64 {
	word := binary.LittleEndian.Uint64(text) ^ 0x3030303030303030
	return (word + 0x7676767676767676 | word) & 0x8080808080808080 * 0x0002040810204081 >> 56
}

// digits returns an octet as four digit values, with zeros in front.
func digits(line *[Window]byte, start, width uint) uint64 {
	return uint64(binary.LittleEndian.Uint32(line[start%16:]) & 0x0f0f0f0f << (-8 * int(width) & 31))
}

// values turns two sets of four digits into two numbers of 32 bits.
func values(digits uint64) uint64 {
	pairs := (digits*10 + digits>>8) & 0x00ff00ff00ff00ff
	return (pairs*100 + pairs>>16) & 0x0000ffff0000ffff
}
