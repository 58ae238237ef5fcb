// Package check finds out whether an inventory is ready for a push, and says how
// to mend what is not. It changes nothing, on a device or here.
//
// What a policy needs of a device is decided by package planning alone: a check
// is a plan that is thrown away.
package check

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// Status is how much a finding matters.
type Status string

// The statuses, from least to most.
const (
	OK Status = "ok"
	// Note is a limit of the platform or transport.
	Note Status = "note"
	// Warning means that a push would work, but less safely or less well.
	Warning Status = "warning"
	// Error means that a plan or a push would fail, or that a watch would see no attack.
	Error Status = "error"
)

// Name says what was checked.
type Name string

// The checks on this machine.
const (
	Lists         Name = "lists"
	StateFolder   Name = "state-folder"
	Imports       Name = "imports"
	HealthCommand Name = "health-command"
	Orphans       Name = "orphans"
)

// The checks on flows.
const (
	Collector Name = "collector"
	Exporter  Name = "exporter"
	Victims   Name = "victims"
	Baseline  Name = "baseline"
)

// The checks on a device.
const (
	SSHConfig     Name = "ssh-config"
	Reachability  Name = "reachability"
	HostKey       Name = "host-key"
	Certificate   Name = "certificate"
	Credentials   Name = "credentials"
	Service       Name = "service"
	Privileges    Name = "privileges"
	SavedOutput   Name = "saved-output"
	PendingChange Name = "pending-change"
	Lock          Name = "lock"
	RevertTimer   Name = "revert-timer"
	Visibility    Name = "visibility"
	Policies      Name = "policies"
	Unreachables  Name = "unreachables"
	TCAM          Name = "tcam"
	FlowExport    Name = "flow-export"
)

// Finding is one result of a check. A check that has none was not made.
type Finding struct {
	Check  Name   `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail,omitempty"`
	// Fix is set on every warning and error.
	Fix string `json:"fix,omitempty"`
	// Config holds the lines for the device, where those are the fix.
	Config []string `json:"config,omitempty"`
	// Advice is what to know before using those lines.
	Advice []string `json:"advice,omitempty"`
}

// Report is all that was found.
type Report struct {
	// Status is the worst of any finding.
	Status Status    `json:"status"`
	Local  []Finding `json:"local"`
	// Flows is empty unless the inventory has a collector.
	Flows   []Finding      `json:"flows,omitempty"`
	Devices []DeviceReport `json:"devices"`
}

// DeviceReport is what was found on one device.
type DeviceReport struct {
	Device    string            `json:"device"`
	Address   string            `json:"address"`
	Via       []string          `json:"via,omitempty"`
	Platform  drivers.Platform  `json:"platform"`
	Transport drivers.Transport `json:"transport"`
	Status    Status            `json:"status"`
	Findings  []Finding         `json:"findings"`
}

// Options vary a run.
type Options struct {
	// Lock also takes and frees each device's configuration lock.
	Lock bool
	// ListenFor is the longest wait for flows, where no watch collects them. With zero there is none.
	ListenFor time.Duration
}

// Run checks this machine and the fleet's devices.
func Run(ctx context.Context, fleet *rollout.Fleet, reader *rollout.Reader, options Options) *Report {
	var (
		listening sync.WaitGroup
		flows     findings
		arrived   *arrivals
	)
	if !fleet.Inventory.Flows.IsZero() {
		listening.Go(func() { flows, arrived = checkFlows(ctx, fleet, options.ListenFor) })
	}
	inputs, local := readLists(ctx, fleet, reader)
	goal, err := fleet.Converge(ctx, inputs, false)
	if err != nil {
		local.addError(Policies, err.Error(), "correct the policy or its topology")
	}
	local.checkMachine(fleet.Inventory)
	for _, warning := range fleet.Departures() {
		local.add(fromMessage(Orphans, Warning, warning, ""))
	}

	report := &Report{Status: local.worst(), Local: local, Devices: make([]DeviceReport, len(fleet.Devices))}
	fleet.Each(func(i int, config *inventory.Device) {
		d := &device{fleet: fleet, config: config, inputs: inputs, goal: goal}
		d.check(ctx, options)
		report.Devices[i] = DeviceReport{config.Name, config.Address, strings.Fields(config.Via()), config.Platform, config.Transport, d.worst(), d.findings}
	})
	listening.Wait()
	report.Flows, report.Status = flows, worse(report.Status, flows.worst())
	for i, config := range fleet.Devices {
		device := &report.Devices[i]
		if finding, isMissing := missingExport(fleet.Inventory, config, arrived); isMissing {
			device.Findings, device.Status = append(device.Findings, finding), worse(device.Status, finding.Status)
		}
		report.Status = worse(report.Status, device.Status)
	}
	return report
}

// device is the examination of one device.
type device struct {
	findings
	fleet  *rollout.Fleet
	config *inventory.Device
	// inputs lack the policies whose lists could not be read. goal may be nil.
	inputs *rollout.Inputs
	goal   *rollout.Goal
	state  *models.State
}

func (d *device) check(ctx context.Context, options Options) {
	if len(d.config.Offline) > 0 {
		d.readSaved(ctx)
	} else {
		d.readLive(ctx, options)
	}
	if d.state == nil {
		return
	}
	var plan planning.DevicePlan
	// Planning refuses a device with a pending change, which is reported already.
	if d.goal != nil && d.state.Pending == nil {
		alone := *d.fleet
		alone.Devices = []*inventory.Device{d.config}
		plan = alone.Plan(ctx, d.goal).Devices[0]
	}
	d.checkPolicies(ctx, plan)
	d.checkTCAM(plan.Pools)
	d.checkVisibility()
}

type findings []Finding

// add leaves out a finding that is there already.
func (f *findings) add(finding Finding) {
	if !slices.ContainsFunc(*f, func(other Finding) bool { return other.Check == finding.Check && other.Detail == finding.Detail }) {
		*f = append(*f, finding)
	}
}

func (f *findings) pass(checks ...Name) {
	for _, check := range checks {
		f.add(Finding{Check: check, Status: OK})
	}
}

func (f *findings) addError(check Name, message, fix string) {
	f.add(fromMessage(check, Error, message, fix))
}

// fromMessage relies on aclpush's messages reading "cause; remedy". fix is for
// those that name no remedy.
func fromMessage(check Name, status Status, message, fix string) Finding {
	if cause, remedy, found := strings.Cut(message, "; "); found {
		message, fix = cause, remedy
	}
	return Finding{Check: check, Status: status, Detail: message, Fix: fix}
}

func (f findings) worst() Status {
	status := OK
	for _, finding := range f {
		status = worse(status, finding.Status)
	}
	return status
}

func worse(a, b Status) Status {
	order := []Status{OK, Note, Warning, Error}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}
