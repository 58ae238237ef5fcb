package ios

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// The kinds of list that matter here. IOS has more, such as "fqdn".
const (
	extended = "extended"
	standard = "standard"
)

type listKey struct {
	name   string
	family models.Family
	kind   string
}

// list is one ACL as "show" or the configuration gives it.
type list struct {
	listKey
	lines []models.Line
	// remarks are those that have a number.
	remarks []models.Line
	// tag is what follows the name in a heading, such as "(per-user)".
	tag string
}

// lists gathers the ACLs of all output.
type lists struct {
	order             []listKey
	shown, configured map[listKey]*list
	notes             []string
}

// open starts a list, in place of an earlier copy from the same kind of source.
func (l *lists) open(key listKey, shown bool) *list {
	if l.shown == nil {
		l.shown, l.configured = make(map[listKey]*list), make(map[listKey]*list)
	}
	if l.shown[key] == nil && l.configured[key] == nil {
		l.order = append(l.order, key)
	}
	source := l.configured
	if shown {
		source = l.shown
	}
	if source[key] != nil {
		l.notes = append(l.notes, fmt.Sprintf("%q is listed more than once; the last copy counts", key.name))
	}
	source[key] = &list{listKey: key}
	return source[key]
}

// add reports whether the text is a rule or a remark.
func (l *list) add(text string) bool {
	line, ok := ciscotext.Rule(text, l.family, l.kind == standard)
	switch {
	case !ok:
		return false
	case !line.IsRemark():
		l.lines = append(l.lines, line)
	case line.Sequence != 0:
		l.remarks = append(l.remarks, line)
	}
	return true
}

// under returns the block that reads the rules below a heading.
func (l *list) under(heading ciscotext.Line) func(ciscotext.Line) (bool, error) {
	return func(line ciscotext.Line) (bool, error) {
		count := len(l.lines)
		if l.add(line.Text) {
			if l.kind == extended && len(l.lines) > count && isCutShort(l.lines[count].Text) {
				return false, line.Errorf("this rule of %q is cut short", l.name)
			}
			return true, nil
		}
		_, isPrompt := ciscotext.Command(line.Text)
		switch {
		case line.Indent <= heading.Indent || isPrompt:
			return false, nil
		case line.Text == "remark" || strings.HasSuffix(line.Text, " remark") || hasPrefix(line.Text, "!", "hardware statistics"):
			return true, nil
		case line.Text[0] >= '0' && line.Text[0] <= '9' || hasPrefix(line.Text, "sequence", "permit", "deny"):
			return false, line.Errorf("cannot read this line of %q", l.name)
		}
		return false, nil
	}
}

// isCutShort reports whether an extended rule lacks a protocol or an address.
func isCutShort(text string) bool {
	return hasPrefix(text, "permit ", "deny ") && strings.Count(text, " ") < 3
}

// openShown takes a heading such as "Extended IP access list NAME".
func (p *parser) openShown(line ciscotext.Line) bool {
	before, after, found := strings.Cut(line.Text, " access list ")
	words := strings.Fields(before)
	if !found || len(words) == 0 || len(words) > 3 || before[0] < 'A' || before[0] > 'Z' {
		return false
	}
	name, tag, _ := strings.Cut(strings.TrimSpace(after), " ")
	key := listKey{name, models.IPv4, strings.ToLower(words[0])}
	switch words[len(words)-1] {
	case "IP":
		if len(words) == 1 {
			return false // NX-OS.
		}
	case "IPv6":
		if key.family = models.IPv6; len(words) == 1 {
			key.kind = extended
		}
	default:
		if len(words) > 2 {
			return false
		}
		p.asides = append(p.asides, fmt.Sprintf("%q is no IP list and is left out", name))
		p.block = skipUnder(line)
		return true
	}
	opened := p.lists.open(key, true)
	opened.tag = tag
	p.block = opened.under(line)
	return true
}

// skipUnder returns a block that passes over the rules below a heading.
func skipUnder(heading ciscotext.Line) func(ciscotext.Line) (bool, error) {
	return func(line ciscotext.Line) (bool, error) {
		return line.Indent > heading.Indent || hasPrefix(line.Text, "permit ", "deny "), nil
	}
}

