package check

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// ExportConfigs is what makes the devices send their flows to the collector.
type ExportConfigs struct {
	Devices []ExportConfig `json:"devices"`
}

// ExportConfig is that of one device. Where no lines are known, the advice says what is needed.
type ExportConfig struct {
	Device   string           `json:"device"`
	Platform drivers.Platform `json:"platform"`
	Config   []string         `json:"config,omitempty"`
	Advice   []string         `json:"advice,omitempty"`
}

// Exports needs only the inventory.
func Exports(fleet *rollout.Fleet) ExportConfigs {
	all := ExportConfigs{Devices: []ExportConfig{}}
	for _, device := range fleet.Devices {
		all.Devices = append(all.Devices, exportOf(fleet.Inventory, device))
	}
	return all
}

// flowPolicies returns those that take their traffic from the collector.
func flowPolicies(inv *inventory.Inventory) []*inventory.Policy {
	return slices.DeleteFunc(slices.Clone(inv.Policies), func(p *inventory.Policy) bool { return !p.FromFlows })
}

func flowAttachments(inv *inventory.Inventory, device *inventory.Device) []inventory.Attachment {
	policies := flowPolicies(inv)
	return slices.DeleteFunc(slices.Clone(inv.PoliciesOn(device)), func(a inventory.Attachment) bool {
		return !slices.ContainsFunc(policies, func(p *inventory.Policy) bool { return p.Name == a.Policy.Name })
	})
}

func exportOf(inv *inventory.Inventory, device *inventory.Device) ExportConfig {
	export := drivers.FlowExport{Collector: inv.Flows.Listen, Window: inv.Flows.Window, Interfaces: map[models.Family][]string{}}
	if device.Profile != nil {
		export.Profile = device.Profile.Name
	}
	var advice []string
	attachments := flowAttachments(inv, device)
	if len(attachments) == 0 {
		attachments = inv.PoliciesOn(device)
		advice = append(advice, `No policy with "traffic: flows" is attached to this device yet.`)
	}
	for _, a := range attachments {
		for _, list := range a.Lists {
			inFamily := func(victim netip.Prefix) bool { return models.FamilyOf(victim.Addr()) == list.Family }
			if len(a.Policy.Victims) == 0 || slices.ContainsFunc(a.Policy.Victims, inFamily) {
				export.Interfaces[list.Family] = append(export.Interfaces[list.Family], a.Interfaces...)
			}
		}
	}
	switch at := inv.Flows.Listen.Addr(); {
	case inv.Flows.IsZero():
		advice = append(advice, `The inventory has no collector yet; add "flows" with "listen" and "exporters".`)
	case at.IsLoopback():
		advice = append(advice, fmt.Sprintf(`The collector listens on %s, which no router can reach. Set "listen" to the address that you put for COLLECTOR-ADDRESS.`, at))
	case !at.IsGlobalUnicast():
		advice = append(advice, "COLLECTOR-ADDRESS is an address of the watch's machine that the device can reach.")
	}
	lines, more := export.Config(device.Platform)
	return ExportConfig{device.Name, device.Platform, lines, append(advice, more...)}
}

// WriteText writes all but the lines as the device's comments, so that each block can be pasted.
func (e ExportConfigs) WriteText(w io.Writer) error {
	var blocks []string
	for _, d := range e.Devices {
		comment := "! "
		if d.Platform.Traits().Native == drivers.JunosDialect {
			comment = "# "
		}
		var block strings.Builder
		fmt.Fprintf(&block, "%s%s (%s). Words in capitals are yours to fill in.\n", comment, printable.Line(d.Device), d.Platform)
		for _, sentence := range d.Advice {
			block.WriteString(comment + printable.Line(sentence) + "\n")
		}
		for _, line := range d.Config {
			block.WriteString(line + "\n")
		}
		blocks = append(blocks, block.String())
	}
	_, err := io.WriteString(w, strings.Join(blocks, "\n"))
	return err
}
