// Package starter writes a first inventory.
package starter

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush"
	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// DefaultPasswordEnv holds the password unless another login is chosen.
const DefaultPasswordEnv = "ACLPUSH_PASSWORD"

// Options is what the user has said. Only Path is required, and all paths are
// relative to the working directory.
type Options struct {
	Path                               string
	Host, Platform, Transport, Profile string
	Ansible, Nornir                    string
	Only                               []string
	Username, PasswordEnv, KeyFile     string
	HostKey, CAFile                    string
	Agent                              bool
	Interfaces, Bad, Victims           []string
	Section                            string
	MaxEntries, MaxFilters             int
}

func (o Options) imports() bool { return o.Ansible != "" || o.Nornir != "" }

// Write writes an inventory that loads, or nothing, and returns what to do next.
func Write(o Options) (advice string, err error) {
	if len(o.Only) > 0 && !o.imports() {
		return "", errors.New("--only chooses among imported hosts; add --ansible or --nornir")
	}
	if o.PasswordEnv == "" && o.KeyFile == "" && !o.Agent && !importsLogin(o) && !sshHasKey(o) {
		o.PasswordEnv = DefaultPasswordEnv
	}
	d := compose(o)
	text := []byte(d.String())
	inv, err := inventory.Parse(o.Path, text)
	if err != nil {
		return "", fmt.Errorf("nothing was written:%s", withoutPositions(err, o.Path))
	}
	if err := create(o.Path, text); err != nil {
		return "", err
	}
	return nextSteps(o, inv, d.open), nil
}

// sshHasKey reports whether the SSH configuration names a key for each device. One
// for all hosts does not count, since most routers take passwords all the same.
func sshHasKey(o Options) bool {
	inv, err := inventory.Parse(o.Path, []byte(compose(o).String()))
	return err == nil && len(inv.Devices) > 0 && !slices.ContainsFunc(inv.Devices, func(d *inventory.Device) bool { return !d.SSHConfig.HasKey })
}

// withoutPositions drops the line numbers of a file that the user never saw.
func withoutPositions(err error, path string) string {
	var text strings.Builder
	for line := range strings.SplitSeq(err.Error(), "\n") {
		if rest, ok := strings.CutPrefix(line, path+":"); ok {
			_, fault, _ := strings.Cut(rest, ": ")
			text.WriteString("\n  " + fault)
		}
	}
	return text.String()
}

func create(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists and was left alone; choose another name with --inventory", path)
	}
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func nextSteps(o Options, inv *inventory.Inventory, open []string) string {
	var steps []string
	if len(open) > 0 {
		steps = append(steps, "Fill in the lines marked EDIT: "+strings.Join(open, ", ")+".")
	}
	for _, path := range o.Bad {
		if _, err := os.Stat(path); err != nil && !isStream(path) {
			steps = append(steps, "Put the sources to block into "+path+", one address or prefix a line.")
		}
	}
	if i := slices.IndexFunc(inv.Devices, func(d *inventory.Device) bool { return d.SSHConfig.Err != nil }); i >= 0 {
		steps = append(steps, printable.Line(fmt.Sprintf("Say how to reach %s: %v.", inv.Devices[i].Name, inv.Devices[i].SSHConfig.Err)))
	}
	if o.PasswordEnv != "" {
		steps = append(steps, fmt.Sprintf("Set the password:  read -rs %s; export %[1]s", o.PasswordEnv))
	}
	if i := slices.IndexFunc(inv.Devices, func(d *inventory.Device) bool { return d.Transport != drivers.GNMI }); i >= 0 && o.HostKey == "" {
		steps = append(steps, "If ssh does not know the host key yet, verify it once:  "+sshCommand(inv.Devices[i], o.Username))
	}
	if o.CAFile == "" && slices.ContainsFunc(inv.Devices, func(d *inventory.Device) bool { return d.Transport == drivers.GNMI }) {
		steps = append(steps, "For gNMI, name the CA of the device's certificate under tls: ca_file.")
	}
	flag := ""
	if filepath.Clean(o.Path) != "inventory.yaml" {
		flag = " --inventory " + quote(o.Path)
	}
	steps = append(steps, "Test the login:  aclpush check"+flag, "See what would change:  aclpush plan"+flag)

	devices := "1 device"
	if len(inv.Devices) != 1 {
		devices = strconv.Itoa(len(inv.Devices)) + " devices"
	}
	advice := fmt.Sprintf("Wrote %s, with %s.\n", o.Path, devices)
	if len(inv.LeftOut) > 0 {
		advice += fmt.Sprintf("Left out, for want of a platform that aclpush knows (%d): %s\n", len(inv.LeftOut), printable.Excerpt(strings.Join(inv.LeftOut, ", "), 200))
	}
	advice += "Next:\n"
	for i, step := range steps {
		advice += fmt.Sprintf("  %d. %s\n", i+1, step)
	}
	return advice
}

// sshCommand logs in on the device's own port, which may have a host key of its own.
func sshCommand(device *inventory.Device, user string) string {
	host, port := device.SSHDestination()
	command := "ssh"
	if port != 0 {
		command += " -p " + strconv.Itoa(port)
	}
	if user != "" {
		command += " -l " + quote(user)
	}
	if device.Transport == drivers.NETCONF {
		return command + " -s " + host + " netconf  (Ctrl-C ends it)"
	}
	return command + " " + host
}

// WriteLab writes the inventory and lists that the lab works with into dir.
func WriteLab(dir string) (advice string, err error) {
	for _, name := range []string{"inventory.yaml", "examples"} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return "", fmt.Errorf("%s exists, so nothing was written; use an empty folder", filepath.Join(dir, name))
		}
	}
	if err := os.CopyFS(dir, aclpush.Examples()); err != nil {
		return "", err
	}
	return `Wrote inventory.yaml, with 3 simulated routers, and generated lists in examples/.
Next:
  1. Start the routers:  aclpush lab
  2. In another terminal:  aclpush plan
`, nil
}

func isStream(location string) bool { return location == "-" || feed.Spec{Location: location}.IsURL() }

// platformOf returns "" for a profile that it does not know.
func platformOf(profile string) (platform drivers.Platform) {
	longest := 0
	for _, row := range drivers.Table() {
		for _, start := range row.Profiles {
			if len(start) > longest && strings.HasPrefix(strings.ToLower(profile), start) {
				platform, longest = row.Platform, len(start)
			}
		}
	}
	return platform
}

// deviceName is the host's first label, or edge1 for an address.
func deviceName(host string) string {
	label, _, _ := strings.Cut(host, ".")
	label, _, _ = strings.Cut(label, ":")
	if strings.Count(host, ":") > 1 || strings.Contains(host, "@") || strings.Trim(label, "0123456789") == "" || label == "all" {
		return "edge1"
	}
	return label
}
