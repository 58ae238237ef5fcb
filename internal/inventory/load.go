package inventory

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/inventory/sshconfig"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/tcamprofiles"
)

const (
	formatVersion = 1
	// longestRevert is the most that the IOS revert timer takes.
	longestRevert = 2 * time.Hour
)

// Load reads the inventory at path. Its error lists every fault, one a line.
func Load(path string) (*Inventory, error) {
	data, err := yaml.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; name the inventory with --inventory, or write one with `aclpush init`", err)
	}
	if err != nil {
		return nil, fmt.Errorf("read the inventory: %w", err)
	}
	return Parse(path, data)
}

// Parse is like [Load] for an inventory that would be stored at path.
func Parse(path string, data []byte) (*Inventory, error) {
	file, err := yaml.Parse(path, data)
	if err != nil {
		return nil, err
	}
	if !file.Root().IsMapping() {
		return nil, fmt.Errorf("%s:%d: not an inventory: want keys such as version, devices and policies; `aclpush init` writes one", path, file.Root().Line())
	}
	l := newLoader(path)
	l.file = file
	if l.inv.Profiles, err = tcamprofiles.Builtin(); err != nil {
		return nil, err
	}
	l.load()
	if err := file.Err(); err != nil {
		return nil, err
	}
	return l.inv, nil
}

// Schema returns the JSON Schema of the inventory. It is made from the tables
// that Load reads by, and leaves the checks across keys to Load.
func Schema() ([]byte, error) {
	schema := newLoader("").document().Schema
	schema.Description = "An aclpush inventory."
	return schema.Document()
}

// loader holds the parts of a file that refer to each other until all are known.
type loader struct {
	file *yaml.File
	dir  string
	inv  *Inventory

	defaults                            yaml.Node
	profiles, groups, devices, policies []yaml.Pair
	imports                             []importSource
	layers                              *layers

	// faulty holds devices and profiles that are not worth further complaints.
	faultyDevices  map[*Device]bool
	faultyProfiles map[string]bool
	// importsFailed is set if some devices and groups are unknown for that reason.
	importsFailed bool
	// passedOver names, by group, an imported host that did not become a device.
	passedOver map[string]string
	// sshConfigs has what was read for each value of ssh_config.
	sshConfigs map[string]*sshconfig.Config
}

func newLoader(path string) *loader {
	dir := filepath.Dir(path)
	return &loader{
		dir: dir,
		inv: &Inventory{
			Path:        path,
			StateDir:    filepath.Join(dir, ".aclpush"),
			Rollout:     Rollout{Parallel: 32, RevertAfter: 5 * time.Minute, HealthTimeout: 30 * time.Second},
			Watch:       Watch{Interval: 30 * time.Second, MinPushInterval: time.Minute, Listen: "127.0.0.1:9747"},
			Flows:       Flows{Window: 5 * time.Second, Learn: 20 * time.Minute},
			attachments: map[string][]Attachment{}, members: map[string][]int{}, named: map[string]bool{},
		},
		faultyDevices: map[*Device]bool{}, faultyProfiles: map[string]bool{}, passedOver: map[string]string{},
		sshConfigs: map[string]*sshconfig.Config{},
	}
}

func (l *loader) load() {
	// Another version's keys would bury the one fault that matters.
	if version := l.file.Root().Get("version"); version.IsSet() && !l.file.Clean(func() { l.version().Read(version) }) {
		return
	}
	l.document().Read(l.file.Root())
	l.loadProfiles()
	l.loadDevices()
	l.loadPolicies()
	slices.SortFunc(l.inv.Management, netip.Prefix.Compare)
	l.inv.Management = slices.Compact(l.inv.Management)
}

func (l *loader) document() yaml.Value {
	return yaml.Object(
		yaml.Key("version", l.version(), "The version of this format."),
		yaml.Key("state_dir", l.path(&l.inv.StateDir), "Where the journal and copies of feeds are kept."),
		yaml.Key("management", prefixes(&l.inv.Management), "Addresses that manage the devices. They are never denied."),
		yaml.Key("protect", yaml.List(&l.inv.Protect, l.feed), "Lists of sources that no policy may deny."),
		yaml.Key("profiles", collect(&l.profiles, deviceName(), profileValue(new(tcamprofiles.Profile), new(string))), "Your own TCAM profiles, by name."),
		yaml.Key("import", yaml.List(&l.imports, l.importSource), "Ansible or Nornir inventories to take devices from."),
		yaml.Key("defaults", yaml.Keep(&l.defaults, l.defaultsValue(new(settings))), "Settings of every device."),
		yaml.Key("groups", collect(&l.groups, deviceName(), l.groupValue(new(settings))), "Settings that a group's devices inherit, by group."),
		yaml.Key("devices", collect(&l.devices, deviceName(), l.deviceValue(new(settings))), "The devices, by name."),
		yaml.Key("policies", collect(&l.policies, policyName(), l.policyValue(new(policyDraft))), "What to block and where, by name."),
		yaml.Key("rollout", l.rollout(&l.inv.Rollout), "How a change goes out to the devices."),
		yaml.Key("watch", l.watch(&l.inv.Watch), "Settings of aclpush watch."),
		yaml.Key("flows", flowsValue(&l.inv.Flows), "The watch's collector of NetFlow, IPFIX and sFlow."),
	).Required("version")
}

