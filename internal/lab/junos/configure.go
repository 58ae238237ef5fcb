package junos

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/terminal"
)

const (
	entering    = "Entering configuration mode\n"
	exiting     = "Exiting configuration mode\n"
	uncommitted = "The configuration has been changed but not committed\n"
	willDiscard = "warning: uncommitted changes will be discarded on exit\n"
)

func configurationCommands() []terminal.Command[action] {
	on := terminal.On[action]
	commands := []terminal.Command[action]{
		on("show ...", func(s *shell, a []string) string { return s.showConfiguration(s.shown(), a) }),
		on("run ...", (*shell).operate),
		on("top", func(*shell, []string) string { return "" }),
		on("load set terminal", unlessLockedOut((*shell).loadTerminal)),
		on("rollback ...", unlessLockedOut((*shell).rollback)),
		on("commit ...", unlessLockedOut((*shell).commitCommand)),
		on("exit", (*shell).leave), on("quit", (*shell).leave), on("exit configuration-mode", (*shell).leave),
	}
	for _, verb := range verbs() {
		commands = append(commands, on(verb+" ...", unlessLockedOut(func(s *shell, a []string) string {
			switch p := edit(s.editable(), append([]string{verb}, a...), s.chassis.Spec.Quirks.IgnoredStatements); {
			case p == nil:
				return ""
			case p.warning:
				return "warning: " + p.message + "\n"
			case p.message == "syntax error":
				return s.complain(p.word, p.message)
			default:
				return "error: " + p.message + ": " + p.word + "\n"
			}
		})))
	}
	return commands
}

func unlessLockedOut(run action) action {
	return func(s *shell, arguments []string) string {
		if refusal := s.lockedOut(s.session); refusal != "" {
			return "error: " + refusal + "\n"
		}
		return run(s, arguments)
	}
}

func (s *shell) configure([]string) string {
	s.configuring = true
	output := entering
	if _, holder, locked := strings.Cut(s.lockedOut(s.session), "\n"); locked {
		output += "Users currently editing the configuration:\n" + holder + "\n"
	}
	if s.dirty() {
		output += uncommitted
	}
	return output
}

func (s *shell) configureExclusive([]string) string {
	if refusal := s.acquire(s.session); refusal != "" {
		return "error: " + refusal + "\n"
	}
	s.configuring = true
	return willDiscard + entering
}

func (s *shell) leave([]string) string {
	out := func() string {
		s.configuring = false
		s.unlock(s.session)
		return exiting
	}
	if !s.dirty() {
		return out()
	}
	notice, question := uncommitted, "Exit with uncommitted changes? [yes,no] (yes) "
	if s.lock == s.session {
		notice, question = uncommitted+willDiscard, "Discard uncommitted changes? [yes,no] (yes) "
	}
	s.dialog = func() (output string) {
		if answer, err := s.terminal.ReadLine(question); err != nil || !slices.Contains([]string{"", "y", "ye", "yes"}, answer) {
			return "Exit aborted\n"
		}
		s.chassis.Do(func() { output = "\n" + out() })
		return output
	}
	return notice
}

func (s *shell) rollback(arguments []string) string {
	index, err := strconv.Atoi("0" + strings.Join(arguments, " "))
	if err != nil || !s.loadRollback(index) {
		return "error: rollback file does not exist\n"
	}
	return "load complete\n"
}

// loadTerminal puts each line into the candidate as it comes.
func (s *shell) loadTerminal([]string) string {
	s.dialog = func() string {
		errors := 0
		for number := 1; !s.closed; number++ {
			line, err := s.terminal.ReadLine("")
			if err != nil || line == terminal.EndOfFile || line == terminal.Interrupt {
				break
			}
			if strings.TrimSpace(line) == "" {
				continue
			}
			complaint := s.step(line, func() string { return s.loadLine(number, line) })
			if s.terminal.Print(complaint); complaint != "" && !strings.HasPrefix(complaint, "warning") {
				errors++
			}
		}
		switch {
		case s.closed:
			return ""
		case errors > 0:
			return fmt.Sprintf("load complete (%d errors)\n", errors)
		}
		return "load complete\n"
	}
	return "[Type ^D at a new line to end input]\n"
}

func (s *shell) loadLine(number int, line string) string {
	problems := loadSet(s.editable(), line, s.chassis.Spec.Quirks.IgnoredStatements)
	switch {
	case len(problems) == 0:
		return ""
	case problems[0].warning:
		return "warning: " + problems[0].message + "\n"
	}
	return fmt.Sprintf("terminal:%d:(%d) %s: %s\n", number, len(problems[0].word), problems[0].message, problems[0].word)
}

type commitOptions struct {
	commit
	check, quit bool
}

// parseCommit returns the word that it does not understand, if any.
func parseCommit(words []string) (options commitOptions, bad string) {
	options.user, options.client = chassis.User, "cli"
	for i := 0; i < len(words); i++ {
		last := i+1 == len(words)
		switch option, problem := terminal.Complete(words[i], "check", "confirmed", "comment", "and-quit", "synchronize"); {
		case problem != 0, option == "comment" && last:
			return options, words[i]
		case option == "comment":
			i++
			options.comment = words[i]
		case option == "confirmed" && (last || strings.Trim(words[i+1], "0123456789") != ""):
			options.revertAfter = defaultMinutes * time.Minute
		case option == "confirmed":
			i++
			minutes, err := strconv.Atoi(words[i])
			if err != nil || minutes < 1 || minutes > maxMinutes {
				return options, words[i]
			}
			options.revertAfter = time.Duration(minutes) * time.Minute
		default:
			options.check, options.quit = options.check || option == "check", options.quit || option == "and-quit"
		}
	}
	return options, ""
}

func (s *shell) commitCommand(arguments []string) string {
	options, bad := parseCommit(arguments)
	if bad != "" {
		return s.complain(bad, "syntax error")
	}
	var problems []*problem
	if options.check {
		problems = s.check()
	} else {
		problems = s.commit(options.commit)
	}
	var output string
	for _, p := range problems {
		if p.warning {
			output += "warning: " + p.message + "\n"
		} else {
			output += fmt.Sprintf("%s\n  '%s'\n    %s\n", p.path, p.word, p.message)
		}
	}
	switch {
	case failed(problems):
		return output + "error: configuration check-out failed\n"
	case options.check:
		return output + "configuration check succeeds\n"
	case options.revertAfter > 0:
		output += fmt.Sprintf("commit confirmed will be automatically rolled back in %d minutes unless confirmed\n", wholeMinutes(options.revertAfter))
	}
	if output += "commit complete\n"; options.quit {
		output += s.leave(nil)
	}
	return output
}
