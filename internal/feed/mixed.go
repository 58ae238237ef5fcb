package feed

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/planner/mixed"
)

// isMixed reports whether the role's input is summarised, and not read as a list.
func (r Role) isMixed() bool { return r == Traffic || r == Baseline }

var errNotTraffic = errors.New("it is not a capture, flows or a log, or its format is unknown; give a list of attackers with --bad, " +
	"and for a log of another format use --pattern")

// Len returns the number of a list's sources, or of the records of traffic.
func (list *List) Len() int {
	if list.Role.isMixed() {
		return list.reading.Records
	}
	return list.Sources.Len()
}

// Merged returns the summaries of a role's inputs as one.
func Merged(role Role, lists []*List) *mixed.Summary {
	var own []*mixed.Summary
	for _, list := range lists {
		if list.Role == role {
			own = append(own, list.Summary)
		}
	}
	if len(own) == 1 {
		return own[0]
	}
	all := &mixed.Summary{}
	for _, summary := range own {
		all.Merge(summary)
	}
	return all
}

// summarise reads the records that concern the victims.
func (list *List) summarise(read func(*reading.Result, traffic.Sink) error) error {
	summary, result, victims := &mixed.Summary{}, &reading.Result{}, list.spec.Victims.Prefixes()
	var elsewhere netip.Addr
	withPorts, uncounted := 0, 0
	err := read(result, func(r *traffic.Record) string {
		flow, objection := traffic.FlowOf(r, victims)
		if !r.Time.IsZero() && objection != "" {
			summary.Cover(r.Time, r.Time)
		}
		switch {
		case objection != "":
			if !elsewhere.IsValid() && !flow.Outbound {
				elsewhere = r.Destination
			}
			return objection
		case list.Role == Baseline && (r.Verdict == traffic.Denied && r.Kind != traffic.Request || r.Verdict == traffic.Alert):
			return "blocked or failed"
		}
		summary.Add(flow)
		if r.Kind == traffic.Flow && r.Packets == 0 && r.Bytes > 0 {
			uncounted++
		}
		if result.Records++; flow.Header.Protocol != 0 {
			withPorts++
		}
		return ""
	})
	switch {
	case err != nil:
		return err
	case len(victims) == 0 && (withPorts > 0 || elsewhere.IsValid()):
		return errors.New("a filter on a service must be kept to the hosts whose traffic is known; name them with --victim (in the inventory, the policy's victims)")
	case result.Records == 0 && elsewhere.IsValid() && list.spec.Allow&AllowEmpty == 0:
		return fmt.Errorf("none of it is to or from a victim (it has traffic to %s); check --victim (in the inventory, the policy's victims)", elsewhere)
	case result.Records > 0 && summary.Duration() == 0:
		return errors.New("its records have no times that can be read, so its rate is unknown; export it with times such as 2026-01-02T15:04:05Z")
	}
	if withPorts > 0 && withPorts < result.Records {
		result.Note("%d of %d records give no protocol and ports that can be read, so their service is unknown", result.Records-withPorts, result.Records)
	}
	if list.Role == Baseline && result.Records > 0 && summary.Duration() < time.Second {
		result.Note("by its times it covers only %s; if that is wrong, export it with times such as 2026-01-02T15:04:05Z", summary.Duration())
	}
	if list.Role == Baseline && 2*uncounted > result.Records {
		result.Note("its flows have bytes but no packet counts, so each counts as one packet, and customers in traffic that has such counts would look heavy; export it with packets")
	}
	if result.Incomplete == "" {
		result.Incomplete = list.reading.Incomplete
	}
	list.Summary, list.reading = summary, *result
	return nil
}

// judgeSummary collects the faults of traffic. Its size may change at will.
func (list *List) judgeSummary() error {
	if list.reading.Incomplete != "" {
		list.fault(AllowIncomplete, list.reading.Incomplete)
	}
	if err := list.judgeBrokenLines(); err != nil {
		return err
	}
	if list.size() == 0 {
		list.fault(AllowEmpty, "it has no records"+describeIgnored(list.reading.Ignored))
	}
	return nil
}
