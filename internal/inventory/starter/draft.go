package starter

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/inventory/hostfile"
	"github.com/aclpush/aclpush/internal/support/spelling"
)

// draft is the text so far. A placeholder loads, but names nothing that exists.
type draft struct {
	strings.Builder
	dir string
	// open holds the keys that have a placeholder.
	open []string
}

func (d *draft) line(format string, args ...any) { fmt.Fprintf(d, format+"\n", args...) }

// set writes the key if there is a value.
func (d *draft) set(key, value string) {
	if value != "" {
		d.line("%s: %s", key, value)
	}
}

// need writes the key with its value, or else with a placeholder and a question.
func (d *draft) need(key, value, placeholder, question string) {
	if value == "" {
		value = placeholder + " # EDIT: " + question
		d.open = append(d.open, strings.TrimSpace(key))
	}
	d.set(key, value)
}

func compose(o Options) *draft {
	d := &draft{dir: filepath.Dir(o.Path)}
	d.line("# Paths are relative to this file. `aclpush schema` describes every key.")
	d.line("version: 1")
	d.line("\n# Addresses that must never be denied. The one that you connect from, the")
	d.line("# router's own networks and its BGP neighbours are found without help.")
	d.line("management: []")
	d.defaults(o)
	d.devices(o)
	d.policy(o)
	return d
}

func (d *draft) defaults(o Options) {
	d.line("\ndefaults:")
	d.line("  ssh_config: true # host names, users, ports, keys and jump hosts as in ~/.ssh/config")
	d.set("  username", quote(o.Username))
	if o.PasswordEnv != "" {
		d.line("  password: {env: %s}", quote(o.PasswordEnv))
	}
	d.set("  key_file", quote(d.relative(o.KeyFile)))
	if o.Agent {
		d.line("  agent: true")
	}
	d.set("  transport", quote(o.Transport))
	if d.set("  profile", quote(o.Profile)); o.Profile == "" {
		d.line("  # profile: catalyst-9300 # takes the budget from the hardware; see `aclpush profiles`")
	}
	d.line("  # enable_secret: {env: ACLPUSH_ENABLE} # IOS over SSH, if you log in below level 15")
	d.line("  # legacy_algorithms: true # SSH, if the router offers only old algorithms")
	if o.CAFile != "" {
		d.line("  tls: {ca_file: %s}", quote(d.relative(o.CAFile)))
	} else {
		d.line("  # tls: {ca_file: ca.pem} # gNMI")
	}
}

func (d *draft) devices(o Options) {
	if o.imports() {
		d.line("\n# Read anew on each run. Passwords that stand in those files are not used.")
		d.line("import:")
		d.set("  - ansible", quote(d.relative(o.Ansible)))
		d.set("  - nornir", quote(d.relative(o.Nornir)))
		d.set("    only", list(o.Only))
		return
	}
	d.line("\ndevices:\n  %s:", quote(deviceName(o.Host)))
	d.need("    host", quote(o.Host), "router.invalid", "its name or address")
	d.need("    platform", quote(cmp.Or(o.Platform, string(platformOf(o.Profile)))), string(platformOf("catalyst-9300")), spelling.Or(drivers.Platforms()))
	if d.set("    host_key", quote(o.HostKey)); o.HostKey == "" {
		d.line("    # host_key: SHA256:... # if ~/.ssh/known_hosts lacks it; `aclpush check` shows it")
	}
}

func (d *draft) policy(o Options) {
	var bad []string
	for _, location := range o.Bad {
		if (feed.Spec{Location: location}).IsURL() {
			bad = append(bad, fmt.Sprintf("{location: %s, refresh: %dh}", quote(location), max(fetch.PublishedLimit(location)/time.Hour, 1)))
		} else if location != "" {
			bad = append(bad, quote(d.relative(location)))
		}
	}
	d.line("\npolicies:\n  # Routers know a policy by its name alone, so nobody else may use this one.")
	d.line("  blocklist-%s:", strings.ToLower(rand.Text()[:6]))
	d.need("    bad", bracket(bad), "[blocklist.txt]", "files or URLs of the sources to block")
	d.line("    # good: [customers.txt] # sources to spare where possible")
	d.line("    max_harm: 1%% # the most that may be denied of each good list")
	d.set("    victims", list(o.Victims))
	switch {
	case o.MaxEntries != 0:
		d.line("    max_entries: %d", o.MaxEntries)
	case o.MaxFilters != 0:
		d.line("    max_filters: %d", o.MaxFilters)
	case o.Profile == "":
		d.need("    max_entries", "", "200", "as many as surely fit; or set a profile and remove this")
	}
	d.line("    attach:\n      - devices: [all]")
	d.need("        interfaces", list(o.Interfaces), "[CHANGE-ME]", "where the attack comes in")
	if o.Section != "" {
		d.line("        section: {ipv4: %s}", quote(o.Section))
	} else {
		d.line("        # section: {ipv4: EDGE-IN} # if the interface already has an inbound ACL")
	}
}

// relative turns a path from the working directory into one from the inventory.
func (d *draft) relative(path string) string {
	if path == "" || isStream(path) || filepath.IsAbs(path) || strings.HasPrefix(path, "~") {
		return path
	}
	from, fromErr := filepath.Abs(d.dir)
	to, toErr := filepath.Abs(path)
	if fromErr != nil || toErr != nil {
		return path
	}
	if relative, err := filepath.Rel(from, to); err == nil {
		return filepath.ToSlash(relative)
	}
	return to
}

// importsLogin reports whether imported hosts bring a way to log in. A file
// that cannot be read is reported when the inventory is checked.
func importsLogin(o Options) bool {
	if o.Ansible == "" {
		return false
	}
	hosts, _ := hostfile.ReadAnsible(o.Ansible)
	return slices.ContainsFunc(hosts, func(h hostfile.Host) bool { return h.Platform != "" && (h.PasswordEnv != "" || h.KeyFile != "") })
}

// quote keeps text from being anything but one value. Empty text stays empty.
func quote(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./-"
	if strings.Trim(text, plain) == "" && !strings.HasPrefix(text, "-") && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}

func list(items []string) string {
	var quoted []string
	for _, item := range items {
		if item != "" {
			quoted = append(quoted, quote(item))
		}
	}
	return bracket(quoted)
}

func bracket(quoted []string) string {
	if len(quoted) == 0 {
		return ""
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
