// Package inspect shows how saved device output is understood.
package inspect

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// Report is how a device's output was read.
type Report struct {
	ACLs []ACL `json:"acls"`
	// TCAM holds the pools for ingress ACLs.
	TCAM           []models.PoolUsage `json:"tcam"`
	Networks       []netip.Prefix     `json:"networks,omitempty"`
	Neighbors      []netip.Prefix     `json:"bgp_neighbors,omitempty"`
	HardwareFaults []string           `json:"hardware_faults,omitempty"`
	Pending        string             `json:"pending,omitempty"`
	Notes          []string           `json:"notes,omitempty"`
}

// ACL sums up one list.
type ACL struct {
	Name   string        `json:"name"`
	Family models.Family `json:"family"`
	// Entries counts the rules, without remarks.
	Entries int `json:"entries"`
	// AddressOnly counts those that match on prefixes alone. The rest are opaque.
	AddressOnly int    `json:"address_only"`
	Matches     uint64 `json:"matches"`
	// Inbound names the interfaces that it filters.
	Inbound    []string `json:"inbound,omitempty"`
	Uneditable string   `json:"uneditable,omitempty"`
}

// NewReport sums up a state.
func NewReport(state models.State) Report {
	report := Report{
		ACLs: []ACL{}, TCAM: append([]models.PoolUsage{}, state.Pools...),
		Neighbors: state.Neighbors, HardwareFaults: state.HardwareFaults, Notes: state.Notes,
	}
	for _, acl := range state.ACLs {
		report.ACLs = append(report.ACLs, sumUp(acl, state.Interfaces))
	}
	for _, iface := range state.Interfaces {
		report.Networks = append(report.Networks, iface.Networks...)
	}
	if state.Pending != nil {
		report.Pending = state.Pending.Description
	}
	return report
}

func sumUp(acl models.ACL, interfaces []models.Interface) ACL {
	sum := ACL{Name: acl.Name, Family: acl.Family, Uneditable: acl.Uneditable}
	for _, line := range acl.Lines {
		if !line.IsRemark() {
			sum.Entries++
		}
		if !line.Entry.IsZero() && line.Entry.Match.IsZero() {
			sum.AddressOnly++
		}
		sum.Matches += line.Matches
	}
	for _, iface := range interfaces {
		if slices.Contains(iface.Inbound[acl.Family], acl.Name) {
			sum.Inbound = append(sum.Inbound, iface.Name)
		}
	}
	return sum
}

// WriteText writes the report, less its notes, as tables.
func (r Report) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if len(r.ACLs) == 0 {
		fmt.Fprintln(table, "The output shows no access lists.")
	} else {
		fmt.Fprintln(table, "ACL\tFAMILY\tENTRIES\tADDRESS-ONLY\tMATCHES\tINBOUND ON\tCAN HOLD A SECTION")
	}
	for _, acl := range r.ACLs {
		editable := "yes"
		if acl.Uneditable != "" {
			editable = "no: " + acl.Uneditable
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\t%s\t%s\n", printable.Line(acl.Name), acl.Family, acl.Entries, acl.AddressOnly, acl.Matches,
			printable.Line(cmp.Or(strings.Join(acl.Inbound, ", "), "-")), printable.Line(editable))
	}
	if len(r.TCAM) > 0 {
		fmt.Fprintln(table, "\nTCAM POOL\tFAMILY\tUSED\tTOTAL\tMASKS")
	}
	for _, pool := range r.TCAM {
		masks := "-"
		if pool.TotalMasks > 0 {
			masks = fmt.Sprintf("%d of %d", pool.UsedMasks, pool.TotalMasks)
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\n", printable.Line(pool.Name), cmp.Or(pool.Family, "both"), pool.Used, pool.Total, masks)
	}
	if len(r.Networks)+len(r.Neighbors) > 0 {
		fmt.Fprintf(table, "\nInterface networks: %d. BGP neighbours: %d.\n", len(r.Networks), len(r.Neighbors))
	}
	for _, fault := range r.HardwareFaults {
		fmt.Fprintln(table, "Hardware fault:", printable.Line(fault))
	}
	if r.Pending != "" {
		fmt.Fprintln(table, "Waiting for confirmation:", printable.Line(r.Pending))
	}
	return table.Flush()
}
