package logs

import (
	"iter"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// readStanzas reads records that take several lines of "name: value": a Cisco flow
// monitor, Junos's detailed firewall log, nfdump's raw form. Empty lines do not
// survive every way of copying, so a record ends where one of its fields comes again.
func readStanzas(p *parser, messages iter.Seq[string]) {
	p.result.Format = "records"
	var start reading.Line
	flush := func() {
		if !p.has(source) && p.unread == "" {
			p.reset()
			return
		}
		current := p.line
		p.line = start
		p.emit(p.kind(), traffic.NoVerdict)
		p.line = current
	}
	for message := range messages {
		message = strings.TrimSpace(message)
		if stamp, _ := cutTime(message); stamp != "" || message == "" || !isLetter(message[0]) {
			continue
		}
		// A record outlasts its lines.
		for name, value := range labelled(strings.Clone(message)) {
			s := p.slot(name)
			isAddress := s.part == source || s.part == destination
			if p.has(s.part) && (p.from[s.part] == s || isAddress && p.from[s.part].rank == s.rank) || s.part == source && p.unread != "" {
				flush()
			}
			if s.part == source {
				start = reading.Line{Number: p.line.Number, Text: strings.Clone(p.line.Text)}
			}
			p.put(s, value)
		}
	}
	flush()
}

// labelled yields the names and values in "name: value, name = value".
func labelled(text string) iter.Seq2[string, string] {
	const maxName = 40
	return func(yield func(name, value string) bool) {
		for piece := range strings.SplitSeq(text, ", ") {
			name, value, found := strings.Cut(piece, " = ")
			if !found {
				name, value, _ = strings.Cut(piece, ": ")
			}
			// The first name may follow a message's tag.
			if strings.HasPrefix(name, "%") || strings.Contains(name, " %") {
				name, value, _ = strings.Cut(value, ": ")
			}
			name, value = strings.TrimSpace(name), strings.TrimSpace(value)
			if !strings.Contains(strings.ToLower(name), "time") {
				value, _ = cutWord(value)
			}
			if quoted, found := strings.CutPrefix(value, `"`); found {
				value, _, _ = strings.Cut(quoted, `"`)
			}
			if value != "" && len(name) <= maxName && !yield(name, value) {
				return
			}
		}
	}
}
