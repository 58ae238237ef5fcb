package drivers

import (
	"io"
	"time"
)

// Transport is the protocol that a device is managed over.
type Transport string

// The transports.
const (
	SSH     Transport = "ssh"
	NETCONF Transport = "netconf"
	GNMI    Transport = "gnmi"
)

// DefaultTimeout stands in for a zero [Target.Timeout].
const DefaultTimeout = 60 * time.Second

// Target says how to reach a device and log in to it.
type Target struct {
	Platform  Platform
	Transport Transport
	// Address is host:port.
	Address      string
	Username     string
	Password     Secret
	EnableSecret Secret
	SSH          SSHOptions
	TLS          TLSOptions
	// Timeout bounds each wait for the device.
	Timeout time.Duration
	// Transcript, if not nil, receives what is sent and received, less secrets.
	Transcript io.Writer
}

// SSHOptions apply to the SSH and NETCONF transports.
type SSHOptions struct {
	// KeyFile is a private key. A certificate in KeyFile-cert.pub is offered too.
	KeyFile       string
	KeyPassphrase Secret
	// IdentityFiles are further keys. Unlike KeyFile, they may be missing or locked.
	IdentityFiles []string
	// CertificateFiles are further certificates for any of the keys.
	CertificateFiles []string
	// AgentSocket is the path of an ssh-agent to ask for keys.
	AgentSocket string
	// IdentitiesOnly asks the agent only for its copies of the keys named above.
	IdentitiesOnly bool
	// KnownHostsFiles or HostKey, a SHA256 fingerprint, must vouch for the host.
	KnownHostsFiles []string
	HostKey         string
	// HostKeyAlias, if set, stands for the address in those files and in certificates.
	HostKeyAlias string
	// LegacyAlgorithms also offers SHA-1 key exchange, CBC ciphers and the like.
	LegacyAlgorithms bool
	// Jump is an SSH server to connect through.
	Jump *Target
}

// TLSOptions apply to the gNMI transport.
type TLSOptions struct {
	// CAFile replaces the system's roots.
	CAFile string
	// CertFile and KeyFile are an optional client certificate.
	CertFile, KeyFile string
	ServerName        string
	SkipVerify        bool
}

// Secret is a password or passphrase. It prints and marshals as a placeholder.
type Secret struct {
	// A pointer, because fmt prints an unexported field without asking it.
	value *string
}

// NewSecret wraps value.
func NewSecret(value string) Secret { return Secret{&value} }

// Reveal returns the secret itself; the zero Secret is empty.
func (s Secret) Reveal() string {
	if s.value == nil {
		return ""
	}
	return *s.value
}

// String returns a placeholder.
func (Secret) String() string { return "[secret]" }

// MarshalText returns a placeholder.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
