// Package cli holds a conversation with a device's command line.
//
// scrapligo's channel reads and cleans the terminal stream, and its platform
// definitions give privilege levels and failure texts. Finding prompts is
// done here; docs/internals/libraries.md says why.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/scrapli/scrapligo/channel"
	"github.com/scrapli/scrapligo/driver/options"
	"github.com/scrapli/scrapligo/logging"
	"github.com/scrapli/scrapligo/transport"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/transcript"
	"github.com/aclpush/aclpush/drivers/ssh"
)

// ErrClosed means that the connection has ended.
var ErrClosed = errors.New("the connection was closed")

// Dialect is what a shell must know of a platform.
type Dialect struct {
	// Greeting is a harmless first command. What stands before its echo is the
	// prompt, however much a banner looks like one. The device may refuse it.
	Greeting string
	// Prompts turns that first prompt, without trailing space, into a regular
	// expression for the prompts of all modes.
	Prompts func(first string) string
	// Asides are whole lines that the device may print at any point, even inside
	// another line, with no new prompt after them. They are cut out.
	Asides []string
}

// Reply is the device's answer to one command.
type Reply struct {
	Command string
	// Output lacks the echo, the prompt, pager marks and carriage returns. An
	// echo that differs from the command stays in it.
	Output string
	// Prompt is the one that followed, without trailing space. It is empty if
	// [Shell.Expect] stopped at a question.
	Prompt string
}

// Shell is a command line. It is not safe for concurrent use. An error from the
// device or the context ends it, since the two sides may then be out of step.
type Shell struct {
	channel  *channel.Channel
	wire     *wire
	bell     bell
	timeout  time.Duration
	redactor *transcript.Redactor
	prompts  *regexp.Regexp
	// prompt is the latest one, and host the first less its last character.
	prompt, host string
}

// Open logs in over SSH and learns the prompt.
func Open(ctx context.Context, target drivers.Target, dialect Dialect) (*Shell, error) {
	client, err := ssh.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	stream, err := client.Shell(ctx)
	if err != nil {
		_ = client.Close()
		return nil, err
	}
	return New(ctx, stream, target, dialect)
}

// New is like [Open] on a terminal stream, which it takes over.
func New(ctx context.Context, stream io.ReadWriteCloser, target drivers.Target, dialect Dialect) (*Shell, error) {
	s := &Shell{
		wire:     &wire{stream: stream, log: transcript.New(target), buffer: make([]byte, 32<<10), asides: dialect.Asides, ended: make(chan struct{})},
		bell:     make(bell, 1),
		timeout:  cmp.Or(target.Timeout, drivers.DefaultTimeout),
		redactor: transcript.NewRedactor(target),
	}
	if err := s.openChannel(target.Address); err != nil {
		s.wire.end(err)
		return nil, err
	}
	if err := s.learnPrompt(ctx, dialect); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("wait for the prompt: %w", err)
	}
	return s, nil
}

func (s *Shell) openChannel(host string) error {
	logger, err := logging.NewInstance()
	if err != nil {
		return err
	}
	custom, err := transport.NewTransport(logger, host, "", options.WithCustomTransport(s.wire))
	if err != nil {
		return err
	}
	// No delay is no spinning here: the wire's Read blocks.
	s.channel, err = channel.NewChannel(logger, custom, options.WithReadDelay(0), options.WithChannelLog(s.bell))
	if err != nil {
		return err
	}
	return s.channel.Open()
}

func (s *Shell) learnPrompt(ctx context.Context, dialect Dialect) error {
	var seen screen
	if err := s.converse(ctx, "", &seen, func() bool { return looksLikePrompt(seen.tail()) }); err != nil {
		return err
	}
	err := s.converse(ctx, dialect.Greeting+"\n", &seen, func() bool {
		s.prompt = seen.tail()
		return looksLikePrompt(s.prompt) && seen.hasLine(s.prompt, dialect.Greeting)
	})
	if err != nil {
		return err
	}
	s.host = s.prompt[:len(s.prompt)-1]
	s.prompts, err = regexp.Compile("^(?:" + dialect.Prompts(strings.ToValidUTF8(s.prompt, "\ufffd")) + ")")
	return err
}

func looksLikePrompt(line string) bool {
	return len(line) > 1 && strings.ContainsAny(line[len(line)-1:], "#>%$")
}

// Prompt returns the latest prompt, without trailing space.
func (s *Shell) Prompt() string { return s.prompt }

