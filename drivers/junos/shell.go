package junos

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/cli"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/support/printable"
)

var definition = sync.OnceValue(func() cli.Platform { return cli.MustLoad("juniper_junos") })

// shellSession speaks the command line over SSH.
type shellSession struct{ shell *cli.Shell }

func openShell(ctx context.Context, target drivers.Target) (session, error) {
	shell, err := cli.Open(ctx, target, cli.Dialect{
		Greeting: "set cli screen-length 0",
		Prompts:  func(first string) string { return regexp.QuoteMeta(first[:len(first)-1]) + "[>#]" },
	})
	if err != nil {
		return nil, err
	}
	if !shell.At(definition().Levels["exec"]) {
		err = fmt.Errorf("the prompt %q is not that of the Junos CLI; log in as a user other than root", printable.Excerpt(shell.Prompt(), 80))
	} else {
		// If these are refused, a garbled command or reply is still noticed.
		_, err = shell.Batch(ctx, []string{"set cli screen-width 0", "set cli complete-on-space off"})
	}
	if err != nil {
		_ = shell.Close()
		return nil, err
	}
	return shellSession{shell}, nil
}

func (s shellSession) configuring() bool { return s.shell.At(definition().Levels["configuration"]) }

// complaint returns the refusal in a command's output, if there is one.
func (s shellSession) complaint(output string) error {
	for line := range strings.Lines(output) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "'") {
			_, line, _ = strings.Cut(line, "' ") // As in "'s' is ambiguous."
		}
		for _, start := range append([]string{"error:", "missing argument", "invalid ", "permission denied"}, definition().Failures...) {
			if strings.HasPrefix(line, start) {
				return s.refusal(output)
			}
		}
	}
	return nil
}

func (s shellSession) refusal(output string) error {
	lines := slices.DeleteFunc(strings.Split(output, "\n"), func(line string) bool {
		line = strings.TrimSpace(line)
		return line == "^" || strings.HasSuffix(line, "[edit]") || strings.HasPrefix(line, "{")
	})
	return refusal(s.shell.Redact(strings.Join(lines, "\n")))
}

// operational returns a show command that reads the same in either mode.
func (s shellSession) operational(command string) string {
	if s.configuring() {
		command = "run " + command
	}
	return command + " | no-more"
}

func (s shellSession) show(ctx context.Context, command, pattern string) (string, error) {
	if pattern != "" {
		command += ` | match "` + pattern + `"`
	}
	output, err := s.shell.Run(ctx, s.operational(command))
	if err != nil {
		return "", err
	}
	// A refusal comes first; later lines may be anyone's commit comment.
	head := strings.SplitN(strings.TrimLeft(output, " \n^"), "\n", 2)[0]
	if s.complaint(head) != nil {
		return "", s.refusal(output)
	}
	return output, nil
}

func (s shellSession) configuration(ctx context.Context, root *node, inherited bool, hierarchies ...string) error {
	pipes := ""
	if inherited {
		pipes = " | display inheritance"
	}
	return s.showWhole(ctx, root, s.operational("show configuration %s"+pipes+"%s"), hierarchies)
}

func (s shellSession) candidate(ctx context.Context, root *node, hierarchies ...string) error {
	return s.showWhole(ctx, root, "show %s%s | no-more", hierarchies)
}

// showWhole also asks for the blocks that "apply-flags omit" hides. Where that is
// refused, a block that is left out makes the read fail.
func (s shellSession) showWhole(ctx context.Context, root *node, format string, hierarchies []string) error {
	if err := s.showXML(ctx, root, format, hierarchies, " | display omit | display xml"); !isRefusal(err) {
		return err
	}
	return s.showXML(ctx, root, format, hierarchies, " | display xml")
}

func (s shellSession) showXML(ctx context.Context, root *node, format string, hierarchies []string, pipes string) error {
	var commands []string
	for _, hierarchy := range hierarchies {
		commands = append(commands, fmt.Sprintf(format, hierarchy, pipes))
	}
	replies, err := s.shell.Batch(ctx, commands)
	if err != nil {
		return err
	}
	for _, reply := range replies {
		if err := s.addOutput(root, reply.Output); err != nil {
			return fmt.Errorf("%s: %w", reply.Command, err)
		}
	}
	return nil
}

// addOutput takes XML, whose end tag shows that nothing is missing.
func (s shellSession) addOutput(root *node, output string) error {
	start := strings.Index(output, "<rpc-reply")
	if start < 0 {
		return s.refusal(output)
	}
	reply, err := netconf.ParseReply(output[start:])
	if err != nil {
		return err
	}
	if strings.Contains(reply.Root.XML(), "\nBroadcast Message from") {
		return errors.New("a broadcast message broke into the output; try again")
	}
	// Some releases print no element at all for a hierarchy that is not configured.
	configuration := reply.Root.Child("configuration")
	if configuration == nil && !slices.ContainsFunc(slices.Collect(reply.Root.Children("")), func(e *netconf.Element) bool { return e.Name != "cli" }) {
		return nil
	}
	return addConfiguration(root, configuration)
}

