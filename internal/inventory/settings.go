package inventory

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// settings is a device while its layers are read.
type settings struct {
	Device
	profile   string
	profileAt yaml.Node
	overrides []override
	sshConfig sshConfigKey
	// choseJump is set by jump: null too.
	choseJump bool
}

// override is a tcam key, and the profile that was in force beside it.
type override struct {
	node    yaml.Node
	profile string
}

func (l *loader) defaultsValue(s *settings) yaml.Value { return l.layer(s) }

func (l *loader) groupValue(s *settings) yaml.Value {
	return l.layer(s, yaml.Key("groups", groupNames(new([]string)), "Groups that this group inherits from and belongs to."))
}

func (l *loader) deviceValue(s *settings) yaml.Value {
	return l.layer(s,
		yaml.Key("host", hostValue(&s.login), "Its name or address; by default the device's name."),
		yaml.Key("groups", groupNames(new([]string)), "Groups that it belongs to. Later ones override earlier ones."),
		yaml.Key("offline", yaml.List(&s.Offline, l.path), "Saved output to plan from, instead of reading the device."),
	)
}

func groupNames(names *[]string) yaml.Value { return yaml.List(names, deviceName().Value) }

func (l *loader) layer(s *settings, own ...yaml.Field) yaml.Value {
	var tcam yaml.Node
	shared := []yaml.Field{
		yaml.Key("platform", yaml.OneOf(&s.Platform, drivers.Platforms()...), "The operating system."),
		yaml.Key("transport", yaml.OneOf(&s.Transport, drivers.SSH, drivers.NETCONF, drivers.GNMI), "The protocol; by default the platform's preferred one."),
		yaml.Key("profile", yaml.OrNull(&s.profile, deviceName().Value(&s.profile)).Then(func(n yaml.Node) { s.profileAt = n }), "The TCAM profile; aclpush profiles lists them."),
		yaml.Key("tcam", yaml.Keep(&tcam, overridesValue(new(tcamprofiles.Profile))), "Values that replace the profile's."),
		yaml.Key("reserve", count(&s.Reserve), "Entries to leave free in each pool."),
		yaml.Key("unfiltered", yaml.List(&s.Unfiltered, interfaceName().Value), "Interfaces that have no inbound filter, where the device cannot show that."),
		yaml.Key("canary", yaml.Bool(&s.Canary), "Change this device first, and the others only if that succeeds."),
		yaml.Key("timeout", yaml.Duration(&s.timeout, time.Millisecond), "The longest wait for the device."),
		yaml.Key("enable_secret", l.optionalSecret(&s.enableSecret), "Where the enable secret is kept."),
		yaml.Key("jump", yaml.List(&s.jumps, l.jump).Then(func(yaml.Node) { s.choseJump = true }), "SSH servers to connect through, nearest first."),
		yaml.Key("ssh_config", l.sshConfigValue(&s.sshConfig), "Take what is not set here from ~/.ssh/config, or from the file named."),
		yaml.Key("tls", l.tls(&s.tls), "TLS settings for gNMI."),
	}
	object := yaml.Object(slices.Concat(own, shared, l.loginFields(&s.login))...)
	return yaml.Value{Schema: object.Schema, Read: func(n yaml.Node) {
		tcam = yaml.Node{}
		object.Read(n)
		if !tcam.IsNull() {
			s.overrides = append(s.overrides, override{tcam, s.profile})
		}
	}}
}

func (l *loader) loginFields(target *login) []yaml.Field {
	var agent bool
	username := yaml.Either(
		yaml.Text(&target.username).Then(func(yaml.Node) { target.usernameSource = SecretSource{} }),
		l.secret(&target.usernameSource))
	knownHosts := yaml.List(&target.knownHosts, l.path).Then(func(yaml.Node) { target.choseKnownHosts = target.knownHosts != nil })
	return []yaml.Field{
		yaml.Key("port", yaml.Int(&target.port, 1, 65535), "The port; by default the transport's usual one."),
		yaml.Key("username", username, "The user to log in as; by default your own name."),
		yaml.Key("password", l.optionalSecret(&target.password), "Where the password is kept."),
		yaml.Key("key_file", yaml.OrNull(&target.keyFile, l.keyPath(&target.keyFile)), "A private SSH key."),
		yaml.Key("key_passphrase", l.optionalSecret(&target.keyPassphrase), "Where the key's passphrase is kept."),
		yaml.Key("agent", yaml.Bool(&agent).Then(func(yaml.Node) { target.agent = new(agent) }), "Offer ssh-agent's keys; by default only without password and key_file."),
		yaml.Key("known_hosts", knownHosts, "Files of trusted host keys; by default ~/.ssh/known_hosts."),
		yaml.Key("host_key", yaml.Parsed(&target.hostKey, yaml.TextSchema(), parseFingerprint), "The host key's SHA256 fingerprint."),
		yaml.Key("legacy_algorithms", yaml.Bool(&target.legacyAlgorithms), "Also offer SHA-1 key exchange, CBC ciphers and the like."),
	}
}

