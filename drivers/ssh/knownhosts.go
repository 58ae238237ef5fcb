package ssh

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path"
	"strings"

	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/aclpush/aclpush/internal/support/boundedfile"
)

const (
	markerAuthority = "@cert-authority"
	markerRevoked   = "@revoked"
	byteOrderMark   = "\ufeff"
)

type knownKey struct {
	marker string
	key    gossh.PublicKey
	file   string
	line   int
	// otherPort is set if the line names the host only without its port.
	otherPort bool
}

// readKnownHosts returns the lines of a known_hosts file that apply to address,
// with or without its port.
// Like OpenSSH, it passes over lines that it cannot read; package knownhosts
// refuses the whole file for one, and decodes every host's key on each dial.
func readKnownHosts(file, address string) ([]knownKey, error) {
	text, err := boundedfile.Read(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read known hosts: %w", err)
	}
	host := strings.ToLower(knownhosts.Normalize(address))
	bare, _, _ := net.SplitHostPort(strings.ToLower(address))
	var keys []knownKey
	number := 0
	for line := range strings.Lines(strings.TrimPrefix(string(text), byteOrderMark)) {
		number++
		known := knownKey{file: file, line: number}
		fields := strings.Fields(line)
		if len(fields) > 0 && strings.HasPrefix(fields[0], "@") {
			known.marker, fields = fields[0], fields[1:]
		}
		if len(fields) < 3 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		// A revoked key is revoked for every host.
		if known.marker != markerRevoked && !matchesHost(fields[0], host) {
			if known.otherPort = bare != host && matchesHost(fields[0], bare); !known.otherPort {
				continue
			}
		}
		if known.key, _, _, _, err = gossh.ParseAuthorizedKey([]byte(fields[1] + " " + fields[2])); err == nil {
			keys = append(keys, known)
		}
	}
	return keys, nil
}

func matchesHost(patterns, host string) bool {
	if hashed, ok := strings.CutPrefix(patterns, "|1|"); ok {
		salt, digest, _ := strings.Cut(hashed, "|")
		key, err := base64.StdEncoding.DecodeString(salt)
		mac := hmac.New(sha1.New, key)
		mac.Write([]byte(host))
		return err == nil && base64.StdEncoding.EncodeToString(mac.Sum(nil)) == digest
	}
	matched := false
	for pattern := range strings.SplitSeq(strings.ToLower(patterns), ",") {
		pattern, negated := strings.CutPrefix(pattern, "!")
		// Brackets enclose a host that has a port; they are no character class.
		if ok, _ := path.Match(strings.ReplaceAll(pattern, "[", `\[`), host); ok {
			if negated {
				return false
			}
			matched = true
		}
	}
	return matched
}
