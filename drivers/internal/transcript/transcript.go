// Package transcript records a conversation with a device, less its secrets.
package transcript

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/printable"
)

const placeholder = "[secret]"

// Log writes lines marked "> " for sent and "< " for received. It holds back an
// unfinished line, because a secret may arrive in pieces. It is safe for
// concurrent use, and a nil Log records nothing.
type Log struct {
	mu             sync.Mutex
	out            io.Writer
	redactor       *Redactor
	sent, received []byte
}

// New returns a log that writes to target.Transcript, or nil if that is nil.
func New(target drivers.Target) *Log {
	if target.Transcript == nil {
		return nil
	}
	return &Log{out: target.Transcript, redactor: NewRedactor(target)}
}

// Sent records bytes that went to the device.
func (l *Log) Sent(data []byte) {
	if l != nil {
		l.record("> ", &l.sent, data)
	}
}

// Received records bytes that came from the device.
func (l *Log) Received(data []byte) {
	if l != nil {
		l.record("< ", &l.received, data)
	}
}

// Flush writes out unfinished lines. Call it at the end of a message.
func (l *Log) Flush() {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.write("> ", l.sent)
	l.write("< ", l.received)
	l.sent, l.received = nil, nil
}

func (l *Log) record(mark string, held *[]byte, data []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if end := bytes.LastIndexByte(data, '\n') + 1; end > 0 {
		l.write(mark, append(*held, data[:end]...))
		*held, data = nil, data[end:]
	}
	*held = append(*held, data...)
}

func (l *Log) write(mark string, data []byte) {
	if len(data) == 0 {
		return
	}
	var lines bytes.Buffer
	for line := range strings.Lines(l.redactor.Redact(string(data))) {
		lines.WriteString(mark + printable.Text(strings.TrimRight(line, "\r\n")) + "\n")
	}
	// A transcript that cannot be written must not stop a push half-way.
	_, _ = l.out.Write(lines.Bytes())
}

// Redactor hides the target's own secrets, and those that a device's
// configuration holds, in text that is about to be shown.
type Redactor struct {
	own *strings.Replacer
}

// NewRedactor returns a redactor for the secrets of target and its jump host.
func NewRedactor(target drivers.Target) *Redactor {
	secrets := []drivers.Secret{target.Password, target.EnableSecret, target.SSH.KeyPassphrase}
	if jump := target.SSH.Jump; jump != nil {
		secrets = append(secrets, jump.Password, jump.SSH.KeyPassphrase)
	}
	var forms []string
	for _, secret := range secrets {
		if value := secret.Reveal(); value != "" {
			var escaped strings.Builder
			_ = xml.EscapeText(&escaped, []byte(value)) // A Builder never fails.
			forms = append(forms, value, escaped.String())
		}
	}
	// Longest first, or a secret that starts with another would show its end.
	slices.SortFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, form := range forms {
		pairs = append(pairs, form, placeholder)
	}
	return &Redactor{strings.NewReplacer(pairs...)}
}

// Redact returns text with a placeholder for each secret.
func (r *Redactor) Redact(text string) string {
	text = withoutSecretElements(text)
	for _, pattern := range configuredSecrets() {
		text = pattern.ReplaceAllString(text, "${1}"+placeholder)
	}
	return r.own.Replace(text)
}

// secretWord is a keyword or an element's name that a secret follows.
const secretWord = `(?:[\w-]*(?:password|passwd|secret|community|-key)|key|key-(?:octet-)?string|md5|wpa-psk|pmk|cak)`

var secretElement = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)<((?:[\w-]+:)?(?:` + secretWord + `|community-config|authentication))(?:\s[^<>]*[^<>/])?>`)
})

// withoutSecretElements empties whole elements, since a secret may stand in a
// child with as plain a name as <name>.
func withoutSecretElements(text string) string {
	var out strings.Builder
	for at := secretElement().FindStringSubmatchIndex(text); at != nil; at = secretElement().FindStringSubmatchIndex(text) {
		out.WriteString(text[:at[1]])
		closing := "</" + text[at[2]:at[3]] + ">"
		text = text[at[1]:]
		if end := strings.Index(text, closing); end > 0 {
			out.WriteString(placeholder)
			text = text[end:]
		}
	}
	return out.String() + text
}

// configuredSecrets match a secret after a first group that introduces it.
var configuredSecrets = sync.OnceValue(func() []*regexp.Regexp {
	const phrase = `(?:standby|vrrp|glbp|nhrp)(?: \d+)? authentication|authentication text|hmac-sha-\d+|ipsec spi|snmp-server (?:host|user)|event manager environment`
	return []*regexp.Regexp{
		regexp.MustCompile(`(?i)(<(?:[\w-]+:)?(?:` + secretWord + `|text)(?:\s[^<>]*)?>)[^<]*[^<\s]`),
		regexp.MustCompile(`(?i)("(?:[\w-]+:)?` + secretWord + `"\s*:\s*)"(?:[^"\\]|\\.)*"`),
		regexp.MustCompile(`(?im)((?:^|[ \t])(?:` + secretWord + `|` + phrase + `) +)[^\r\n<]+`),
		regexp.MustCompile(`()\$\d{1,2}\$[^\s"<;]+`),
		// An archive path may hold a login.
		regexp.MustCompile(`(://[^\s/:@]+:)[^\s]+@`),
	}
})
