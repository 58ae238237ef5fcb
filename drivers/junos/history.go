package junos

import (
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// commitRecord is an entry of the commit history.
type commitRecord struct {
	// when is the device's local time, as in "2026-01-02 15:04:05 UTC".
	when         string
	user, client string
	comment      string
	// timer is the confirmation time-out, which stays in the history for good.
	timer time.Duration
	// flagged is set where the release says outright that a rollback is pending.
	flagged bool
}

// pushComment marks a commit as ours, for later connections to see.
func pushComment(id string) string { return "aclpush " + id }

// parseHistory reads "show system commit", newest first. It stops at a gap in
// the numbers, so an old commit is never taken for the last one.
func parseHistory(output string) []commitRecord {
	var history []commitRecord
	for line := range strings.Lines(output) {
		f := strings.Fields(line)
		if len(f) >= 8 && f[4] == "by" && f[6] == "via" {
			if f[0] != strconv.Itoa(len(history)) {
				break
			}
			history = append(history, commitRecord{when: strings.Join(f[1:4], " "), user: f[5], client: f[7], timer: timerOf(line)})
		}
		if len(history) == 0 || len(f) == 0 {
			continue
		}
		last := &history[len(history)-1]
		if strings.Contains(line, "rollback pending") {
			last.flagged = true
		} else if line[0] == ' ' && last.comment == "" && f[0] != strconv.Itoa(len(history)-1) {
			last.comment = strings.Join(f, " ")
		}
	}
	return history
}

// historyOf reads <commit-information>.
func historyOf(reply *netconf.Element) []commitRecord {
	var history []commitRecord
	for _, e := range reply.Descendants("commit-history") {
		if e.Value("sequence-number") != strconv.Itoa(len(history)) {
			continue
		}
		history = append(history, commitRecord{
			when: e.Value("date-time"), user: e.Value("user"), client: e.Value("client"),
			// The user's comment is <log>; <comment> is the device's own.
			comment: e.Value("log"), timer: timerOf(e.Value("comment")),
			flagged: e.Child("rollback-pending") != nil || strings.Contains(e.XML(), "rollback pending"),
		})
	}
	return history
}

func timerOf(text string) time.Duration {
	_, rest, found := strings.Cut(text, "commit confirmed, rollback in ")
	if !found {
		return 0
	}
	digits := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
	minutes, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || minutes == 0 {
		return maxMinutes * time.Minute
	}
	return time.Duration(minutes) * time.Minute
}

// rollbackGrace allows for a rollback that is due but not yet in the history.
const rollbackGrace = 5 * time.Minute

// waits reports whether the last commit may still be rolled back, given "show
// system uptime". A commit that was confirmed by "commit check" looks pending in
// the history for ever, so only the clock shows that its timer is gone.
func (c commitRecord) waits(uptime string) bool {
	if c.timer == 0 || c.flagged {
		return c.timer > 0
	}
	age, known := c.age(uptime)
	return !known || age < c.timer+rollbackGrace
}

// age subtracts two local times. Zone names do not give offsets, so a
// change of zone is taken for the start of summer time, which gives the least age.
func (c commitRecord) age(uptime string) (time.Duration, bool) {
	_, now, _ := strings.Cut(uptime, "Current time:")
	a, b := strings.Fields(c.when), strings.Fields(now)
	if len(a) < 3 || len(b) < 3 {
		return 0, false
	}
	start, errStart := time.Parse(time.DateTime, a[0]+" "+a[1])
	end, errEnd := time.Parse(time.DateTime, b[0]+" "+b[1])
	if errStart != nil || errEnd != nil {
		return 0, false
	}
	if a[2] != b[2] {
		end = end.Add(-time.Hour)
	}
	return end.Sub(start), true
}

func (c commitRecord) pending() *models.Pending {
	text := "commit confirmed " + strconv.Itoa(int(c.timer/time.Minute)) + " by " + c.user + " via " + c.client + " at " + c.when
	if c.comment != "" {
		text += " (" + c.comment + ")"
	}
	return &models.Pending{Description: printable.Excerpt(text, 300)}
}
