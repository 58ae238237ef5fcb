package logs

import (
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// readPlainAccess is the short way for "client - user [time]".
func (l *lines) readPlainAccess(line string) bool {
	space := strings.IndexByte(line, ' ')
	if space < 0 || !strings.HasPrefix(line[space:], " - - [") || !isRequestTime(line[space+6:]) {
		return false
	}
	end, ok := address.ParseEnd(line[:space])
	if ok {
		l.putEnd(l.client, end)
		l.emitRequest(line[space+6:])
	}
	return ok
}

// readAccess reads the logs of web servers and load balancers. The client stands
// before the time, where nothing that it sent can come first.
func (l *lines) readAccess(message string) bool {
	for at := 0; ; at++ {
		next := strings.IndexByte(message[at:], '[')
		if next < 0 {
			return l.readBalancer(message)
		}
		if at += next; isRequestTime(message[at+1:]) {
			if !l.putLateClient(strings.Contains(message[:at], " - ")) && !l.putClient(message[:at]) {
				return false
			}
			l.emitRequest(message[at+1:])
			return true
		}
	}
}

// isRequestTime reports "19/Dec/2026:12:00:00", or another time that a request follows.
func isRequestTime(text string) bool {
	if len(text) > 20 && text[2] == '/' && text[6] == '/' && text[11] == ':' {
		return true
	}
	stamp, rest, _ := strings.Cut(text[:min(len(text), 60)], "] ")
	method, _ := cutWord(rest)
	return stamp != "" && stamp[0] >= '0' && stamp[0] <= '9' && isQuotedMethod(method)
}

// putClient reads what stands before the time: "[virtual host] client ident user",
// or HAProxy's "client:port".
func (l *lines) putClient(before string) bool {
	hosts, _, hasIdent := strings.Cut(before, " - ")
	var ends [2]address.End
	count := 0
	for word, rest := cutWord(hosts); word != ""; word, rest = cutWord(rest) {
		isLast := isBlank(rest)
		end, ok := address.ParseEnd(strings.TrimSuffix(word, ","))
		if isLast && !hasIdent {
			end, ok = address.ParseSocket(word)
		}
		switch {
		case !ok && isLast && hasIdent && count == 0:
			l.unread, l.mustBeSource = word, true
			return true
		case !ok, end.HasPort && !isLast: // A virtual host.
		case count < len(ends):
			ends[count] = end
			count++
		}
	}
	if count == 1 {
		l.putEnd(l.client, ends[0])
	} else if count > 1 {
		l.putEnd(l.first, ends[0])
		l.putEnd(l.second, ends[1])
	}
	return count > 0
}

// putLateClient finds a client that is labelled, or is the first word after the time.
// In the common format, which has an ident, those words are the client's to choose.
func (l *lines) putLateClient(hasIdent bool) bool {
	for i := 1; i < len(l.words) && !hasIdent; i++ {
		if l.words[i-1] == "[Client" || i < 6 && strings.HasSuffix(l.words[i-1], "]") {
			if end, ok := address.ParseEnd(strings.TrimSuffix(l.words[i], "]")); ok {
				l.putEnd(l.client, end)
				return true
			}
		}
	}
	return false
}

// emitRequest ends a request, given its line from the time on.
func (l *lines) emitRequest(rest string) {
	if l.stamp.part != noPart {
		stamp, _, _ := strings.Cut(rest, "]")
		l.put(l.stamp, stamp)
	}
	// A server behind a proxy logs X-Forwarded-For last.
	if l.behindProxy.part != noPart {
		rest = strings.TrimRight(rest, " \t")
		last := rest[strings.LastIndexByte(rest, ' ')+1:]
		if quoted, found := strings.CutSuffix(rest, `"`); found {
			last = quoted[strings.LastIndexByte(quoted, '"')+1:]
		}
		last, _, _ = strings.Cut(last, ",")
		if end, ok := parseHost(last); ok && !end.HasPort {
			l.putEnd(l.behindProxy, end)
		}
	}
	l.emit(traffic.Request, traffic.NoVerdict)
}

// readBalancer reads the logs of AWS load balancers: a few words, then
// "client:port target:port" and three durations.
func (l *lines) readBalancer(message string) bool {
	words := l.words
	for i := 0; i < 7 && i+4 < len(words); i++ {
		if !strings.Contains(words[i], ":") || hasClock(words[i]) {
			continue
		}
		client, ok := address.ParseSocket(words[i])
		_, hasTarget := address.ParseSocket(words[i+1])
		isTLS := i >= 5 && words[i-5] == "tls"
		isHTTP := isDuration(words[i+2]) && isDuration(words[i+4]) && strings.Contains(message, ` "`)
		if !ok || !hasTarget && words[i+1] != "-" || !isTLS && !isHTTP {
			return false
		}
		for _, word := range words[:i] {
			if hasClock(word) {
				l.put(l.stamp, word)
			}
		}
		l.putEnd(l.client, client)
		l.emit(traffic.Request, traffic.NoVerdict)
		return true
	}
	return false
}

func isDuration(word string) bool {
	whole, fraction, _ := strings.Cut(word, ".")
	return word == "-1" || isDigits(whole) && isDigits(fraction)
}
