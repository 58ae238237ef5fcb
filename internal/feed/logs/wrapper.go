package logs

import (
	"iter"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// A wrapper is a kind of envelope that all the lines of a text share. It makes the
// function that takes a line's message out, and reports whether the line had one.
type wrapper func(p *parser) func(line string) (message string, ok bool)

func bare(*parser) func(string) (string, bool) {
	return func(line string) (string, bool) { return line, true }
}

// inSyslog is for lines under so many syslog headers.
func inSyslog(layers int) wrapper {
	return func(p *parser) func(string) (string, bool) {
		return func(line string) (string, bool) {
			for range layers {
				message := p.envelope.peel(line)
				if len(message) == len(line) {
					return "", false
				}
				line = message
			}
			return line, true
		}
	}
}

// afterHost is for a time and a host with no tag after them. One line does not show
// that the word after the time is a host, but a trial on many does.
func afterHost(p *parser) func(string) (string, bool) {
	return func(line string) (string, bool) {
		line, _ = cutPriority(line)
		stamp, rest := cutTime(line)
		host, message := cutWord(rest)
		p.envelope.time, p.envelope.sender = stamp, parseSender(host)
		return message, stamp != "" && (p.envelope.sender.IsValid() || isHostName(host))
	}
}

func isHostName(word string) bool {
	if word == "" || !isLetter(word[0]) || word == "IP" || word == "IP6" || verdictIn(word) != traffic.NoVerdict || isFailure([]string{word}) {
		return false
	}
	return !strings.ContainsFunc(word, func(r rune) bool { return !isLetter(byte(r)) && !strings.ContainsRune("0123456789.-_", r) })
}

// inJSON is for the lines of Docker, journald and log shippers.
func inJSON(p *parser) func(string) (string, bool) {
	outer := newParser(reading.Options{}, &reading.Result{}, nil)
	objects := newObjects(outer)
	return func(line string) (string, bool) {
		defer outer.reset()
		// Beside a field for the address, the message is only a comment.
		if _, err := objects.read(strings.TrimSpace(line)); err != nil || !outer.has(message) || outer.has(source) && outer.from[source].name != "source" {
			return "", false
		}
		p.envelope.time, p.envelope.tagged = outer.value(clock), true
		return strings.TrimRight(unescape(outer.values[message]), "\r\n"), true
	}
}

// byLine makes a format of one that reads the messages that unwrap finds in lines.
func byLine(unwrap wrapper, read func(p *parser, messages iter.Seq[string])) format {
	return func(p *parser, text *reading.Stream) error {
		open := unwrap(p)
		read(p, func(yield func(string) bool) {
			for p.line = range text.Lines() {
				if p.envelope = (envelope{}); isBlank(p.line.Text) {
					continue
				}
				message, ok := open(p.line.Text)
				if !ok {
					if p.ignore("not logged like the other lines"); address.Mentioned(p.line.Text) {
						p.keepUnplaced(p.line.Text)
					}
					continue
				}
				if p.survey != nil && !strings.HasPrefix(message, "#") && address.Mentioned(message) {
					p.survey.mentioning++
				}
				if !isBlank(message) && !yield(message) {
					return
				}
			}
		})
		return nil
	}
}

func isBlank(line string) bool {
	for i := range len(line) {
		if line[i] > ' ' {
			return false
		}
	}
	return true
}
