package ios

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"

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
	hasArchive bool
	timer      timer
	clients    []netip.Addr
	// hasOwnClient is set once the address of our own line is known.
	hasOwnClient bool
	faults       []string
	lockOwner    string
	// seen names the latest command whose output was recognised.
	seen string
	// onOwnLine is set from our row of "show users" up to the next row.
	onOwnLine bool
}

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

func readStatus(output string) status {
	var s status
	for line := range ciscotext.Lines(output) {
		s.line(line.Text)
	}
	return s
}

func (s *status) logLine(text string) {
	if faultPattern().MatchString(text) {
		s.faults = append(s.faults, text)
		s.seen = "show logging"
	}
}

func (s *status) line(text string) bool {
	key, value, _ := strings.Cut(text, ":")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch {
	case strings.HasPrefix(text, "The next archive file will be named"):
		s.seen, s.hasArchive = "show archive", true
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
		s.onOwnLine = text[0] == '*'
	}
	addr, err := netip.ParseAddr(words[len(words)-1])
	if err == nil {
		s.addClient(addr)
		s.hasOwnClient = s.hasOwnClient || s.onOwnLine
	}
	return isRow || err == nil
}

// addConnections reads "show tcp brief numeric", which joins address and port
// with a dot, and takes the far ends of the connections to a port.
func (s *status) addConnections(output, port string) {
	for line := range ciscotext.Lines(output) {
		words := strings.Fields(line.Text)
		if len(words) != 4 || words[3] != "ESTAB" || !strings.HasSuffix(words[1], "."+port) {
			continue
		}
		if addr, err := netip.ParseAddr(words[2][:max(strings.LastIndexByte(words[2], '.'), 0)]); err == nil {
			s.addClient(addr)
			s.hasOwnClient = true
		}
	}
}

func (s *status) addClient(addr netip.Addr) {
	if addr = addr.Unmap().WithZone(""); !slices.Contains(s.clients, addr) {
		s.clients = append(s.clients, addr)
	}
}
