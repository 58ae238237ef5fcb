package ciscotext

import (
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

const (
	maxPort = 65535
	// namedRangeCost is the guess for a range whose ends are names.
	namedRangeCost = 8
	// MaxCost keeps products of estimates from overflowing.
	MaxCost = 1 << 20
)

// costOf estimates a rule's TCAM entries as if the hardware had no range
// registers left, so it errs high. Zero means one.
func costOf(words []string) int {
	cost := 1
	for i, word := range words {
		if i > 0 && words[i-1] == "ttl" {
			continue
		}
		cost = min(cost*operatorCost(word, words[i+1:]), MaxCost)
	}
	if cost == 1 {
		return 0
	}
	return cost
}

func operatorCost(word string, operands []string) int {
	port := func(i int) int {
		if i < len(operands) {
			if n, err := strconv.ParseUint(operands[i], 10, 16); err == nil {
				return int(n)
			}
		}
		return -1
	}
	switch word {
	case "established":
		return 2
	case "eq":
		ports := operands[:min(len(operands), 10)]
		if end := slices.IndexFunc(ports, endsPorts); end >= 0 {
			ports = ports[:end]
		}
		return max(len(ports), 1)
	case "neq":
		return 16
	case "range":
		return blocks(port(0), port(1))
	case "gt", "lt":
		if port(0) < 0 {
			return namedRangeCost
		} else if word == "gt" {
			return blocks(port(0)+1, maxPort)
		}
		return blocks(0, max(port(0)-1, 0))
	}
	return 1
}

func endsPorts(word string) bool {
	switch word {
	case "any", "host", "object-group", "addrgroup", "ack", "dscp", "established", "fin", "fragments",
		"log", "log-input", "match-all", "match-any", "option", "precedence", "psh", "reflect", "rst",
		"syn", "time-range", "tos", "tracked", "ttl", "urg":
		return true
	}
	return strings.ContainsAny(word, ".:")
}

// blocks counts the aligned power-of-two blocks that make up first..last.
func blocks(first, last int) int {
	if first < 0 || last < 0 {
		return namedRangeCost
	}
	count := 0
	for ; first <= last; count++ {
		first += 1 << min(bits.TrailingZeros(uint(first)), bits.Len(uint(last-first+1))-1)
	}
	return max(count, 1)
}