// openNamed takes "ip access-list KIND NAME" and "ipv6 access-list [KIND] NAME".
func (p *parser) openNamed(line ciscotext.Line, words []string) {
	key := listKey{words[len(words)-1], models.IPv4, words[2]}
	if words[0] == "ipv6" {
		if key.family = models.IPv6; len(words) == 3 {
			key.kind = extended
		}
	} else if len(words) == 3 {
		return // A setting, such as "ip access-list persistent".
	}
	switch key.kind {
	case extended, standard, "fqdn", "role-based":
		p.block = p.lists.open(key, false).under(line)
	}
}

// addNumbered takes "access-list NUMBER RULE".
func (l *lists) addNumbered(words []string) {
	number, _ := strconv.Atoi(words[1])
	key := listKey{name: words[1], family: models.IPv4}
	switch {
	case number >= 1 && number <= 99 || number >= 1300 && number <= 1999:
		key.kind = standard
	case number >= 100 && number <= 199 || number >= 2000 && number <= 2699:
		key.kind = extended
	default:
		return
	}
	numbered := l.configured[key]
	if numbered == nil {
		numbered = l.open(key, false)
	}
	count := len(numbered.lines)
	// IOS holds no rule twice, so the first one again is the start of another copy.
	if numbered.add(strings.Join(words[2:], " ")) && count > 0 && len(numbered.lines) > count && numbered.lines[count] == numbered.lines[0] {
		l.open(key, false).lines = numbered.lines[count:]
	}
}

// acls returns the lists. groups gives the sizes of object groups.
func (l *lists) acls(groups map[string]int) []models.ACL {
	namesakes := make(map[listKey]int)
	for _, key := range l.order {
		namesakes[listKey{name: key.name, family: key.family}]++
	}
	var acls []models.ACL
	for _, key := range l.order {
		chosen, configured := l.shown[key], l.configured[key]
		isShown := chosen != nil
		if !isShown {
			chosen = configured
		}
		acl := models.ACL{Name: key.name, Family: key.family, Lines: chosen.lines, Uneditable: chosen.uneditable()}
		numbered := ciscotext.SortBySequence(acl.Lines)
		for i := range acl.Lines {
			if !numbered && !isShown {
				acl.Lines[i].Sequence = 0 // Older releases configure only the irregular numbers.
			}
			weighGroups(&acl.Lines[i], groups)
		}
		switch {
		case namesakes[listKey{name: key.name, family: key.family}] > 1:
			acl.Uneditable = "a list of another kind has the same name"
		case acl.Uneditable == "" && isShown && !numbered:
			acl.Uneditable = "the device shows it without sequence numbers"
		case numbered && configured != nil:
			acl.Lines = withLoneRemarks(acl.Lines, slices.Concat(chosen.remarks, configured.remarks))
		}
		acls = append(acls, acl)
	}
	return acls
}

// withLoneRemarks adds the remarks that have a number to themselves. An entry
// under that number would replace the remark, or take it along when removed.
func withLoneRemarks(lines, remarks []models.Line) []models.Line {
	if len(remarks) == 0 {
		return lines
	}
	lines = slices.Concat(lines, remarks)
	ciscotext.SortBySequence(lines)
	return slices.CompactFunc(lines, func(a, b models.Line) bool {
		return a.Sequence == b.Sequence && (a.IsRemark() || b.IsRemark())
	})
}

func weighGroups(line *models.Line, groups map[string]int) {
	for rest, found := line.Text, true; found; {
		if _, rest, found = strings.Cut(rest, "object-group "); found {
			name, _, _ := strings.Cut(rest, " ")
			if size := groups[name]; size > 1 {
				line.Cost = min(max(line.Cost, 1)*size, ciscotext.MaxCost)
			}
		}
	}
}

func (l *list) uneditable() string {
	switch {
	case l.kind != extended:
		return fmt.Sprintf("it is of the kind %q; use a named extended list", l.kind)
	case isNumber(l.name):
		return "it is a numbered list, which one wrong command deletes whole; use a named extended list"
	case l.tag != "" || isBuiltIn(l.name):
		return "the device itself maintains it"
	case checkName(l.name) != nil:
		return "its name cannot be typed safely"
	}
	return ""
}

func isNumber(name string) bool { return strings.Trim(name, "0123456789") == "" }

func isBuiltIn(name string) bool {
	return hasPrefix(name, "implicit_deny", "implicit_permit", "preauth_v4", "preauth_v6", "preauth_ipv", "IP-Adm-V", "xACSACLx-",
		"system-cpp-", "meraki-fqdn-dns", "sl_def_acl", "CISCO-CWA-URL-REDIRECT-ACL", "Virtual-Access")
}
