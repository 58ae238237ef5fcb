package openconfig

import (
	"context"
	"slices"
	"strconv"
	"strings"
)

const (
	hiddenBindings = "the device shows through OpenConfig only what was configured through it, and not what its command line has bound"
	hiddenNote     = "the device shows only what was configured through OpenConfig, so BGP neighbours from its command line are not protected"

	legacyOrigin    = "openconfig-legacy"
	legacyAttribute = ` xmlns:xr-md="http://cisco.com/ns/yang/cisco-xr-metadata" xr-md:mode="legacy"`
	installModule   = "Cisco-IOS-XR-install-oper"
)

// sight is how much of a device's configuration can be read.
type sight int

const (
	undecided sight = iota
	// plainSight and legacySight show all of it, the latter only on request.
	plainSight
	legacySight
	// partialSight shows only what came through OpenConfig.
	partialSight
)

// lookout is what a transport does to find the sight. A refusal is no data.
type lookout interface {
	// interfaces returns the parent of their configuration.
	interfaces(ctx context.Context, legacy bool) (*node, error)
	release(ctx context.Context) (string, error)
}

// findSight trusts the legacy view only if it shows more than the plain one: a
// release without it may ignore the request, or answer that there is no data.
func (p platform) findSight(ctx context.Context, l lookout) (sight, error) {
	switch {
	case p.HidesNative:
		return partialSight, nil
	case !p.LegacyView:
		return plainSight, nil
	}
	plain, err := l.interfaces(ctx, false)
	if err != nil {
		return undecided, err
	}
	legacy, err := l.interfaces(ctx, true)
	if err != nil || legacy.size() > plain.size() && hasInterfaces(legacy) {
		return legacySight, err
	}
	release, err := l.release(ctx)
	if isBefore(release, 7, 10, 1) && hasInterfaces(plain) {
		return plainSight, err
	}
	return partialSight, err
}

func hasInterfaces(root *node) bool {
	for range root.each("interfaces", "interface") {
		return true
	}
	return false
}

// size counts the nodes below n.
func (n *node) size() (count int) {
	if n != nil {
		for child := n.first; child != nil; child = child.next {
			count += 1 + child.size()
		}
	}
	return count
}

// find returns the text of a leaf of that name at any depth, or "".
func (n *node) find(name string) string {
	for child := n.first; child != nil; child = child.next {
		if identity(child.name) == name {
			return child.text
		}
		if text := child.find(name); text != "" {
			return text
		}
	}
	return ""
}

// isBefore reports whether a release such as "7.9.21" is known and older than numbers.
func isBefore(release string, numbers ...int) bool {
	var own []int
	for word := range strings.FieldsFuncSeq(release, func(r rune) bool { return r < '0' || r > '9' }) {
		number, _ := strconv.Atoi(word) // One that is too large reads as the largest.
		own = append(own, number)
	}
	return len(own) > 1 && slices.Compare(own, numbers) < 0
}
