package logs

import (
	"iter"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const (
	// maxEnvelopes allows for relays, each of which adds its own.
	maxEnvelopes = 3
	// maxWords is far more than any log line needs to name its source.
	maxWords = 400
)

// lines reads messages that each stand alone. A log may mix any of their kinds.
type lines struct {
	*parser
	words []string
	// The fields of messages that do not name theirs.
	client, first, second, behindProxy, sender, receiver, service, tcpFlags, size, count, rate, stamp *slot
	// layouts holds the fields of each [layout] that has been met.
	layouts map[*layout][]*slot

	// What earlier lines said of later ones.
	inSocketTable bool
	header        ipHeader
	subject       reportSubject
}

func readLines(p *parser, messages iter.Seq[string]) {
	p.result.Format = "log"
	named := func(name string, part part) *slot {
		return p.adjust(&slot{name: name, part: part, rank: plainRank, counter: part == bytes || part == packets}, 0)
	}
	l := &lines{
		parser: p, layouts: map[*layout][]*slot{},
		client: named("client", source), first: named("first", source), second: named("second", source), behindProxy: named("forwarded", forwarded),
		sender: named("source", source), receiver: named("destination", destination), service: named("protocol", protocol), tcpFlags: named("flags", flags),
		size: named("bytes", bytes), count: named("packets", packets), rate: named("sampling rate", samplingRate), stamp: named("time", clock),
	}
	for message := range messages {
		l.read(message)
	}
}

func (l *lines) read(message string) {
	// The busiest log is spared the search for an envelope.
	if l.survey == nil && l.readPlainAccess(message) {
		return
	}
	for range maxEnvelopes {
		inner := l.envelope.peel(message)
		if len(inner) == len(message) {
			break
		}
		message = inner
	}
	isIndented := strings.HasPrefix(message, "\t")
	message = strings.TrimSpace(message)
	isComment := message == "" || message[0] == '#' || message[0] == ';'
	if l.survey != nil && (!isComment || l.envelope.time != "") {
		l.survey.addMessage(l.envelope, message)
	}
	if isComment {
		return
	}
	l.words = splitWords(l.words[:0], message)
	if l.readAccess(message) || l.readLayout(message) || l.readSocket() || l.readNotice() || l.readIPHeader(isIndented) || l.readSentence() {
		return
	}
	l.reset()
	if address.Mentioned(message) {
		if l.keepUnplaced(message); isFailure(l.words) {
			l.unplacedFailures++
		}
	} else if l.envelope.sender.IsValid() && len(l.unplaced) == 0 && l.understood == 0 {
		l.keepUnplaced(l.line.Text) // It may be a list after all.
	}
	l.ignore(noSource)
}

// splitWords appends a message's words, up to a comment or a quoted request, which
// is its client's to write. Only the value of a key keeps its quoted spaces.
func splitWords(words []string, message string) []string {
	for len(words) < maxWords {
		word, rest := cutWord(message)
		if word == "" || word == "#" || isQuotedMethod(word) {
			break
		}
		if at := strings.Index(word, `="`); at >= 0 && !strings.Contains(word[at+2:], `"`) {
			if end := strings.IndexByte(rest, '"'); end >= 0 {
				word, rest = strings.TrimLeft(message[:len(message)-len(rest)+end+1], " \t"), rest[end+1:]
			}
		}
		words, message = append(words, word), rest
	}
	return words
}

func isQuotedMethod(word string) bool {
	switch word {
	case `"GET`, `"POST`, `"HEAD`, `"PUT`, `"DELETE`, `"OPTIONS`, `"PATCH`, `"CONNECT`:
		return true
	}
	return false
}

// reportSubject is the address that heads a report, and that line's number.
type reportSubject struct {
	end  address.End
	line int
}

// readNotice reads what a DDoS detector says of the victim: "Attack ... IP: address"
// in its log, or "IP: address" shortly before "Attack" in its report.
func (l *lines) readNotice() bool {
	const reach = 4
	isAttack := len(l.words) > 1 && (l.words[0] == "Attack" || l.words[1] == "Attack")
	for i := 0; i+1 < len(l.words) && (i == 0 || isAttack); i++ {
		if end, ok := address.ParseEnd(l.words[i+1]); ok && l.words[i] == "IP:" && (i == 0 || !isSourceLabel(l.words[i-1])) {
			l.subject = reportSubject{end, l.line.Number}
			if !isAttack && len(l.words) == 2 {
				l.ignore(noSource)
				return true
			}
		}
	}
	if isAttack && l.subject.line > 0 && l.line.Number-l.subject.line <= reach {
		l.emitVictim(l.subject.end.Addr)
		l.subject.line = 0
		return true
	}
	// A row of its console: the victim, then packets, bits and flows a second.
	if len(l.words) > 6 && l.words[2] == "pps" && l.words[6] == "flows" {
		if end, ok := address.ParseEnd(l.words[0]); ok {
			l.emitVictim(end.Addr)
			return true
		}
	}
	return false
}

// ipHeader is what tcpdump -v or pf says of a packet on the line before its addresses.
type ipHeader struct {
	line                   int
	time, protocol, length string
	// quoted is set for the packet inside an ICMP error.
	quoted  bool
	verdict traffic.Verdict
}

func (l *lines) readIPHeader(isIndented bool) bool {
	n := len(l.words)
	isVerbose := n >= 8 && l.words[n-2] == "length" && l.words[n-5] == "proto" && strings.HasSuffix(l.words[n-1], ")")
	endsAtInterface := n >= 4 && l.words[n-2] == "on" && (l.words[n-3] == "in" || l.words[n-3] == "out") && strings.HasSuffix(l.words[n-1], ":")
	if !isVerbose && !endsAtInterface {
		return false
	}
	l.header = ipHeader{
		line: l.line.Number, time: strings.Clone(l.envelope.time),
		quoted: isIndented && (l.words[0] == "IP" || l.words[0] == "(tos"), verdict: verdictBefore(l.words),
	}
	if isVerbose {
		l.header.protocol, l.header.length = strings.Clone(l.words[n-4]), strings.Clone(strings.TrimSuffix(l.words[n-1], ")"))
	}
	l.understood++
	return true
}
