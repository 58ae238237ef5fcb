package chassis

import "slices"

// Ingress is a way into a device: a physical port, and a VLAN on it.
type Ingress struct {
	Port string
	// VLAN is zero on a routed port, but for its tagged subinterfaces or units.
	VLAN int
	// Untagged is set where packets with no tag belong.
	Untagged bool
	// Path names the interfaces that such a packet passes, in order: the port, its
	// bundle, and the subinterface, unit or VLAN interface that routes it.
	Path []string
}

// NewIngress leaves the empty and the repeated names out of the path.
func NewIngress(vlan int, untagged bool, path ...string) Ingress {
	path = slices.Compact(slices.DeleteFunc(path, func(name string) bool { return name == "" }))
	return Ingress{Port: path[0], VLAN: vlan, Untagged: untagged, Path: path}
}

// Last returns the interface at the end of the path.
func (in Ingress) Last() string { return in.Path[len(in.Path)-1] }
