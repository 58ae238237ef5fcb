package ios

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/secrets"
	"github.com/aclpush/aclpush/internal/lab/terminal"
	"github.com/aclpush/aclpush/models"
)

const (
	unauthorized = "Command authorization failed.\n\n"
	notPending   = "%No Rollback Confirmed Change pending\n"
	timerWarning = "Rollback Confirmed Change: Rollback will begin in one minute.\nEnter \"configure confirm\" if you wish to keep what you've configured\n\n"
	maxMinutes   = 120

	fullPrivilege = 15
)

// shell is one user's command line.
type shell struct {
	*Router
	session   *chassis.Session
	terminal  *terminal.Terminal
	privilege int
	// editor is nil outside configuration mode.
	editor *editor
	// dialog, if set, asks the user something once the command's turn is over.
	dialog func() string
	closed bool
	// promptsToWarning counts down to the revert timer's warning.
	promptsToWarning int
	// invalid returns the complaint about a word of the current command.
	invalid func(word int) string
}

type action = func(s *shell, arguments []string) string

type grammar struct {
	user, privileged []terminal.Command[action]
	// top has the global statements below it.
	top    *statement
	global []terminal.Command[edit]
	blocks map[*statement][]terminal.Command[edit]
}

var sharedGrammar = sync.OnceValue(func() *grammar {
	user, top := userCommands(), &statement{below: globalStatements()}
	g := &grammar{user, slices.Concat(user, privilegedCommands(), usageCommands()), top, globalCommands(), map[*statement][]terminal.Command[edit]{}}
	for _, s := range top.below {
		if s.mode == interfaceMode {
			g.blocks[s] = append(interfaceCommands(), commandsFor(s.below)...)
		} else {
			g.global, g.blocks[s] = append(g.global, commandsFor([]*statement{s})...), commandsFor(s.below)
		}
	}
	return g
})

func userCommands() []terminal.Command[action] {
	on := terminal.On[action]
	leave := func(s *shell, _ []string) string { s.closed = true; return "" }
	return []terminal.Command[action]{
		on("enable ...", (*shell).enable),
		on("disable", func(s *shell, _ []string) string { s.privilege = 1; return "" }),
		on("exit", leave), on("logout", leave), on("quit", leave),
		on("terminal length _", (*shell).setLength),
		on("terminal width _", func(s *shell, a []string) string { _, complaint := s.screenSize(a[0]); return complaint }),
		on("terminal no monitor", func(*shell, []string) string { return "" }),
		on("show version", (*shell).showVersion),
		on("show users", (*shell).showUsers),
		on("show tcp brief", (*shell).showTCP), on("show tcp brief numeric", (*shell).showTCP),
		on("show clock", func(s *shell, _ []string) string { return s.clock() + "\n" }),
		on("show privilege", (*shell).showPrivilege),
	}
}

func privilegedCommands() []terminal.Command[action] {
	on := terminal.On[action]
	lists := func(families ...models.Family) action {
		return func(s *shell, a []string) string { return s.showLists(families, a) }
	}
	configure := func(lock bool) action {
		return func(s *shell, a []string) string { return s.configure(lock, a) }
	}
	return []terminal.Command[action]{
		on("show access-lists", lists(models.IPv4, models.IPv6)), on("show access-lists _", lists(models.IPv4, models.IPv6)),
		on("show ip access-lists", lists(models.IPv4)), on("show ip access-lists _", lists(models.IPv4)),
		on("show ipv6 access-list", lists(models.IPv6)), on("show ipv6 access-list _", lists(models.IPv6)),
		on("show running-config", func(s *shell, _ []string) string { return s.showConfig(s.running) }),
		on("show running-config interface _ ...", (*shell).showInterfaceConfig),
		on("show startup-config", func(s *shell, _ []string) string { return s.render(s.startup, s.startup.top.has(persistent)) }),
		on("show archive", (*shell).showArchive),
		on("show archive config rollback timer", (*shell).showTimer),
		on("show configuration lock", (*shell).showLock),
		on("show logging", (*shell).showLogging),
		on("configure terminal", configure(false)), on("configure terminal revert timer _", configure(false)),
		on("configure terminal lock", configure(true)), on("configure terminal lock revert timer _", configure(true)),
		on("configure confirm", whilePending(func(s *shell, _ []string) string { s.confirm(); return "" })),
		on("configure revert now", whilePending((*shell).revertNow)),
		on("configure revert timer _", whilePending((*shell).resetTimer)),
		on("write", (*shell).write), on("write memory", (*shell).write),
		on("copy running-config startup-config", (*shell).copyToStartup),
	}
}

