package inventory

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory/sshconfig"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// SSHConfig is what came of ssh_config for one device.
type SSHConfig struct {
	// Err says why the device must not be contacted. It is no fault of the
	// inventory, so that the other devices can still be served.
	Err error
	// Notes name what is done otherwise than the user may expect.
	Notes []string
	// HasKey is set if the files name a key for this host in particular.
	HasKey bool
}

// sshConfigKey is the value of ssh_config. An empty path stands for ssh's usual files.
type sshConfigKey struct {
	on   bool
	path string
	at   yaml.Node
}

func (l *loader) sshConfigValue(key *sshConfigKey) yaml.Value {
	return yaml.Value{Schema: yaml.Schema{Type: []string{"boolean", "string", "null"}}, Read: func(n yaml.Node) {
		*key = sshConfigKey{at: n}
		switch text, _ := n.Raw(); {
		case n.IsNull():
		case slices.Contains([]string{"true", "yes", "on", "false", "no", "off"}, strings.ToLower(text)):
			yaml.Bool(&key.on).Read(n)
		default:
			key.on = true
			l.path(&key.path).Read(n)
		}
	}}
}

// readSSHConfig reads each file once for all devices. It returns nil for a faulty one.
func (l *loader) readSSHConfig(key sshConfigKey) *sshconfig.Config {
	config, known := l.sshConfigs[key.path]
	if known {
		return config
	}
	home, _ := os.UserHomeDir() // A service may have none.
	account := sshconfig.Account{Name: localUser(), Home: home}
	var err error
	if key.path == "" {
		config, err = sshconfig.ReadUsual(account, "/etc/ssh")
	} else {
		config, err = sshconfig.Read(key.path, account)
	}
	if _, unread := errors.AsType[*fs.PathError](err); unread {
		err = fmt.Errorf("%w; make it readable, or set ssh_config: false", err)
	}
	if err != nil {
		key.at.Errorf("%v", err)
		config = nil
	} else {
		for _, path := range config.Files {
			l.inv.named[path] = true
		}
	}
	l.sshConfigs[key.path] = config
	return config
}

// followSSHConfig fills in what the inventory left open, jump hosts included.
// The device's address is then the one that is dialled, and no longer an alias.
func (l *loader) followSSHConfig(s *settings) {
	s.login.alias = asTyped(cmp.Or(s.login.alias, s.Name), s.login.host)
	s.login.chosePort = s.login.port != 0
	if !s.sshConfig.on || s.Transport == drivers.GNMI {
		return
	}
	config := l.readSSHConfig(s.sshConfig)
	if config == nil {
		return
	}
	route, err := s.route(config)
	if err != nil {
		s.SSHConfig.Err = err
		return
	}
	own := route[len(route)-1]
	if s.Transport == drivers.NETCONF && !s.login.chosePort {
		// Port 22 is the command line's. Any other may be a forward, beside which
		// the usual port would be another machine's.
		switch usual := defaultPort(s.Platform, s.Transport); own.port {
		case 0, usual, defaultPort(s.Platform, drivers.SSH):
			own.port = usual
		default:
			s.SSHConfig.Notes = append(s.SSHConfig.Notes, fmt.Sprintf("NETCONF uses Port %d of the SSH configuration, unless the inventory sets a port", own.port))
		}
	}
	for _, host := range route {
		s.SSHConfig.Notes = append(s.SSHConfig.Notes, host.configured.Ignored...)
	}
	s.login, s.jumps, s.SSHConfig.HasKey = own, route[:len(route)-1], own.configured.OwnIdentity
}

// route returns the jump hosts, nearest first, and then the device.
func (s *settings) route(config *sshconfig.Config) (route []login, err error) {
	given := append(slices.Clone(s.jumps), s.login)
	for i, host := range given {
		isJump := i < len(s.jumps)
		destination := sshconfig.Destination{
			Alias: asTyped(host.alias, host.host), Port: host.port, Jump: isJump,
			// As with ssh -J, the first jump host may have a proxy of its own.
			Routed: i > 0 || !isJump && s.choseJump,
		}
		if host.hasUsername() {
			destination.User = func() string {
				name, _ := host.usernameSource.Read() // Target reports a failure.
				return cmp.Or(name.Reveal(), host.username)
			}
		}
		found, err := config.Route(destination)
		if err != nil {
			return nil, err
		}
		for j := range found {
			hop := host
			if j < len(found)-1 {
				hop = proxyOf(found[j], s.login)
			}
			if err := hop.take(&found[j], s.login); err != nil {
				return nil, err
			}
			route = append(route, hop)
		}
	}
	return route, nil
}

// proxyOf starts the login to a jump host that the inventory does not know. Its
// key may well be in ssh's own files, and its user is not the router's.
func proxyOf(host sshconfig.Host, device login) login {
	proxy := login{username: cmp.Or(host.User, localUser()), knownHosts: host.KnownHosts, choseKnownHosts: true}
	if device.choseKnownHosts {
		proxy.knownHosts = slices.Concat(device.knownHosts, host.KnownHosts)
	}
	return proxy
}

// take completes a login from the SSH configuration. device is as the inventory has it.
func (l *login) take(host *sshconfig.Host, device login) error {
	name, port, err := parseHost(host.Name)
	if err != nil || port != 0 {
		return fmt.Errorf("the SSH configuration gives %s the HostName %q, which is no host name or address; correct it", host.Alias, host.Name)
	}
	l.host, l.port, l.configured = name, host.Port, host
	l.usesIdentities = l.keyFile == "" && l.password == SecretSource{}
	if !l.hasUsername() {
		l.username = host.User
	}
	if !l.hasUsername() && !device.hasUsername() {
		l.username = localUser() // Else a jump host would inherit the device's User.
	}
	if !l.choseKnownHosts && !device.choseKnownHosts {
		l.knownHosts = append([]string{}, host.KnownHosts...) // Not nil, which would inherit.
	}
	return nil
}

func (l login) hasUsername() bool { return l.username != "" || l.usernameSource != SecretSource{} }

// asTyped returns host in the case that it has in text, which Host patterns heed.
func asTyped(text, host string) string {
	if at := strings.Index(strings.ToLower(text), host); at >= 0 && at+len(host) <= len(text) {
		return text[at : at+len(host)]
	}
	return host
}

// SSHDestination returns the host and port by which ssh reaches the device. The
// port is 0 if ssh finds it unasked.
func (d *Device) SSHDestination() (host string, port int) {
	if d.login.chosePort || d.Transport != drivers.SSH {
		port = d.login.port
	}
	return d.login.alias, port
}
