package address

import (
	"iter"
	"net/netip"
)

// Mentions yields the hosts that stand anywhere in text, with their offsets. They
// are for showing to the user: nothing says what they are.
func Mentions(text string) iter.Seq2[int, netip.Addr] {
	return func(yield func(int, netip.Addr) bool) {
		for at := 0; at < len(text); at++ {
			if !isHex(text[at]) || at > 0 && (isWordByte(text[at-1]) || text[at-1] == '.') {
				continue
			}
			addr, length := leadingIPv4(text[at:])
			if length == 0 {
				for at+length < len(text) && length < longest && (isHex(text[at+length]) || text[at+length] == ':') {
					length++
				}
				addr, _ = parseAddr(text[at : at+length])
			}
			if addr.IsValid() && (at+length == len(text) || !isWordByte(text[at+length])) {
				if !yield(at, addr.Unmap()) {
					return
				}
				at += length
			}
		}
	}
}

// Mentioned reports whether a host stands anywhere in text.
func Mentioned(text string) bool {
	for range Mentions(text) {
		return true
	}
	return false
}

// IsWhole reports whether text[start:end] is not cut out of a longer address or number.
func IsWhole(text string, start, end int) bool {
	return start == end || (start == 0 || !isHex(text[start]) || !isHex(text[start-1]) && (text[start-1] != '.' || start < 2 || !isHex(text[start-2]))) &&
		(end == len(text) || !isHex(text[end-1]) || !isHex(text[end]))
}

func isHex(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' < 6 }

func isWordByte(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' < 26 }
