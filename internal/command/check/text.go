package check

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// WriteText writes the report for a terminal, with the verdict last.
func (r *Report) WriteText(w io.Writer) error {
	var text strings.Builder
	writeFindings(&text, "this machine", r.Local)
	all := slices.Concat(r.Local, r.Flows)
	for _, d := range r.Devices {
		route := d.Address
		if len(d.Via) > 0 {
			route += " via " + strings.Join(d.Via, ", ")
		}
		writeFindings(&text, fmt.Sprintf("%s (%s over %s, %s)", d.Device, d.Platform, d.Transport, route), d.Findings)
		all = append(all, d.Findings...)
	}
	if len(r.Flows) > 0 {
		fmt.Fprintln(&text, "flows")
		writeDetails(&text, r.Flows, OK, Error, Warning, Note)
	}
	counts := map[Status]int{}
	for _, finding := range all {
		counts[finding.Status]++
	}
	verdict := "Ready to plan"
	if r.Status == Error {
		verdict = "NOT ready"
	}
	fmt.Fprintf(&text, "%s: %s, %s. Nothing was changed.\n", verdict, numeral.Counted(counts[Error], "error", "errors"), numeral.Counted(counts[Warning], "warning", "warnings"))
	_, err := io.WriteString(w, text.String())
	return err
}

func writeLine(w io.Writer, label Status, text string) {
	fmt.Fprintf(w, "  %-8s %s\n", label, printable.Line(text))
}

// writeFindings only names the checks that passed.
func writeFindings(w io.Writer, title string, found []Finding) {
	fmt.Fprintln(w, printable.Line(title))
	var passed []string
	for _, finding := range found {
		if name := string(finding.Check); finding.Status == OK && !slices.Contains(passed, name) {
			passed = append(passed, name)
		}
	}
	if len(passed) > 0 {
		writeLine(w, OK, strings.Join(passed, ", "))
	}
	writeDetails(w, found, Error, Warning, Note)
}

func writeDetails(w io.Writer, found []Finding, order ...Status) {
	for _, status := range order {
		for _, finding := range found {
			if finding.Status != status {
				continue
			}
			writeLine(w, status, string(finding.Check)+": "+finding.Detail)
			if len(finding.Config) > 0 {
				finding.Fix += ":"
			}
			if finding.Fix != "" {
				writeLine(w, "", "fix: "+finding.Fix)
			}
			for _, config := range finding.Config {
				writeLine(w, "", "    "+config)
			}
			for _, advice := range finding.Advice {
				writeLine(w, "", advice)
			}
		}
	}
	fmt.Fprintln(w)
}
