package ios

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/drivers/internal/peers"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
)

// faultMessages are the log messages that say that a list is not in hardware.
// They double as the regular expression for "show logging | include", in which
// a dot must stand for the underscore.
const faultMessages = "ACL.ERRMSG-[0-4]-|ACLHWPROGERR|FM-[0-4]-TCAM|RACL.REDUCED|ACLMGR-[0-4]-"

var (
	faultPattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`%[A-Z0-9_-]*(?:` + faultMessages + `)`) })
	// logPattern is a message, after an optional number, host name and time.
	logPattern = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^(?:[^%]*: )?%[A-Z0-9_]+(?:-[A-Z0-9_]+)*-[0-7]-[A-Z0-9_]+ ?:`)
	})
)

// isChatter reports whether the device printed the line unasked.
func isChatter(text string) bool {
	return hasPrefix(text, "Load for five secs:", "Time source is ", "No time source,") ||
		hasPrefix(text, "Rollback Confirmed Change: Rollback will begin", `Enter "configure confirm" if`) ||
		strings.Contains(text, "%") && !strings.Contains(text, "remark ") && logPattern().MatchString(text)
}

// refusals are how the refusal of a command begins, as folded.
var refusals = sync.OnceValue(func() []string {
	starts := []string{"invalid input", "invalid command", "command authorization failed", "authorization failed", "this command is not authorized"}
	for _, failure := range definition().Failures {
		starts = append(starts, folded(failure))
	}
	return starts
})

func folded(text string) string { return strings.ToLower(strings.TrimLeft(text, "% ")) }

// isRefusal reports whether the line says that a command did not run.
func isRefusal(text string) bool { return hasPrefix(folded(text), refusals()...) }

// refusalIn returns the line of a short output that says that the command did
// not run, or "".
func refusalIn(output string) string {
	for line := range ciscotext.Lines(output[:min(len(output), 1024)]) {
		if isRefusal(line.Text) {
			return line.Text
		}
	}
	return ""
}

// status gathers the output of the small commands.
type status struct {
	// hasArchive is set for a local archive, the only kind that the timer can use.
	hasArchive bool
	// remoteArchive is the protocol of an archive on a server.
	remoteArchive string
	timer         timer
	clients       []netip.Addr
	// hasOwnClient is set once the address of our own line is known.
	hasOwnClient bool
	faults       []string
	lockOwner    string
	// seen names the latest command whose output was recognised.
	seen string
	// row is the latest one of "show users", and ownLine our vty's number.
	row     userRow
	ownLine string
	// unproven names the vtys whose user has yet to log in.
	unproven []string
}

// userRow is a row of "show users", whose location may be on the next line.
type userRow struct{ own, loggedIn bool }

// timer is the revert timer. IOS has one, and gives it no name.
type timer struct {
	// idle is set if the device said that nothing is pending.
	idle                    bool
	configured, value, user string
}

func (t timer) isPending() bool { return t.configured != "" || t.value != "" }

func (t timer) String() string {
	return fmt.Sprintf("a revert timer of %s, set by %q at %s", t.value, t.user, t.configured)
}

func readStatus(output string) status { return status{}.read(output) }

func (s status) read(output string) status {
	for line := range ciscotext.Lines(output) {
		s.line(line.Text)
	}
	return s
}

// isFault passes over messages about logins, which quote any name that a stranger tries.
func isFault(text string) bool {
	return faultPattern().MatchString(text) && !strings.Contains(text, "%SEC_LOGIN-") && !strings.Contains(text, "%SSH-")
}

func (s *status) logLine(text string) {
	if isFault(text) {
		s.faults = append(s.faults, text)
		s.seen = "show logging"
	}
}

func (s *status) line(text string) bool {
	key, value, _ := strings.Cut(text, ":")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch {
	case strings.HasPrefix(text, "The next archive file will be named"):
		if protocol := key[strings.LastIndexByte(key, ' ')+1:]; slices.Contains([]string{"ftp", "http", "https", "rcp", "scp", "sftp", "tftp"}, strings.ToLower(protocol)) {
			s.remoteArchive = protocol
		}
		s.seen, s.hasArchive = "show archive", s.remoteArchive == ""
	case strings.Contains(text, "Archive feature not enabled"):
		s.seen, s.timer.idle = "show archive", true
	case strings.Contains(text, "No Rollback Confirmed Change pending"):
		s.seen, s.timer = showTimer, timer{idle: true}
	case strings.HasPrefix(key, "Time configured"):
		s.seen, s.timer.configured = showTimer, value
	case key == "Timer value":
		s.seen, s.timer.value = showTimer, value
	case key == "User" && s.seen == showTimer:
		s.timer.user = value
	case key == "Owner PID":
		s.seen = showLock
	case (key == "User" || key == "TTY username") && s.seen == showLock && s.lockOwner == "":
		s.lockOwner = value
	case key == "Datastore Name":
		s.seen = "show netconf-yang datastores"
	case strings.HasPrefix(text, "Line ") && strings.HasSuffix(text, " Location"):
		s.seen = showUsers
	case s.seen == showUsers:
		return s.userRow(text)
	default:
		return false
	}
	return true
}

// userRow takes a row of "show users". A long location gets a line of its own.
func (s *status) userRow(text string) bool {
	words := strings.Fields(text)
	isRow := strings.Contains(text, "vty") || strings.Contains(text, "con ")
	if !isRow && len(words) > 1 {
		return false
	}
	if isRow {
		// A connection takes a vty before it logs in, and has no user until then.
		number, rest := "", words
		if at := slices.Index(words, "vty"); at >= 0 && at+1 < len(words) {
			number, rest = words[at+1], words[at+2:]
		}
		nameless := len(rest) > 1 && rest[0] == "idle" && rest[1] != "idle"
		if s.row = (userRow{own: text[0] == '*', loggedIn: !nameless && !slices.Contains(s.unproven, number)}); s.row.own {
			s.ownLine = number
		}
	}
	addr, err := netip.ParseAddr(words[len(words)-1])
	if err == nil && (s.row.own || s.row.loggedIn) {
		s.addClient(addr)
		s.hasOwnClient = s.hasOwnClient || s.row.own
	}
	return isRow || err == nil
}

// unprovenLines reads "show ssh", and returns the vtys whose login is not over.
func unprovenLines(output string) (numbers []string) {
	for line := range ciscotext.Lines(output) {
		words := strings.Fields(line.Text)
		if len(words) <= 3 || !isNumber(words[0]) {
			continue
		}
		// The state is read in its own column, as the user name behind it is the client's to choose.
		state := words[3:]
		if words[2] == "IN" || words[2] == "OUT" {
			state = words[min(5, len(words)):]
		}
		if !strings.HasPrefix(strings.Join(state, " "), "Session started") {
			numbers = append(numbers, words[0])
		}
	}
	return numbers
}

// addConnections reads "show tcp brief numeric", which joins address and port
// with a dot, and takes our connection if it can be told from the others.
func (s *status) addConnections(output, port string) {
	byPort := map[string][]netip.Addr{}
	for line := range ciscotext.Lines(output) {
		words := strings.Fields(line.Text)
		if len(words) != 4 || words[3] != "ESTAB" {
			continue
		}
		if addr, err := netip.ParseAddr(words[2][:max(strings.LastIndexByte(words[2], '.'), 0)]); err == nil {
			local := words[1][strings.LastIndexByte(words[1], '.')+1:]
			byPort[local] = append(byPort[local], addr)
		}
	}
	if byPort[port] == nil {
		port = "22" // The one that we dialled is forwarded.
	}
	if own, certain := peers.Ours(byPort[port]); certain {
		s.addOwnClient(own)
	}
}

// addOwnLine reads "show tcp vty" for our own line.
func (s *status) addOwnLine(output string) {
	_, rest, _ := strings.Cut(output, "Foreign host: ")
	host, _, _ := strings.Cut(rest, ",")
	if addr, err := netip.ParseAddr(host); err == nil {
		s.addOwnClient(addr)
	}
}

func (s *status) addOwnClient(addr netip.Addr) {
	s.addClient(addr)
	s.hasOwnClient = true
}

// keepsNoWarnings reads the head of "show logging". Most faults are warnings.
func keepsNoWarnings(output string) bool {
	for line := range ciscotext.Lines(output) {
		key, value, _ := strings.Cut(line.Text, ":")
		if (key == "Buffer logging" || key == "Syslog logging") &&
			hasPrefix(strings.TrimSpace(value), "disabled", "level emergencies", "level alerts", "level critical", "level errors") {
			return true
		}
	}
	return false
}

func (s *status) addClient(addr netip.Addr) {
	if addr = addr.Unmap().WithZone(""); !slices.Contains(s.clients, addr) {
		s.clients = append(s.clients, addr)
	}
}
