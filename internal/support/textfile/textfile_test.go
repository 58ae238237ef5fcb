package textfile

import "testing"

func TestDecode(t *testing.T) {
	for name, c := range map[string]struct{ data, want string }{
		"empty":            {"", ""},
		"UTF-8 mark":       {"\xef\xbb\xbfa\n", "a\n"},
		"line ends":        {"a\r\nb\rc\r\r\nd\r\re\n", "a\nb\nc\nd\n\ne\n"},
		"UTF-16 LE":        {"\xff\xfea\x00\r\x00\n\x00\x3d\xd8\x00\xde", "a\n😀"},
		"UTF-16 BE":        {"\xfe\xff\x00a\x00\xe9", "aé"},
		"UTF-16, no mark":  {"a\x00b\x00", "ab"},
		"UTF-16, cut":      {"\xff\xfe1\x002", "1\ufffd"},
		"UTF-32":           {"\xff\xfe\x00\x00a\x00\x00\x00", "a"},
		"legacy code page": {"caf\xe9", "caf\xe9"},
		"zeros":            {"\x00\x00\x00\x00", "\x00\x00\x00\x00"},
	} {
		if got := string(Decode([]byte(c.data))); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
