// Package subnet divides prefixes and ranges into prefixes.
package subnet

import (
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Halves divides a masked prefix of more than one address.
func Halves(p netip.Prefix) (low, high netip.Prefix) {
	return netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(models.LastAddr(p), p.Bits()+1).Masked()
}

// AppendCover appends the fewest prefixes that hold exactly the span.
func AppendCover(cover []netip.Prefix, span models.Span) []netip.Prefix {
	for first := span.First; first.IsValid() && first.Compare(span.Last) <= 0; {
		prefix := netip.PrefixFrom(first, 0)
		for prefix != prefix.Masked() || models.LastAddr(prefix).Compare(span.Last) > 0 {
			prefix = netip.PrefixFrom(first, prefix.Bits()+1)
		}
		cover = append(cover, prefix)
		first = models.LastAddr(prefix).Next()
	}
	return cover
}

// Outermost sorts masked prefixes in place, and drops those that lie inside others.
func Outermost(all []netip.Prefix) (kept []netip.Prefix) {
	slices.SortFunc(all, netip.Prefix.Compare)
	for _, prefix := range all {
		if n := len(kept); n == 0 || !kept[n-1].Overlaps(prefix) {
			kept = append(kept, prefix)
		}
	}
	return kept
}
