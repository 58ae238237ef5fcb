package logs

import (
	"net/netip"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// envelope is what a logger put before a message.
type envelope struct {
	time   string
	sender netip.Addr
	// tagged is set if it names a program. certain is set if nothing but syslog
	// would write it.
	tagged, certain bool
}

// peel takes one syslog header off a line:
//
//	[<priority>[1]] [sender] [sequence:] time [facility.level] [host] [tag:] message
//
// Where no tag follows, a host's name cannot be told from the first word of the
// message, and stays in it.
func (e *envelope) peel(line string) string {
	rest, hasPriority := cutPriority(line)
	word, after := cutWord(rest)
	if hasPriority && word == "1" {
		return e.peelStructured(after)
	}
	stamp, afterTime := cutTime(rest)
	var sender netip.Addr
	if stamp == "" {
		if sender = parseSender(word); sender.IsValid() || strings.HasSuffix(word, ":") && (hasPriority || isDigits(word[:len(word)-1])) {
			var isRelayed bool
			after, isRelayed = cutPriority(after)
			stamp, afterTime = cutTime(after)
			hasPriority = hasPriority || isRelayed
		}
	}
	switch {
	case stamp != "":
		e.time, rest = stamp, afterTime
		e.setSender(sender)
	case !hasPriority:
		return line
	}
	e.certain = e.certain || hasPriority
	return e.peelOrigin(rest)
}

// peelOrigin takes off the host and the tag.
func (e *envelope) peelOrigin(rest string) string {
	host, afterHost := cutWord(rest)
	if host == "stdout" || host == "stderr" { // A container's runtime adds a flag.
		_, rest = cutWord(afterHost)
		e.tagged, e.certain = true, true
		return rest
	}
	if isLevel(host) { // Kiwi and other collectors then give the host, and the line as it came.
		host, afterHost = cutWord(afterHost)
		e.setSender(parseSender(host))
		e.tagged, e.certain = true, true
		return afterHost
	}
	next, afterNext := cutWord(afterHost)
	if isLevel(next) {
		e.certain, afterHost = true, afterNext
		next, afterNext = cutWord(afterHost)
	}
	sender := parseSender(host)
	switch {
	case !sender.IsValid() && isTag(host):
		afterNext, next = afterHost, host
	case isTag(next) && verdictIn(host) == traffic.NoVerdict && host != "Invalid" && host != "Failed":
		e.setSender(sender)
	case sender.IsValid() && next != "-" && !isArrow(next) && !strings.HasPrefix(next, "["):
		e.setSender(sender)
		return afterHost
	case strings.HasPrefix(next, "%"), strings.HasPrefix(next, "{"):
		return afterHost
	default:
		return rest
	}
	e.tagged, e.certain = true, e.certain || strings.HasSuffix(next, "]:")
	return afterNext
}

// peelStructured reads RFC 5424 after its version. Junos and others put their
// fields in the structured data, which is then kept with the message's ID.
func (e *envelope) peelStructured(rest string) string {
	var host, id string
	e.time, rest = cutWord(rest)
	host, rest = cutWord(rest)
	e.setSender(parseSender(host))
	e.tagged, e.certain = true, true
	_, rest = cutWord(rest)
	_, fromID := cutWord(rest)
	id, rest = cutWord(fromID)
	if word, after := cutWord(rest); word == "-" {
		rest = after
	} else {
		for strings.HasPrefix(rest, "[") {
			element, after, closed := strings.Cut(rest, "]")
			if !closed || strings.Contains(element, " source") || strings.Contains(element, " src") {
				return fromID
			}
			rest = after
		}
	}
	if verdictIn(id) != traffic.NoVerdict {
		return id + " " + rest
	}
	return strings.TrimPrefix(strings.TrimPrefix(rest, " "), "\ufeff")
}

func (e *envelope) setSender(sender netip.Addr) {
	if sender.IsValid() {
		e.sender = sender
	}
}

// parseSender reads an address without a port, also as "name/address".
func parseSender(word string) netip.Addr {
	word = strings.Trim(word[strings.IndexByte(word, '/')+1:], "[]")
	if !strings.HasSuffix(word, "::") {
		word = strings.TrimSuffix(word, ":")
	}
	if end, ok := address.ParseEnd(word); ok && !end.HasPort {
		return end.Addr
	}
	return netip.Addr{}
}

func cutPriority(line string) (rest string, found bool) {
	if line = strings.TrimLeft(line, " \t"); strings.HasPrefix(line, "<") {
		if priority, rest, closed := strings.Cut(line[1:], ">"); closed && len(priority) <= 3 && isDigits(priority) {
			return rest, true
		}
	}
	return line, false
}

// cutWord returns the first word, and what follows the space after it.
func cutWord(text string) (word, rest string) {
	start := 0
	for start < len(text) && (text[start] == ' ' || text[start] == '\t') {
		start++
	}
	for end := start; end < len(text); end++ {
		if text[end] == ' ' || text[end] == '\t' {
			return text[start:end], text[end+1:]
		}
	}
	return text[start:], ""
}

// isTag reports a program's name, such as "sshd[7]:". A rule's prefix such as
// "DROP:" and a router's "%SEC-6-IPACCESSLOGP:" belong to the message.
func isTag(word string) bool {
	return word != "" && strings.IndexByte(word, ':') == len(word)-1 && word[0] != '%' && word != "FW:" &&
		!strings.ContainsAny(word, `="{`) && verdictIn(word) == traffic.NoVerdict
}

// isLevel reports a facility and a level, such as "local7.info".
func isLevel(word string) bool {
	_, level, _ := strings.Cut(strings.Trim(word, "<>"), ".")
	if level == "" || !isLetter(level[0]) {
		return false
	}
	switch strings.ToLower(level) {
	case "debug", "info", "notice", "warn", "warning", "err", "error", "crit", "critical", "alert", "emerg":
		return true
	}
	return false
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
