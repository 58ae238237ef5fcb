package textfile

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReaderAgreesWithDecode(t *testing.T) {
	// Pairs of surrogates fall on every edge of the reader's buffer.
	wide := []byte("\xff\xfe" + strings.Repeat("a\x00\x3d\xd8\x00\xde", 3000))
	for _, data := range [][]byte{wide, wide[:len(wide)-1], wide[:len(wide)-2], []byte("\ufeffplain"), []byte("\xff\xfe\x00\x00a\x00\x00\x00"), nil} {
		if got, err := io.ReadAll(NewReader(iotest.HalfReader(bytes.NewReader(data)))); err != nil || !bytes.Equal(got, Decode(data)) {
			t.Errorf("%.20q of %d bytes: error %v, and %d bytes against %d", data, len(data), err, len(got), len(Decode(data)))
		}
	}
}
