package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

func (s *show) introduce() {
	s.say("The routers are SIMULATED, behind real SSH and gRPC servers on loopback.")
	for _, device := range s.fleet.Devices {
		s.row(device.Name, "%s over %s, TCAM profile %s", device.Platform, device.Transport, device.Profile.Name)
	}
	size := numeral.Counted(s.sources().Bad.Len(), "source", "sources")
	if s.own != nil {
		s.say("The blocklist is %s, with %s.", s.own.Name, size)
		return
	}
	s.say("The blocklist of %s is GENERATED and accuses no one; --bad FILE uses yours.", size)
}

func (s *show) plan(ctx context.Context) error {
	s.step("Plan: the best filters that fit each TCAM (aclpush plan)")
	if err := s.replan(ctx); err != nil {
		return err
	}
	if slices.ContainsFunc(s.latest.Devices, func(device planning.DevicePlan) bool { return !device.HasWork() }) {
		return errors.New("the list gives nothing to push: its sources are private, protected by the demo's inventory (192.0.2.0/28, 198.51.100.0/24) or weigh too little; try public addresses")
	}
	for _, device := range s.latest.Devices {
		for _, policy := range device.Policies {
			s.policy(device.Device, policy)
		}
		for _, breach := range device.Breaches {
			s.row("", "an unattended push would stop here: %s", breach)
		}
	}
	return nil
}

func (s *show) replan(ctx context.Context) error {
	goal, err := s.fleet.Converge(ctx, s.inputs, false)
	if err != nil {
		return err
	}
	s.latest = s.fleet.Plan(ctx, goal)
	for _, device := range s.latest.Devices {
		if device.Error != "" {
			return fmt.Errorf("planning %s: %s", device.Device, device.Error)
		}
	}
	return nil
}

// apply pushes a plan, and has keep put each device's result into its report.
func (s *show) apply(ctx context.Context, plan *planning.Plan, keep func(*DeviceReport, rollout.Result)) (run string, err error) {
	summary, err := s.fleet.Apply(ctx, plan, rollout.Options{Reason: "demo", Reviewed: true})
	if err != nil {
		return "", err
	}
	for i, result := range summary.Results {
		if !result.Succeeded() {
			return "", fmt.Errorf("the push to %s ended as %s: %s", result.Device, result.Status, result.Error)
		}
		keep(&s.report.Devices[i], result)
		s.row(result.Device, "%s added, %s removed", numeral.Count(result.Added), numeral.Count(result.Removed))
	}
	return summary.Run, nil
}

func (s *show) push(ctx context.Context) (err error) {
	s.step("Push, and read back over a new login (aclpush apply)")
	s.firstRun, err = s.apply(ctx, s.latest, func(device *DeviceReport, result rollout.Result) { device.Push = result })
	return err
}

func (s *show) planAgain(ctx context.Context) error {
	s.step("Plan again")
	if err := s.replan(ctx); err != nil {
		return err
	}
	for _, device := range s.latest.Devices {
		if device.HasWork() {
			return fmt.Errorf("%s should need nothing, but its plan adds %d entries and removes %d", device.Device, device.Added, device.Removed)
		}
		s.row(device.Device, "no changes")
	}
	return nil
}

func (s *show) update(ctx context.Context) error {
	s.step("The attack shifts, and only the difference is pushed (aclpush apply)")
	later, story, err := s.laterList(ctx)
	if err != nil {
		return err
	}
	s.say("   %s,\n   and the feed now lists our protected monitoring service by mistake.", story)
	s.sources().Bad = later
	if err := s.replan(ctx); err != nil {
		return err
	}
	_, err = s.apply(ctx, s.latest, func(device *DeviceReport, result rollout.Result) { device.Update = result })
	return err
}

func (s *show) sendPackets(context.Context) error {
	s.step("Ask each simulator what it does with a packet")
	for i, device := range s.fleet.Devices {
		attacker, found := blockedSource(s.sources().Bad, mainResult(s.latest.Devices[i]).Filters)
		if !found {
			return fmt.Errorf("the plan for %s blocks no source of the list", device.Name)
		}
		protected := monitoring(models.FamilyOf(attacker))
		if s.verdict(device, attacker) != lab.Deny {
			return fmt.Errorf("%s passes the attacker %s, which its plan blocks", device.Name, attacker)
		}
		if s.verdict(device, protected) != lab.Permit {
			return fmt.Errorf("%s drops %s, which is protected", device.Name, protected)
		}
		s.report.Devices[i].Dropped, s.report.Devices[i].Passed = attacker, protected
		s.row(device.Name, "attacker %s is dropped; protected %s passes", attacker, protected)
	}
	return nil
}

func (s *show) verdict(device *inventory.Device, source netip.Addr) lab.Verdict {
	return s.lab.Device(device.Name).Verdict(s.uplink(device), source, netip.Addr{})
}

// uplink returns an interface of the main policy.
func (s *show) uplink(device *inventory.Device) string {
	attachments := s.fleet.Inventory.PoliciesOn(device)
	main := slices.IndexFunc(attachments, func(a inventory.Attachment) bool { return a.Policy.Name == mainPolicy })
	return attachments[main].Interfaces[0]
}

func mainResult(device planning.DevicePlan) selection.Result {
	return device.Policies[slices.IndexFunc(device.Policies, func(p planning.PolicyPlan) bool { return p.Name == mainPolicy })].Result
}

// blockedSource returns a listed address that the filters, all denies, match.
func blockedSource(bad models.Sources, filters []models.Filter) (netip.Addr, bool) {
	for _, filter := range filters {
		first, last := filter.Prefix.Addr(), models.LastAddr(filter.Prefix)
		for span := range bad.All() {
			if span.First.Compare(last) <= 0 && first.Compare(span.Last) <= 0 {
				return slices.MaxFunc([]netip.Addr{first, span.First}, netip.Addr.Compare), true
			}
		}
	}
	return netip.Addr{}, false
}

func (s *show) rollBack(ctx context.Context) error {
	s.step("Roll back to before the first push (aclpush rollback --to ID)")
	goal, err := s.fleet.Rollback(s.firstRun, nil)
	if err != nil {
		return err
	}
	_, err = s.apply(ctx, s.fleet.Plan(ctx, goal), func(device *DeviceReport, result rollout.Result) { device.Rollback = result })
	return err
}

func (s *show) compare(context.Context) error {
	s.step("Compare each whole configuration with how it began")
	for i, device := range s.fleet.Devices {
		if s.lab.Device(device.Name).Config() != s.began[i] {
			return fmt.Errorf("%s did not end as it began", device.Name)
		}
		s.report.Devices[i].Restored = true
		s.row(device.Name, "identical")
	}
	return nil
}
