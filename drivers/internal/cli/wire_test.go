package cli

import (
	"slices"
	"testing"
)

func TestAsidesAreCutHoweverTheStreamIsDivided(t *testing.T) {
	const text = "no 10\nedge#Every Row\nedge#"
	for _, aside := range []string{"Rollback soon.\r\nEnter this\r\n\r\n", "Rollback soon.\r\nEnter this\r\n"} {
		for at := range len(text) + 1 {
			// Without its blank line, an aside at the end of a line looks as if it had one.
			if at < len(text) && text[at] == '\n' && aside[len(aside)-3] != '\n' {
				continue
			}
			for size := 1; size < 70; size++ {
				var got, kept, held []byte
				for piece := range slices.Chunk([]byte(text[:at]+aside+text[at:]), size) {
					kept, held = cutAsides(slices.Concat(held, piece), []string{"Rollback soon.", "Enter this"})
					got = append(got, kept...)
				}
				if string(got) != text {
					t.Fatalf("at %d, in pieces of %d: got %q", at, size, got)
				}
			}
		}
	}
}
