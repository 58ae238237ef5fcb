package inventory

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory/sshconfig"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Device is one router or switch, with all that it inherits.
type Device struct {
	Name string
	// Groups includes the groups of its groups.
	Groups    []string
	Platform  drivers.Platform
	Transport drivers.Transport
	// Address is the host:port that is dialled, and never an alias of ssh_config.
	Address string
	// Profile has the device's overrides applied. If nil, only the policies'
	// own caps limit its lists.
	Profile *tcamprofiles.Profile
	// Reserve is the number of entries to leave free in each pool.
	Reserve int
	// Unfiltered are interfaces that have no inbound filter, where the device cannot show that.
	Unfiltered []string
	Canary     bool
	// Offline names saved outputs to plan from, instead of the device.
	Offline   []string
	SSHConfig SSHConfig

	login        login
	jumps        []login
	enableSecret SecretSource
	tls          drivers.TLSOptions
	timeout      time.Duration
}

// With returns what planning needs of the device, which was found in state.
func (d *Device) With(state *models.State) planning.Device {
	return planning.Device{Name: d.Name, Profile: d.Profile, Reserve: d.Reserve, Unfiltered: d.Unfiltered, State: state}
}

// login says how to log in to a device or a jump host.
type login struct {
	host string
	port int
	// username gives way to usernameSource.
	username                                string
	usernameSource, password, keyPassphrase SecretSource
	keyFile, hostKey                        string
	knownHosts                              []string
	legacyAlgorithms                        bool
	// agent is nil unless the user chose.
	agent *bool

	// alias holds the host as it was typed.
	alias                      string
	chosePort, choseKnownHosts bool
	// configured is what ssh_config says of the host, if that is on.
	configured *sshconfig.Host
	// usesIdentities is set if the inventory leaves the keys to ssh_config.
	usesIdentities bool
}

func (l login) address() string { return net.JoinHostPort(l.host, strconv.Itoa(l.port)) }

// Target returns how to reach the device. It reads the secrets, each time anew.
func (d *Device) Target() (drivers.Target, error) {
	if d.SSHConfig.Err != nil {
		return drivers.Target{}, d.SSHConfig.Err
	}
	target, err := d.login.target(d.Transport)
	if err != nil {
		return drivers.Target{}, err
	}
	target.Platform, target.Address, target.Timeout, target.TLS = d.Platform, d.Address, d.timeout, d.tls
	if d.Transport == drivers.SSH {
		if target.EnableSecret, err = d.enableSecret.Read(); err != nil {
			return drivers.Target{}, fmt.Errorf("enable_secret: %w", err)
		}
	}
	for _, jump := range d.jumps {
		hop, err := jump.target(drivers.SSH)
		if err != nil {
			return drivers.Target{}, fmt.Errorf("jump host %s: %w", jump.host, err)
		}
		hop.Timeout, hop.SSH.Jump = d.timeout, target.SSH.Jump
		target.SSH.Jump = &hop
	}
	return target, nil
}

func (l login) target(transport drivers.Transport) (target drivers.Target, err error) {
	target = drivers.Target{Transport: transport, Address: l.address()}
	if target.Password, err = l.password.Read(); err != nil {
		return target, fmt.Errorf("password: %w", err)
	}
	name, err := l.usernameSource.Read()
	if err != nil {
		return target, fmt.Errorf("username: %w", err)
	}
	target.Username = cmp.Or(name.Reveal(), l.username)
	// Over gNMI, a client certificate can be the whole login.
	if target.Username == "" && (transport != drivers.GNMI || target.Password.Reveal() != "") {
		target.Username = localUser()
	}
	if transport != drivers.GNMI {
		target.SSH, err = l.sshOptions()
	}
	return target, err
}

func (l login) sshOptions() (options drivers.SSHOptions, err error) {
	options = drivers.SSHOptions{KeyFile: l.keyFile, KnownHostsFiles: l.knownHosts, HostKey: l.hostKey, LegacyAlgorithms: l.legacyAlgorithms}
	if options.KeyPassphrase, err = l.keyPassphrase.Read(); err != nil {
		return options, fmt.Errorf("key_passphrase: %w", err)
	}
	socket := os.Getenv("SSH_AUTH_SOCK")
	if l.configured != nil {
		socket, options.HostKeyAlias, options.CertificateFiles = l.configured.Agent, l.configured.HostKeyAlias, l.configured.CertificateFiles
	}
	if l.usesIdentities {
		options.IdentityFiles = l.configured.IdentityFiles
	}
	// Unasked, the agent is a last resort: each of its keys counts as a failed login.
	hasOwn := l.keyFile != "" || l.password != SecretSource{}
	switch {
	case l.agent != nil && !*l.agent:
	case l.agent != nil:
		options.AgentSocket = socket
	case l.usesIdentities:
		options.AgentSocket, options.IdentitiesOnly = socket, l.configured.IdentitiesOnly
	case !hasOwn:
		options.AgentSocket = socket
	case l.keyFile != "" && l.keyPassphrase == SecretSource{}:
		options.AgentSocket, options.IdentitiesOnly = socket, true
	}
	if !hasOwn && !l.usesIdentities && options.AgentSocket == "" {
		return options, errors.New("no way to log in; set password or key_file in the inventory, or start ssh-agent")
	}
	return options, nil
}

func localUser() string {
	current, err := user.Current()
	if err != nil {
		return ""
	}
	// Windows gives DOMAIN\name.
	return current.Username[strings.LastIndexByte(current.Username, '\\')+1:]
}

func defaultPort(platform drivers.Platform, transport drivers.Transport) int {
	switch transport {
	case drivers.SSH:
		return 22
	case drivers.NETCONF:
		return 830
	default:
		return cmp.Or(platform.Traits().GNMIPort, 9339)
	}
}
