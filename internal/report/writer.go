// Package report writes plans, results, status and history for a terminal.
package report

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// IsTerminal reports whether a person is at the other end of stream.
func IsTerminal[T any](stream T) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

type colour string

const (
	plain  colour = ""
	bold   colour = "1"
	faint  colour = "2"
	red    colour = "31"
	green  colour = "32"
	yellow colour = "33"
)

// writer escapes all that it prints, since much of it comes from feeds and devices.
type writer struct {
	out      *bufio.Writer
	coloured bool
}

func newWriter(w io.Writer) *writer {
	return &writer{bufio.NewWriter(w), IsTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

// line prints at the indent that format starts with, further lines of it too.
func (w *writer) line(c colour, format string, args ...any) {
	indent := format[:len(format)-len(strings.TrimLeft(format, " "))]
	text := strings.ReplaceAll(printable.Text(fmt.Sprintf(format, args...)), "\n", "\n"+indent+"  ")
	if w.coloured && c != plain {
		text = "\x1b[" + string(c) + "m" + text + "\x1b[0m"
	}
	fmt.Fprintln(w.out, text)
}

func (w *writer) blank() { fmt.Fprintln(w.out) }
