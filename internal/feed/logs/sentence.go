package logs

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/table"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// readSentence reads a message that says what its addresses are. A daemon's
// "address port N" outranks keys and arrows, which an attacker can put in a user name.
func (l *lines) readSentence() bool {
	return l.readPeer() || l.readPairs(false) || l.readLabels() || l.readPacket() || l.readProse() || l.readPairs(true)
}

// readPeer reads "address port N". A user's name comes before it and a client's
// parting words after it, so the real one is the farthest from those.
func (l *lines) readPeer() bool {
	var peer address.End
	afterName := false
	for i, word := range l.words[:max(len(l.words)-2, 0)] {
		afterName = afterName || !peer.Addr.IsValid() && (word == "user" || word == "User" || word == "for")
		if l.words[i+1] != "port" || i > 0 && (l.words[i-1] == "on" || l.words[i-1] == "to") || peer.Addr.IsValid() && !afterName {
			continue
		}
		if end, ok := address.ParseEnd(word); ok {
			peer = end
		}
	}
	if !peer.Addr.IsValid() {
		return false
	}
	l.putEnd(l.sender, peer)
	l.emit(traffic.Event, l.outcome())
	return true
}

// outcome judges a sentence, which accuses only if it tells of a failure.
func (l *lines) outcome() traffic.Verdict {
	if isFailure(l.words) {
		return traffic.Denied
	}
	return traffic.Accepted
}

// readPairs reads "SRC=address". A key without a direction, such as "ip", is taken
// only as the last resort, and only in a request or a failure.
func (l *lines) readPairs(lastResort bool) bool {
	l.reset()
	at := -1
	for i, word := range l.words {
		key, value, found := strings.Cut(word, "=")
		if !found {
			continue
		}
		if key = key[strings.LastIndexAny(key, "|[(]:")+1:]; key != "" && !strings.ContainsAny(key, `"/?&`) {
			if l.put(l.slot(key), trimValue(value)); at < 0 && (l.has(source) || address.Resembles(l.unread)) {
				at = i
			}
		}
	}
	kind := l.kind()
	switch isHint := l.has(source) && !l.hasPlain(source); {
	case at < 0, isHint && !lastResort, isHint && kind != traffic.Request && !isFailure(l.words):
		l.reset()
		return false
	case kind == traffic.Request:
		l.emit(kind, traffic.NoVerdict)
	case l.has(destination):
		l.putFlagNames(l.words[at:])
		l.emit(traffic.Packet, verdictBefore(l.words[:at]))
	case isFailure(l.words):
		l.emit(traffic.Event, traffic.Denied)
	default:
		l.emit(traffic.Event, verdictBefore(l.words[:at]))
	}
	return true
}

// readLabels reads "Src IP: address, Dst IP: address", as NX-OS and Firepower write.
func (l *lines) readLabels() bool {
	if !slices.ContainsFunc(l.words, func(word string) bool { return strings.HasPrefix(word, "Src") || strings.HasPrefix(word, "Source") }) {
		return false
	}
	for name, value := range labelled(strings.Join(l.words, " ")) {
		l.put(l.slot(name), value)
	}
	if !l.hasPlain(source) || !l.has(destination) {
		l.reset()
		return false
	}
	l.emit(traffic.Packet, traffic.NoVerdict)
	return true
}

func isArrow(word string) bool {
	switch word {
	case "->", ">", "=>", "-->", "→", "?", "<", "<-": // tshark's is "?" in a locale without arrows.
		return true
	}
	return false
}

// readPacket reads two ends with an arrow between them, or after a protocol's name.
func (l *lines) readPacket() bool {
	words := l.words
	for i, word := range words {
		from, to, last := "", "", i
		switch _, isProtocol := traffic.ParseProtocol(word); {
		case isArrow(word) && i > 0 && i+1 < len(words):
			// IOS puts the interface and the hardware address between source and arrow.
			first := i - 1
			if i > 2 && strings.HasPrefix(words[i-2], "(") && strings.HasSuffix(words[i-1], ")") {
				first = i - 3
			}
			if from, to, i, last = words[first], words[i+1], first, i+1; word[0] == '<' {
				from, to = to, from
			}
		case isProtocol && word[0] > '9' && i+2 < len(words) && !isArrow(words[i+2]):
			from, to, i, last = words[i+1], words[i+2], i+1, i+2
			if from == "SA" && last+2 < len(words) { // Junos labels IPv6 addresses.
				from, to, last = to, words[last+2], last+2
			}
			if _, ok := parseEnd(to); !ok {
				continue
			}
		case strings.Contains(word, "->"): // RouterOS and Junos leave out the spaces.
			from, to, _ = strings.Cut(word, "->")
		default:
			continue
		}
		if l.putEnds(words[:i], from, to) {
			l.emitPacket(words[:i], words[last+1:])
			return true
		}
	}
	return false
}

