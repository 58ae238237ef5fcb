package ssh

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	gossh "golang.org/x/crypto/ssh"

	"github.com/aclpush/aclpush/drivers"
)

const certificateSuffix = "-cert-v01@openssh.com"

// verifier decides whether a key is the host's. A pinned fingerprint overrides
// what the files vouch for, but not what they revoke.
type verifier struct {
	address string
	pinned  string
	files   []string
	known   []knownKey
}

type hostKeyError struct {
	keyType, fingerprint, reason string
}

func (e *hostKeyError) Error() string {
	return fmt.Sprintf("%v: the host's %s key %s %s", ErrHostKey, e.keyType, e.fingerprint, e.reason)
}

func (e *hostKeyError) Unwrap() error { return ErrHostKey }

func newVerifier(target drivers.Target) (*verifier, error) {
	v := &verifier{address: target.Address, files: target.SSH.KnownHostsFiles}
	if alias := target.SSH.HostKeyAlias; alias != "" {
		v.address = net.JoinHostPort(alias, "22") // An alias is on file without a port.
	}
	if pinned := strings.TrimSpace(target.SSH.HostKey); pinned != "" {
		digest := strings.TrimRight(strings.TrimPrefix(pinned, "SHA256:"), "=")
		if len(digest) != 43 {
			return nil, errors.New(`the pinned host key must be a fingerprint as "ssh-keygen -l" prints it: SHA256: and 43 characters`)
		}
		v.pinned = "SHA256:" + digest
	}
	for _, file := range v.files {
		keys, err := readKnownHosts(file, v.address)
		if err != nil {
			return nil, err
		}
		v.known = append(v.known, keys...)
	}
	// The lines without a port stand in only while the port has no key of its own.
	if slices.ContainsFunc(v.known, knownKey.isOwn) {
		v.known = slices.DeleteFunc(v.known, func(known knownKey) bool { return known.otherPort })
	}
	return v, nil
}

// isOwn reports whether the line gives a key for this very port. Another port may
// lead to another server, so a key that differs from its line is merely unknown.
func (k knownKey) isOwn() bool { return k.marker == "" && !k.otherPort }

// prefer moves the key types on file to the front. Otherwise a host with
// several keys would show one that we cannot check. The other types stay, so
// that an error can give the fingerprint of whatever the host does have.
func (v *verifier) prefer(algorithms []string) []string {
	var onFile, others []string
	for _, algorithm := range algorithms {
		isCertificate := strings.HasSuffix(algorithm, certificateSuffix)
		vouches := func(known knownKey) bool {
			if isCertificate {
				return known.marker == markerAuthority
			}
			return known.marker == "" && known.key.Type() == keyTypeOf(algorithm)
		}
		if v.pinned == "" && slices.ContainsFunc(v.known, vouches) {
			onFile = append(onFile, algorithm)
		} else if !isCertificate {
			others = append(others, algorithm)
		}
	}
	return append(onFile, others...)
}

// keyTypeOf maps a signature algorithm to the type of key that makes it.
func keyTypeOf(algorithm string) string {
	if algorithm == gossh.KeyAlgoRSASHA256 || algorithm == gossh.KeyAlgoRSASHA512 {
		return gossh.KeyAlgoRSA
	}
	return algorithm
}

func (v *verifier) verify(_ string, remote net.Addr, key gossh.PublicKey) error {
	certificate, isCertificate := key.(*gossh.Certificate)
	if isCertificate {
		key = certificate.Key
	}
	fingerprint := gossh.FingerprintSHA256(key)
	reject := func(format string, args ...any) error {
		return &hostKeyError{key.Type(), fingerprint, fmt.Sprintf(format, args...)}
	}
	switch {
	case v.has(markerRevoked, key) || isCertificate && v.has(markerRevoked, certificate.SignatureKey):
		return reject("is marked as revoked in %s", strings.Join(v.files, " or "))
	case v.pinned != "" && v.pinned != fingerprint:
		return reject("is not the pinned %s; someone may be intercepting the connection. If the key was replaced, check it on the console and update host_key", v.pinned)
	case v.pinned != "" || v.has("", key):
		return nil
	case isCertificate:
		checker := gossh.CertChecker{IsHostAuthority: func(authority gossh.PublicKey, _ string) bool {
			return v.has(markerAuthority, authority)
		}}
		if err := checker.CheckHostKey(v.address, remote, certificate); err != nil {
			return reject("has a certificate that is not valid: %v", err)
		}
		return nil
	}
	for _, known := range v.known {
		if known.isOwn() {
			return reject("differs from the %s key in %s line %d; someone may be intercepting the connection. If the key was replaced, check it on the console and replace that line",
				known.key.Type(), known.file, known.line)
		}
	}
	return reject(`is unknown; check it on the console, then set "host_key: %s" for this device, or log in once with ssh to add it to known_hosts (looked in %q)`, fingerprint, v.files)
}

func (v *verifier) has(marker string, key gossh.PublicKey) bool {
	return slices.ContainsFunc(v.known, func(known knownKey) bool {
		return known.marker == marker && sameKey(known.key, key)
	})
}
