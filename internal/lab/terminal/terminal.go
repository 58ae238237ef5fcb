// Package terminal is what router command lines have in common: echo, line
// editing, paging, abbreviated commands and output filters.
package terminal

import (
	"bufio"
	"io"
	"strings"
)

// Control characters that end a line, and are returned as the whole of it.
const (
	Interrupt = "\x03"
	EndOfFile = "\x04"
	Suspend   = "\x1a"
)

const maxLine = 4096

// Terminal echoes input as it consumes it, as routers do, so the echo of a
// pasted line follows its own prompt.
type Terminal struct {
	// Length is the lines on a page; zero turns paging off.
	Length int
	// More is the paging prompt, and Erase what wipes it out.
	More, Erase string
	// Batch is set for a command given to ssh: no prompts, echo or paging.
	Batch bool

	in      *bufio.Reader
	out     *bufio.Writer
	line    []byte
	afterCR bool
	// aside is printed once asideIn more bytes have been.
	aside   string
	asideIn int
}

// New returns an interactive terminal.
func New(stream io.ReadWriter) *Terminal {
	return &Terminal{Length: 24, in: bufio.NewReaderSize(stream, 16<<10), out: bufio.NewWriterSize(stream, 16<<10)}
}

// NewBatch returns a terminal whose whole input is commands.
func NewBatch(commands string, out io.Writer) *Terminal {
	return &Terminal{Batch: true, in: bufio.NewReader(strings.NewReader(commands + "\n")), out: bufio.NewWriter(out)}
}

// Flush sends buffered output. A failed write shows as the end of input.
func (t *Terminal) Flush() { _ = t.out.Flush() }

// Interject prints text after so many more bytes, wherever in a line that is, and
// prints no new prompt.
func (t *Terminal) Interject(text string, after int) {
	t.aside, t.asideIn = strings.ReplaceAll(text, "\n", "\r\n"), after
}

func (t *Terminal) write(text string) {
	if t.aside != "" {
		if t.asideIn <= len(text) {
			text, t.aside = text[:t.asideIn]+t.aside+text[t.asideIn:], ""
		} else {
			t.asideIn -= len(text)
		}
	}
	_, _ = t.out.WriteString(text)
}

func (t *Terminal) key() (byte, error) {
	for {
		if t.in.Buffered() == 0 {
			if err := t.out.Flush(); err != nil {
				return 0, err
			}
		}
		key, err := t.in.ReadByte()
		secondHalf := t.afterCR && (key == '\n' || key == 0)
		if t.afterCR = key == '\r'; err != nil || !secondHalf {
			return key, err
		}
	}
}

// ReadLine prompts for a line.
func (t *Terminal) ReadLine(prompt string) (string, error) { return t.read(prompt, !t.Batch) }

// ReadSecret prompts for a line that it does not echo.
func (t *Terminal) ReadSecret(prompt string) (string, error) { return t.read(prompt, false) }

func (t *Terminal) read(prompt string, echo bool) (string, error) {
	if !t.Batch {
		t.Print(prompt)
	}
	t.line = t.line[:0]
	for {
		key, err := t.key()
		if err != nil {
			return "", err
		}
		switch key {
		case '\r', '\n':
			return t.finish(string(t.line)), nil
		case Interrupt[0], EndOfFile[0], Suspend[0]:
			return t.finish(string(rune(key))), nil
		case '\b', 0x7f:
			t.rubOut(1, echo)
		case 0x15: // Ctrl-U
			t.rubOut(len(t.line), echo)
		case 0x1b: // Arrow keys do nothing.
			_, _ = t.in.Discard(min(2, t.in.Buffered()))
		default:
			if key >= ' ' && len(t.line) < maxLine {
				if t.line = append(t.line, key); echo {
					t.write(string(t.line[len(t.line)-1:]))
				}
			}
		}
	}
}

func (t *Terminal) finish(line string) string {
	if !t.Batch {
		t.write("\r\n")
	}
	return line
}

func (t *Terminal) rubOut(n int, echo bool) {
	n = min(n, len(t.line))
	if t.line = t.line[:len(t.line)-n]; echo {
		t.write(strings.Repeat("\b \b", n))
	}
}

// Print writes text, with no paging.
func (t *Terminal) Print(text string) {
	for line := range strings.Lines(text) {
		body, ended := strings.CutSuffix(line, "\n")
		if t.write(body); ended {
			t.write("\r\n")
		}
	}
}

// Page writes text a page at a time. Like a router's pager it eats a key of
// whatever was typed ahead: space is a page, return a line, anything else quits.
func (t *Terminal) Page(text string) {
	left := max(t.Length-1, 1)
	for line := range strings.Lines(text) {
		if t.Length > 0 && !t.Batch && left == 0 {
			t.write(t.More)
			key, _ := t.key()
			t.write(t.Erase)
			switch key {
			case ' ':
				left = max(t.Length-1, 1)
			case '\r', '\n':
				left = 1
			default:
				return
			}
		}
		t.Print(line)
		left--
	}
}
