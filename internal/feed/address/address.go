// Package address reads one address, prefix or range as people and programs
// write it. A token is read whole or not at all: no part of a broken one is
// ever taken for an address.
package address

import (
	"errors"
	"math/bits"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// The errors are fixed values because most cells of a table are tried and fail.
var (
	errSyntax   = errors.New("not an address, prefix or range")
	errLength   = errors.New("not a valid prefix length or netmask")
	errBackward = errors.New("the range ends before it starts")
	errFamilies = errors.New("the range mixes IPv4 and IPv6")
)

// longest bounds the work spent on a cell of free text.
const longest = 160

// Parse returns the unweighted span that text stands for.
func Parse(text string) (models.Span, error) {
	if addr, ok := parseIPv4(text); ok {
		return between(addr, addr)
	}
	if len(text) > longest || !strings.ContainsAny(text, "0123456789:") {
		return models.Span{}, errSyntax
	}
	text = tidy(text)
	if addr, ok := parseHost(text); ok {
		return between(addr, addr)
	}
	// Proxy lists name a service. A URL with a path names something on a host.
	if scheme, host, _ := strings.Cut(text, "://"); slices.Contains([]string{"socks4", "socks5", "http", "https", "tcp", "udp"}, scheme) {
		if addr, ok := parseHost(host); ok {
			return between(addr, addr)
		}
	}
	if base, length, found := strings.Cut(text, "/"); found {
		return WithLength(strings.TrimSpace(base), strings.TrimSpace(length))
	}
	if first, last, found := strings.Cut(text, "-"); found {
		return parseRange(strings.TrimSpace(first), strings.TrimSpace(last))
	}
	if base, mask, found := strings.Cut(text, " "); found && IsMask(strings.TrimSpace(mask)) {
		return WithLength(base, strings.TrimSpace(mask))
	}
	return parseStars(text)
}

// Valid reports whether [Parse] accepts text.
func Valid(text string) bool {
	_, err := Parse(text)
	return err == nil
}

// Range returns the span from one single address to another.
func Range(first, last string) (models.Span, error) {
	from, err := Parse(first)
	if err != nil {
		return from, err
	}
	to, err := Parse(last)
	if err != nil {
		return to, err
	}
	if from.First != from.Last || to.First != to.Last {
		return models.Span{}, errSyntax
	}
	return between(from.First, to.First)
}

// WithLength returns the prefix of base with a length, a netmask or a wildcard
// mask. Host bits that are set in base are dropped.
func WithLength(base, length string) (models.Span, error) {
	addr, ok := parseAddr(strings.TrimSuffix(strings.TrimPrefix(base, "["), "]"))
	if !ok {
		return models.Span{}, errSyntax
	}
	n, ok := decimal(length, 3)
	if !ok && addr.Is4() {
		n, ok = maskLength(length)
		if ok && n == 0 && !addr.IsUnspecified() {
			n = 32 // After a host, 0.0.0.0 is the wildcard mask of an ACL.
		}
	}
	if addr.Is4In6() {
		addr, n = addr.Unmap(), n-96
	}
	if !ok || n < 0 || n > addr.BitLen() {
		return models.Span{}, errLength
	}
	prefix := netip.PrefixFrom(addr, n).Masked()
	return between(prefix.Addr(), models.LastAddr(prefix))
}

// IsMask reports whether text is a netmask or a wildcard mask that cannot be
// meant as a host: it lies in 0.0.0.0/8 or 255.0.0.0/8.
func IsMask(text string) bool {
	addr, ok := parseIPv4(text)
	if !ok || addr.As4()[0] != 0 && addr.As4()[0] != 255 {
		return false
	}
	_, ok = maskLength(text)
	return ok
}

func maskLength(text string) (int, bool) {
	addr, ok := parseIPv4(text)
	if !ok {
		return 0, false
	}
	raw := addr.As4()
	mask := uint32(raw[0])<<24 | uint32(raw[1])<<16 | uint32(raw[2])<<8 | uint32(raw[3])
	if ones := bits.LeadingZeros32(^mask); mask<<ones == 0 {
		return ones, true
	}
	zeros := bits.LeadingZeros32(mask)
	return zeros, ^mask<<zeros == 0
}

func between(first, last netip.Addr) (models.Span, error) {
	first, last = first.Unmap(), last.Unmap()
	switch {
	case first.Is4() != last.Is4():
		return models.Span{}, errFamilies
	case last.Less(first):
		return models.Span{}, errBackward
	}
	return models.Span{First: first, Last: last, Weight: models.Unweighted}, nil
}

// parseRange also takes the short form 192.0.2.10-20.
func parseRange(first, last string) (models.Span, error) {
	from, ok := parseAddr(first)
	if !ok {
		return models.Span{}, errSyntax
	}
	if octet, ok := decimal(last, 3); ok && octet <= 255 && from.Is4() {
		raw := from.As4()
		raw[3] = byte(octet)
		return between(from, netip.AddrFrom4(raw))
	}
	to, ok := parseAddr(last)
	if !ok {
		return models.Span{}, errSyntax
	}
	return between(from, to)
}

// parseStars reads 192.0.2.* and 198.51.*.*.
func parseStars(text string) (models.Span, error) {
	fixed := text
	for strings.HasSuffix(fixed, ".*") {
		fixed = fixed[:len(fixed)-2]
	}
	stars := (len(text) - len(fixed)) / 2
	first, ok := parseIPv4(fixed + strings.Repeat(".0", stars))
	if !ok {
		return models.Span{}, errSyntax
	}
	return between(first, models.LastAddr(netip.PrefixFrom(first, 32-8*stars)))
}

// parseHost reads an address with an optional port.
func parseHost(text string) (netip.Addr, bool) {
	if inside, bracketed := strings.CutPrefix(text, "["); bracketed {
		host, rest, closed := strings.Cut(inside, "]")
		port, hasPort := strings.CutPrefix(rest, ":")
		if !closed || rest != "" && (!hasPort || !isPort(port)) {
			return netip.Addr{}, false
		}
		return parseAddr(host)
	}
	if host, port, _ := strings.Cut(text, ":"); isPort(port) {
		return parseIPv4(host)
	}
	return parseAddr(text)
}

func isPort(text string) bool {
	port, ok := decimal(text, 5)
	return ok && port <= 65535
}

func parseAddr(text string) (netip.Addr, bool) {
	if addr, ok := parseIPv4(text); ok {
		return addr, true
	}
	if !strings.Contains(text, "::") && strings.Count(text, ":") < 6 {
		return netip.Addr{}, false
	}
	addr, err := netip.ParseAddr(text)
	if zone := addr.Zone(); err != nil || strings.ContainsAny(zone, "/ \t,;") {
		return netip.Addr{}, false
	}
	return addr.WithZone(""), true
}

func decimal(text string, maxDigits int) (int, bool) {
	if text == "" || len(text) > maxDigits {
		return 0, false
	}
	value := 0
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return 0, false
		}
		value = value*10 + int(text[i]-'0')
	}
	return value, true
}
