package netconf

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/aclpush/aclpush/internal/dev/testenv/netconfstub"
)

func framerOn(in io.Reader, chunked bool, limit int) *framer {
	f := newFramer(struct {
		io.Reader
		io.Writer
	}{in, io.Discard}, limit)
	f.chunked = chunked
	return f
}

func TestPayloadsThatLookLikeFramingSurviveAnyDelivery(t *testing.T) {
	messages := []string{"<a>\n##\n####\r\n\n#4\nZürich ]]> ]]>]] ]</a>", "<b/>", "]]"}
	for _, size := range []int{0, 1, 3, 4096} {
		for name, deliver := range map[string]func(io.Reader) io.Reader{"bytes": iotest.OneByteReader, "halves": iotest.HalfReader, "with EOF": iotest.DataErrReader} {
			var wire string
			for _, message := range messages {
				wire += netconfstub.Frame(message, size)
			}
			f := framerOn(deliver(strings.NewReader(wire)), size > 0, maxReply)
			for _, want := range messages {
				if got, err := f.read(); err != nil || string(got) != want {
					t.Errorf("chunks of %d, in %s: got %q, %v; want %q", size, name, got, err, want)
				}
			}
		}
	}
}

func TestBrokenFramingIsAnError(t *testing.T) {
	for _, wire := range []string{
		"", "\n##\n", "\n#0\n\n##\n", "\n#03\nabc\n##\n", "\n#-3\nabc\n##\n", "\n#\n", "\n#x\n", "\n#4294967296\n",
		"\n#2\nabc\n##\n", "\n#9\nabc\n##\n", "\n#3\nabc", "<a/>]]>]]>", strings.Repeat("\n", 100) + "#1\na\n##\n",
	} {
		if got, err := framerOn(strings.NewReader(wire), true, maxReply).read(); err == nil {
			t.Errorf("%q gave %q", wire, got)
		}
	}
	if got, err := framerOn(strings.NewReader("<a/>]]>]]"), false, maxReply).read(); !errors.Is(err, io.EOF) {
		t.Errorf("a cut-off delimiter gave %q, %v", got, err)
	}
}

func TestSizeLimit(t *testing.T) {
	const limit = 100_000
	for _, size := range []int{0, 999, 2 * limit} {
		for length, fits := range map[int]bool{limit: true, limit + 1: false, 3 * limit: false} {
			_, err := framerOn(strings.NewReader(netconfstub.Frame(strings.Repeat("x", length), size)), size > 0, limit).read()
			if (err == nil) != fits || (!fits && !strings.Contains(err.Error(), "limit")) {
				t.Errorf("%d bytes in chunks of %d: %v", length, size, err)
			}
		}
	}
}

func TestWrite(t *testing.T) {
	var out bytes.Buffer
	f := newFramer(&out, maxReply)
	if err := f.write([]byte("<a>]]>]]></a>")); err == nil || out.Len() > 0 {
		t.Errorf("sent a delimiter inside a message: %q", &out)
	}
	f.chunked = true
	if err := f.write([]byte("<é/>")); err != nil || out.String() != "\n#5\n<é/>\n##\n" {
		t.Errorf("wrote %q, %v", &out, err)
	}
}

func FuzzFraming(f *testing.F) {
	f.Add("\n#3\nabc\n#1\nd\n##\n", uint8(2))
	f.Add("a]]>]]]>]]>b", uint8(0))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		whole, errWhole := framerOn(strings.NewReader(text), size > 0, 64).read()
		slow, errSlow := framerOn(iotest.OneByteReader(strings.NewReader(text)), size > 0, 64).read()
		if !bytes.Equal(whole, slow) || (errWhole == nil) != (errSlow == nil) || len(whole) > 64 {
			t.Fatalf("at once %q, %v; byte by byte %q, %v", whole, errWhole, slow, errSlow)
		}
		if text == "" || (size == 0 && strings.Index(text+endOfMessage, endOfMessage) < len(text)) {
			return
		}
		if got, err := framerOn(strings.NewReader(netconfstub.Frame(text, int(size))), size > 0, maxReply).read(); err != nil || string(got) != text {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}
