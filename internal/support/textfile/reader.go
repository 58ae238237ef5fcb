package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// NewReader is [Decode] for a stream, but leaves the line ends to [WithNewlines].
// After an error, input must go on returning it.
func NewReader(input io.Reader) io.Reader {
	buffered := bufio.NewReader(input)
	start, _ := buffered.Peek(sniffed)
	if wide := detect(start); wide.unit > 0 {
		buffered = bufio.NewReader(&wideReader{encoding: wide, input: buffered})
		start, _ = buffered.Peek(len(byteOrderMark))
	}
	if bytes.HasPrefix(start, []byte(byteOrderMark)) {
		_, _ = buffered.Discard(len(byteOrderMark)) // They are buffered.
	}
	return buffered
}

// wideReader converts UTF-16 or UTF-32.
type wideReader struct {
	encoding
	input     *bufio.Reader
	converted bytes.Buffer
}

func (w *wideReader) Read(p []byte) (int, error) {
	if w.converted.Len() == 0 {
		data, err := w.input.Peek(w.input.Size())
		out, remainder := w.convert(w.converted.AvailableBuffer(), data, err != nil)
		if errors.Is(err, io.EOF) {
			out, remainder = markRemainder(out, remainder), nil
		}
		_, _ = w.input.Discard(len(data) - len(remainder)) // They are buffered.
		if w.converted.Write(out); len(out) == 0 {
			return 0, err
		}
	}
	return w.converted.Read(p)
}
