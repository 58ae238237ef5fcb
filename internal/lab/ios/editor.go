package ios

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/terminal"
	"github.com/aclpush/aclpush/models"
)

// editor is configuration mode. Each line takes effect as it is entered, and
// anything that it prints is a complaint.
type editor struct {
	router *Router
	// mode is the prompt's suffix after "config"; name is the list or interface.
	mode, name string
	kind       listKind
	// opened is the line that opened the block, or nil outside any but a list's.
	opened *line
	ended  bool

	line   string
	words  []string
	indent int
}

type edit = func(e *editor, arguments []string) string

func globalCommands() []terminal.Command[edit] {
	on := terminal.On[edit]
	open := func(kind listKind) edit {
		return func(e *editor, a []string) string { return e.openList(kind, a[0]) }
	}
	drop := func(family models.Family) edit {
		return func(e *editor, a []string) string { return e.deleteList(listKey{family, a[0]}) }
	}
	return []terminal.Command[edit]{
		on("end", func(e *editor, _ []string) string { e.mode, e.ended = "", true; return "" }),
		on("exit", func(e *editor, _ []string) string { e.mode, e.ended = "", e.mode == ""; return "" }),
		on("ip access-list extended _", open(extendedList)),
		on("ip access-list standard _", open(standardList)),
		on("ipv6 access-list _", open(ipv6List)),
		on("no ip access-list extended _", drop(models.IPv4)),
		on("no ip access-list standard _", drop(models.IPv4)),
		on("no ipv6 access-list _", drop(models.IPv6)),
		on("access-list _ ...", (*editor).numberedRule),
		// Whatever follows the number, the whole list goes.
		on("no access-list _ ...", drop(models.IPv4)),
		on("ip access-list resequence _ _ _", (*editor).resequence),
		on("interface _ ...", (*editor).openInterface),
	}
}

func interfaceCommands() []terminal.Command[edit] {
	on := terminal.On[edit]
	commands := allowedCommands()
	for _, s := range slotsOf("") {
		at := func(e *editor) slot { return slot{e.name, s.family, s.direction} }
		unbind := func(e *editor, a []string) string {
			if len(a) > 0 && a[0] != e.router.running.bound[at(e)] {
				return ""
			}
			return e.bind(at(e), "")
		}
		commands = append(commands,
			on(bindingLine(s, "_"), func(e *editor, a []string) string { return e.bind(at(e), a[0]) }),
			on("no "+bindingLine(s, "_"), unbind),
			on("no "+bindingLine(s, ""), unbind))
	}
	return commands
}

// enter carries out a line that was typed after a prompt indent wide.
func (e *editor) enter(line string, indent int) string {
	e.line, e.words, e.indent = line, strings.Fields(line), indent
	if len(e.words) == 0 || e.words[0][0] == '!' {
		return ""
	}
	var local []terminal.Command[edit]
	if e.opened != nil {
		local = e.router.grammar.blocks[e.opened.statement]
	} else if e.mode != "" {
		if complaint, ok := e.editList(); ok {
			return complaint
		}
	}
	run, arguments, localErr := terminal.Find(local, e.words)
	if localErr == nil {
		return run(e, arguments)
	}
	// A global command is good in any submode, and leaves it.
	run, arguments, err := terminal.Find(e.router.grammar.global, e.words)
	if err != nil {
		if localErr.Word > err.Word {
			err = localErr
		}
		return complain(err, line, indent)
	}
	if _, problem := terminal.Complete(e.words[0], "exit"); problem != 0 {
		e.mode = ""
	}
	e.opened = nil
	return run(e, arguments)
}

func (e *editor) invalid(word int) string {
	return complain(&terminal.SyntaxError{Problem: terminal.Invalid, Word: word}, e.line, e.indent)
}

func complain(err *terminal.SyntaxError, line string, indent int) string {
	switch err.Problem {
	case terminal.Incomplete:
		return "% Incomplete command.\n\n"
	case terminal.Ambiguous:
		return `% Ambiguous command:  "` + line + "\"\n"
	}
	rest := strings.TrimLeft(line, " ")
	for range err.Word {
		_, rest, _ = strings.Cut(rest, " ")
		rest = strings.TrimLeft(rest, " ")
	}
	return strings.Repeat(" ", indent+len(line)-len(rest)) + "^\n% Invalid input detected at '^' marker.\n\n"
}

