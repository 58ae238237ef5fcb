package feed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/archive"
	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/feed/firewall"
	"github.com/aclpush/aclpush/internal/feed/jsonlist"
	"github.com/aclpush/aclpush/internal/feed/plain"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/table"
)

const (
	// maxBytes limits a list, packed or unpacked. Ten million addresses take 150 MB.
	// Traffic is never held, and has no limit.
	maxBytes = 512 << 20
	// heldUnchecked is how much of a list is held before all of it is known to be within the limits.
	heldUnchecked = 4 << 20
)

// readPlain tries the fast path, where the options leave nothing to choose.
func (list *List) readPlain(file *io.SectionReader) bool {
	size := archive.DeclaredSize(file)
	if size > maxBytes || list.reading.Incomplete != "" {
		return false
	}
	content, err := archive.Open(fromStart(file))
	if err != nil {
		return false
	}
	// The room for a plain list is not worth making for a log.
	if start, err := content.Peek(content.Size()); err == nil && !startsPlain(start) {
		return false
	}
	read, ok := plain.Read(content, int(size))
	names := read.Header
	if names == nil {
		names = []string{"1", "2"}
	}
	options := list.options()
	unweighted := options.WeightColumn == reading.NoWeights
	if unweighted {
		options.WeightColumn = ""
	}
	agrees := func(option, name, number string) bool { return option == "" || option == name || option == number }
	if !ok || !agrees(options.Column, names[0], "1") || !agrees(options.WeightColumn, names[1], "2") ||
		options.WeightColumn != "" && read.Separator == 0 {
		return false
	}
	list.reading = reading.Result{Format: "list", Columns: names[:1], Sources: read.Sources}
	if read.Separator != 0 {
		list.reading.WeightColumn = names[1]
		list.reading.Format = map[byte]string{',': "csv", '\t': "tsv", ' ': "list"}[read.Separator]
	}
	if unweighted && read.Separator != 0 {
		list.dropWeights()
	}
	list.hostsOnly = read.HostsOnly
	return true
}

func startsPlain(start []byte) bool {
	start = start[:bytes.LastIndexByte(start, '\n')+1]
	_, ok := plain.Read(bytes.NewReader(start), len(start))
	return ok
}

// readList reads any list that is not plain.
func (list *List) readList(file *io.SectionReader) error {
	text, err := list.hold(file)
	if cut, isCut := errors.AsType[reading.CutOff](err); isCut {
		if list.reading.Incomplete = string(cut); !jsonlist.Detect(text) {
			text = text[:strings.LastIndexByte(text, '\n')+1]
		}
	} else if err != nil {
		return err
	}
	if list.isHTML = isHTML(text); list.isHTML {
		text = standaloneAddresses(text)
	}
	if list.Role != Bad {
		list.text = text
	}
	result, err := readText(text, list.options())
	if result == nil {
		result = &reading.Result{}
	} else if err == nil {
		result.SubtractExceptions(text, list.options())
		result.Incomplete = cmp.Or(onePage(text), result.Incomplete)
	}
	return list.keep(result, err)
}

// onePage says why a document is incomplete, if it points to a next page.
func onePage(text string) string {
	if document := reading.Unwrap(text); jsonlist.Detect(document) && fetch.IsOnePage([]byte(document)) {
		return "it is one page of a longer list"
	}
	return ""
}

// hold returns a list's text. A long one is first read without being kept, so that
// one beyond the limits is refused at no cost in memory.
func (list *List) hold(file *io.SectionReader) (string, error) {
	for room := heldUnchecked; ; {
		content, err := list.open(fromStart(file))
		if err != nil {
			return "", err
		}
		stream := reading.NewStream(content)
		head, _ := stream.Head()
		stream.IsJSON = jsonlist.Detect(reading.Unwrap(head))
		var text strings.Builder
		if room > heldUnchecked {
			text.Grow(room)
		}
		size := 0
		for block := stream.Next(); block != ""; block = stream.Next() {
			if size += len(block); size > maxBytes {
				return "", fmt.Errorf("it is larger than %d MiB, the limit for a list", maxBytes>>20)
			} else if size <= room {
				text.WriteString(block)
			}
		}
		if _, isCut := errors.AsType[reading.CutOff](stream.Err()); size <= room || stream.Err() != nil && !isCut {
			return text.String(), stream.Err()
		}
		room = size
	}
}

// readText gives the text to the reader for its format.
func readText(text string, options reading.Options) (*reading.Result, error) {
	switch document := reading.Unwrap(text); {
	case firewall.DetectJSON(document):
		return firewall.ReadJSON(document, options)
	case jsonlist.Detect(document):
		return jsonlist.Read(document, options)
	case strings.HasPrefix(text, "<?xml"):
		return nil, errors.New("it is XML, which is not read; use the feed's text, CSV or JSON form")
	}
	switch sample := reading.Sample(text); {
	case table.IsDelegations(sample, options):
		return table.ReadDelegations(text), nil
	case firewall.Detect(sample):
		return firewall.Read(text, options)
	default:
		return table.Detect(text, sample).Read(text, options)
	}
}
