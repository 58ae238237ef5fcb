// Package inventory reads inventory.yaml: the devices, the policies that are
// attached to them, and how changes are rolled out.
//
// What [Load] returns is complete and consistent: inheritance is resolved,
// defaults are filled in, paths are usable from the working directory, and every
// name is safe in a command, in XML and as a file name. Loading reads no secret
// and no feed.
package inventory

import (
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// everyDevice is the group that needs no definition.
const everyDevice = "all"

// Inventory is a loaded inventory. Its methods are safe for concurrent use.
type Inventory struct {
	Path string
	// StateDir holds the journal and the feeds' last good copies.
	StateDir string
	// Devices and Policies are in the order of the file, imported devices last.
	Devices  []*Device
	Policies []*Policy
	// LeftOut names the imported hosts that have no known platform. The names
	// are as the other tool's file has them, unchecked.
	LeftOut []string
	// Management includes the literal addresses of devices and jump hosts.
	Management []netip.Prefix
	// Protect applies to every policy, besides the policy's own.
	Protect []feed.Spec
	Rollout Rollout
	Watch   Watch
	Flows   Flows
	// Profiles holds the built-in profiles and the user's own.
	Profiles *tcamprofiles.Catalog

	attachments map[string][]Attachment
	// members has the positions in Devices that each device name and group stands for.
	members map[string][]int
	// named holds every path that the file names.
	named map[string]bool
}

// Attachment is one policy on one device.
type Attachment = planning.Attachment

// Rollout says how a change goes out to the devices.
type Rollout struct {
	Parallel int
	// MaxFailures is the number of failed devices after which no more are
	// started; zero is no limit.
	MaxFailures        int
	AllOrNothing, Save bool
	// RevertAfter is zero if devices' revert timers are not to be used.
	RevertAfter time.Duration
	// HealthCommand is a program and its arguments, to run without a shell.
	HealthCommand []string
	HealthTimeout time.Duration
}

// Watch holds the settings of unattended runs.
type Watch struct {
	Interval, MinPushInterval time.Duration
	// Listen is host:port for metrics and health; empty is none.
	Listen   string
	Webhooks []Webhook
}

// Webhook is where to send notifications.
type Webhook struct {
	URL    SecretSource
	Format WebhookFormat
}

// WebhookFormat is the shape of a notification.
type WebhookFormat string

// The webhook formats.
const (
	WebhookJSON  WebhookFormat = "json"
	WebhookSlack WebhookFormat = "slack"
	WebhookTeams WebhookFormat = "teams"
)

// PoliciesOn returns what is attached to the device, in the order of Policies.
func (inv *Inventory) PoliciesOn(device *Device) []Attachment { return inv.attachments[device.Name] }

// Select returns the devices that any of the device names, group names or globs
// in limit matches, in the order of Devices. No limit selects all. One that
// matches nothing is an error, so that a typo cannot pass for "in sync".
func (inv *Inventory) Select(limit []string) ([]*Device, error) {
	if len(limit) == 0 {
		return slices.Clone(inv.Devices), nil
	}
	var chosen []int
	for _, pattern := range limit {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("%q is not a valid pattern; use a name, with * ? or [a-z]", pattern)
		}
		found := inv.matching(pattern)
		if len(found) == 0 {
			return nil, fmt.Errorf("no device is named or in a group named %q; %s", pattern, spelling.Hint(pattern, inv.Names()))
		}
		chosen = append(chosen, found...)
	}
	slices.Sort(chosen)
	var devices []*Device
	for _, i := range slices.Compact(chosen) {
		devices = append(devices, inv.Devices[i])
	}
	return devices, nil
}

// matching looks a plain name up, as a policy may name each device of a large fleet.
func (inv *Inventory) matching(pattern string) []int {
	if !strings.ContainsAny(pattern, `*?[\`) {
		return inv.members[pattern]
	}
	var found []int
	for i, device := range inv.Devices {
		if matchesAny(pattern, device.Name) || matchesAny(pattern, device.Groups...) {
			found = append(found, i)
		}
	}
	return found
}

func (inv *Inventory) add(device *Device) {
	for _, name := range append([]string{everyDevice, device.Name}, device.Groups...) {
		inv.members[name] = append(inv.members[name], len(inv.Devices))
	}
	inv.Devices = append(inv.Devices, device)
}

func matchesAny(pattern string, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		matched, _ := path.Match(pattern, name)
		return matched
	})
}

// Names returns all that a limit can name.
func (inv *Inventory) Names() []string {
	var names []string
	for _, device := range inv.Devices {
		names = append(append(names, device.Name), device.Groups...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
