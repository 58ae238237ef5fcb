// Package plain is the fast path for the commonest list: an address, prefix or
// range on each line, perhaps a weight after it, and comments.
//
// It judges nothing. At the first line that is anything else it gives up, and
// the general readers, which give the same result on plain lists, start over.
package plain

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/models"
)

const (
	// blockSize keeps a block in the cache between reading and parsing it.
	blockSize = 64 << 10
	// maxWorkers is about where reading, which is serial, becomes the limit.
	maxWorkers   = 4
	shortestLine = len("1.1.1.1\n")
)

// List is what a plain list holds, in the order of its lines.
type List struct {
	Sources models.Sources
	// Header holds the two columns' names, if the list has them.
	Header []string
	// Separator stands before the weights. It is 0 if there are none.
	Separator byte
	// HostsOnly is set if every IPv4 span is known to be a single address.
	HostsOnly bool
}

// Read reads a list of about size bytes. It returns false if the list is not
// plain, is longer than that, or cannot be read.
func Read(r io.Reader, size int) (List, bool) {
	// Pages of the array that no line reaches are never touched.
	s := &stream{reader: r, unread: size, spans: make([]models.Span4, (size+1)/shortestLine)}
	hugepage.Prefer(s.spans)
	bufferSize := min(blockSize, size+2)
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), maxWorkers, size/blockSize+1) - 1 {
		workers.Go(func() { s.work(bufferSize) })
	}
	s.work(bufferSize)
	workers.Wait()
	if s.failed {
		return List{}, false
	}
	return s.join()
}

// stream hands out blocks of whole lines, each with its own part of spans, so
// that workers write their results in place and in order.
type stream struct {
	mu       sync.Mutex
	reader   io.Reader
	unread   int    // bytes that the reader may still give
	partial  []byte // the start of the line that the last block cut
	spans    []models.Span4
	reserved int
	header   []string
	blocks   []*block
	ended    bool
	failed   bool
}

func (s *stream) work(bufferSize int) {
	buffer := make([]byte, bufferSize, bufferSize+slack)
	for ok := true; ; {
		b, text := s.next(buffer, ok)
		if b == nil {
			return
		}
		// A copy on the stack keeps workers off each other's cache lines.
		parsed := *b
		ok = parsed.parse(text)
		*b = parsed
	}
}

func (s *stream) next(buffer []byte, lastOK bool) (*block, []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failed = s.failed || !lastOK
	if s.failed || s.ended {
		return nil, nil
	}
	text, ok := s.fill(buffer)
	if len(s.blocks) == 0 {
		text = s.skipHeading(text)
	}
	room := min(bytes.Count(text, []byte("\n")), len(text)/shortestLine)
	if !ok {
		s.failed = true
		return nil, nil
	}
	b := &block{v4: s.spans[s.reserved : s.reserved : s.reserved+room]}
	s.reserved += room
	s.blocks = append(s.blocks, b)
	return b, text
}

// fill returns the next whole lines.
func (s *stream) fill(buffer []byte) ([]byte, bool) {
	n := copy(buffer, s.partial)
	// io.ReadFull would report a cut-off archive like an ordinary last block.
	for n < len(buffer)-1 {
		read, err := s.reader.Read(buffer[n : len(buffer)-1])
		n += read
		if s.unread -= read; s.unread < 0 {
			return nil, false
		}
		if errors.Is(err, io.EOF) {
			s.ended = true
			if n > 0 && buffer[n-1] != '\n' {
				buffer[n] = '\n'
				n++
				// A last line such as 192.0.2.0/2 may have been cut off.
				return buffer[:n], n < 3 || buffer[n-3] != '/'
			}
			return buffer[:n], true
		}
		if err != nil {
			return nil, false
		}
	}
	end := bytes.LastIndexByte(buffer[:n], '\n') + 1
	s.partial = append(s.partial[:0], buffer[end:n]...)
	return buffer[:end], end > 0
}

// skipHeading drops the opening comments and a header. Room reserved for them would be a
// gap, and closing it would move the whole array.
func (s *stream) skipHeading(text []byte) []byte {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	for {
		line, rest, found := bytes.Cut(text, []byte("\n"))
		if !found {
			return text
		}
		if !isFiller(line) {
			if s.header = parseHeader(line); s.header != nil {
				return rest
			}
			return text
		}
		text = rest
	}
}

// parseHeader takes only headers that leave no doubt, such as "source,weight".
func parseHeader(line []byte) []string {
	if len(line) > 40 || line[0] < 'A' {
		return nil
	}
	first, second, _ := strings.Cut(strings.TrimSuffix(string(line), "\r"), ",")
	if isOneOf(first, "ip", "address", "source", "prefix", "cidr") && isOneOf(second, "weight", "count", "bytes", "packets") {
		return []string{first, second}
	}
	return nil
}

func isOneOf(name string, names ...string) bool { return slices.Contains(names, strings.ToLower(name)) }

func (s *stream) join() (List, bool) {
	list := List{HostsOnly: true}
	var separator byte
	var v6 [][]models.Span6
	used := 0
	for _, b := range s.blocks {
		if len(b.v4) > 0 && &b.v4[0] != &s.spans[used] {
			copy(s.spans[used:], b.v4)
		}
		used += len(b.v4)
		v6 = append(v6, b.v6)
		if b.separator != 0 {
			if separator != 0 && separator != b.separator {
				return List{}, false
			}
			separator = b.separator
		}
		// Under "bytes", 1.234 may be a thousand and more.
		if b.fractions && s.header != nil && !isOneOf(s.header[1], "weight") {
			return List{}, false
		}
		list.HostsOnly = list.HostsOnly && !b.ranges
	}
	list.Sources.V6 = slices.Concat(v6...)
	if used > 0 {
		list.Sources.V4 = s.spans[:used:used]
	}
	list.Header, list.Separator = s.header, separator
	return list, s.header == nil || separator == ','

}
