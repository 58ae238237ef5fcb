package solving

import (
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/internal/vendortext/paste"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Network is the routers of mode dist-flooding, and what to show of them.
type Network struct {
	Routers  []distributed.Router
	Victims  []netip.Prefix
	Services budget.Services
	// Only, if set, names the one router whose list is written.
	Only string
}

// Prepare turns the routers' entries into filters, and gives each router its
// filters from an earlier result, if previous names one.
func (n *Network) Prepare(previous string) (err error) {
	var names []string
	for _, r := range n.Routers {
		names = append(names, r.Name)
	}
	if n.Only != "" && !slices.Contains(names, n.Only) {
		return fmt.Errorf("the topology has no router %q; %s", n.Only, spelling.Hint(n.Only, names))
	}
	var earlier map[string][]models.Filter
	if previous != "" {
		earlier, err = readPreviousNetwork(previous)
	}
	for i, r := range n.Routers {
		recalled := selection.Problem{Previous: earlier[r.Name]}
		n.Services.Recall(&recalled)
		r.Previous = recalled.Previous
		n.Routers[i] = budget.Scope{Victims: n.Victims, Services: n.Services}.Router(r)
	}
	return err
}

// Apply gives each router's filters the matches.
func (n *Network) Apply(result *distributed.Result) {
	for i := range result.Routers {
		r := &result.Routers[i]
		scoped := n.Services.Apply(selection.Result{Filters: r.Filters, IPv4: r.IPv4, IPv6: r.IPv6})
		r.Filters, r.IPv4, r.IPv6 = scoped.Filters, scoped.IPv4, scoped.IPv6
		for _, warning := range scoped.Warnings {
			result.Warnings = append(result.Warnings, r.Name+": "+warning)
		}
	}
}

// Write writes the routers' filters in a format of solve, or else the curve.
func (n *Network) Write(w io.Writer, format, name string, result distributed.Result, curve []budget.NetworkPoint) error {
	if n.Only != "" {
		result.Routers = slices.DeleteFunc(slices.Clone(result.Routers), func(r distributed.RouterResult) bool { return r.Name != n.Only })
	}
	switch {
	case format == "json":
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(struct {
			Version int                   `json:"version"`
			Mode    selection.Mode        `json:"mode"`
			Curve   []budget.NetworkPoint `json:"curve,omitempty"`
			distributed.Result
		}{versionOf(len(n.Services) > 0), selection.DistFlooding, curve, result})
	case curve != nil:
		return writeNetworkCurve(w, curve)
	case format != "text":
		return paste.Write(w, format, name, models.Entries(result.Routers[0].Filters, n.Victims))
	}
	for _, r := range result.Routers {
		if n.Only == "" {
			fmt.Fprintf(w, "# router %s\n", printable.Line(r.Name))
		}
		if err := WriteText(w, r.Filters); err != nil {
			return err
		}
	}
	return nil
}

func writeNetworkCurve(w io.Writer, points []budget.NetworkPoint) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "scale\tbudget\tcost\tlower bound\t")
	for _, point := range points {
		cost, bound := "too few", "-"
		if point.Feasible {
			cost, bound = number(point.Cost), number(point.LowerBound)
		}
		fmt.Fprintf(table, "%gx\t%d\t%s\t%s\t\n", point.Scale, point.Budget, cost, bound)
	}
	return table.Flush()
}

// WriteSummary says what each router's filters do, and how full its link is.
func (n *Network) WriteSummary(w io.Writer, result distributed.Result) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: cost %s (%s)\n", selection.DistFlooding, number(result.Cost),
		quality(selection.Result{Cost: result.Cost, LowerBound: result.LowerBound, Optimal: result.Optimal}))
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "router\tfilters\tcollateral\toffered\tlink load\tcapacity\t")
	for i, r := range result.Routers {
		capacity := "-"
		if r.Capacity > 0 {
			capacity = number(r.Capacity)
		}
		fmt.Fprintf(table, "%s\t%d of %d\t%s\t%s\t%s\t%s\t\n", printable.Line(r.Name), len(budget.Sources(r.Filters)), n.Routers[i].MaxFilters,
			number(r.Cost), number(r.Offered), number(r.Load), capacity)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, warning := range result.Warnings {
		fmt.Fprintln(&text, "warning:", printable.Line(warning))
	}
	_, err := io.WriteString(w, text.String())
	return err
}