// putEnds reports whether from and to are the ends of a packet. After tcpdump's
// "IP" they are, even if they are names.
func (l *lines) putEnds(before []string, from, to string) bool {
	sender, hasSender := parseEnd(from)
	receiver, hasReceiver := parseEnd(to)
	isCertain := len(before) > 0 && (before[len(before)-1] == "IP" || before[len(before)-1] == "IP6")
	switch {
	case hasSender && (hasReceiver || isCertain):
		l.putEnd(l.sender, sender)
	case isCertain, hasReceiver && address.Resembles(from):
		l.unread, l.mustBeSource = from, true
	default:
		return false
	}
	if hasReceiver {
		l.putEnd(l.receiver, receiver)
	}
	return true
}

// emitPacket ends a packet, given the words before and after its ends.
func (l *lines) emitPacket(before, after []string) {
	judged := verdictBefore(before)
	if header := l.header; header.line > 0 && header.line == l.line.Number-1 {
		if header.quoted {
			l.reset()
			l.pass("quoted in an ICMP error")
			return
		}
		judged = cmp.Or(header.verdict, judged)
		l.put(l.stamp, header.time)
		l.put(l.service, header.protocol)
		l.put(l.size, header.length)
	}
	// tshark: number, time, ends, protocol, the frame's length.
	if len(before) == 2 && isDigits(before[0]) && isDuration(before[1]) && len(after) > 1 && isDigits(after[1]) {
		l.put(l.stamp, before[1])
		l.put(l.size, after[1])
	}
	// Junos: the ends, their ports, "(1 packets)".
	if len(after) == 4 && after[3] == "packets)" {
		l.put(l.slot("sport"), after[0])
		l.put(l.slot("dport"), after[1])
	}
	kind := traffic.Packet
	// nfdump -q: duration, protocol, the ends, perhaps flags and type of service, then packets, bytes and flows.
	if len(before) == 2 && (hasClock(before[0]) || isDuration(before[0])) && len(after) >= 3 && len(after) <= 7 {
		if cells := table.JoinValues(slices.Clone(after)); (len(cells) == 3 || len(cells) == 5) && isDigits(cells[len(cells)-1]) {
			l.put(l.count, cells[len(cells)-3])
			l.put(l.size, cells[len(cells)-2])
			kind = traffic.Flow
		}
	}
	l.emitDetailed(kind, judged)
}

// emitDetailed ends a sentence that may give the details of a packet.
func (l *lines) emitDetailed(kind traffic.Kind, judged traffic.Verdict) {
	if l.putDetails(); isFromInside(l.words) {
		judged = traffic.Outbound
	}
	l.emit(kind, judged)
}

// putDetails finds the protocol, the flags and the counters among the words.
func (l *lines) putDetails() {
	for i, word := range l.words {
		previous, next := "", ""
		if i > 0 {
			previous = strings.TrimPrefix(l.words[i-1], "(")
		}
		if i+1 < len(l.words) {
			next = strings.TrimSuffix(l.words[i+1], ",")
		}
		switch word = strings.TrimRight(word, ",)"); word {
		case "packet", "packets", "times:":
			l.putCount(l.count, previous)
		case "bytes":
			l.putCount(l.size, previous)
		case "packets:", "hit-cnt":
			l.putCount(l.count, next)
		case "bytes:", "len":
			l.putCount(l.size, next)
		case "ratio:":
			l.putCount(l.rate, next)
		case "Flags": // tcpdump writes ACK as a point.
			l.put(l.service, "tcp")
			l.put(l.tcpFlags, strings.ReplaceAll(strings.Trim(next, "[]"), ".", "A"))
		default:
			if _, ok := traffic.ParseProtocol(word); ok && word[0] > '9' {
				l.put(l.service, word)
			}
		}
	}
	l.putFlagNames(l.words)
}

