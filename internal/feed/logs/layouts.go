package logs

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// layout is a record whose fields are known by their places.
type layout struct {
	kind traffic.Kind
	// names has "-" for a field that is not needed.
	names string
}

var (
	vpcFlow      = &layout{traffic.Flow, "- - - srcaddr dstaddr srcport dstport protocol packets bytes start - action"}
	flowCache    = &layout{traffic.Flow, "- SrcIPaddress - DstIPaddress Pr SrcP DstP Pkts"}
	filterlogV4  = &layout{traffic.Packet, "- - - - - - action - - - - - - fragment-offset - protocol - length source destination sport dport - flags"}
	filterlogV6  = &layout{traffic.Packet, "- - - - - - action - - - - - - protocol length source destination sport dport - flags"}
	panosTraffic = &layout{traffic.Packet, "- - - - - - time source destination - - - - - - - - - - - - - - - sport dport - - - protocol action"}
)

// readLayout reads AWS's default flow log, rows picked from Cisco's flow cache, the
// filter log of pfSense and OPNsense, and the traffic log of PAN-OS.
func (l *lines) readLayout(message string) bool {
	const vpcFields = 14
	if extra := len(l.words) - vpcFields; extra >= 0 && extra <= 1 && strings.HasPrefix(l.words[extra+2], "eni-") && l.words[extra] == "2" {
		if l.words[extra+3] == "-" {
			l.pass("no traffic in its interval")
		} else {
			l.emitLayout(vpcFlow, l.words[extra:], traffic.NoVerdict)
		}
		return true
	}
	if w := l.words; len(w) == 8 && isHex(w[4], 2) && isHex(w[5], 4) && isHex(w[6], 4) && address.Valid(w[1]) && address.Valid(w[3]) {
		l.emitLayout(flowCache, w, traffic.NoVerdict)
		return true
	}
	if strings.Count(message, ",") < 16 {
		return false
	}
	cells := strings.SplitN(message, ",", 40)
	judged := traffic.NoVerdict
	if cells[7] == "out" {
		cells[6], judged = "", traffic.Outbound
	}
	switch isFilterlog := cells[7] == "in" || cells[7] == "out"; {
	case isFilterlog && cells[8] == "4":
		l.emitLayout(filterlogV4, cells, judged)
	case isFilterlog && cells[8] == "6":
		l.emitLayout(filterlogV6, cells, judged)
	case cells[3] == "TRAFFIC":
		l.emitLayout(panosTraffic, cells, judged)
	default:
		return false
	}
	return true
}

func isHex(word string, digits int) bool {
	return len(word) == digits && strings.Trim(word, "0123456789ABCDEFabcdef") == ""
}

func (l *lines) emitLayout(known *layout, cells []string, judged traffic.Verdict) {
	slots := l.layouts[known]
	if slots == nil {
		for name := range strings.FieldsSeq(known.names) {
			slots = append(slots, l.slot(name))
		}
		l.layouts[known] = slots
	}
	for i, cell := range cells[:min(len(cells), len(slots))] {
		l.put(slots[i], cell)
	}
	l.mustBeSource = true
	l.emit(known.kind, judged)
}

// readSocket reads a line of ss or netstat, whose local end comes first. Without
// a header above it, only a state tells such a line from a flow.
func (l *lines) readSocket() bool {
	words := l.words
	if at := slices.Index(words, "Local"); at >= 0 && (slices.Contains(words[at:], "Peer") || slices.Contains(words[at:], "Foreign")) {
		l.inSocketTable = true
		l.understood++
		return true
	}
	if !l.inSocketTable && !slices.ContainsFunc(words[:min(len(words), 7)], isSocketState) {
		return false
	}
	at := slices.IndexFunc(words, func(word string) bool { return strings.ContainsAny(word, ":.") && !hasClock(word) })
	if at < 0 || at > 5 || at+1 == len(words) || isArrow(words[at+1]) || strings.Contains(words[at], "=") {
		return false
	}
	local, _ := address.ParseSocket(words[at])
	peer, ok := address.ParseSocket(words[at+1])
	const netstatWidth, firstEphemeral, firstUnprivileged = 23, 32768, 1024
	switch text := words[at+1]; {
	case strings.HasSuffix(text, "*"), ok && peer.Addr.IsUnspecified():
		l.pass("a listening socket")
		return true
	case !ok && !l.inSocketTable:
		return false
	case !ok && slices.ContainsFunc(words, isSocketDetail):
		l.pass("details of a socket")
		return true
	case !ok && !strings.ContainsAny(text, ":."):
		l.pass("not an IP socket")
		return true
	case !ok:
		l.broken("the peer is not an address; turn off the lookup of names with -n")
		return true
	case len(text) == netstatWidth && peer.Addr.Is6() && text[0] != '[':
		l.broken("netstat may have cut this address short; use netstat -W, or ss")
		return true
	}
	judged := traffic.NoVerdict
	if slices.Contains(words, "SYN-SENT") || slices.Contains(words, "SYN_SENT") || local.Port >= firstEphemeral && peer.Port < firstUnprivileged {
		judged = traffic.Outbound
	}
	l.putEnd(l.sender, peer)
	if local.Addr.IsValid() {
		l.putEnd(l.receiver, local)
	}
	l.put(l.service, words[0])
	l.emit(traffic.Socket, judged)
	return true
}

// isSocketDetail reports a word of the second line that ss -i or -m gives a socket.
func isSocketDetail(word string) bool {
	name, _, _ := strings.Cut(word, ":")
	return name == "rto" || name == "cwnd" || name == "skmem"
}

func isSocketState(word string) bool {
	switch word {
	case "ESTAB", "ESTABLISHED", "SYN-RECV", "SYN_RECV", "SYN_RECEIVED", "SYN_RCVD", "SYNRCVD", "SYN-SENT", "SYN_SENT", "LISTEN", "LISTENING", "UNCONN",
		"TIME-WAIT", "TIME_WAIT", "CLOSE-WAIT", "CLOSE_WAIT", "LAST-ACK", "LAST_ACK", "CLOSING",
		"FIN-WAIT-1", "FIN-WAIT-2", "FIN_WAIT1", "FIN_WAIT2", "FIN_WAIT_1", "FIN_WAIT_2":
		return true
	}
	return false
}
