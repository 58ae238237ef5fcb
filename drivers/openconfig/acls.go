package openconfig

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// setKey names an acl-set. Its kind is an identity without the module.
type setKey struct{ name, kind string }

const (
	kindIPv4 = "ACL_IPV4"
	kindIPv6 = "ACL_IPV6"
)

func keyOf(list models.List) setKey {
	if list.Family == models.IPv4 {
		return setKey{list.ACL, kindIPv4}
	}
	return setKey{list.ACL, kindIPv6}
}

// readKey copies the strings, which would otherwise keep the whole reply alive.
func readKey(item *node, nameLeaf string) (setKey, error) {
	key := setKey{strings.Clone(item.leaf(nameLeaf)), strings.Clone(identity(item.leaf("type")))}
	if key.name == "" || key.kind == "" {
		return key, fmt.Errorf("an %s lacks its name or type", item.name)
	}
	return key, nil
}

// families returns those that the set may filter. An unknown kind may filter both.
func (k setKey) families() []models.Family {
	switch {
	case k.kind == "ACL_L2" || k.kind == "ACL_MPLS":
		return nil
	case strings.HasPrefix(k.kind, kindIPv4):
		return []models.Family{models.IPv4}
	case strings.HasPrefix(k.kind, kindIPv6):
		return []models.Family{models.IPv6}
	}
	return []models.Family{models.IPv4, models.IPv6}
}

func (k setKey) plain() bool { return k.kind == kindIPv4 || k.kind == kindIPv6 }

// checkShape refuses data that is not the ACL model's. Looking up the expected
// names in it would find nothing, and that would read as a device without ACLs.
func checkShape(root *node) error {
	for _, level := range []struct{ path, members string }{
		{"acl", "acl-sets interfaces config state"},
		{"acl acl-sets", "acl-set"},
		{"acl acl-sets acl-set acl-entries", "acl-entry"},
		{"acl interfaces", "interface"},
		{"acl interfaces interface ingress-acl-sets", "ingress-acl-set"},
	} {
		members := strings.Fields(level.members)
		for n := range root.each(strings.Fields(level.path)...) {
			stray := n.text
			for child := n.first; child != nil && stray == ""; child = child.next {
				// Vendors may add to the model, but not stand in for it.
				name := identity(child.name)
				standsIn := name == n.name || slices.Contains(members, name)
				if !slices.Contains(members, child.name) && (name == child.name || standsIn) {
					stray = child.name
				}
			}
			if stray != "" {
				return fmt.Errorf("%s holds %q, which is not in the OpenConfig ACL model", n.name, printable.Excerpt(stray, 60))
			}
		}
	}
	for n := range root.each("vendor:acl") {
		return fmt.Errorf("%s is not in the OpenConfig namespace", identity(n.name))
	}
	return nil
}

// readSets returns the lines of each set that filters IP packets, by number.
func (p platform) readSets(root *node) (map[setKey][]models.Line, error) {
	sets := map[setKey][]models.Line{}
	for set := range root.each("acl", "acl-sets", "acl-set") {
		key, err := readKey(set, "name")
		if err != nil {
			return nil, err
		}
		if len(key.families()) == 0 {
			continue
		}
		if sets[key], err = p.readLines(sets[key], set, key); err != nil {
			return nil, fmt.Errorf("ACL %s: %w", printable.Excerpt(key.name, 80), err)
		}
	}
	for key, lines := range sets {
		// Nodes come last first, so this usually leaves nothing to sort.
		slices.Reverse(lines)
		slices.SortFunc(lines, func(a, b models.Line) int { return cmp.Compare(a.Sequence, b.Sequence) })
		for i := 1; i < len(lines); i++ {
			if lines[i].Sequence == lines[i-1].Sequence {
				return nil, fmt.Errorf("ACL %s has two entries numbered %d", printable.Excerpt(key.name, 80), lines[i].Sequence)
			}
		}
	}
	return sets, nil
}

func (p platform) readLines(lines []models.Line, set *node, key setKey) ([]models.Line, error) {
	count := 0
	for range set.each("acl-entries", "acl-entry") {
		count++
	}
	lines = slices.Grow(lines, count)
	family := key.families()[0]
	for item := range set.each("acl-entries", "acl-entry") {
		line, err := readLine(item, family)
		if err != nil {
			return nil, err
		}
		if !key.plain() || p.Matches.Lacks(line.Entry.Match, family) != 0 {
			line.Entry = models.Entry{}
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func findLine(lines []models.Line, sequence uint32) (int, bool) {
	return slices.BinarySearchFunc(lines, sequence, func(l models.Line, s uint32) int { return cmp.Compare(l.Sequence, s) })
}

// addCounters takes a line's count from its set or, where a device counts per
// interface, from the sum over those.
func addCounters(sets map[setKey][]models.Line, root *node) {
	for set := range root.each("acl", "acl-sets", "acl-set") {
		key, _ := readKey(set, "name")
		eachCounter(set, sets[key], func(line *models.Line, count uint64) { line.Matches = count })
	}
	sums := map[*models.Line]uint64{}
	for set := range root.each("acl", "interfaces", "interface", "ingress-acl-sets", "ingress-acl-set") {
		key, _ := readKey(set, "set-name")
		eachCounter(set, sets[key], func(line *models.Line, count uint64) { sums[line] += count })
	}
	for line, sum := range sums {
		line.Matches = max(line.Matches, sum)
	}
}

func eachCounter(set *node, lines []models.Line, visit func(*models.Line, uint64)) {
	for item := range set.each("acl-entries", "acl-entry") {
		// A counter is no reason to fail a read.
		count, _ := strconv.ParseUint(item.value("state", "matched-packets"), 10, 64)
		if count == 0 {
			continue
		}
		if sequence, err := sequenceOf(item); err == nil {
			if i, found := findLine(lines, sequence); found {
				visit(&lines[i], count)
			}
		}
	}
}

// listACLs orders the sets by name. Of two with one name and family, the one
// that we can edit comes first.
func (p platform) listACLs(sets map[setKey][]models.Line) []models.ACL {
	var acls []models.ACL
	for key, lines := range sets {
		// OpenConfig does not show whether a list counts. One that has counted does.
		off := p.CountsWith
		if slices.ContainsFunc(lines, func(line models.Line) bool { return line.Matches > 0 }) {
			off = ""
		}
		for _, family := range key.families() {
			acls = append(acls, models.ACL{Name: key.name, Family: family, Lines: lines, Passes: passesOf(lines), Uneditable: p.uneditable(key), CountersOff: off})
		}
	}
	slices.SortFunc(acls, func(a, b models.ACL) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Family, b.Family), cmp.Compare(a.Uneditable, b.Uneditable))
	})
	return acls
}

func (p platform) uneditable(key setKey) string {
	switch {
	case !key.plain():
		return "its type is " + printable.Excerpt(key.kind, 40)
	case p.LineByLine && key.kind == kindIPv4 && strings.Trim(key.name, "0123456789") == "":
		return "it is a numbered list, which IOS may delete whole when one entry is removed"
	}
	return ""
}