// apply programs the hardware, and calls undo if that refuses.
func (e *editor) apply(undo func()) string {
	failed, err := e.router.chassis.Apply(strings.TrimSpace(e.line))
	if err != nil {
		undo()
		return "% ACL could not be programmed: " + err.Error() + "\n"
	}
	e.router.logOverflow(failed)
	return ""
}

// openInterface creates a logical interface, and until the router has booted, a port.
func (e *editor) openInterface(arguments []string) string {
	typed := strings.Join(arguments, "")
	name, ok := expandInterface(typed, e.router.running.interfaces())
	if !ok {
		var possible []string
		_, number := splitInterface(typed)
		for _, kind := range interfaceKinds() {
			possible = append(possible, kind+number)
		}
		if name, ok = expandInterface(typed, possible); !ok || isPort(name) && e.router.chassis.Booted {
			return e.invalid(1)
		}
	}
	e.mode, e.name, e.opened = interfaceMode, name, e.router.addInterface(name)
	return ""
}

func (r *Router) addInterface(name string) *line {
	added := newLine(r.grammar.top.child("interface _"), []string{name})
	r.running.top.put(added)
	return added
}

// expandInterface finds a name such as gi1/0/1 among names.
func expandInterface(typed string, names []string) (string, bool) {
	kind, number := splitInterface(strings.ToLower(typed))
	for _, name := range names {
		if k, n := splitInterface(strings.ToLower(name)); name == typed || kind != "" && n == number && strings.HasPrefix(k, kind) {
			return name, true
		}
	}
	return "", false
}

// bind silently replaces whatever list was bound; an empty name unbinds.
func (e *editor) bind(s slot, name string) string {
	bound := e.router.running.bound
	old := bound[s]
	bound[s] = name
	return e.apply(func() { bound[s] = old })
}

func (e *editor) openList(kind listKind, name string) string {
	if startsWithDigit(name) && kind != ipv6List {
		if numberedKind, ok := kindOfNumber(name); !ok || numberedKind != kind {
			return "% Invalid access list name.\n"
		}
	}
	l := e.router.running.lists[listKey{kind.family(), name}]
	if l != nil && l.kind != kind {
		return fmt.Sprintf("%% A named %s IP access list with this name already exists\n", [...]string{"standard", "extended"}[l.kind])
	}
	e.mode, e.name, e.kind = [...]string{"-std-nacl", "-ext-nacl", "-ipv6-acl"}[kind], name, kind
	if l == nil {
		e.list()
		return e.apply(func() {})
	}
	return ""
}

// list returns the list being edited, anew if another session has deleted it.
func (e *editor) list() *list {
	lists, key := e.router.running.lists, listKey{e.kind.family(), e.name}
	if lists[key] == nil {
		lists[key] = newList(e.name, e.kind)
	}
	return lists[key]
}

func (e *editor) deleteList(key listKey) string {
	delete(e.router.running.lists, key)
	return e.apply(func() {})
}

func kindOfNumber(name string) (listKind, bool) {
	n, _ := strconv.Atoi(name)
	if 1 <= n && n <= 99 || 1300 <= n && n <= 1999 {
		return standardList, true
	}
	return extendedList, 100 <= n && n <= 199 || 2000 <= n && n <= 2699
}

func (e *editor) numberedRule(arguments []string) string {
	kind, ok := kindOfNumber(arguments[0])
	if !ok {
		return e.invalid(1)
	}
	e.name, e.kind = arguments[0], kind
	return e.addLine(2, 0)
}

func (e *editor) resequence(arguments []string) string {
	start, startErr := strconv.ParseUint(arguments[1], 10, 31)
	step, stepErr := strconv.ParseUint(arguments[2], 10, 31)
	l := e.router.running.lists[listKey{models.IPv4, arguments[0]}]
	switch {
	case startErr != nil || start == 0:
		return e.invalid(4)
	case stepErr != nil || step == 0:
		return e.invalid(5)
	case l == nil:
		return ""
	case start+step*uint64(max(len(l.rules)-1, 0)) > maxIPv4Sequence:
		return "% Exceeded maximum sequence number\n"
	}
	l.resequence(uint32(start), uint32(step))
	return e.apply(func() {})
}

