package inventory

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/spelling"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// defaultReserve leaves room for a few urgent lines of the operator's own.
const defaultReserve = 16

// groupTable maps each group to its entry, which is absent for an imported one.
type groupTable map[string]yaml.Node

// layers read defaults, groups and devices into one settings. Building them takes
// far longer than using them, so all devices share them.
type layers struct {
	settings
	defaults, group, device yaml.Value
}

// blank returns the settings that the layers write to, emptied.
func (l *layers) blank() *settings {
	l.settings = settings{}
	return &l.settings
}

func (l *loader) loadDevices() {
	l.layers = &layers{}
	s := l.layers.blank()
	l.layers.defaults, l.layers.group, l.layers.device = l.defaultsValue(s), l.groupValue(s), l.deviceValue(s)
	imported, complete := l.importHosts()
	groups := l.loadGroups(imported, complete)
	byName := map[string]*importedHost{}
	for _, host := range imported {
		byName[host.Name] = host
	}
	owners := map[string]*Device{}
	for _, entry := range l.devices {
		l.addDevice(entry.Key, entry.Value, byName[entry.Key], groups, owners)
		delete(byName, entry.Key)
	}
	for _, host := range imported {
		if byName[host.Name] != nil {
			l.addDevice(host.Name, yaml.Node{}, host, groups, owners)
		}
	}
	if len(l.inv.Devices) == 0 && len(l.inv.LeftOut) > 0 {
		l.passedOver[everyDevice] = l.inv.LeftOut[0]
	}
}

// loadGroups also checks the groups and defaults that no device inherits.
func (l *loader) loadGroups(imported []*importedHost, complete bool) groupTable {
	groups := groupTable{}
	for _, host := range imported {
		for _, name := range host.Groups {
			groups[name] = yaml.Node{}
		}
	}
	for _, entry := range l.groups {
		groups[entry.Key] = entry.Value
	}
	l.importsFailed = !complete
	l.checkShared(l.defaults, l.layers.defaults)
	for _, entry := range l.groups {
		if entry.Key == everyDevice {
			entry.Value.Errorf("every device is in all; put these settings under defaults")
		}
		l.checkShared(entry.Value, l.layers.group)
		if parents := l.lineage(nil, entry.Value, groups, map[string]bool{}); slices.Contains(parents, entry.Key) {
			entry.Value.At("groups").Errorf("the group inherits from itself; remove one link of the circle")
		}
	}
	return groups
}

func (l *loader) checkShared(node yaml.Node, layer yaml.Value) {
	if !node.IsSet() {
		return
	}
	s := l.layers.blank()
	layer.Read(node)
	l.checkProfileKeys(s)
	if s.tls.SkipVerify {
		node.At("tls").At("skip_verify").Errorf("set this on each device that needs it, so that a new device is never unverified by accident")
	}
}

// lineage appends the groups that node names, each after its own groups.
func (l *loader) lineage(names []string, node yaml.Node, groups groupTable, seen map[string]bool) []string {
	for _, item := range node.Get("groups").Items() {
		name, ok := item.Text()
		if _, known := groups[name]; ok && !known && name != everyDevice && !l.importsFailed {
			item.Errorf("no group %s is defined under groups; %s", yaml.Quote(name), spelling.Hint(name, slices.Sorted(maps.Keys(groups))))
		} else if known {
			names = l.withGroup(names, name, groups, seen)
		}
	}
	return names
}

func (l *loader) withGroup(names []string, name string, groups groupTable, seen map[string]bool) []string {
	if seen[name] {
		return names
	}
	seen[name] = true
	return append(l.lineage(names, groups[name], groups, seen), name)
}

// addDevice takes a device's own entry, what was imported about it, or both.
func (l *loader) addDevice(name string, entry yaml.Node, host *importedHost, groups groupTable, owners map[string]*Device) {
	s := l.layers.blank()
	s.Device = Device{Name: name, Reserve: defaultReserve, timeout: drivers.DefaultTimeout}
	s.login.knownHosts = []string{l.resolve("~/.ssh/known_hosts")}
	clean := l.file.Clean(func() { l.readLayers(s, entry, host, groups) })

	complain := func(key, format string, args ...any) { entry.At(key).Errorf(format, args...) }
	if !entry.IsSet() {
		if s.Platform == "" {
			l.inv.LeftOut = append(l.inv.LeftOut, name)
			for _, group := range append(s.Groups, name) {
				l.passedOver[group] = cmp.Or(l.passedOver[group], name)
			}
			return
		}
		complain = func(_, format string, args ...any) {
			host.from.Errorf("host %s (%s): "+format, append([]any{yaml.Quote(name), host.Position}, args...)...)
		}
	}
	if _, isGroup := groups[name]; isGroup || name == everyDevice {
		complain("", "a group has the same name; rename one")
	}
	// A device that builds on a failed import or a faulty profile only seems to lack things.
	clean = clean && !l.importsFailed && !l.faultyProfiles[strings.ToLower(s.profile)] && l.file.Clean(func() {
		if host != nil {
			host.finish(s, complain)
		}
		l.complete(s, complain)
	})
	device := new(s.Device)
	if clean {
		l.claimAddress(device, owners, complain)
	}
	l.faultyDevices[device] = !clean
	l.inv.add(device)
}

