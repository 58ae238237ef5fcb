package logs

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// verdictIn reads a word such as "denied", "[UFW-BLOCK]" or "RT_FLOW_SESSION_DENY:".
// Its last verdict counts, since the name of a rule comes before what it did.
func verdictIn(word string) traffic.Verdict {
	// EdgeOS and VyOS end the name of a rule with its action.
	if at := strings.IndexByte(word, ']'); at > 2 && word[0] == '[' && word[at-2] == '-' && word[at-1] >= 'A' {
		return parseAction(word[at-1 : at])
	}
	found := traffic.NoVerdict
	var lower [len("blacklisted")]byte
	for start, end := 0, 0; start < len(word); start = end + 1 {
		for end = start; end < len(word) && isLetter(word[end]); end++ {
			if end-start < len(lower) {
				lower[end-start] = word[end] | 0x20
			}
		}
		if end-start > len(lower) {
			continue
		}
		switch string(lower[:end-start]) {
		case "accept", "accepted", "allow", "allowed", "permit", "permitted", "pass", "passed", "passthrough",
			"built", "teardown", "create", "created", "close", "closed":
			found = traffic.Accepted
		case "deny", "denied", "drop", "dropped", "block", "blocked", "reject", "rejected", "discard", "discarded", "blacklisted":
			found = traffic.Denied
		}
	}
	return found
}

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 }

// parseAction reads a field that holds nothing but a verdict.
func parseAction(value string) traffic.Verdict {
	switch value {
	case "A", "timeout", "client-rst", "server-rst": // The last three end a session that was let through.
		return traffic.Accepted
	case "D", "R":
		return traffic.Denied
	case "egress":
		return traffic.Outbound
	}
	return verdictIn(value)
}

// verdictBefore returns the verdict that stands nearest before a packet's source.
func verdictBefore(words []string) traffic.Verdict {
	found := traffic.NoVerdict
	for i, word := range slices.Backward(words) {
		switch {
		case word == "Out", word == "in:(unknown", word == "outbound", word == "out" && i > 0 && verdictIn(words[i-1]) != traffic.NoVerdict:
			return traffic.Outbound
		case found != traffic.NoVerdict:
		case len(word) == 1 && i > 1 && words[i-2] == "FW:": // Junos: the interface, then a letter.
			found = parseAction(word)
		case !strings.Contains(word, "="):
			found = verdictIn(word)
		case strings.Contains(word, "IN="): // The kernel puts no space after a rule's prefix.
			prefix, device, _ := strings.Cut(word, "IN=")
			if found = verdictIn(prefix); device == "" {
				return traffic.Outbound
			}
		}
	}
	return found
}

// isFromInside reports an ASA's message about a packet that came in on an interface
// with one of the usual names for our side. That interface is the first to be named.
func isFromInside(words []string) bool {
	if !slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "%ASA-") || strings.HasPrefix(word, "%FTD-") }) {
		return false
	}
	for i, word := range words {
		name := ""
		if i > 0 && words[i-1] == "interface" {
			name = word
		} else if at := strings.IndexAny(word, ":/"); at > 0 && !address.Resembles(word) {
			if _, ok := parseEnd(word); ok {
				name = word[:at]
			}
		}
		if name != "" {
			return strings.EqualFold(name, "inside") || strings.EqualFold(name, "dmz")
		}
	}
	return false
}

// isFailure reports a daemon's line that tells of something wrong.
func isFailure(words []string) bool {
	var text strings.Builder
	for i, word := range words {
		// A user may be called "dropbox".
		if isName := i > 0 && (words[i-1] == "user" || words[i-1] == "for"); !isName || word == "invalid" || word == "illegal" {
			text.WriteString(" " + word)
		}
	}
	line := strings.ToLower(text.String()) + " "
	return !strings.HasPrefix(line, " accepted ") && slices.ContainsFunc([]string{
		"fail", "invalid", "illegal", "deny", "denied", "refused", "reject", "block", "drop", " ban ", " banned", "attack", "flood", "scan",
		"abuse", "forbidden", "limiting", "preauth", "brute", "not allowed", "bad protocol", "did not receive",
	}, func(stem string) bool { return strings.Contains(line, stem) })
}