// editList reports false if the line is not one of a list's own commands.
func (e *editor) editList() (complaint string, ok bool) {
	p := ruleParser{words: e.words}
	remove := p.peek() == "no"
	if remove {
		p.take()
	}
	var sequence uint32
	switch keyword, _ := terminal.Complete(p.peek(), "permit", "deny", "remark", "sequence"); {
	case startsWithDigit(p.peek()) && e.kind == ipv6List:
		return e.invalid(p.next), true
	case startsWithDigit(p.peek()):
		sequence = p.number(maxIPv4Sequence)
	case keyword == "sequence" && e.kind == ipv6List:
		p.take()
		sequence = p.number(maxIPv6Sequence)
	case keyword == "" || keyword == "sequence":
		return "", false
	}
	switch {
	case p.err != nil:
		return complain(p.err, e.line, e.indent), true
	case remove:
		return e.removeLine(p.next, sequence), true
	}
	return e.addLine(p.next, sequence), true
}

func (e *editor) remarkAt(start int) (string, bool) {
	if start+1 >= len(e.words) {
		return "", false
	}
	if _, problem := terminal.Complete(e.words[start], "remark"); problem != 0 {
		return "", false
	}
	return strings.Join(e.words[start+1:], " "), true
}

func (e *editor) addLine(start int, sequence uint32) string {
	if text, ok := e.remarkAt(start); ok {
		return e.addRemark(remark{sequence, text})
	}
	r, err := parseRule(e.words, start, e.kind)
	if err != nil {
		return complain(err, e.line, e.indent)
	}
	l := e.list()
	if r.sequence = max(r.sequence, sequence); r.sequence == 0 {
		if l.nextSequence() > l.kind.maxSequence() {
			return "% Exceeded maximum sequence number\n"
		}
		r.sequence = uint32(l.nextSequence())
	}
	i, taken := l.find(r.sequence)
	if taken && l.kind != ipv6List {
		return "% Duplicate sequence number\n"
	}
	if l.twin(r) != nil {
		return ""
	}
	if complaint := shadowedHost(l, i, r); complaint != "" {
		return complaint
	}
	var overwritten *rule
	if taken {
		overwritten = l.rules[i]
		l.remove(overwritten)
	}
	l.insert(r)
	return e.apply(func() {
		l.remove(r)
		if overwritten != nil {
			l.insert(overwritten)
		}
	})
}

func shadowedHost(l *list, position int, r *rule) string {
	if l.kind == standardList && isHost(r) {
		for _, earlier := range l.rules[:position] {
			if earlier.match.Source.Holds(r.match.Source.Value) {
				return fmt.Sprintf("%% Access rule can't be configured at higher sequence num as it is part of the existing rule at sequence num %d\n", earlier.sequence)
			}
		}
	}
	return ""
}

func isHost(r *rule) bool { return r.match.Source.Mask[0]>>32 == 1<<32-1 }

func (e *editor) addRemark(m remark) string {
	l := e.list()
	if m.sequence != 0 && l.kind != ipv6List && !e.router.showsNumbers() {
		return e.invalid(1)
	}
	i, found := l.find(m.sequence)
	switch {
	case found && slices.Contains(l.rules[i].remarks, m.text), slices.Contains(l.loose, m):
		return "% Duplicate remark statement\n"
	case found:
		l.rules[i].remarks = append(slices.Clip(l.rules[i].remarks), m.text)
	default:
		l.loose = append(l.loose, m)
	}
	return ""
}

// removeLine says nothing if there is no such line.
func (e *editor) removeLine(start int, sequence uint32) string {
	l := e.list()
	if text, ok := e.remarkAt(start); ok {
		l.loose = slices.DeleteFunc(l.loose, func(m remark) bool { return m.text == text })
		for _, r := range l.rules {
			r.remarks = slices.DeleteFunc(slices.Clone(r.remarks), func(m string) bool { return m == text })
		}
		return ""
	}
	var gone *rule
	if sequence == 0 {
		r, err := parseRule(e.words, start, e.kind)
		if err != nil {
			return complain(err, e.line, e.indent)
		}
		gone = l.twin(r)
	} else if i, found := l.find(sequence); found {
		gone = l.rules[i]
	}
	if gone == nil {
		return ""
	}
	l.remove(gone)
	return e.apply(func() {
		l.insert(gone)
	})
}
