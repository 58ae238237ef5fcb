package ssh

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/boundedfile"
)

// keyring gathers the keys and certificates to offer to one host, each once:
// every one that the host turns down counts as a failed login.
type keyring struct {
	options drivers.SSHOptions
	signers []gossh.Signer
	// offered says, for error messages, what was found and what was passed over.
	offered []string
	// held asks the agent when it is first called. close hangs up on it.
	held  func() ([]gossh.Signer, error)
	close func()
}

func (k *keyring) load(ctx context.Context) error {
	k.held = sync.OnceValues(func() ([]gossh.Signer, error) { return k.askAgent(ctx) })
	if path := k.options.KeyFile; path != "" {
		if err := k.addFile(path); err != nil {
			return fmt.Errorf("key file %s: %w", path, err)
		}
	}
	chosen := len(k.signers)
	for _, path := range k.options.IdentityFiles {
		if err := k.addFile(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			cause, _, _ := strings.Cut(err.Error(), "; ")
			k.note("not the key in %s (%s)", path, cause)
		}
	}
	if k.options.AgentSocket != "" && !k.options.IdentitiesOnly {
		if held, err := k.held(); err != nil {
			k.note("no key from ssh-agent (%v)", err)
		} else {
			// As in OpenSSH, identities that the agent lacks come last.
			others := slices.Clone(k.signers[chosen:])
			k.signers = k.signers[:chosen]
			k.add(slices.DeleteFunc(slices.Clone(others), func(signer gossh.Signer) bool { return !holds(held, signer) })...)
			k.add(slices.Concat(held, others)...)
			k.note("%d keys from ssh-agent", len(held))
		}
	}
	for _, path := range k.options.CertificateFiles {
		k.addCertificate(path)
	}
	return nil
}

func (k *keyring) note(format string, args ...any) {
	k.offered = append(k.offered, fmt.Sprintf(format, args...))
}

func (k *keyring) add(signers ...gossh.Signer) {
	for _, signer := range signers {
		if !holds(k.signers, signer) {
			k.signers = append(k.signers, signer)
		}
	}
}

func holds(signers []gossh.Signer, signer gossh.Signer) bool {
	return slices.ContainsFunc(signers, func(other gossh.Signer) bool { return sameKey(other.PublicKey(), signer.PublicKey()) })
}

// addFile adds a key and the certificate beside it. The agent signs for a key that
// cannot be used here: one that is locked, on a token, or only a public key.
func (k *keyring) addFile(path string) error {
	stem := strings.TrimSuffix(path, ".pub")
	signer, err := loadKey(path, k.options.KeyPassphrase.Reveal())
	switch copies := k.copiesOf(stem, err); {
	case err == nil:
		k.add(signer)
		k.note("the key in %s", path)
	case len(copies) > 0:
		k.add(copies...)
		k.note("ssh-agent's copy of the key in %s", path)
	default:
		return err
	}
	k.addCertificate(stem + "-cert.pub")
	return nil
}

// copiesOf returns what the agent holds of a key that failed to load, certificates included.
func (k *keyring) copiesOf(stem string, failure error) (copies []gossh.Signer) {
	if failure == nil || errors.Is(failure, errPassphrase) || k.options.AgentSocket == "" {
		return nil
	}
	public, err := loadPublicKey(stem + ".pub")
	if locked, ok := errors.AsType[lockedError](failure); ok && locked.public != nil {
		public = locked.public
	} else if err != nil {
		return nil
	}
	held, _ := k.held() // Without an agent, the key's own failure is the one to report.
	for _, signer := range held {
		if sameKey(plainKey(signer.PublicKey()), public) {
			copies = append(copies, signer)
		}
	}
	return copies
}

// addCertificate pairs a certificate with a key that was added before.
func (k *keyring) addCertificate(path string) {
	public, err := loadPublicKey(path)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	certificate, ok := public.(*gossh.Certificate)
	if !ok {
		k.note("not %s (it holds no certificate that can be read)", path)
		return
	}
	for _, key := range k.signers {
		if signer, err := gossh.NewCertSigner(certificate, key); err == nil {
			k.add(signer)
			// The host's clock decides, so an expired one is offered all the same.
			if end := time.Unix(int64(min(certificate.ValidBefore, math.MaxUint32)), 0); time.Now().After(end) {
				path += " (expired " + end.UTC().Format(time.RFC3339) + ")"
			}
			k.note("the certificate in %s", path)
			return
		}
	}
	k.note("not the certificate in %s (it is for another key)", path)
}

// askAgent leaves the agent connected until close, since it does the signing.
func (k *keyring) askAgent(ctx context.Context) ([]gossh.Signer, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", k.options.AgentSocket)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	k.close = func() {
		stop()
		_ = conn.Close()
	}
	return agent.NewClient(conn).Signers()
}

var errPassphrase = errors.New("the passphrase is wrong")

// lockedError has the public half of an encrypted key, if its format shows that.
type lockedError struct{ public gossh.PublicKey }

func (lockedError) Error() string {
	return "it is encrypted; set its passphrase, or load it into ssh-agent"
}

func loadKey(path, passphrase string) (gossh.Signer, error) {
	pem, err := boundedfile.Read(path)
	if err != nil {
		return nil, err
	}
	pem = bytes.TrimPrefix(pem, []byte(byteOrderMark))
	signer, err := gossh.ParsePrivateKey(pem)
	missing, locked := errors.AsType[*gossh.PassphraseMissingError](err)
	if !locked {
		if err != nil {
			return nil, fmt.Errorf("want a private key in OpenSSH or PEM format: %w", err)
		}
		return signer, nil
	}
	if passphrase == "" {
		return nil, lockedError{missing.PublicKey}
	}
	signer, err = gossh.ParsePrivateKeyWithPassphrase(pem, []byte(passphrase))
	if errors.Is(err, x509.IncorrectPasswordError) {
		return nil, errPassphrase
	}
	return signer, err
}

func loadPublicKey(path string) (gossh.PublicKey, error) {
	text, err := boundedfile.Read(path)
	if err != nil {
		return nil, err
	}
	key, _, _, _, err := gossh.ParseAuthorizedKey(bytes.TrimPrefix(text, []byte(byteOrderMark)))
	return key, err
}

// plainKey returns the key that a certificate is for. The agent's come undecoded.
func plainKey(key gossh.PublicKey) gossh.PublicKey {
	decoded, _ := gossh.ParsePublicKey(key.Marshal())
	if certificate, ok := decoded.(*gossh.Certificate); ok {
		return certificate.Key
	}
	return key
}

func sameKey(a, b gossh.PublicKey) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }
