package junos

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/peers"
)

// survey is one read of the operational state. It notes what the device refuses
// to show, and goes on.
type survey struct {
	*driver
	seen *observation
	// broken is what ended the session.
	broken error
}

func (d *driver) readOperational(ctx context.Context, seen *observation, withLog bool) error {
	s := &survey{driver: d, seen: seen}
	var err error
	seen.counters, err = d.session.counters(ctx)
	s.judge(err, "filter counters are unknown")
	s.readClients(ctx)
	// Only switches have this command.
	if seen.pools = parsePools(s.show(ctx, "show pfe filter hw summary", "", "")); len(seen.pools) > 0 {
		s.checkEVPN(ctx)
	}
	if withLog {
		seen.faults = parseFaults(s.show(ctx, showLog, faultPattern, "a filter that does not fit the hardware would go unnoticed, as the log cannot be read"))
	}
	if s.broken != nil {
		return fmt.Errorf("read the operational state: %w", s.broken)
	}
	return nil
}

func (s *survey) judge(err error, consequence string) {
	if err != nil && !isRefusal(err) {
		s.broken = errors.Join(s.broken, err)
	} else if err != nil && consequence != "" {
		s.seen.notes = append(s.seen.notes, consequence+": "+err.Error())
	}
}

func (s *survey) show(ctx context.Context, command, pattern, consequence string) string {
	if s.broken != nil {
		return ""
	}
	output, err := s.session.show(ctx, command, pattern)
	s.judge(err, consequence)
	return output
}

// readClients takes those who have logged in. The table of users lacks NETCONF
// sessions, ours too, and the table of connections has whoever knocks.
func (s *survey) readClients(ctx context.Context) {
	if s.broken != nil {
		return
	}
	users, err := s.session.users(ctx)
	s.judge(err, "")
	s.seen.clients = users

	table := s.show(ctx, "show system connections", "ESTABLISHED", "")
	usual := []string{"22", "ssh"}
	if s.transport == drivers.NETCONF {
		usual = []string{"830", "netconf"}
	}
	// The port that we dialled may be forwarded to another.
	var ends []netip.Addr
	for _, ports := range [][]string{{s.port}, usual, nil} {
		if len(ends) == 0 {
			ends = parseConnections(table, ports...)
		}
	}
	if own, certain := peers.Ours(ends); certain {
		s.seen.clients = append(s.seen.clients, own)
		return
	}
	if s.transport == drivers.SSH && len(users) > 0 {
		return // We have a terminal, so we are among them.
	}
	var proven []netip.Addr
	if len(ends) > 0 {
		logins := parseLogins(s.show(ctx, showLog, "Accepted", ""))
		proven = slices.DeleteFunc(ends, func(end netip.Addr) bool { return !slices.Contains(logins, end) })
	}
	if s.seen.clients = append(s.seen.clients, proven...); len(proven) == 0 {
		s.seen.notes = append(s.seen.notes, peers.Unknown)
	}
}

// checkEVPN warns of a setup for which Juniper does not list prefix lists among
// the match conditions. What the switch makes of them there is not documented.
func (s *survey) checkEVPN(ctx context.Context) {
	version := strings.ToLower(s.show(ctx, "show version", "", ""))
	if !strings.Contains(version, "qfx5100") && !strings.Contains(version, "qfx5120") {
		return
	}
	root := &node{}
	s.judge(s.session.configuration(ctx, root, true, "protocols evpn"), "")
	vxlan := func(n *node) bool { return n.word == "evpn" && n.child("encapsulation", "vxlan") != nil }
	if root.active().contains(vxlan) || s.seen.config.effective.child("routing-instances").contains(vxlan) {
		s.seen.notes = append(s.seen.notes, "this switch runs EVPN-VXLAN, where Juniper does not list prefix lists among the match "+
			`conditions of a QFX5100 or QFX5120, so our term may not work as planned; watch its counter in "aclpush status" after the first push`)
	}
}
