package cli

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/scrapli/scrapligo/transport"

	"github.com/aclpush/aclpush/drivers/internal/transcript"
)

const (
	// maxReply is far above the largest configuration of any router.
	maxReply = 256 << 20
	// maxEscape is the longest terminal control sequence that is kept whole.
	maxEscape = 16
)

// wire is scrapligo's transport over a stream of our own dialer.
type wire struct {
	stream io.ReadWriteCloser
	log    *transcript.Log
	buffer []byte
	asides []string
	// held is the start of an aside or of an escape sequence, which are only stripped whole.
	held []byte
	// unanswered counts the bytes received since the last command.
	unanswered atomic.Int64

	once sync.Once
	// ended is closed once cause is set.
	ended chan struct{}
	cause error
}

// end disconnects. The first cause is the one that callers are told.
func (w *wire) end(cause error) {
	w.once.Do(func() {
		w.cause = cause
		close(w.ended)
		_ = w.stream.Close()
	})
}

func (w *wire) Open(*transport.Args) error { return nil }

func (w *wire) Close() error {
	w.end(ErrClosed)
	return nil
}

func (w *wire) IsAlive() bool {
	select {
	case <-w.ended:
		return false
	default:
		return true
	}
}

// Read blocks until there is data. It gives every failure as io.EOF, the one
// error at which scrapligo's reader stops rather than tries again.
func (w *wire) Read(int) ([]byte, error) {
	n, err := w.stream.Read(w.buffer)
	if n == 0 && err != nil {
		w.end(fmt.Errorf("%w by the device or the network", ErrClosed))
		return nil, io.EOF
	}
	if w.unanswered.Add(int64(n)) > maxReply {
		w.end(fmt.Errorf("the reply is longer than %d MB", maxReply>>20))
		return nil, io.EOF
	}
	w.log.Received(w.buffer[:n])
	data := slices.Concat(w.held, w.buffer[:n])
	data, w.held = cutAsides(data, w.asides)
	if start := bytes.LastIndexByte(data, 0x1b); w.held == nil && start >= 0 && len(data)-start < maxEscape &&
		len(bytes.TrimLeft(data[start+1:], "[?;0123456789")) == 0 {
		data, w.held = data[:start], bytes.Clone(data[start:])
	}
	return data, nil
}

// cutAsides removes the asides from data, each with any blank line after it, and
// splits off an end that may be part of one. That is never a prompt, so nothing
// that is waited for is held back.
func cutAsides(data []byte, asides []string) (kept, held []byte) {
	if len(asides) == 0 {
		return data, nil
	}
	data = bytes.ReplaceAll(data, []byte{'\r'}, nil)
	for _, aside := range asides {
		for {
			before, after, found := bytes.Cut(data, []byte(aside+"\n"))
			if !found {
				break
			}
			if len(after) == 0 {
				return before, []byte(aside + "\n")
			}
			data = slices.Concat(before, bytes.TrimPrefix(after, []byte("\n")))
		}
	}
	for start := max(bytes.LastIndexByte(data, '\n')+1, len(data)-maxPrompt); start < len(data); start++ {
		if end := string(data[start:]); slices.ContainsFunc(asides, func(aside string) bool { return strings.HasPrefix(aside, end) }) {
			return data[:start], []byte(end)
		}
	}
	return data, nil
}

func (w *wire) Write(data []byte) error {
	w.log.Sent(data)
	if _, err := w.stream.Write(data); err != nil {
		w.end(fmt.Errorf("%w by the device or the network", ErrClosed))
		return w.cause
	}
	return nil
}

// bell is given to scrapligo as its channel log, which it writes to after it
// queues data. Waiting for the bell replaces its polling.
type bell chan struct{}

func (b bell) Write(data []byte) (int, error) {
	select {
	case b <- struct{}{}:
	default:
	}
	return len(data), nil
}