func (l *loader) version() yaml.Value {
	schema := yaml.Schema{Type: []string{"integer"}, Minimum: new(formatVersion), Maximum: new(formatVersion)}
	return yaml.Parsed(new(int), schema, func(text string) (int, error) {
		if number, _ := strconv.ParseFloat(text, 64); number != formatVersion {
			return 0, fmt.Errorf("this aclpush reads version %d, not %s; correct it, or upgrade aclpush", formatVersion, yaml.Quote(text))
		}
		return formatVersion, nil
	})
}

// collect keeps named entries for later. Names that differ only in case are
// refused, since some file systems and devices would mix them up.
func collect(pairs *[]yaml.Pair, name yaml.Name, like yaml.Value) yaml.Value {
	lines := map[string]int{}
	return yaml.Named(name, like, func(key string, value yaml.Node) {
		if line, taken := lines[strings.ToLower(key)]; taken {
			value.Errorf("differs only in case from the name on line %d; rename one", line)
		}
		lines[strings.ToLower(key)] = value.Line()
		*pairs = append(*pairs, yaml.Pair{Key: key, Value: value})
	})
}

func (l *loader) rollout(r *Rollout) yaml.Value {
	return yaml.Object(
		yaml.Key("parallel", yaml.Int(&r.Parallel, 1, 4096), "Devices worked on at once."),
		yaml.Key("max_failures", count(&r.MaxFailures), "Start no more devices after this many have failed; 0 is no limit."),
		yaml.Key("all_or_nothing", yaml.Bool(&r.AllOrNothing), "Undo the change on every device if one fails."),
		yaml.Key("save", yaml.Bool(&r.Save), "Copy the running configuration to startup after a push."),
		yaml.Key("revert_after", yaml.Duration(&r.RevertAfter, 0), "When a device undoes an unconfirmed push; 0 turns the timer off."),
		yaml.Key("health_command", l.command(&r.HealthCommand), "A program and its arguments. A push is confirmed only if it succeeds."),
		yaml.Key("health_timeout", yaml.Duration(&r.HealthTimeout, time.Millisecond), "How long the health command may take."),
	).Then(func(n yaml.Node) {
		if r.RevertAfter > longestRevert {
			n.At("revert_after").Errorf("the IOS timer takes at most 2h; use less")
		}
		if len(r.HealthCommand) > 0 && r.RevertAfter > 0 && r.HealthTimeout >= r.RevertAfter {
			n.At("health_timeout").Errorf("the device would revert while the health command runs; make health_timeout (%s) shorter than revert_after (%s)", r.HealthTimeout, r.RevertAfter)
		}
	})
}

func (l *loader) command(words *[]string) yaml.Value {
	// An argument is taken as it is: it may be empty, or a script of several lines.
	word := func(target *string) yaml.Value {
		return yaml.Value{Schema: yaml.TextSchema(), Read: func(n yaml.Node) {
			var ok bool
			if *target, ok = n.Raw(); !ok {
				yaml.Text(target).Read(n)
			}
		}}
	}
	return yaml.List(words, word).Then(func(n yaml.Node) {
		if len(*words) == 0 {
			return
		}
		program := &(*words)[0]
		if !n.IsList() && strings.Contains(*program, " ") {
			n.Errorf("no shell runs this; write a list, such as [ping, -c, 3, 192.0.2.1] or [sh, -c, '...']")
		}
		if strings.ContainsAny(*program, `/\`) {
			// A cleaned "./check" would be looked for in PATH.
			if absolute, err := filepath.Abs(l.resolve(*program)); err == nil {
				*program = absolute
			}
		}
	})
}

func (l *loader) watch(w *Watch) yaml.Value {
	return yaml.Object(
		yaml.Key("interval", yaml.Duration(&w.Interval, time.Millisecond), "How often feeds and devices are read."),
		yaml.Key("min_push_interval", yaml.Duration(&w.MinPushInterval, 0), "The least time between two pushes."),
		yaml.Key("listen", yaml.OrNull(&w.Listen, yaml.Parsed(&w.Listen, yaml.TextSchema(), parseListen)), "HOST:PORT for metrics and health; null serves none."),
		yaml.Key("webhooks", yaml.List(&w.Webhooks, l.webhook), "Where to send notifications."),
	)
}

func parseListen(text string) (string, error) {
	_, port, err := net.SplitHostPort(text)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", yaml.Want("HOST:PORT, such as 127.0.0.1:9747, or null", text)
	}
	return text, nil
}

func (l *loader) webhook(w *Webhook) yaml.Value {
	w.Format = WebhookJSON
	return yaml.Object(
		yaml.Key("url", l.secret(&w.URL), "Where the URL is kept. It is a secret, since it lets anyone post."),
		yaml.Key("format", yaml.OneOf(&w.Format, WebhookJSON, WebhookSlack, WebhookTeams), "The shape of the message."),
	).Required("url")
}
