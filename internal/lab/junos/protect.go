package junos

import (
	"fmt"
	"slices"
	"strings"
)

// protection returns the warning with which "protect" stops a command at the end of
// a chain, or nil. The command then does nothing, and a commit succeeds.
func protection(n *node, chain []*node, verb string) *problem {
	refuse := func(depth int, below ...string) *problem {
		var labels []string
		for _, probe := range chain {
			labels = append(labels, probe.label())
		}
		outcome := "modified"
		if verb == "delete" {
			outcome = "deleted"
		}
		message := fmt.Sprintf("[%s] is protected, '%s' cannot be %s", strings.Join(slices.Concat(labels[:depth], below), " "), strings.Join(labels, " "), outcome)
		return &problem{message: message, warning: true}
	}
	for i, probe := range chain {
		if n = n.find(probe); n == nil {
			return nil
		}
		if n.protected && (i < len(chain)-1 || !strings.HasSuffix(verb, "protect")) {
			return refuse(i + 1)
		}
	}
	if verb == "delete" && n.protectedBelow() != nil {
		return refuse(len(chain), n.protectedBelow()...)
	}
	return nil
}

// protectedBelow returns the labels that lead to the first protected statement.
func (n *node) protectedBelow() []string {
	for _, c := range n.nodes {
		if below := c.protectedBelow(); c.protected {
			return []string{c.label()}
		} else if below != nil {
			return append([]string{c.label()}, below...)
		}
	}
	return nil
}
