package junos

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// load puts the lines into the candidate, or fails. Junos skips a line with a mere
// warning, as in protected configuration, and a term that lost its "from" would
// discard everything. Other warnings mean nothing, so the candidate decides.
func (d *driver) load(ctx context.Context, lines []string) error {
	warnings, err := d.session.load(ctx, lines)
	if err != nil || len(warnings) == 0 {
		return err
	}
	candidate := &node{}
	if err := d.session.candidate(ctx, candidate, "interfaces", "policy-options", "firewall"); err != nil {
		return fmt.Errorf("read the candidate after the warning %q: %w", warnings[0], err)
	}
	line := firstSkipped(candidate, lines)
	if line == "" {
		return nil
	}
	said := printable.Excerpt(strings.Join(slices.Compact(warnings), "; "), 400)
	if strings.Contains(said, "protected") {
		said += `; lift that with "unprotect"`
	}
	return fmt.Errorf("the device skipped %q, so nothing was committed; it warned: %s", line, said)
}

// firstSkipped returns a line whose effect the candidate lacks, or "". It goes
// backward, because a later line may undo an earlier one.
func firstSkipped(candidate *node, lines []string) (skipped string) {
	// refilled has what later lines set, and deleted marks what they delete as inactive.
	refilled, deleted := &node{}, &node{}
	for _, line := range slices.Backward(lines) {
		words := wordsOf(line)
		verb, path := words[0], words[1:]
		done := true
		switch found := candidate.child(path...); {
		case isUnder(deleted, path):
		case verb == "set":
			done = found != nil
			refilled.add(path...)
		case verb == "delete":
			done = found == nil || found.isWithin(refilled.child(path...))
			deleted.add(path...).inactive = true
		case verb == "activate":
			done = found != nil && !found.inactive
		case verb == "insert": // PATH term OURS before term THEIRS
			n := len(path)
			terms := candidate.words(path[:n-4]...)
			done = slices.Index(terms, path[n-4]) < slices.Index(terms, path[n-1])
		}
		if !done {
			skipped = line
		}
	}
	return skipped
}

func wordsOf(line string) (words []string) {
	for t := (tokenizer{rest: line}); ; {
		word, kind, err := t.next()
		if err != nil || kind == endToken {
			return words
		}
		words = append(words, word)
	}
}

// isUnder reports whether path leads through an inactive node.
func isUnder(n *node, path []string) bool {
	for _, word := range path {
		if n = n.child(word); n != nil && n.inactive {
			return true
		}
	}
	return false
}

// isWithin reports whether other has every statement of n.
func (n *node) isWithin(other *node) bool {
	return other != nil && !slices.ContainsFunc(n.children, func(c *node) bool { return !c.isWithin(other.find(c.word)) })
}