// ServeCLI runs a command line until the user leaves.
func (r *Router) ServeCLI(session *chassis.Session, t *terminal.Terminal) {
	s := &shell{Router: r, session: session, terminal: t, privilege: fullPrivilege}
	if login := r.chassis.Spec.Login; login.Enable || login.Privilege > 0 {
		s.privilege = max(login.Privilege, 1)
	}
	defer r.chassis.Do(s.leaveConfiguration)
	t.More, t.Erase = " --More-- ", strings.Repeat("\b", 9)+strings.Repeat(" ", 8)+strings.Repeat("\b", 9)
	if !t.Batch {
		t.Print("\n" + r.chassis.Spec.Quirks.Banner + "\n")
	}
	for !s.closed {
		prompt := s.prompt()
		if s.promptsToWarning--; s.promptsToWarning == 0 {
			t.Interject(timerWarning, len(prompt)+r.chassis.Spec.Quirks.TimerWarning.Bytes)
		}
		line, err := t.ReadLine(prompt)
		if err != nil {
			return
		}
		if line == terminal.Suspend || line == terminal.Interrupt {
			r.chassis.Do(s.leaveConfiguration)
		} else if line != terminal.EndOfFile && strings.TrimSpace(line) != "" {
			s.step(line, len(prompt))
		}
	}
}

func (s *shell) step(line string, indent int) {
	var output string
	switch s.session.Step(line, func() { output = s.run(line, indent) }) {
	case chassis.Refused:
		output = unauthorized
	case chassis.Lost:
		s.closed = true
		return
	}
	if s.dialog != nil {
		output, s.dialog = s.dialog(), nil
	}
	s.terminal.Page(output)
}

func (s *shell) prompt() string {
	name := s.chassis.Spec.Name
	switch {
	case s.editor != nil:
		// IOS makes room for the mode by cutting the host name short.
		return name[:min(len(name), 20)] + "(config" + s.editor.mode + ")#"
	case s.privilege > 1:
		return name + "#"
	}
	return name + ">"
}

func (s *shell) run(line string, indent int) string {
	if s.editor == nil {
		return s.execute(line, indent)
	}
	if command, ok := strings.CutPrefix(strings.TrimLeft(line, " "), "do "); ok {
		return s.execute(command, indent+len(line)-len(command))
	}
	if words := strings.Fields(line); s.lockedOut() != "" && words[0] != "end" && words[0] != "exit" {
		return s.lockedOut()
	}
	output := s.editor.enter(line, indent)
	if s.editor.ended {
		s.leaveConfiguration()
	}
	return output
}

func (s *shell) execute(line string, indent int) string {
	command, filter, piped := strings.Cut(line, "|")
	words := strings.Fields(command)
	commands := s.grammar.user
	if s.privilege == fullPrivilege {
		commands = s.grammar.privileged
	}
	s.invalid = func(word int) string {
		return complain(&terminal.SyntaxError{Problem: terminal.Invalid, Word: word}, line, indent)
	}
	run, arguments, err := terminal.Find(commands, words)
	if err != nil {
		return complain(err, line, indent)
	}
	_, problem := terminal.Complete(words[0], "show")
	shows := problem == 0
	if piped && !shows {
		return s.invalid(len(words))
	}
	output := run(s, arguments)
	if !shows || strings.Contains(output, "^\n% Invalid") {
		return output
	}
	if piped {
		var ok bool
		if output, ok = filterOutput(output, filter); !ok {
			return s.invalid(len(words) + 1)
		}
	}
	if s.chassis.Spec.Quirks.Timestamps {
		output = "Load for five secs: 1%/0%; one minute: 2%; five minutes: 2%\nTime source is NTP, " + s.clock() + "\n\n" + output
	}
	return output
}

// filterOutput takes all that follows the filter's name as one expression.
func filterOutput(output, filter string) (string, bool) {
	name, expression, _ := strings.Cut(strings.TrimLeft(filter, " "), " ")
	name, problem := terminal.Complete(name, "include", "exclude", "begin", "section")
	pattern, err := regexp.Compile(strings.ReplaceAll(strings.TrimLeft(expression, " "), "_", "(?:^|$|[ ,{}()_])"))
	if problem != 0 || err != nil || expression == "" {
		return "", false
	}
	switch name {
	case "begin":
		begun := false
		return terminal.Keep(output, func(line string) bool {
			begun = begun || pattern.MatchString(line)
			return begun
		}), true
	case "section":
		head := -1 // The indentation of the matching line that we are under.
		return terminal.Keep(output, func(line string) bool {
			if depth := len(line) - len(strings.TrimLeft(line, " ")); head < 0 || depth <= head {
				if head = -1; pattern.MatchString(line) {
					head = depth
				}
			}
			return head >= 0
		}), true
	}
	return terminal.Grep(output, pattern, name == "include"), true
}

