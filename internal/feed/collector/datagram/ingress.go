package datagram

import "time"

// mostInterfaces is more than a router watches. Beyond it, what leaves may count twice.
const mostInterfaces = 1024

// ingress is where an exporter has lately watched packets come in.
type ingress struct {
	last        time.Time
	byInterface map[uint32]time.Time
}

// repeats notes a record's direction, and reports whether it is of leaving packets
// that were also seen coming in. A probe has no two interfaces, and its direction says
// nothing: softflowd's is only which address is the lower.
func (in *ingress) repeats(now time.Time, isLeaving bool, input, output uint32) bool {
	if !isLeaving {
		if in.last = now; in.byInterface == nil {
			in.byInterface = map[uint32]time.Time{}
		}
		if _, known := in.byInterface[input]; known || len(in.byInterface) < mostInterfaces {
			in.byInterface[input] = now
		}
		return false
	}
	if input == 0 {
		return output != 0 && now.Sub(in.last) <= lately
	}
	return input != output && now.Sub(in.byInterface[input]) <= lately
}
