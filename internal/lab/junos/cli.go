package junos

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/terminal"
)

const (
	denied    = "error: permission denied\n"
	screenful = "23"
)

// shell is one user's command line.
type shell struct {
	*Router
	session     *chassis.Session
	terminal    *terminal.Terminal
	configuring bool
	closed      bool
	// dialog, if set, reads more from the user once the command's turn is over.
	dialog func() string

	// The current command's place on the screen, and its pipes.
	line   string
	indent int
	pipes  pipes
}

// pipes are what follows a command.
type pipes struct {
	xml, set, inheritance, omitted, compare, noMore bool
	rollback                                        int
	filters                                         []func(string) string
}

type action = func(s *shell, arguments []string) string

// ServeCLI runs a command line until the user leaves.
func (r *Router) ServeCLI(session *chassis.Session, t *terminal.Terminal) {
	s := &shell{Router: r, session: session, terminal: t}
	defer r.chassis.Do(func() { r.endSession(session) })
	t.More, t.Erase = "---(more)---", "\r"+strings.Repeat(" ", 40)+"\r"
	if !t.Batch {
		t.Print(r.chassis.Spec.Quirks.Banner + "\n--- JUNOS " + release + " Kernel 64-bit (simulated)")
	}
	for !s.closed {
		var prompt string
		r.chassis.View(func() { prompt = s.prompt() })
		line, err := t.ReadLine(prompt)
		if err != nil {
			return
		}
		if len(split(line)) == 0 || line[0] < ' ' {
			continue
		}
		s.line, s.indent, s.pipes = line, len(prompt)-strings.LastIndexByte(prompt, '\n')-1, pipes{}
		output := s.step(line, func() string { return s.run(split(line)) })
		if s.dialog != nil && !s.closed {
			t.Print(output)
			output, s.dialog = s.dialog(), nil
		}
		if s.pipes.noMore {
			t.Print(output)
		} else {
			t.Page(output)
		}
	}
}

func (s *shell) step(line string, run func() string) (output string) {
	switch s.session.Step(line, func() { output = run() }) {
	case chassis.Refused:
		return denied
	case chassis.Lost:
		s.closed = true
		return ""
	}
	return output
}

func (s *shell) prompt() string {
	prompt := "\n"
	if s.pending != nil {
		prompt += fmt.Sprintf("# commit confirmed will be rolled back in %d minutes\n", wholeMinutes(s.pending.due.Sub(s.chassis.Clock.Now())))
	}
	if s.configuring {
		return prompt + "[edit]\n" + chassis.User + "@" + s.chassis.Spec.Name + "# "
	}
	return prompt + chassis.User + "@" + s.chassis.Spec.Name + "> "
}

// complain points at the first place where word stands in the line.
func (s *shell) complain(word, message string) string {
	return strings.Repeat(" ", s.indent+max(strings.Index(s.line, word), 0)) + "^\n" + message + ".\n"
}

func (s *shell) misread(err *terminal.SyntaxError, words []string) string {
	switch {
	case err.Problem == terminal.Incomplete:
		return s.complain("", "syntax error, expecting <command>")
	case err.Problem == terminal.Ambiguous:
		return s.complain(words[err.Word], "'"+words[err.Word]+"' is ambiguous")
	case err.Word == 0:
		return s.complain(words[0], "unknown command")
	}
	return s.complain(words[err.Word], "syntax error, expecting <command>")
}

func (s *shell) run(words []string) string {
	if s.chassis.Spec.Quirks.LogsCommands {
		s.chassis.Log(fmt.Sprintf("mgd[4000]: UI_CMDLINE_READ_LINE: User '%s', command '%s '", chassis.User, s.line))
	}
	for i := len(words) - 1; i >= 0; i-- {
		if words[i] == "|" {
			if !s.pipes.add(words[i+1:]) {
				return s.complain("|", "syntax error")
			}
			words = words[:i]
		}
	}
	var output string
	if s.configuring {
		output = s.dispatch(configurationCommands(), words)
	} else {
		output = s.operate(words)
	}
	// A complaint about the command does not pass through its pipes.
	if !strings.HasPrefix(strings.TrimLeft(output, " "), "^\n") {
		for _, filter := range slices.Backward(s.pipes.filters) {
			output = filter(output)
		}
	}
	return output
}

func (s *shell) dispatch(commands []terminal.Command[action], words []string) string {
	run, arguments, err := terminal.Find(commands, words)
	if err != nil {
		return s.misread(err, words)
	}
	return run(s, arguments)
}