func (l *loader) readLayers(s *settings, entry yaml.Node, host *importedHost, groups groupTable) {
	if l.defaults.IsSet() {
		l.layers.defaults.Read(l.defaults)
	}
	seen := map[string]bool{}
	if host != nil {
		host.apply(s, l)
		for _, name := range host.Groups {
			s.Groups = l.withGroup(s.Groups, name, groups, seen)
		}
	}
	s.Groups = l.lineage(s.Groups, entry, groups, seen)
	for _, name := range s.Groups {
		if groups[name].IsSet() {
			l.layers.group.Read(groups[name])
		}
	}
	if entry.IsSet() {
		l.layers.device.Read(entry)
	}
	l.checkProfileKeys(s)
}

// complaint records a fault of a device, at the key if the device's entry has it.
type complaint func(key, format string, args ...any)

// complete fills in what follows from the settings, and checks that they agree.
func (l *loader) complete(s *settings, complain complaint) {
	transports := s.Platform.Transports()
	if transports == nil {
		complain("", "platform is missing; add one of %s", spelling.Or(drivers.Platforms()))
		return
	}
	if s.Transport = cmp.Or(s.Transport, transports[0]); !slices.Contains(transports, s.Transport) {
		complain("transport", "aclpush does not manage %s over %s; use %s", s.Platform, s.Transport, spelling.Or(transports))
	}
	if s.login.host == "" {
		var err error
		if s.login.host, _, err = parseHost(s.Name); err != nil {
			complain("", "host is missing, and the name is not one; add it")
		}
	}
	l.followSSHConfig(s)
	s.login.port = cmp.Or(s.login.port, defaultPort(s.Platform, s.Transport))
	s.Address = s.login.address()
	l.addManagement(s.login.host)
	for i := range s.jumps {
		s.jumps[i].inherit(s.login)
		l.addManagement(s.jumps[i].host)
	}
	if s.Transport == drivers.GNMI && len(s.jumps) > 0 {
		complain("jump", "gNMI cannot go through a jump host; set jump: null, or use transport: netconf")
	}
	if (s.tls.CertFile == "") != (s.tls.KeyFile == "") {
		complain("tls", "cert_file and key_file go together; set both or neither")
	}
	l.resolveProfile(s, complain)
}

// inherit gives a jump host what is harmless to share. The device's password is not.
func (l *login) inherit(device login) {
	l.port = cmp.Or(l.port, defaultPort("", drivers.SSH))
	if !l.hasUsername() {
		l.username, l.usernameSource = device.username, device.usernameSource
	}
	if l.keyFile == "" && l.password == (SecretSource{}) && l.agent == nil {
		l.keyFile, l.keyPassphrase, l.agent = device.keyFile, device.keyPassphrase, device.agent
	}
	if l.knownHosts == nil {
		l.knownHosts = device.knownHosts
	}
}

func (l *loader) addManagement(host string) {
	if addr, err := netip.ParseAddr(host); err == nil {
		l.inv.Management = append(l.inv.Management, netip.PrefixFrom(addr.WithZone(""), addr.BitLen()))
	}
}

// claimAddress refuses a second name for one device: the two would undo each
// other's work. A host's usual SSH, NETCONF and gNMI ports are one device, but
// other ports may be forwarded to different ones.
func (l *loader) claimAddress(d *Device, owners map[string]*Device, complain complaint) {
	route := d.Via() + " "
	keys := []string{route + d.Address}
	if d.login.port == defaultPort(d.Platform, d.Transport) {
		keys = append(keys, route+d.login.host)
	}
	for _, key := range keys {
		if other, taken := owners[key]; taken {
			complain("host", "device %s has the same address, %s; list each device once", other.Name, strings.TrimPrefix(key, route))
			return
		}
		owners[key] = d
	}
}
