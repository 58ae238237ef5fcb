// Package textfile undoes what editors and spreadsheets do to a text file.
package textfile

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns data as UTF-8 without a byte-order mark and with "\n" ending
// its lines. It knows UTF-16 with or without a mark, and UTF-32 with one. Bytes
// of a legacy code page stay as they are, since nothing says which page it is.
// The result may share memory with data, which is not changed.
func Decode(data []byte) []byte {
	data = bytes.TrimPrefix(toUTF8(data), []byte("\ufeff"))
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

func toUTF8(data []byte) []byte {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return fromUTF32(data, binary.LittleEndian)
	case starts("\x00\x00\xfe\xff"):
		return fromUTF32(data, binary.BigEndian)
	case starts("\xff\xfe"), mostlyZero(data, 1) && !mostlyZero(data, 0):
		return fromUTF16(data, binary.LittleEndian)
	case starts("\xfe\xff"), mostlyZero(data, 0) && !mostlyZero(data, 1):
		return fromUTF16(data, binary.BigEndian)
	}
	return data
}

// mostlyZero looks at every second byte from offset: in UTF-16 text that is
// mostly ASCII, the high bytes are zero.
func mostlyZero(data []byte, offset int) bool {
	zeros, seen := 0, 0
	for i := offset; i < min(len(data), 1024); i += 2 {
		seen++
		if data[i] == 0 {
			zeros++
		}
	}
	return 2*zeros > seen
}

func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	out := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) && len(data) >= 4 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, data = pair, data[2:]
			}
		}
		out = utf8.AppendRune(out, r)
	}
	return markRemainder(out, data)
}

func fromUTF32(data []byte, order binary.ByteOrder) []byte {
	out := make([]byte, 0, len(data)/4)
	for ; len(data) >= 4; data = data[4:] {
		out = utf8.AppendRune(out, rune(order.Uint32(data)))
	}
	return markRemainder(out, data)
}

// markRemainder keeps a file that ends inside a character from looking whole.
func markRemainder(out, remainder []byte) []byte {
	if len(remainder) > 0 {
		return utf8.AppendRune(out, utf8.RuneError)
	}
	return out
}
