// Package demo plays an attack from start to end against the simulated routers
// of the shipped inventory. It takes the paths that plan, apply and rollback
// take, and asks the simulators, not the drivers, what came of them. [Loop] does
// the same for a watch that has nothing but the routers' flow export.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/aclpush/aclpush"
	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab/stage"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
)

// mainPolicy is the shipped inventory's policy that is on every device.
const mainPolicy = "botnet"

// Report is what a demo did. There is one only if every step held.
type Report struct {
	// Simulated is always set: the demo reaches no real router.
	Simulated bool `json:"simulated"`
	// Generated is set if the blocklist is the generated example.
	Generated bool           `json:"generated"`
	Devices   []DeviceReport `json:"devices"`
}

// DeviceReport is what a demo did on one device.
type DeviceReport struct {
	Device    string            `json:"device"`
	Platform  drivers.Platform  `json:"platform"`
	Transport drivers.Transport `json:"transport"`
	Push      rollout.Result    `json:"push"`
	Update    rollout.Result    `json:"update"`
	Rollback  rollout.Result    `json:"rollback"`
	// FromTraffic is the push of the filters for an attack without a list.
	FromTraffic *rollout.Result `json:"from_traffic,omitempty"`
	// Dropped is an attacker, and Passed a protected address, by the device's verdict.
	Dropped netip.Addr `json:"dropped"`
	Passed  netip.Addr `json:"passed"`
	// Restored is set if the whole configuration ended as it began.
	Restored bool `json:"restored"`
}

// Run plays the demo and narrates it to out. With no list, it uses the generated
// examples. It works in a temporary folder, which it removes.
func Run(ctx context.Context, bad *feed.List, out io.Writer) (*Report, error) {
	return inFolder(ctx, func(dir string) (*Report, error) {
		s, err := open(ctx, dir, bad, out)
		if err != nil {
			return nil, err
		}
		defer s.lab.Close()

		s.introduce()
		for _, step := range []func(context.Context) error{s.plan, s.push, s.planAgain, s.update, s.sendPackets, s.rollBack, s.fromTraffic, s.compare} {
			if err := errors.Join(step(ctx), ctx.Err()); err != nil {
				return nil, err
			}
		}
		s.say("\nNext: \"aclpush demo --loop\" filters an attack unattended, from the routers' flow export.")
		s.say("\"aclpush init\" writes an inventory for your own routers.")
		return &s.report, nil
	})
}

// inFolder plays a demo in a temporary folder, which it removes.
func inFolder[R any](ctx context.Context, play func(dir string) (*R, error)) (report *R, err error) {
	dir, err := os.MkdirTemp("", "aclpush-demo-")
	if err != nil {
		return nil, fmt.Errorf("the demo needs a temporary folder: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if report, err = play(dir); err != nil && ctx.Err() != nil {
		return nil, errors.New("the demo was interrupted")
	}
	return report, err
}

func newFleet(inv *inventory.Inventory) *rollout.Fleet {
	fleet := rollout.New(inv, inv.Devices)
	// The user's own lock folder would outlast the demo.
	fleet.LockDirs = []string{filepath.Join(inv.StateDir, "locks")}
	return fleet
}

// show is one performance. Its slices follow the order of fleet.Devices.
type show struct {
	narrator
	dir   string
	lab   *stage.Stage
	fleet *rollout.Fleet
	// own is the user's list, if any.
	own    *feed.List
	inputs *rollout.Inputs
	// latest is the last plan made from the lists.
	latest   *planning.Plan
	firstRun string
	began    []string
	report   Report
}

func open(ctx context.Context, dir string, own *feed.List, out io.Writer) (*show, error) {
	if err := os.CopyFS(dir, aclpush.Examples()); err != nil {
		return nil, err
	}
	inv, err := inventory.Load(filepath.Join(dir, "inventory.yaml"))
	if err != nil {
		return nil, err
	}
	s := &show{narrator: narrator{out: out}, dir: dir, own: own, fleet: newFleet(inv)}
	if err := s.loadLists(ctx); err != nil {
		return nil, err
	}
	// The routers outlive an interrupt, since a push under way runs to its end.
	if s.lab, err = stage.Start(context.WithoutCancel(ctx), inv, stage.Options{FreePorts: true}); err != nil {
		return nil, err
	}
	s.report = Report{Simulated: true, Generated: own == nil}
	for _, device := range inv.Devices {
		s.began = append(s.began, s.lab.Device(device.Name).Config())
		s.report.Devices = append(s.report.Devices, DeviceReport{Device: device.Name, Platform: device.Platform, Transport: device.Transport})
	}
	return s, nil
}

// loadLists keeps the made-up customers and the second policy away from a
// user's list, so that the figures are that list's alone.
func (s *show) loadLists(ctx context.Context) error {
	var only []string
	if s.own != nil {
		only = []string{mainPolicy}
	}
	policies, err := s.fleet.Policies(only)
	if err != nil {
		return err
	}
	if s.inputs, err = s.fleet.Load(ctx, &rollout.Reader{Loader: &feed.Loader{}}, policies); err != nil {
		return err
	}
	if s.own != nil {
		s.inputs.Sources[mainPolicy] = &planning.Sources{Bad: s.own.Sources, Protected: s.sources().Protected}
	}
	return nil
}

func (s *show) sources() *planning.Sources { return s.inputs.Sources[mainPolicy] }
