package testenv

import (
	"net/netip"

	"github.com/aclpush/aclpush/models"
)

// Overlaps reports whether any address of s lies in p. It scans the list.
func Overlaps(s models.Sources, p netip.Prefix) bool {
	first, last := p.Masked().Addr(), models.LastAddr(p)
	for span := range s.All() {
		if span.First.Compare(last) <= 0 && first.Compare(span.Last) <= 0 {
			return true
		}
	}
	return false
}
