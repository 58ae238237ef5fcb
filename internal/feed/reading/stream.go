package reading

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unsafe"

	"github.com/aclpush/aclpush/internal/support/textfile"
)

const (
	// MaxLine is room for a million addresses on one line.
	MaxLine = 16 << 20
	// blockSize keeps a block in the cache between reading and parsing it.
	blockSize = 64 << 10
	headSize  = 256 << 10
)

// CutOff is the error that ends an input which is known to be incomplete. What
// came before it is sound.
type CutOff string

func (c CutOff) Error() string { return string(c) }

// Stream is text that is read once, a block at a time, so that its length costs
// no memory. It comes as UTF-8 with "\n" ending its lines, and without colours.
type Stream struct {
	input  io.Reader
	buffer []byte // the last block, and the bytes after it
	used   int    // the length of that block
	head   string // read, and not yet returned
	err    error

	// IsJSON lets a comma end a line, as far as [MaxLine] goes.
	IsJSON bool
	lines  int // the newlines in the blocks that were returned
	run    int // the bytes since the last of them
}

// NewStream starts to read text.
func NewStream(input io.Reader) *Stream {
	s := &Stream{input: textfile.NewReader(input), buffer: make([]byte, 0, blockSize)}
	var head strings.Builder
	for head.Len() < headSize && s.err == nil {
		head.WriteString(s.read())
	}
	s.head = head.String()
	return s
}

// StreamOf returns a stream of text that is already clean.
func StreamOf(text string) *Stream { return &Stream{head: text, err: io.EOF} }

// Head returns the start of the text. It must be called before any is consumed.
func (s *Stream) Head() (text string, isAll bool) { return s.head, s.err != nil }

// Err returns what ended the text, or nil at its regular end.
func (s *Stream) Err() error {
	if errors.Is(s.err, io.EOF) {
		return nil
	}
	return s.err
}

// Next returns more text, which may end anywhere, or "" at the end.
func (s *Stream) Next() string { return strings.Clone(s.borrow()) }

// borrow is Next without the copy. The text is overwritten by the next call.
func (s *Stream) borrow() string {
	block := s.head
	for s.head = ""; block == "" && s.err == nil; {
		block = s.read()
	}
	if err := s.check(block); err != nil {
		s.err = err
		return ""
	}
	return block
}

// read returns a block, cut where no line end and no colour is cut in two.
func (s *Stream) read() string {
	data := s.buffer[:copy(s.buffer, s.buffer[s.used:])]
	for len(data) < cap(data) && s.err == nil {
		var n int
		n, s.err = s.input.Read(data[len(data):cap(data)])
		data = data[:len(data)+n]
	}
	end := len(data)
	if s.err == nil {
		if at := bytes.LastIndexByte(data, '\n'); at >= 0 {
			end = at + 1
		} else if at := len(bytes.TrimRight(data, "\r")); at > 0 {
			end = at
		}
	}
	s.buffer, s.used = data, end
	block := textfile.WithNewlines(data[:end])
	// Text that was copied from a web page or a mail has no-break spaces.
	return strings.ReplaceAll(WithoutColour(unsafe.String(unsafe.SliceData(block), len(block))), "\u00a0", " ")
}

func (s *Stream) check(block string) error {
	if at := strings.IndexByte(block, 0); at >= 0 {
		return fmt.Errorf("line %d holds a zero byte, so the file is damaged or is not text", s.lines+strings.Count(block[:at], "\n")+1)
	}
	end := strings.LastIndexByte(block, '\n')
	if end < 0 && s.IsJSON {
		end = strings.LastIndexByte(block, ',')
	}
	if end >= 0 {
		s.run = -end - 1
	}
	if s.run += len(block); s.run > MaxLine {
		return LongLine(s.lines + 1)
	}
	s.lines += strings.Count(block, "\n")
	return nil
}

// LongLine is the error for a line that passes [MaxLine].
func LongLine(number int) error {
	return fmt.Errorf("line %d is longer than the limit of %d MiB; check that this is the right file", number, MaxLine>>20)
}

// Lines yields every line as it is. It leaves out a last line that an error cut short.
//
// A line's text is valid only until the next is asked for, so clone what is kept.
// Copying every block would keep the garbage collector running, at a third of the time.
func (s *Stream) Lines() iter.Seq[Line] {
	return func(yield func(Line) bool) {
		number := 0
		var partial strings.Builder
		for block := s.borrow(); block != ""; block = s.borrow() {
			for end := strings.IndexByte(block, '\n'); end >= 0; end = strings.IndexByte(block, '\n') {
				text := block[:end]
				if block = block[end+1:]; partial.Len() > 0 {
					text = partial.String() + text
					partial.Reset()
				}
				if number++; !yield(Line{number, text}) {
					return
				}
			}
			partial.WriteString(block)
		}
		if partial.Len() > 0 && s.Err() == nil {
			yield(Line{number + 1, partial.String()})
		}
	}
}
