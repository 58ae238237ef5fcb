package demo

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// webServer is the victim in examples/traffic.csv.
func webServer() netip.Addr { return netip.MustParseAddr("203.0.113.10") }

// fromTraffic plays a second attack, of which there is no list, and takes its filters back.
func (s *show) fromTraffic(ctx context.Context) error {
	if s.own != nil {
		return nil
	}
	s.step("An attack with no list: compare GENERATED flows with a quiet time (traffic, baseline)")
	policies, err := s.fleet.Policies([]string{mainPolicy})
	if err != nil {
		return err
	}
	s.giveTraffic(policies[0])
	if s.inputs, err = s.fleet.Load(ctx, &rollout.Reader{Loader: &feed.Loader{}}, policies); err != nil {
		return err
	}
	if err := s.replan(ctx); err != nil {
		return err
	}
	first := s.latest.Devices[0].Policies[0]
	for _, line := range append(report.ServiceLines(first.Found), "expected next: "+report.Expectation(first.Expected)) {
		s.say("   %s", line)
	}
	run, err := s.apply(ctx, s.latest, func(device *DeviceReport, result rollout.Result) { device.FromTraffic = &result })
	if err != nil {
		return err
	}
	if err := s.sendReplies(); err != nil {
		return err
	}
	s.step("Take that back too (aclpush rollback)")
	goal, err := s.fleet.Rollback(run, nil)
	if err != nil {
		return err
	}
	_, err = s.apply(ctx, s.fleet.Plan(ctx, goal), func(*DeviceReport, rollout.Result) {})
	return err
}

func (s *show) giveTraffic(policy *inventory.Policy) {
	policy.Victims = []netip.Prefix{netip.PrefixFrom(webServer(), 32)}
	specs := func(name string) []feed.Spec {
		return []feed.Spec{{Location: filepath.Join(s.dir, "examples", name), Victims: feed.NewVictims(policy.Victims)}}
	}
	policy.Bad, policy.Good, policy.Traffic, policy.Baseline = nil, nil, specs("traffic.csv"), specs("baseline.csv")
}

// sendReplies asks about a reflector that is in neither file, and about those whom the victim needs.
func (s *show) sendReplies() error {
	stranger, resolver := netip.MustParseAddr("198.18.0.1"), netip.MustParseAddr("192.0.2.53")
	dns := func(from netip.Addr) lab.Packet {
		return lab.Packet{Source: from, Destination: webServer(), Protocol: uint8(models.UDP), SourcePort: 53, DestinationPort: 40000}
	}
	for _, device := range s.fleet.Devices {
		var got []lab.Verdict
		for _, packet := range []lab.Packet{dns(stranger), dns(resolver), lab.HTTPS(stranger, webServer())} {
			got = append(got, s.lab.Device(device.Name).Send(s.uplink(device), packet, 0))
		}
		if !slices.Equal(got, []lab.Verdict{lab.Deny, lab.Permit, lab.Permit}) {
			return fmt.Errorf("%s should drop a new reflector and pass the resolver and a new customer, but its verdicts are %v", device.Name, got)
		}
	}
	s.say("   Each simulator drops DNS from a reflector that was never seen,\n   and passes the victim's resolver and a new customer.")
	return nil
}