func (l *lines) putCount(s *slot, word string) {
	if isDigits(word) {
		l.put(s, word)
	}
}

func (l *lines) putFlagNames(words []string) {
	var all models.TCPFlags
	for _, word := range words {
		flags, _ := traffic.ParseFlagNames(word)
		all |= flags
	}
	if all != 0 {
		l.put(l.tcpFlags, strconv.Itoa(int(all)))
	}
}

// readProse reads an address after a word such as "from". The last one counts,
// since a user's name before it is the attacker's to choose, but a web server
// names its client before it quotes it. A sentence with no sign of a log may be a
// server's complaint about us.
func (l *lines) readProse() bool {
	words := l.words
	isLogged := l.envelope != envelope{} || slices.ContainsFunc(words, func(word string) bool { return word[0] == '%' || hasClock(word) })
	at := -1
	var sender address.End
	for i, word := range words {
		label := ""
		if i > 0 {
			label = strings.ToLower(strings.Trim(words[i-1], "[(:"))
		}
		// Postfix's name[address]: stands first or after "from".
		isNamed := strings.HasSuffix(word, "]:") && (i == 0 || label == "warning" || label == "from")
		if !isNamed && (!isLogged || !isSourceLabel(label) || label == "client" && i > 1 && strings.HasSuffix(words[i-2], "ban")) {
			continue
		}
		end, ok := parseEnd(word)
		if !ok {
			continue
		}
		if at, sender = i, end; label == "client" {
			if i+1 < len(words) && strings.HasSuffix(word, ",") && address.Resembles(words[i+1]) {
				return false // A proxy and its client.
			}
			break
		}
	}
	if at < 0 || isAboutNeighbour(words) {
		return false
	}
	l.putEnd(l.sender, sender)
	kind := traffic.Event
	if at+2 < len(words) && (words[at+1] == "to" || words[at+1] == "dst" || words[at+1] == "dest") {
		if receiver, ok := parseEnd(words[at+2]); ok {
			l.putEnd(l.receiver, receiver)
			kind = traffic.Packet
		}
	}
	judged := l.outcome()
	if before := verdictBefore(words[:at]); before == traffic.Outbound || kind == traffic.Packet && before != traffic.NoVerdict {
		judged = before
	}
	l.emitDetailed(kind, judged)
	return true
}

// isAboutNeighbour reports a router's message that is about neither a filter nor a
// login. An invalid packet there comes from a routing peer.
func isAboutNeighbour(words []string) bool {
	return slices.ContainsFunc(words, hasRouterTag) && !slices.ContainsFunc(words, func(word string) bool {
		return verdictIn(word) != traffic.NoVerdict || strings.EqualFold(word, "login")
	})
}

func isSourceLabel(word string) bool {
	switch strings.ToLower(word) {
	case "from", "client", "src", "source", "attacker", "ban", "banned", "blocked", "denied", "permitted":
		return true
	}
	return false
}

// parseEnd reads an end of a packet among punctuation, also as Postfix's
// "name[address]" and an ASA's "interface:address/port".
func parseEnd(word string) (address.End, bool) {
	word = trimValue(word)
	if end, ok := address.ParseEnd(word); ok || address.Resembles(word) {
		return end, ok
	}
	if at := strings.IndexAny(word, ":/["); at > 0 {
		if word[at] != '[' {
			at++
		}
		return address.ParseEnd(word[at:])
	}
	return address.End{}, false
}

// trimValue drops the quotes and punctuation around a value.
func trimValue(word string) string {
	word = strings.TrimRight(strings.TrimLeft(word, `"'`), `,;."'`)
	if !strings.HasSuffix(word, "::") || strings.HasSuffix(word, ":::") {
		word = strings.TrimSuffix(word, ":")
	}
	if !strings.Contains(word, "[") {
		word = strings.TrimSuffix(strings.TrimSuffix(word, "]"), `"`)
	}
	if !strings.Contains(word, "(") {
		word = strings.TrimSuffix(word, ")")
	}
	return word
}
