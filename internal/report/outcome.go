package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
)

func colourOf(status journal.Status) colour {
	switch status {
	case journal.Changed:
		return green
	case journal.Unchanged:
		return plain
	case journal.Reverted, journal.Skipped:
		return yellow
	default:
		return red
	}
}

// Summary writes how a run ended on each device, and the totals.
func Summary(out io.Writer, summary *rollout.Summary) error {
	w := newWriter(out)
	w.blank()
	for _, result := range summary.Results {
		if len(summary.Results) > foldedDevices && result.Succeeded() && result.Error == "" && len(result.Notes) == 0 {
			continue
		}
		w.outcome(journal.Outcome{Device: result.Device, Status: result.Status, Added: result.Added, Removed: result.Removed, Error: result.Error})
		for _, note := range result.Notes {
			w.line(yellow, "      %s", note)
		}
	}
	var totals []string
	for _, status := range []journal.Status{journal.Changed, journal.Unchanged, journal.Failed, journal.Reverted, journal.Unknown, journal.Skipped} {
		if n := summary.Count(status); n > 0 {
			totals = append(totals, fmt.Sprintf("%d %s", n, status))
		}
	}
	title := "Result"
	if summary.Run != "" {
		title = "Run " + summary.Run
	}
	w.line(bold, "%s: %s.", title, strings.Join(totals, ", "))
	return w.out.Flush()
}

func (w *writer) outcome(outcome journal.Outcome) {
	text := fmt.Sprintf("%s: %s", outcome.Device, outcome.Status)
	if outcome.Status == journal.Changed {
		text += fmt.Sprintf(" (+%s -%s)", numeral.Count(outcome.Added), numeral.Count(outcome.Removed))
	}
	if outcome.Error != "" {
		text += ": " + outcome.Error
	}
	w.line(colourOf(outcome.Status), "  %s", text)
}

// Status writes what is installed on each device.
func Status(out io.Writer, statuses []rollout.DeviceStatus) error {
	w := newWriter(out)
	for _, status := range statuses {
		c := map[rollout.Condition]colour{rollout.InSync: green, rollout.Drifted: yellow, rollout.Unsettled: yellow, rollout.Unreadable: red}[status.Condition]
		w.line(c, "%s: %s", status.Device, strings.ReplaceAll(string(status.Condition), "-", " "))
		switch {
		case status.Error != "":
			w.line(red, "    %s", status.Error)
		case len(status.Lists) == 0:
			w.line(plain, "    nothing installed")
		}
		for _, list := range status.Lists {
			w.list(list)
		}
		for _, pool := range status.Pools {
			total := ""
			if pool.Total > 0 {
				total = " of " + numeral.Count(pool.Total)
			}
			w.line(faint, "    pool %s: %s%s entries in use", strings.TrimSpace(pool.Name+" "+string(pool.Family)), numeral.Count(pool.Used), total)
		}
		for _, note := range status.Notes {
			w.line(yellow, "    %s", note)
		}
	}
	return w.out.Flush()
}

func (w *writer) list(list rollout.ListStatus) {
	place := list.ACL
	if list.Ownership == models.Section {
		place = "a section of " + place
	}
	denied := numeral.Count(list.Matches) + " packets denied"
	if list.Uncounted != "" {
		denied = "packets denied are unknown: " + list.Uncounted
	}
	w.line(plain, "    %s, %s: %s in %s on %s; %s", list.Policy, list.Family,
		numeral.Counted(list.Entries, "entry", "entries"), place, cmp.Or(strings.Join(list.Interfaces, ", "), "no interface"), denied)
	if list.Drift != "" {
		w.line(yellow, "      drift: %s", list.Drift)
	}
}

// History writes past runs.
func History(out io.Writer, events []journal.Event) error {
	w := newWriter(out)
	if len(events) == 0 {
		w.line(plain, "The journal has no runs.")
	}
	for _, event := range events {
		kind := string(event.Kind)
		if event.Undoes != "" {
			kind += " to before " + event.Undoes
		}
		w.line(bold, "%s  %s  %s by %s", event.ID, event.Time.Local().Format(time.DateTime+" MST"), kind, event.User)
		if event.Reason != "" {
			w.line(plain, "  reason: %s", event.Reason)
		}
		if event.Kind == journal.Block || event.Kind == journal.Unblock {
			w.overrides("  ", event.Overrides, true)
		} else {
			w.overrides("  ended: ", event.Overrides, true)
		}
		for _, feed := range event.Feeds {
			w.line(faint, "  %s list of %s: %s (%s, sha256 %.12s)", feed.Role, feed.Policy, feed.Name, numeral.Counted(feed.Entries, "entry", "entries"), feed.SHA256)
		}
		for _, outcome := range event.Devices {
			w.outcome(outcome)
		}
	}
	return w.out.Flush()
}
