package stage

import (
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/secrets"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// Report says what a lab serves.
type Report struct {
	Status     string     `json:"status"`
	Username   string     `json:"username"`
	SecretsDir string     `json:"secrets_dir"`
	Listeners  []Listener `json:"listeners"`
	Skipped    []string   `json:"skipped"`
}

// Listener is one transport of a simulated device.
type Listener struct {
	Device     string            `json:"device"`
	Platform   drivers.Platform  `json:"platform"`
	Transport  drivers.Transport `json:"transport"`
	Address    string            `json:"address"`
	Interfaces []string          `json:"interfaces"`
}

// Report describes the running lab.
func (s *Stage) Report() Report {
	report := Report{Status: "ready", Username: lab.User, SecretsDir: s.Dir(), Skipped: []string{}}
	for _, device := range s.Devices() {
		spec := device.Spec()
		var interfaces []string
		for _, iface := range spec.Interfaces {
			interfaces = append(interfaces, iface.Name)
		}
		for _, transport := range spec.Platform.Transports() {
			if address := device.Address(transport); address != "" {
				report.Listeners = append(report.Listeners, Listener{spec.Name, spec.Platform, transport, address, interfaces})
			}
		}
	}
	for _, device := range s.Skipped {
		report.Skipped = append(report.Skipped, device.Name)
	}
	return report
}

// WriteText prints the report. Only its last line says "ready".
func (r Report) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DEVICE\tPLATFORM\tTRANSPORT\tADDRESS\tINTERFACES")
	dir, login := printable.Line(r.SecretsDir), ""
	for _, l := range r.Listeners {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", l.Device, l.Platform, l.Transport, l.Address, strings.Join(l.Interfaces, ", "))
		if host, port, _ := net.SplitHostPort(l.Address); login == "" && (l.Transport == drivers.SSH || l.Platform == drivers.Junos && l.Transport == drivers.NETCONF) {
			login = fmt.Sprintf("To look at %s:\n  ssh -p %s -i %s -o UserKnownHostsFile=%s %s@%s\n",
				l.Device, port, filepath.Join(dir, secrets.KeyFile), filepath.Join(dir, secrets.KnownHostsFile), r.Username, host)
		}
	}
	fmt.Fprintf(table, "\nThe user is %s; passwords, keys and certificates are in %s.\n%s", r.Username, dir, login)
	fmt.Fprintln(table, "\nThe lab is ready. Ctrl-C stops it, and its routers then forget everything.")
	return table.Flush()
}
