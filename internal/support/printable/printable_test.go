package printable

import "testing"

func TestEscaping(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Line("a\x1b[2Jb\nü\xff\u202e"), `a\x1b[2Jb\nü\xff\u202e`},
		{Text("a\n\tb\r"), "a\n\tb\\r"},
		{Excerpt("äbcdef", 3), "äbc..."},
		{Excerpt("abc", 3), "abc"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