// Redact hides secrets in device text that is about to go into an error.
func (s *Shell) Redact(text string) string { return s.redactor.Redact(text) }

// Run sends one command and returns its whole output, paging on if need be.
// Whether the device accepted the command is for the caller to judge.
func (s *Shell) Run(ctx context.Context, command string) (string, error) {
	replies, err := s.Batch(ctx, []string{command})
	if err != nil {
		return "", err
	}
	return replies[0].Output, nil
}

// Batch sends the commands without waiting and returns a reply for each. The
// device runs them all, whatever it makes of the first. If there are several, a
// pager is an error, as it would take the next command for its keys.
func (s *Shell) Batch(ctx context.Context, commands []string) ([]Reply, error) {
	if len(commands) == 0 {
		return nil, nil
	}
	for _, command := range commands {
		if strings.ContainsFunc(command, func(r rune) bool { return !unicode.IsPrint(r) }) {
			return nil, fmt.Errorf("command %q holds a control character", s.Redact(command))
		}
	}
	s.channel.Q.DequeueAll() // Whatever came unasked is no part of these replies.
	var seen screen
	if len(commands) > 1 {
		seen.boundary = s.prompts
	}
	err := s.converse(ctx, strings.Join(commands, "\n")+"\n", &seen, func() bool {
		return len(seen.cuts) >= len(commands)-1 && s.isPrompt(seen.tail())
	})
	if err == nil && len(seen.cuts) >= len(commands) {
		err = errors.New("the device showed more prompts than there were commands")
		s.wire.end(err)
	}
	if err != nil {
		return nil, fmt.Errorf("%q: %w", s.Redact(commands[min(len(seen.cuts), len(commands)-1)]), err)
	}
	s.prompt = seen.tail()
	return seen.replies(commands), nil
}

// Expect sends input exactly as it is, with no newline added, and reads until a
// prompt or until the output ends in one of the questions, trailing white space
// aside. It serves passwords and pasted text; the output keeps any echo.
func (s *Shell) Expect(ctx context.Context, input string, questions ...string) (Reply, error) {
	s.channel.Q.DequeueAll()
	var seen screen
	err := s.converse(ctx, input, &seen, func() bool { return s.isPrompt(seen.tail()) || seen.endsIn(questions) })
	if err != nil {
		return Reply{}, err
	}
	if !s.isPrompt(seen.tail()) {
		return Reply{Output: string(seen.text)}, nil
	}
	s.prompt = seen.tail()
	return Reply{Output: string(seen.text[:seen.lineStart]), Prompt: s.prompt}, nil
}

func (s *Shell) isPrompt(line string) bool {
	match := s.prompts.FindString(line)
	return line != "" && len(match) == len(line)
}

// converse sends input and adds what comes to seen until done says so.
func (s *Shell) converse(ctx context.Context, input string, seen *screen, done func() bool) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { s.wire.end(context.Cause(ctx)) })()
	silent := fmt.Errorf("the device was silent for %s: %w", s.timeout, context.DeadlineExceeded)
	watchdog := time.AfterFunc(s.timeout, func() { s.wire.end(silent) })
	defer watchdog.Stop()

	s.wire.unanswered.Store(0)
	for {
		// A device that is still taking a long paste is not silent.
		for piece := range slices.Chunk([]byte(input), 4<<10) {
			if err := s.channel.Write(piece, true); err != nil {
				return err
			}
			watchdog.Reset(s.timeout)
		}
		data, err := s.receive()
		if tail := seen.tail(); errors.Is(err, silent) && tail != "" {
			return fmt.Errorf("%w (it stopped at %q)", err, s.Redact(tail))
		} else if err != nil {
			return err
		}
		watchdog.Reset(s.timeout)
		if input, err = seen.add(data); err != nil {
			s.wire.end(err)
			return err
		}
		if input == "" && done() {
			return nil
		}
	}
}

// receive returns what came before the connection ended, and only then fails.
func (s *Shell) receive() ([]byte, error) {
	for {
		alive := s.wire.IsAlive()
		if data := s.channel.Q.DequeueAll(); len(data) > 0 {
			return data, nil
		}
		if !alive {
			return nil, s.wire.cause
		}
		select {
		case <-s.bell:
		case <-s.wire.ended:
		}
	}
}

// Close disconnects at once. It may be called again.
func (s *Shell) Close() error {
	s.wire.end(ErrClosed)
	defer s.wire.log.Flush()
	return s.channel.Close()
}
