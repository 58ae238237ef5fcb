package report

import (
	"bytes"
	"fmt"
	"io"
	"sync"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// Log writes what many devices are doing to one stream, in whole lines.
type Log struct {
	mu  sync.Mutex
	out io.Writer
}

// NewLog returns a log that writes to out.
func NewLog(out io.Writer) *Log { return &Log{out: out} }

// Stage reports that a device has reached a stage.
func (l *Log) Stage(device, stage string) { l.print(device + ": " + stage) }

func (l *Log) print(line string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fmt.Fprintln(l.out, printable.Text(line))
}

// Transcript returns a writer that puts the device's name before each line.
func (l *Log) Transcript(device string) io.Writer { return transcript{l, device} }

type transcript struct {
	log    *Log
	device string
}

func (t transcript) Write(data []byte) (int, error) {
	for line := range bytes.Lines(data) {
		t.log.print(t.device + " | " + string(bytes.TrimRight(line, "\r\n")))
	}
	return len(data), nil
}