func (p *pipes) add(words []string) bool {
	type pipe = func(arguments []string) bool
	on := terminal.On[pipe]
	raise := func(flag *bool) pipe { return func([]string) bool { *flag = true; return true } }
	grep := func(want bool) pipe {
		return func(a []string) bool {
			pattern, err := regexp.Compile("(?i)" + a[0])
			p.filters = append(p.filters, func(text string) string { return terminal.Grep(text, pattern, want) })
			return err == nil
		}
	}
	run, arguments, err := terminal.Find([]terminal.Command[pipe]{
		on("display xml", raise(&p.xml)), on("display set", raise(&p.set)), on("no-more", raise(&p.noMore)),
		on("display inheritance", raise(&p.inheritance)), on("display inheritance no-comments", raise(&p.inheritance)),
		on("display omit", raise(&p.omitted)), on("last", func([]string) bool { return p.add([]string{"last", screenful}) }),
		on("count", func([]string) bool {
			p.filters = append(p.filters, func(text string) string { return fmt.Sprintf("Count: %d lines\n", strings.Count(text, "\n")) })
			return true
		}),
		on("match _", grep(true)), on("except _", grep(false)), on("compare", raise(&p.compare)),
		on("compare rollback _", func(a []string) bool {
			index, err := strconv.ParseUint(a[0], 10, 8)
			p.compare, p.rollback = true, int(index)
			return err == nil
		}),
		on("last _", func(a []string) bool {
			count, err := strconv.ParseUint(a[0], 10, 16)
			p.filters = append(p.filters, func(text string) string {
				lines := slices.Collect(strings.Lines(text))
				return strings.Join(lines[max(len(lines)-int(count), 0):], "")
			})
			return err == nil
		}),
	}, words)
	return err == nil && run(arguments)
}

func (s *shell) operate(words []string) string {
	on := terminal.On[action]
	leave := func(s *shell, _ []string) string { s.closed = true; return "" }
	say := func(text string) action { return func(*shell, []string) string { return text } }
	return s.dispatch([]terminal.Command[action]{
		on("show configuration ...", func(s *shell, a []string) string { return s.showConfiguration(s.committed(), a) }),
		on("show ...", (*shell).show),
		on("configure", (*shell).configure), on("edit", (*shell).configure), on("configure exclusive", (*shell).configureExclusive),
		on("set cli screen-length _", (*shell).setLength),
		on("set cli screen-width _", func(_ *shell, a []string) string { return "Screen width set to " + a[0] + "\n" }),
		on("set cli complete-on-space off", say("Disabling complete-on-space\n")),
		on("set cli timestamp disable", say("CLI timestamp disabled\n")),
		on("exit", leave), on("quit", leave),
	}, words)
}

func (s *shell) setLength(arguments []string) string {
	length, err := strconv.ParseUint(arguments[0], 10, 16)
	switch {
	case s.chassis.Spec.Quirks.RefuseTerminalLength:
		return denied
	case err != nil:
		return s.complain(arguments[0], "syntax error")
	}
	s.terminal.Length = int(length)
	return "Screen length set to " + arguments[0] + "\n"
}

func (s *shell) show(arguments []string) string {
	words := append([]string{"show"}, arguments...)
	run, arguments, err := terminal.Find(showCommands(), words)
	if err != nil {
		return s.misread(err, words)
	}
	answer, known := run(s.Router, arguments)
	switch {
	case !known:
		return s.complain(words[1], "syntax error, expecting <command>")
	case s.pipes.xml:
		return s.envelope(answer.asXML())
	}
	return answer.text
}

func (s *shell) envelope(xml string) string {
	banner := ""
	if s.configuring {
		banner = "[edit]"
	}
	return netconf.Wrap("rpc-reply"+junosNamespace, xml, netconf.Wrap("cli", netconf.Leaf("banner", banner)))
}

func (s *shell) showConfiguration(root *node, hierarchy []string) string {
	chain, rest, err := resolve(root.statement, hierarchy)
	if err == nil && len(rest) > 0 {
		err = syntaxError(rest[0])
	}
	if err != nil {
		return s.complain(err.word, err.message)
	}
	if s.pipes.inheritance {
		root = effective(root)
	}
	part, inside := narrow(root, chain)
	switch {
	case s.pipes.compare && s.pipes.rollback >= len(s.history):
		return "error: rollback file does not exist\n"
	case s.pipes.compare:
		old, _ := narrow(s.history[s.pipes.rollback].configuration, chain)
		return compare(old, part, "")
	case s.pipes.xml:
		return s.envelope(s.configurationXML(part))
	case s.pipes.set:
		return part.asSet()
	}
	return (&node{nodes: inside}).asText(!s.pipes.omitted)
}
