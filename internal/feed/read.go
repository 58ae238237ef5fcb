package feed

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"

	"github.com/aclpush/aclpush/internal/feed/archive"
	"github.com/aclpush/aclpush/internal/feed/capture"
	"github.com/aclpush/aclpush/internal/feed/logs"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/tally"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// readBytes reads an input that is in memory. It may already be known to be incomplete.
func (l *Loader) readBytes(ctx context.Context, list *List, data []byte) error {
	return l.readStored(ctx, list, io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

// readStored reads an input that can be read any number of times.
func (l *Loader) readStored(ctx context.Context, list *List, file *io.SectionReader) error {
	if list.Role.isMixed() || !list.readPlain(file) {
		if isTraffic, err := l.readTraffic(ctx, list, fromStart(file), func() {}); isTraffic || err != nil {
			return err
		}
		if err := list.readList(file); err != nil {
			return err
		}
	}
	if l.SkipDigest {
		return nil
	}
	hash := sha256.New()
	_, err := io.Copy(hash, fromStart(file))
	list.SHA256 = hex.EncodeToString(hash.Sum(nil))
	return err
}

func fromStart(file *io.SectionReader) io.Reader { return io.NewSectionReader(file, 0, file.Size()) }

// readTraffic sums a capture or a log as it comes. Of anything else it reads only the
// start, and reports false. It calls commit once it knows that it will read to the end.
func (l *Loader) readTraffic(ctx context.Context, list *List, input io.Reader, commit func()) (isTraffic bool, err error) {
	hash := sha256.New()
	if input = (interruptible{ctx, input}); !l.SkipDigest {
		input = io.TeeReader(input, hash)
	}
	content, err := list.open(input)
	if err != nil {
		return false, err
	}
	start, _ := content.Peek(1)
	read, err := findRecords(content, list.options())
	if read == nil && err == nil && list.Role.isMixed() {
		if len(start) > 0 {
			return false, errNotTraffic
		}
		read = func(*reading.Result, traffic.Sink) error { return nil }
	}
	if read == nil {
		return false, err
	}
	if commit(); list.Role.isMixed() {
		err = list.summarise(read)
	} else {
		err = list.sum(read)
	}
	if !l.SkipDigest {
		list.SHA256 = hex.EncodeToString(hash.Sum(nil))
	}
	return true, err
}

// sum makes a list of the sources that the records accuse.
func (list *List) sum(read func(*reading.Result, traffic.Sink) error) error {
	result, sums := &reading.Result{}, tally.New(list.options())
	err := read(result, sums.Add)
	if err == nil {
		err = sums.Finish(result)
	}
	return list.keep(result, err)
}

// findRecords returns the function that reads the content as records, or nil if it is a list.
func findRecords(content *bufio.Reader, options reading.Options) (func(*reading.Result, traffic.Sink) error, error) {
	start, _ := content.Peek(512)
	if capture.Detect(start) {
		return func(result *reading.Result, sink traffic.Sink) error { return capture.Read(content, result, sink) }, nil
	}
	if err := refuseKnownBinary(start); err != nil {
		return nil, err
	}
	text := reading.NewStream(content)
	head, isAll := text.Head()
	if isHTML(head) {
		return nil, nil
	}
	reader, err := logs.Detect(text, options)
	if reader == nil {
		return nil, err
	}
	return func(result *reading.Result, sink traffic.Sink) error {
		if isAll {
			result.Incomplete = onePage(head)
		}
		return reader.Read(text, result, sink)
	}, nil
}

// open unpacks the input. If that is known to be cut off, the content ends by saying so.
func (list *List) open(input io.Reader) (*bufio.Reader, error) {
	if list.reading.Incomplete != "" {
		input = io.MultiReader(input, failing{reading.CutOff(list.reading.Incomplete)})
	}
	return archive.Open(input)
}

// keep makes a reader's result the list's. What is wrong with a text that was cut off
// is most likely the cut.
func (list *List) keep(result *reading.Result, err error) error {
	if result != nil {
		result.Incomplete = cmp.Or(list.reading.Incomplete, result.Incomplete)
		if result.Incomplete != "" && !result.Miscounted && (err != nil || result.Sources.Len() == 0) {
			return errors.New(result.Incomplete)
		}
	}
	if err != nil {
		return err
	}
	list.reading = *result
	return nil
}

// interruptible ends a long reading with its context.
type interruptible struct {
	ctx context.Context
	io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

func refuseKnownBinary(data []byte) error {
	for _, kind := range []struct {
		offset      int
		magic, what string
	}{
		{0, "\x0c\xa5", "an nfcapd file; export it with nfdump -r FILE -o csv"},
		{0, "\xfd7zXZ", "packed with xz; unpack it first"},
		{0, "\x28\xb5\x2f\xfd", "packed with zstd; unpack it first"},
		{0, "7z\xbc\xaf", "a 7z archive; unpack it first"},
		{257, "ustar", "a tar archive; unpack it first"},
		{0, "\xd0\xcf\x11\xe0", "an office document; save the sheet as CSV"},
	} {
		if len(data) > kind.offset && bytes.HasPrefix(data[kind.offset:], []byte(kind.magic)) && bytes.IndexByte(data, 0) >= 0 {
			return errors.New("it is " + kind.what)
		}
	}
	return nil
}
