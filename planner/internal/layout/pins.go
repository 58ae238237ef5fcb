package layout

import (
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// PinsForRelief returns the pins that cut good prefixes down to the shortest
// filter that the guards allow. A tree does so for bad prefixes only, but to
// relieve a link, good traffic may have to go too.
func PinsForRelief(in tree.Input) []netip.Prefix {
	// A /3 of IPv6 has two million /24s, all alike and each of little help.
	const mostPins = 4096
	var pins []netip.Prefix
	var pin func(tree.Block, models.Family, uint8)
	pin = func(block tree.Block, family models.Family, shortest uint8) {
		if len(pins) == mostPins {
			return
		}
		if block.Bits == shortest {
			addr := block.Prefix(family).Addr()
			pins = append(pins, netip.PrefixFrom(addr, addr.BitLen()))
			return
		}
		pin(block.Half(0), family, shortest)
		pin(block.Half(1), family, shortest)
	}
	if in.NoGuards || in.Wide {
		return nil
	}
	wide := models.Sources{V6: in.Good.V6}
	for _, span := range in.Good.V4 {
		if span.Last-span.First >= 1<<24 {
			wide.V4 = append(wide.V4, span)
		}
	}
	for span := range wide.All() {
		if !span.First.IsValid() || span.Last.Less(span.First) {
			continue // Building the tree reports it.
		}
		family, shortest := models.FamilyOf(span.First), uint8(8)
		if family == models.IPv6 {
			shortest = 24
		}
		for block := range tree.RangeOf(span).Blocks() {
			if block.Bits < shortest {
				pin(block, family, shortest)
			}
		}
	}
	return pins
}