func (s *shell) enable([]string) string {
	if s.privilege == fullPrivilege {
		return ""
	}
	s.dialog = func() string {
		for range 3 {
			attempt, err := s.terminal.ReadSecret("Password: ")
			if err != nil {
				return ""
			}
			if secrets.Equal(s.enableSecret, attempt) {
				s.privilege = fullPrivilege
				return ""
			}
		}
		return "% Bad secrets\n\n"
	}
	return ""
}

func (s *shell) screenSize(word string) (size int, complaint string) {
	size, err := strconv.Atoi(word)
	if err != nil || size < 0 || size > 512 {
		return 0, s.invalid(2)
	}
	return size, ""
}

func (s *shell) setLength(arguments []string) string {
	if s.chassis.Spec.Quirks.RefuseTerminalLength {
		return unauthorized
	}
	length, complaint := s.screenSize(arguments[0])
	if complaint == "" {
		s.terminal.Length = length
	}
	return complaint
}

func (s *shell) lockedOut() string {
	if s.lock == nil || s.lock == s.session {
		return ""
	}
	return fmt.Sprintf("Configuration mode is locked by process '%d' user '%s' from terminal '%d'. Please try later.\n", s.lock.ID+100, chassis.User, s.lock.ID)
}

func parseMinutes(word string) (int, bool) {
	minutes, err := strconv.Atoi(word)
	return minutes, err == nil && 1 <= minutes && minutes <= maxMinutes
}

func (s *shell) configure(lock bool, timer []string) string {
	if s.editor != nil {
		return s.invalid(0)
	}
	if complaint := s.lockedOut(); complaint != "" {
		return complaint
	}
	var output string
	if len(timer) > 0 {
		minutes, ok := parseMinutes(timer[0])
		switch {
		case !ok:
			return s.invalid(4)
		case s.running.archivePath() == "":
			return "%Turn config archive on before using Rollback Confirmed Change\n"
		case s.pending != nil:
			return "%Another Rollback Confirmed Change is pending. Confirm or revert it first\n"
		}
		s.archived++
		s.arm(s.running.clone(), minutes)
		s.promptsToWarning = s.chassis.Spec.Quirks.TimerWarning.Prompt
		output = "Rollback Confirmed Change: Backing up current running config to " + s.archiveName() + "\n\n"
	}
	if lock {
		s.lock = s.session
		output += "Configuration session is locked. The lock will be cleared once you exit out of configuration mode.\n"
	}
	s.editor = &editor{router: s.Router}
	return output + "Enter configuration commands, one per line.  End with CNTL/Z.\n"
}

func (s *shell) leaveConfiguration() {
	if s.editor != nil {
		s.chassis.Log(fmt.Sprintf("%%SYS-5-CONFIG_I: Configured from console by %s on vty0 (%s)", chassis.User, s.session.From))
	}
	if s.editor = nil; s.lock == s.session {
		s.lock = nil
	}
}

func whilePending(run action) action {
	return func(s *shell, arguments []string) string {
		if s.pending == nil {
			return notPending
		}
		return run(s, arguments)
	}
}

func (s *shell) revertNow([]string) string {
	if complaint := s.lockedOut(); complaint != "" {
		return complaint
	}
	if s.revert(); s.remoteArchive() {
		return "%Error opening " + s.archiveName() + " (Timed out)\n"
	}
	return "Rollback Confirmed Change: rolling to:" + s.archiveName() + "\n\nTotal number of passes: 1\nRollback Done\n\n"
}

func (s *shell) resetTimer(arguments []string) string {
	minutes, ok := parseMinutes(arguments[0])
	if !ok {
		return s.invalid(3)
	}
	s.arm(s.pending.before, minutes)
	return ""
}

func (s *shell) write([]string) string {
	s.Save()
	return "Building configuration...\n[OK]\n"
}

func (s *shell) copyToStartup([]string) string {
	s.dialog = func() (output string) {
		if answer, err := s.terminal.ReadLine("Destination filename [startup-config]? "); err == nil && (answer == "" || answer == "startup-config") {
			s.chassis.Do(func() { output = s.write(nil) })
		}
		return output
	}
	return ""
}