// keyPath refuses a key in place of its path, which an error would later repeat.
func (l *loader) keyPath(target *string) yaml.Value {
	return l.path(target).Then(func(n yaml.Node) {
		if strings.Contains(*target, "-----BEGIN") {
			n.Errorf("a key must not stand in the inventory; give the path of its file")
		}
	})
}

func (l *loader) tls(options *drivers.TLSOptions) yaml.Value {
	return yaml.Object(
		yaml.Key("ca_file", yaml.OrNull(&options.CAFile, l.path(&options.CAFile)), "The CA that signed the device's certificate; by default the system's."),
		yaml.Key("cert_file", yaml.OrNull(&options.CertFile, l.path(&options.CertFile)), "A client certificate."),
		yaml.Key("key_file", yaml.OrNull(&options.KeyFile, l.keyPath(&options.KeyFile)), "The client certificate's key."),
		yaml.Key("server_name", yaml.Text(&options.ServerName), "The name in the device's certificate, if it is not the host."),
		yaml.Key("skip_verify", yaml.Bool(&options.SkipVerify), "Accept any certificate. Only a device's own entry may turn this on."),
	)
}

func (l *loader) jump(hop *login) yaml.Value {
	short := yaml.Parsed(hop, yaml.TextSchema(), func(text string) (parsed login, err error) {
		if at := strings.LastIndexByte(text, '@'); at >= 0 {
			parsed.username, text = text[:at], text[at+1:]
		}
		if strings.Contains(parsed.username, ":") {
			return parsed, errors.New("a password must not stand in the inventory; write {host: HOST, username: NAME, password: {env: VARIABLE}}")
		}
		parsed.alias = text
		parsed.host, parsed.port, err = parseHost(text)
		return parsed, err
	})
	fields := append(l.loginFields(hop), yaml.Key("host", hostValue(hop), "The jump host's name or address."))
	return yaml.Either(short, yaml.Object(fields...).Required("host"))
}

// hostValue lets a port after the host count like the key port.
func hostValue(target *login) yaml.Value {
	return yaml.Parsed(&target.host, yaml.Schema{Type: []string{"string"}}, func(text string) (string, error) {
		host, port, err := parseHost(text)
		if target.alias = text; port != 0 {
			target.port = port
		}
		return host, err
	})
}

// parseHost reads HOST or HOST:PORT, and spells equal hosts alike.
func parseHost(text string) (host string, port int, err error) {
	host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	if name, portText, err := net.SplitHostPort(text); err == nil {
		number, err := strconv.ParseUint(portText, 10, 16)
		if err != nil || number == 0 {
			return "", 0, yaml.Want("a host name or address, and perhaps :PORT", text)
		}
		host, port = name, int(number)
	}
	if addr, err := netip.ParseAddr(host); err == nil && (addr.Zone() == "" || deviceName().Check(addr.Zone()) == nil) {
		return addr.Unmap().String(), port, nil
	}
	// Resolvers read 010.0.0.1 as octal and 10.1 as 10.0.0.1: another machine.
	if strings.Trim(host, "0123456789.") == "" {
		return "", 0, yaml.Want("four numbers from 0 to 255 without leading zeros, or a host name", text)
	}
	if (yaml.Name{Punctuation: "._-", Longest: 253}).Check(host) != nil {
		return "", 0, yaml.Want("a host name or address", text)
	}
	return strings.ToLower(host), port, nil
}

func parseFingerprint(text string) (string, error) {
	const base64Length = 43
	if digest, ok := strings.CutPrefix(text, "SHA256:"); !ok || len(strings.TrimRight(digest, "=")) != base64Length {
		return "", errors.New("want a fingerprint as `ssh-keygen -l` prints it: SHA256: and 43 characters")
	}
	return text, nil
}
