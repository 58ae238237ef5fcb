package archive

import (
	"fmt"
	"io"
)

const (
	// maxSpooled is room for fifteen million addresses.
	maxSpooled = 240 << 20
	chunkSize  = 64 << 10
)

// ErrTooLarge is the error of a [Spool] that is full.
var ErrTooLarge = fmt.Errorf("it is larger than %d MiB, the limit for a list of unknown length and for a zip archive; save it to a plain file", maxSpooled>>20)

// Spool holds bytes that cannot be read a second time from where they came. It
// grows without copying, so its limit is also its cost. The zero value is empty.
type Spool struct {
	chunks [][]byte
	size   int64
}

// Size returns the number of bytes held.
func (s *Spool) Size() int64 { return s.size }

func (s *Spool) Write(p []byte) (int, error) {
	if s.size+int64(len(p)) > maxSpooled {
		return 0, ErrTooLarge
	}
	for rest := p; len(rest) > 0; {
		if s.size%chunkSize == 0 {
			s.chunks = append(s.chunks, make([]byte, chunkSize))
		}
		n := copy(s.chunks[len(s.chunks)-1][s.size%chunkSize:], rest)
		rest, s.size = rest[n:], s.size+int64(n)
	}
	return len(p), nil
}

// Bytes returns a copy of what was written.
func (s *Spool) Bytes() []byte {
	data := make([]byte, s.size)
	_, _ = s.ReadAt(data, 0) // It holds exactly so much.
	return data
}

// ReadAt reads what was written.
func (s *Spool) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		if offset < 0 || offset >= s.size {
			return n, io.EOF
		}
		start := offset - offset%chunkSize
		copied := copy(p[n:], s.chunks[offset/chunkSize][offset-start:min(s.size-start, chunkSize)])
		n, offset = n+copied, offset+int64(copied)
	}
	return n, nil
}
