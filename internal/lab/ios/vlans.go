package ios

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/terminal"
)

const (
	maxVLAN   = 4094
	everyVLAN = "1-4094"
)

// vlanSet is sorted.
type vlanSet []int

// parseVLANs reads a list such as 10,20-29.
func parseVLANs(text string) (vlanSet, bool) {
	var set vlanSet
	for part := range strings.SplitSeq(text, ",") {
		first, last, isRange := strings.Cut(part, "-")
		if !isRange {
			last = first
		}
		low, lowErr := strconv.Atoi(first)
		high, highErr := strconv.Atoi(last)
		if lowErr != nil || highErr != nil || low < 1 || high < low || high > maxVLAN {
			return nil, false
		}
		for vlan := low; vlan <= high; vlan++ {
			set = append(set, vlan)
		}
	}
	slices.Sort(set)
	return slices.Compact(set), true
}

func (s vlanSet) has(vlan int) bool {
	_, found := slices.BinarySearch(s, vlan)
	return found
}

func (s vlanSet) String() string {
	var parts []string
	for len(s) > 0 {
		run := 1
		for run < len(s) && s[run] == s[0]+run {
			run++
		}
		part := strconv.Itoa(s[0])
		if run > 2 {
			part += "-" + strconv.Itoa(s[run-1])
		} else {
			run = 1
		}
		parts, s = append(parts, part), s[run:]
	}
	return strings.Join(parts, ",")
}

func allowedOn(iface *line) vlanSet {
	list := everyVLAN
	if iface.has(allowedVLANs) {
		list = iface.value(allowedVLANs)
	}
	set, _ := parseVLANs(list) // "none" has no list.
	return set
}

// allowedCommands keep a trunk's VLANs as one list, however they were given.
func allowedCommands() []terminal.Command[edit] {
	change := func(syntax string, allows func(before, named bool) bool) terminal.Command[edit] {
		return terminal.On(allowedVLANs+" "+syntax, func(e *editor, arguments []string) string {
			named, ok := parseVLANs(append(arguments, everyVLAN)[0])
			if !ok {
				return e.invalid(len(e.words) - 1)
			}
			iface := e.block()
			before := allowedOn(iface)
			var now vlanSet
			for vlan := 1; vlan <= maxVLAN; vlan++ {
				if allows(before.has(vlan), named.has(vlan)) {
					now = append(now, vlan)
				}
			}
			switch iface.remove(allowedVLANs); len(now) {
			case 0:
				iface.put(newLine(iface.child(allowedVLANs+" none"), nil))
			case maxVLAN:
			default:
				iface.put(newLine(iface.child(allowedVLANs+" _"), []string{now.String()}))
			}
			return ""
		})
	}
	just := func(_, named bool) bool { return named }
	return []terminal.Command[edit]{
		change("_", just), change("all", just),
		change("add _", func(before, named bool) bool { return before || named }),
		change("remove _", func(before, named bool) bool { return before && !named }),
		change("except _", func(_, named bool) bool { return !named }),
	}
}

func (s *statement) child(syntax string) *statement {
	return s.below[slices.IndexFunc(s.below, func(c *statement) bool { return c.syntax == syntax })]
}

// wrapAllowed continues a long list of VLANs on "add" lines, as IOS shows it.
func wrapAllowed(list string) (lines []string) {
	const width = 48
	for lead := allowedVLANs + " "; ; lead = allowedVLANs + " add " {
		if len(list) <= width {
			return append(lines, lead+list)
		}
		cut := strings.LastIndexByte(list[:width], ',')
		lines, list = append(lines, lead+list[:cut]), list[cut+1:]
	}
}
