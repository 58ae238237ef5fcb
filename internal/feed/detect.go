package feed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/archive"
	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/feed/firewall"
	"github.com/aclpush/aclpush/internal/feed/jsonlist"
	"github.com/aclpush/aclpush/internal/feed/logs"
	"github.com/aclpush/aclpush/internal/feed/plain"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/table"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

// maxLine is room for a million addresses on one line. JSON has no such limit.
const maxLine = 16 << 20

func (list *List) options() reading.Options {
	options := reading.Options{
		Column: list.spec.Column, WeightColumn: list.spec.WeightColumn,
		Trusted: list.Role == Good || list.Role == Protect, Strict: list.Role == Protect,
	}
	if list.Role == Protect {
		options.WeightColumn = "" // It is meant for the command's other lists.
	}
	return options
}

// readPlain tries the fast path, where the options leave nothing to choose.
func (list *List) readPlain(file *io.SectionReader) bool {
	content, size := archive.Stream(file, maxBytes)
	if content == nil {
		return false
	}
	read, ok := plain.Read(content, size)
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

// readBytes reads a list as it came. It may already be known to be incomplete.
func (l *Loader) readBytes(list *List, data []byte, triedPlain bool) error {
	if !l.SkipDigest {
		list.SHA256 = digest(data)
	}
	incomplete := list.reading.Incomplete
	if incomplete == "" && !triedPlain && list.readPlain(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))) {
		return nil
	}
	data, err := archive.Unpack(data, maxBytes)
	if errors.Is(err, archive.ErrCutOff) {
		incomplete = cmp.Or(incomplete, err.Error())
	} else if err != nil {
		return err
	}
	if err := refuseKnownBinary(data); err != nil {
		return err
	}
	text := reading.WithoutColour(string(textfile.Decode(data)))
	if incomplete != "" && !jsonlist.Detect(text) {
		text = text[:strings.LastIndexByte(text, '\n')+1]
	}
	if list.isHTML = isHTML(text); list.isHTML {
		text = standaloneAddresses(text)
	}
	result, err := readText(text, list.options())
	if incomplete != "" && (err != nil || result.Sources.Len() == 0) {
		return errors.New(incomplete)
	}
	if err != nil {
		return err
	}
	if document := reading.Unwrap(text); incomplete == "" && jsonlist.Detect(document) && fetch.IsOnePage([]byte(document)) {
		incomplete = "it is one page of a longer list"
	}
	if list.Role != Bad {
		list.text = text
	}
	list.reading = *result
	list.reading.Incomplete = cmp.Or(incomplete, result.Incomplete)
	return nil
}

// readText gives the text to the reader for its format.
func readText(text string, options reading.Options) (*reading.Result, error) {
	switch document := reading.Unwrap(text); {
	case firewall.DetectJSON(document):
		return firewall.ReadJSON(document, options)
	case jsonlist.Detect(document):
		return jsonlist.Read(document, options)
	}
	if err := checkLines(text); err != nil {
		return nil, err
	}
	sample := reading.Sample(text)
	if firewall.Detect(sample) {
		return firewall.Read(text, options)
	}
	layout := table.Detect(text, sample)
	if byPlace := strings.Trim(options.Column, "0123456789,-/") == "" && options.Column != ""; !layout.Certain && !byPlace && logs.Detect(sample) {
		return logs.Read(text, options)
	}
	return layout.Read(text, options)
}

func checkLines(text string) error {
	if strings.HasPrefix(text, "<?xml") {
		return errors.New("it is XML, which is not read; use the feed's text, CSV or JSON form")
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if len(line) > maxLine {
			return fmt.Errorf("line %d is longer than the limit of %d MiB", number, maxLine>>20)
		}
		if strings.IndexByte(line, 0) >= 0 {
			return fmt.Errorf("line %d holds a zero byte, so the file is damaged or is not text", number)
		}
	}
	return nil
}

func refuseKnownBinary(data []byte) error {
	const capture = "a packet capture; list its sources first, as with tcpdump -nn -r FILE"
	for _, kind := range []struct {
		offset      int
		magic, what string
	}{
		{0, "\xd4\xc3\xb2\xa1", capture}, {0, "\xa1\xb2\xc3\xd4", capture}, {0, "\x4d\x3c\xb2\xa1", capture}, {0, "\n\r\r\n", capture},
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

// isHTML looks at the first lines, since a server's warning may precede the page.
func isHTML(text string) bool {
	for line := range reading.Lines(text[:min(len(text), 4096)]) {
		tag, isTag := strings.CutPrefix(strings.ToLower(strings.TrimSpace(line.Text)), "<")
		if !isTag {
			continue
		}
		if end := strings.IndexAny(tag, " >/"); end >= 0 {
			tag = tag[:end]
		}
		if slices.Contains(strings.Fields("!doctype html head body title meta script div p pre h1 table br b center"), tag) {
			return true
		}
	}
	return strings.HasPrefix(text, "<?xml") && strings.Contains(text[:min(len(text), 4096)], "<html")
}

// standaloneAddresses keeps the addresses of a page that fill a line or an element.
func standaloneAddresses(page string) string {
	var list strings.Builder
	for piece := range strings.SplitSeq("<>"+page, "<") {
		_, content, _ := strings.Cut(piece, ">")
		for line := range strings.Lines(content) {
			if line = strings.TrimSpace(line); address.Valid(line) {
				list.WriteString(line + "\n")
			}
		}
	}
	return list.String()
}
