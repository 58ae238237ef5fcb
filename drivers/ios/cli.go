package ios

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/cli"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

const (
	showTimer = "show archive config rollback timer"
	showLock  = "show configuration lock"
	showUsers = "show users"

	// keptOfHostname is how much of a long host name every mode's prompt keeps.
	keptOfHostname = 16
	// promptWidth is where IOS may cut the name of a mode short.
	promptWidth  = 30
	closeTimeout = 2 * time.Second
)

var definition = sync.OnceValue(func() cli.Platform { return cli.MustLoad("cisco_iosxe") })

func privileged() cli.Level    { return definition().Levels["privilege-exec"] }
func configuration() cli.Level { return definition().Levels["configuration"] }

// cliDriver works the command line. Which mode it is in, it takes from the
// prompt; it stays in configuration mode for as long as it holds the lock.
type cliDriver struct {
	shell *cli.Shell
	user  string
	// port is the device's own SSH port, as far as we can tell.
	port string
	// batchLines is how many commands are sent before their answers are read.
	batchLines int
	// tcamCommands are those that the device has not yet refused.
	tcamCommands []string
	// locked is the state as read under the lock, until something changes it.
	locked *models.State
	// pushID and timer are the push that this connection armed the timer for.
	pushID string
	timer  timer
	// revertsAt is the earliest that the timer can run out.
	revertsAt time.Time
	// sawTimer is set once the device has shown that it knows of revert timers.
	sawTimer bool
}

func openCLI(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	shell, err := cli.Open(ctx, target, dialect())
	if err != nil {
		return nil, err
	}
	// A rejected line stops a push within this many. Larger batches gain little.
	d := &cliDriver{shell: shell, user: target.Username, batchLines: 100, tcamCommands: tcamCommands()}
	_, d.port, _ = net.SplitHostPort(target.Address)
	if err := d.prepare(ctx, target.EnableSecret.Reveal()); err != nil {
		_ = shell.Close()
		return nil, err
	}
	return d, nil
}

func dialect() cli.Dialect {
	return cli.Dialect{Greeting: "terminal length 0", Prompts: prompts, Asides: []string{
		"Rollback Confirmed Change: Rollback will begin in one minute.",
		`Enter "configure confirm" if you wish to keep what you've configured`,
	}}
}

func prompts(first string) string {
	host := []rune(first[:len(first)-1])
	short := regexp.QuoteMeta(string(host))
	if len(host) > keptOfHostname {
		short = regexp.QuoteMeta(string(host[:keptOfHostname])) + `[^\s#]*`
	}
	return regexp.QuoteMeta(string(host)) + `[>#]|` + short + `\(config[^()\s]*\)#`
}

// isIn reports whether the prompt is that of one of the modes.
func isIn(prompt string, modes []string) bool {
	shown := strings.TrimSuffix(prompt[strings.LastIndexByte(prompt, '(')+1:], ")#")
	mayBeCut := len(prompt) >= promptWidth && len(shown) > len(globalMode)
	return slices.ContainsFunc(modes, func(mode string) bool { return mode == shown || mayBeCut && strings.HasPrefix(mode, shown) })
}

// prepare gets to privilege level 15. The prompt does not show it: from level 2 up
// it ends in "#". The device may refuse the terminal settings: the shell pages on,
// and knows a scrolled echo.
func (d *cliDriver) prepare(ctx context.Context, secret string) error {
	if d.shell.At(privileged()) {
		if low, err := d.setUp(ctx); err != nil || low == "" {
			return err
		}
	}
	if err := d.enable(ctx, secret); err != nil {
		return err
	}
	low, err := d.setUp(ctx, "terminal length 0")
	if err == nil && low != "" {
		return fmt.Errorf("the device refused privileged mode: after %q the level is %s; check the enable secret, or give the user privilege 15", privileged().Enter, d.quote(low))
	}
	return err
}

// setUp sends the terminal settings, and returns the privilege level if the device
// says that it is below 15.
func (d *cliDriver) setUp(ctx context.Context, more ...string) (low string, err error) {
	replies, err := d.shell.Batch(ctx, append([]string{"show privilege", "terminal width 511"}, more...))
	if err != nil {
		return "", err
	}
	_, level, _ := strings.Cut(replies[0].Output, "privilege level is ")
	if level, _, _ = strings.Cut(level, "\n"); strings.TrimSpace(level) == "15" {
		return "", nil
	}
	return level, nil
}

func (d *cliDriver) enable(ctx context.Context, secret string) error {
	const question = "assword:" // Wider than scrapligo's: an AAA server may word it.
	reply, err := d.shell.Expect(ctx, privileged().Enter+"\n", question)
	if err == nil && reply.Prompt == "" {
		switch {
		case secret == "":
			return errors.New("the login is not privileged and the device asks for an enable secret; set one for this device, or give the user privilege 15")
		case strings.ContainsFunc(secret, unicode.IsControl):
			return errors.New("the enable secret holds a control character")
		}
		reply, err = d.shell.Expect(ctx, secret+"\n", question)
	}
	switch {
	case err != nil:
		return fmt.Errorf("enable: %w", err)
	case reply.Prompt == "":
		return errors.New("the device refused the enable secret")
	case !d.shell.At(privileged()):
		return fmt.Errorf("the device refused privileged mode: %s; check the enable secret", d.quote(reply.Output))
	}
	return nil
}

func (d *cliDriver) configuring() bool { return d.shell.At(configuration()) }

// exec runs a command of privileged mode, from whichever mode.
func (d *cliDriver) exec(ctx context.Context, command string) (string, error) {
	return d.shell.Run(ctx, d.spell(command))
}

func (d *cliDriver) spell(command string) string {
	if d.configuring() {
		return "do " + command
	}
	return command
}

// quote makes device output fit for an error.
func (d *cliDriver) quote(output string) string {
	words := slices.DeleteFunc(strings.Fields(d.shell.Redact(output)), func(word string) bool { return word == "^" })
	return `"` + printable.Excerpt(strings.Join(words, " "), 300) + `"`
}

// unexpected returns the first line of output that is not chatter, or "". A log
// message counts if it lacks the time stamp that sets it apart from an answer
// or, with faults, if it reports one in the hardware.
func unexpected(output string, faults bool) string {
	for line := range ciscotext.Lines(output) {
		if !isChatter(line.Text) || line.Text[0] == '%' || faults && isFault(line.Text) {
			return line.Text
		}
	}
	return ""
}

func (d *cliDriver) Render(changes []models.Change) ([]string, error) { return Render(changes) }

// Save refuses while a timer runs: a reload would bring back what it reverts.
func (d *cliDriver) Save(ctx context.Context) error {
	pending, err := d.readTimer(ctx)
	if err != nil {
		return err
	}
	if pending.isPending() {
		return fmt.Errorf("%w: not saved, because of %s", drivers.ErrBusy, pending)
	}
	reply, err := d.shell.Expect(ctx, d.spell("write memory")+"\n", "[confirm]")
	switch {
	case err != nil:
		return fmt.Errorf("write memory: %w", err)
	case reply.Prompt == "":
		_ = d.shell.Close() // Any key might count as yes.
		return fmt.Errorf("not saved, because the device asks %s; save it by hand", d.quote(reply.Output))
	case !strings.Contains(reply.Output, "[OK"):
		return fmt.Errorf("not saved: %s", d.quote(reply.Output))
	}
	return nil
}

func (d *cliDriver) Close() error {
	// Disconnecting frees the lock too, but only once the device notices.
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_ = d.leave(ctx)
	return d.shell.Close()
}
