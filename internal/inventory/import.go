package inventory

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory/hostfile"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// importSource is one item of import.
type importSource struct {
	node            yaml.Node
	ansible, nornir string
	only            []string
}

// importedHost is a host of another tool, and the item that brought it in.
type importedHost struct {
	hostfile.Host
	from yaml.Node
}

func (l *loader) importSource(s *importSource) yaml.Value {
	return yaml.Object(
		yaml.Key("ansible", l.path(&s.ansible), "An Ansible inventory file, INI or YAML."),
		yaml.Key("nornir", l.path(&s.nornir), "Nornir's hosts.yaml."),
		yaml.Key("only", yaml.List(&s.only, yaml.Text), "Take only these hosts, groups or globs."),
	).Then(func(n yaml.Node) {
		s.node = n
		if (s.ansible == "") == (s.nornir == "") {
			n.Errorf("want either ansible: FILE or nornir: FILE")
		}
	})
}

func (s importSource) read() ([]hostfile.Host, error) {
	if s.ansible != "" {
		return hostfile.ReadAnsible(s.ansible)
	}
	return hostfile.ReadNornir(s.nornir)
}

// importHosts also reports whether every source could be read.
func (l *loader) importHosts() (all []*importedHost, complete bool) {
	complete = len(l.imports) == len(l.file.Root().Get("import").Items())
	positions := map[string]string{}
	for _, source := range l.imports {
		l.noteBeside(source)
		hosts, err := source.read()
		if err != nil {
			for line := range strings.SplitSeq(err.Error(), "\n") {
				source.node.Errorf("%s", line)
			}
			complete = false
			continue
		}
		for _, host := range source.choose(hosts) {
			if first, taken := positions[strings.ToLower(host.Name)]; taken {
				source.node.Errorf("host %s (%s) is already imported from %s; leave one out with only", yaml.Quote(host.Name), host.Position, first)
				continue
			}
			positions[strings.ToLower(host.Name)] = host.Position
			all = append(all, &importedHost{host, source.node})
		}
	}
	return all, complete
}

func (s importSource) choose(hosts []hostfile.Host) []hostfile.Host {
	if len(s.only) == 0 {
		return hosts
	}
	used := map[string]bool{}
	hosts = slices.DeleteFunc(hosts, func(host hostfile.Host) bool {
		wanted := false
		for _, pattern := range s.only {
			if pattern == everyDevice || matchesAny(pattern, host.Name) || matchesAny(pattern, host.Groups...) {
				used[pattern], wanted = true, true
			}
		}
		return !wanted
	})
	for _, pattern := range s.only {
		if !used[pattern] {
			s.node.At("only").Errorf("%s matches no host or group of that file; correct or remove it", yaml.Quote(pattern))
		}
	}
	return hosts
}

// apply lays the host over the defaults. Those alone never make a device of it:
// other tools' inventories also hold servers.
func (h *importedHost) apply(s *settings, l *loader) {
	s.Platform = h.Platform
	if h.Username != "" || h.UsernameEnv != "" {
		s.login.username, s.login.usernameSource = h.Username, SecretSource{Env: h.UsernameEnv}
	}
	if h.PasswordEnv != "" {
		s.login.password = SecretSource{Env: h.PasswordEnv}
	}
	if h.EnableEnv != "" {
		s.enableSecret = SecretSource{Env: h.EnableEnv}
	}
	if h.KeyFile != "" {
		s.login.keyFile = l.resolve(h.KeyFile)
	}
}

// finish fills in what the inventory's own layers left open.
func (h *importedHost) finish(s *settings, complain complaint) {
	if err := deviceName().Check(h.Name); err != nil {
		complain("", "%v; rename it, or leave it out with only", err)
	}
	if s.login.host == "" && h.AddressIsTemplate {
		complain("", "its address is a template that only Ansible can fill in; give it a host under devices")
	}
	if !s.login.hasUsername() && h.UsernameIsTemplate {
		complain("", "its user name is a template or in a vault; set username under defaults")
	}
	if s.login.host == "" && h.Address != "" {
		var err error
		s.login.alias = h.Address
		if s.login.host, _, err = parseHost(h.Address); err != nil {
			complain("", "%v", err)
		}
	}
	if cmp.Or(s.Transport, h.Transport, drivers.SSH) != drivers.SSH && s.Platform == h.Platform {
		s.Platform = cmp.Or(s.Platform.Traits().WithAPI, s.Platform)
	}
	if slices.Contains(s.Platform.Transports(), h.Transport) {
		s.Transport = cmp.Or(s.Transport, h.Transport)
	}
	// The port is of no use for another transport.
	if s.Transport == h.Transport {
		s.login.port = cmp.Or(s.login.port, h.Port)
	}
}
