// Package rollouttest gives tests an inventory, lists and the simulated routers
// that they describe.
package rollouttest

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
)

// Router is a simulated device and how the inventory describes it.
type Router struct {
	lab.DeviceSpec
	// Transport defaults to the platform's preferred one.
	Transport drivers.Transport
	// Settings are more keys of its inventory entry, such as "canary: true".
	Settings []string
}

// Site is a folder with an inventory, and the lab that it points at.
type Site struct {
	*lab.Lab
	// Path is the inventory's.
	Path string
	// Options apply to every run.
	Options rollout.Options
	// Adjust, if set, sees each fleet before it is used.
	Adjust func(*rollout.Fleet)

	tb      testing.TB
	devices string

	mu     sync.Mutex
	text   string
	parsed *inventory.Inventory
}

// New starts the routers. rest is the inventory less its version and devices.
func New(tb testing.TB, rest string, routers ...Router) *Site {
	tb.Helper()
	dir := tb.TempDir()
	specs := make([]lab.DeviceSpec, len(routers))
	for i := range routers {
		if routers[i].Transport == "" {
			routers[i].Transport = routers[i].Platform.Transports()[0]
		}
		specs[i] = routers[i].DeviceSpec
		specs[i].Listen = lab.On(routers[i].Transport)
	}
	running, err := lab.Start(context.Background(), filepath.Join(dir, "lab"), specs...)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(running.Close)

	var devices strings.Builder
	devices.WriteString("version: 1\ndefaults: {username: lab, password: {file: lab/password}, enable_secret: {file: lab/enable}, known_hosts: lab/known_hosts, tls: {ca_file: lab/ca.pem}}\ndevices:\n")
	for _, router := range routers {
		fmt.Fprintf(&devices, "  %s:\n    host: %s\n    platform: %s\n    transport: %s\n",
			router.Name, running.Device(router.Name).Address(router.Transport), router.Platform, router.Transport)
		// Such a device cannot show its bindings, but this one has none out of sight.
		if router.Transport == drivers.GNMI && router.Platform.Traits().Quirks.HidesNative && !router.Quirks.HidesNativeConfig {
			fmt.Fprintf(&devices, "    unfiltered: [%s, %s]\n", lab.PortName(router.Platform, 1), lab.PortName(router.Platform, 2))
		}
		for _, setting := range router.Settings {
			fmt.Fprintf(&devices, "    %s\n", setting)
		}
	}
	site := &Site{Lab: running, Path: filepath.Join(dir, "inventory.yaml"), tb: tb, devices: devices.String()}
	site.Describe(rest)
	return site
}

// Describe replaces all of the inventory but its devices.
func (s *Site) Describe(rest string) { s.Write("inventory.yaml", s.devices+rest) }

// Write writes a file beside the inventory.
func (s *Site) Write(name string, lines ...string) {
	s.tb.Helper()
	if err := os.WriteFile(filepath.Join(filepath.Dir(s.Path), name), []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		s.tb.Fatal(err)
	}
}

// inventory parses the file only when it has changed, as that would otherwise be
// half the cost of a small run.
func (s *Site) inventory() *inventory.Inventory {
	s.tb.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if text := string(must(os.ReadFile(s.Path))(s.tb)); text != s.text {
		s.parsed, s.text = must(inventory.Load(s.Path))(s.tb), text
	}
	return new(*s.parsed)
}

// Fleet returns a new fleet of the inventory as it is now, as each command has.
func (s *Site) Fleet(limit ...string) *rollout.Fleet {
	s.tb.Helper()
	inv := s.inventory()
	fleet := rollout.New(inv, must(inv.Select(limit))(s.tb))
	fleet.Pause, fleet.LockDirs = 20*time.Millisecond, fleet.LockDirs[:1]
	if s.Adjust != nil {
		s.Adjust(fleet)
	}
	return fleet
}

// Goal reads the lists and returns the goal of applying them.
func (s *Site) Goal(fleet *rollout.Fleet) *rollout.Goal {
	s.tb.Helper()
	inputs := must(fleet.Load(s.tb.Context(), Reader(), fleet.Inventory.Policies))(s.tb)
	goal := must(fleet.Converge(s.tb.Context(), inputs, false))(s.tb)
	goal.KeepCommands = true
	return goal
}

// Reader returns a reader of lists that remembers nothing.
func Reader() *rollout.Reader { return &rollout.Reader{Loader: &feed.Loader{}} }

// Plan is the plan command.
func (s *Site) Plan() *planning.Plan {
	s.tb.Helper()
	fleet := s.Fleet()
	return fleet.Plan(s.tb.Context(), s.Goal(fleet))
}

// Apply is apply --yes.
func (s *Site) Apply() *rollout.Summary {
	s.tb.Helper()
	fleet := s.Fleet()
	return s.reach(fleet, s.Goal(fleet))
}

// ApplyPlan is apply --yes with a saved plan.
func (s *Site) ApplyPlan(plan *planning.Plan) *rollout.Summary {
	s.tb.Helper()
	fleet, options := s.Fleet(), s.Options
	options.Protection = fleet.Protection(s.tb.Context(), Reader())
	return must(fleet.Apply(s.tb.Context(), plan, options))(s.tb)
}

// Rollback is rollback --yes, with --to unless to is empty.
func (s *Site) Rollback(to string) *rollout.Summary {
	s.tb.Helper()
	fleet := s.Fleet()
	return s.reach(fleet, must(fleet.Rollback(to, fleet.Protection(s.tb.Context(), Reader())))(s.tb))
}

// Withdraw is withdraw --yes.
func (s *Site) Withdraw() *rollout.Summary {
	s.tb.Helper()
	fleet := s.Fleet()
	return s.reach(fleet, must(fleet.Withdrawal(s.tb.Context(), nil, false))(s.tb))
}

// Status is the status command.
func (s *Site) Status() []rollout.DeviceStatus { return s.Fleet().Status(s.tb.Context()) }

func (s *Site) reach(fleet *rollout.Fleet, goal *rollout.Goal) *rollout.Summary {
	s.tb.Helper()
	_, summary, err := fleet.PlanAndApply(s.tb.Context(), goal, s.Options)
	return must(summary, err)(s.tb)
}

// Want ends the test unless the devices have these statuses, in order.
func (s *Site) Want(summary *rollout.Summary, statuses ...journal.Status) *rollout.Summary {
	s.tb.Helper()
	for i, result := range summary.Results {
		if len(statuses) != len(summary.Results) || result.Status != statuses[i] {
			s.tb.Fatalf("the run ended with %+v, want %v", summary.Results, statuses)
		}
	}
	return summary
}

// Hosts returns public addresses, from the one numbered first on, so far apart
// that each takes a filter of its own at the default weights.
func Hosts(first, count int) []string {
	hosts := make([]string, count)
	for i := range hosts {
		n := first + i
		hosts[i] = netip.AddrFrom4([4]byte{byte(20 + n>>12), byte(n >> 4), byte(n << 4), 1}).String()
	}
	return hosts
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}
