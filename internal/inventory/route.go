package inventory

import "strings"

// Via names the device's jump hosts, in order. Behind different ones, two devices
// may have one address.
func (d *Device) Via() string {
	hops := make([]string, len(d.jumps))
	for i, jump := range d.jumps {
		hops[i] = jump.address()
	}
	return strings.Join(hops, " ")
}
