// Package textfile undoes what editors and spreadsheets do to a text file.
package textfile

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	byteOrderMark = "\ufeff"
	// sniffed is how many bytes tell the encoding.
	sniffed = 1024
)

// Decode returns data as UTF-8 without a byte-order mark and with "\n" ending
// its lines. It knows UTF-16 with or without a mark, and UTF-32 with one. Bytes
// of a legacy code page stay as they are, since nothing says which page it is.
// The result may share memory with data, which is not changed.
func Decode(data []byte) []byte {
	if wide := detect(data); wide.unit > 0 {
		data = markRemainder(wide.convert(make([]byte, 0, len(data)/wide.unit), data, true))
	}
	return WithNewlines(bytes.TrimPrefix(data, []byte(byteOrderMark)))
}

// WithNewlines returns data with "\n" ending its lines. The result may share
// memory with data, which is not changed.
func WithNewlines(data []byte) []byte {
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	// A text-mode copy of a Windows file has "\r\r\n"; old Macs wrote "\r".
	out := make([]byte, 0, len(data))
	for {
		line, rest, found := bytes.Cut(data, []byte("\r"))
		out = append(out, line...)
		if !found {
			return out
		}
		out = append(out, '\n')
		data = rest
		if len(rest) > 1 && rest[0] == '\r' && rest[1] == '\n' {
			data = rest[1:]
		}
		data = bytes.TrimPrefix(data, []byte("\n"))
	}
}

// encoding is UTF-16 or UTF-32 by the bytes in its unit, or else has none.
type encoding struct {
	unit  int
	order binary.ByteOrder
}

func detect(data []byte) encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return encoding{4, binary.LittleEndian}
	case starts("\x00\x00\xfe\xff"):
		return encoding{4, binary.BigEndian}
	case starts("\xff\xfe"), mostlyZero(data, 1) && !mostlyZero(data, 0):
		return encoding{2, binary.LittleEndian}
	case starts("\xfe\xff"), mostlyZero(data, 0) && !mostlyZero(data, 1):
		return encoding{2, binary.BigEndian}
	}
	return encoding{}
}

// mostlyZero looks at every second byte from offset: in UTF-16 text that is
// mostly ASCII, the high bytes are zero.
func mostlyZero(data []byte, offset int) bool {
	zeros, seen := 0, 0
	for i := offset; i < min(len(data), sniffed); i += 2 {
		seen++
		if data[i] == 0 {
			zeros++
		}
	}
	return 2*zeros > seen
}

// convert appends the whole characters of data to out, as UTF-8. Unless the
// text ends here, half of a surrogate pair is left for the next call.
func (e encoding) convert(out, data []byte, atEnd bool) (converted, remainder []byte) {
	for ; len(data) >= e.unit; data = data[e.unit:] {
		r := rune(e.order.Uint16(data))
		switch {
		case e.unit == 4:
			r = rune(e.order.Uint32(data))
		case !utf16.IsSurrogate(r):
		case len(data) >= 4:
			if pair := utf16.DecodeRune(r, rune(e.order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, data = pair, data[2:]
			}
		case !atEnd:
			return out, data
		}
		out = utf8.AppendRune(out, r)
	}
	return out, data
}

// markRemainder keeps a file that ends inside a character from looking whole.
func markRemainder(out, remainder []byte) []byte {
	if len(remainder) > 0 {
		return utf8.AppendRune(out, utf8.RuneError)
	}
	return out
}
