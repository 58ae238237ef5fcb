package junos

import (
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/packet"
)

// flagTest joins a term's conditions on TCP flags.
func flagTest(from *node) (test packet.FlagTest) {
	for name, expression := range map[string]string{"tcp-established": "ack | rst", "tcp-initial": "syn & !ack", "tcp-flags": from.text("tcp-flags")} {
		if from.first(name) != nil {
			one, _ := parseFlags(expression) // It was checked when loaded.
			for i := range test {
				test[i] |= one[i]
			}
		}
	}
	return test
}

// parseFlags reads an expression such as "!(syn & !ack) | rst".
func parseFlags(expression string) (packet.FlagTest, bool) {
	for _, operator := range "()!&+|," {
		expression = strings.ReplaceAll(expression, string(operator), " "+string(operator)+" ")
	}
	words := strings.Fields(expression)
	ok := true
	test := packet.FlagsThat(func(flags uint8) bool {
		e := evaluation{words: words, flags: flags}
		holds := e.or()
		ok = ok && !e.bad && len(e.words) == 0
		return holds
	})
	return test, ok
}

// evaluation reads an expression from the left, for one packet's flags.
type evaluation struct {
	words []string
	flags uint8
	bad   bool
}

// skip takes the next word if it is one of the operators.
func (e *evaluation) skip(operators string) bool {
	found := len(e.words) > 0 && strings.ContainsAny(e.words[0], operators)
	if found {
		e.words = e.words[1:]
	}
	return found
}

func (e *evaluation) or() bool {
	holds := e.and()
	for e.skip("|,") {
		holds = e.and() || holds
	}
	return holds
}

func (e *evaluation) and() bool {
	holds := e.operand()
	for e.skip("&+") {
		holds = e.operand() && holds
	}
	return holds
}

// operand takes a number to ask for all of its bits. Only the low six can be asked for.
func (e *evaluation) operand() bool {
	switch {
	case e.skip("!"):
		return !e.operand()
	case e.skip("("):
		holds := e.or()
		e.bad = !e.skip(")") || e.bad
		return holds
	case len(e.words) == 0:
		e.bad = true
		return false
	}
	word := e.words[0]
	e.words = e.words[1:]
	bits, named := flagBits[word]
	if !named {
		n, err := strconv.ParseUint(word, 0, 6)
		bits, e.bad = uint8(n), e.bad || err != nil
	}
	return e.flags&bits == bits
}

var flagBits = map[string]uint8{"fin": packet.FIN, "syn": packet.SYN, "rst": packet.RST, "push": packet.PSH, "ack": packet.ACK, "urgent": packet.URG}