func (s shellSession) history(ctx context.Context) ([]commitRecord, error) {
	output, err := s.show(ctx, "show system commit", "")
	history := parseHistory(output)
	if err == nil && len(history) == 0 && strings.Contains(output, " via ") {
		return nil, errors.New("its layout is unknown")
	}
	return history, err
}

func (s shellSession) counters(ctx context.Context) (counters, error) {
	output, err := s.show(ctx, "show firewall", "")
	if err != nil {
		return nil, err
	}
	return parseCounters(output), nil
}

func (s shellSession) users(ctx context.Context) ([]netip.Addr, error) {
	output, err := s.show(ctx, "show system users no-resolve", "")
	return parseUsers(output), err
}

// lock looks at the candidate in shared mode first. Some releases grant
// exclusive mode over another's edits, and leaving it would discard them.
func (s shellSession) lock(ctx context.Context) error {
	if err := s.enter(ctx, definition().Levels["configuration"].Enter); err != nil {
		return err
	}
	if err := s.unlock(ctx); err != nil {
		return err
	}
	return s.enter(ctx, definition().Levels["configuration-exclusive"].Enter)
}

func (s shellSession) enter(ctx context.Context, command string) error {
	output, err := s.shell.Run(ctx, command)
	if err != nil {
		return err
	}
	switch {
	case strings.Contains(output, "database locked") || strings.Contains(output, "exclusive [edit"):
		err = fmt.Errorf("%w: %w", errLocked, s.refusal(output))
	case strings.Contains(output, "changed but not committed") || strings.Contains(output, "database modified"):
		err = errModified
	case !s.configuring():
		return s.refusal(output)
	}
	if err != nil && s.configuring() {
		return errors.Join(err, s.unlock(ctx))
	}
	return err
}

// unlock leaves configuration mode. Shared mode asks whether to leave changes
// behind, and exclusive mode whether to discard them; yes is right for both.
func (s shellSession) unlock(ctx context.Context) error {
	reply, err := s.shell.Expect(ctx, definition().Levels["configuration"].Leave+"\n", "(yes)")
	if err == nil && reply.Prompt == "" {
		reply, err = s.shell.Expect(ctx, "yes\n")
	}
	if err == nil && s.configuring() {
		return s.refusal(reply.Output)
	}
	return err
}

// load pastes the lines in one piece, which takes two round trips in all.
func (s shellSession) load(ctx context.Context, lines []string) (warnings []string, err error) {
	reply, err := s.shell.Expect(ctx, "load set terminal\n", "end input]")
	if err != nil {
		return nil, err
	}
	if reply.Prompt != "" {
		return nil, s.refusal(reply.Output)
	}
	if reply, err = s.shell.Expect(ctx, strings.Join(lines, "\n")+"\n\x04"); err != nil {
		return nil, err
	}
	if problems := loadProblems(reply.Output, lines); problems != "" {
		return nil, s.refusal(problems)
	}
	for line := range strings.Lines(reply.Output) {
		if _, warning, found := strings.Cut(line, "warning:"); found {
			warnings = append(warnings, s.shell.Redact(strings.TrimSpace(warning)))
		}
	}
	return warnings, nil
}

// loadProblems returns the complaints among the echo of a paste. Junos says
// "load complete" even after it has skipped a line.
func loadProblems(output string, sent []string) string {
	var problems strings.Builder
	complete, marks := false, append([]string{"terminal:", "error:", " errors)"}, definition().Failures...)
	for line := range strings.Lines(output) {
		line = strings.TrimSpace(strings.TrimPrefix(line, "^D"))
		if len(sent) > 0 && line == sent[0] {
			sent = sent[1:]
			continue
		}
		complete = complete || strings.HasSuffix(line, "load complete")
		if strings.Contains(line, "warning:") {
			continue
		}
		for _, mark := range marks {
			if strings.Contains(line, mark) {
				problems.WriteString(line + "\n")
				break
			}
		}
	}
	if !complete && problems.Len() == 0 {
		return `the load did not end in "load complete"`
	}
	return problems.String()
}

// expect runs a command that must report success, and nothing against it.
func (s shellSession) expect(ctx context.Context, command, success string) error {
	output, err := s.shell.Run(ctx, command)
	if err != nil {
		return err
	}
	if !strings.Contains(output, success) {
		return s.refusal(output)
	}
	return s.complaint(output)
}

func (s shellSession) loadPrevious(ctx context.Context) error {
	return s.expect(ctx, "rollback 1", "load complete")
}

func (s shellSession) discard(ctx context.Context) error {
	return s.expect(ctx, "rollback 0", "load complete")
}

func (s shellSession) check(ctx context.Context) error {
	return s.expect(ctx, "commit check", "configuration check succeeds")
}

func (s shellSession) commit(ctx context.Context, minutes int, comment string) error {
	verb := "commit"
	if minutes > 0 {
		verb = fmt.Sprintf("commit confirmed %d", minutes)
	}
	command, err := statement(verb, "comment", comment)
	if err != nil {
		return err
	}
	return s.expect(ctx, command, "commit complete")
}

func (s shellSession) close() error { return s.shell.Close() }
