package inventory

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/aclpush/aclpush/drivers"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

// SecretSource says where a secret is kept. The zero value is no secret.
type SecretSource struct {
	Env, File string
}

// Read returns the secret, without the line break and blank lines that end a file.
func (s SecretSource) Read() (drivers.Secret, error) {
	if s == (SecretSource{}) {
		return drivers.Secret{}, nil
	}
	value, where := os.Getenv(s.Env), "the environment variable "+s.Env
	if s.File != "" {
		var err error
		if value, err = readSecretFile(s.File); err != nil {
			return drivers.Secret{}, err
		}
		where = "the file " + s.File
	}
	// Spaces on the secret's own line may be part of it.
	if first, rest, _ := strings.Cut(value, "\n"); strings.TrimSpace(rest) == "" {
		value = strings.TrimRight(first, "\r")
	}
	if value == "" {
		return drivers.Secret{}, fmt.Errorf("%s is missing or empty; set it", where)
	}
	// A second line would reach the device as a command.
	if strings.ContainsFunc(value, unicode.IsControl) {
		return drivers.Secret{}, fmt.Errorf("%s holds several lines or a control character; keep only the secret in it", where)
	}
	return drivers.NewSecret(value), nil
}

// Redact hides every secret that the inventory names, in text from elsewhere.
func (inv *Inventory) Redact(text string) string {
	sources := make(map[SecretSource]bool)
	for _, device := range inv.Devices {
		sources[device.enableSecret] = true
		for _, l := range append([]login{device.login}, device.jumps...) {
			sources[l.password], sources[l.keyPassphrase] = true, true
		}
	}
	for _, webhook := range inv.Watch.Webhooks {
		sources[webhook.URL] = true
	}
	lists := slices.Clone(inv.Protect)
	for _, policy := range inv.Policies {
		lists = slices.Concat(lists, policy.Bad, policy.Traffic, policy.Baseline, policy.Good, policy.Protect)
	}
	for _, list := range lists {
		sources[SecretSource{Env: list.TokenEnv}] = true
	}
	var secrets []string
	for source := range sources {
		if secret, err := source.Read(); err == nil && secret.Reveal() != "" {
			secrets = append(secrets, secret.Reveal())
		}
	}
	// The longest go first, as one may hold another.
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range secrets {
		pairs = append(pairs, secret, drivers.Secret{}.String())
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

func readSecretFile(path string) (string, error) {
	const longest = 16 << 10
	file, err := os.Open(path)
	if dir := filepath.ToSlash(filepath.Dir(path)); errors.Is(err, fs.ErrNotExist) && strings.HasSuffix(dir, ".aclpush/lab") {
		return "", fmt.Errorf("%w; start `aclpush lab`, which writes it", err)
	}
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, longest+1))
	if err == nil && len(data) > longest {
		err = fmt.Errorf("%s is too large to be a secret; keep only the secret in it", path)
	}
	return string(textfile.Decode(data)), err
}

// secret never repeats any part of a wrong value, keys included.
func (l *loader) secret(target *SecretSource) yaml.Value {
	var source SecretSource
	object := yaml.Object(
		yaml.Key("env", envName(&source.Env), "The environment variable that holds it."),
		yaml.Key("file", l.path(&source.File), "The file that holds it."),
	).Then(func(yaml.Node) { *target = source })
	object.Schema.Type = []string{"object"}
	return yaml.Value{Schema: object.Schema, Read: func(n yaml.Node) {
		if n.Get("env").IsSet() == n.Get("file").IsSet() || len(n.Pairs()) != 1 {
			n.Errorf("a secret must not stand in the inventory; write either {env: VARIABLE} or {file: PATH}")
			return
		}
		source = SecretSource{}
		object.Read(n)
	}}
}

func (l *loader) optionalSecret(target *SecretSource) yaml.Value {
	return yaml.OrNull(target, l.secret(target))
}

// envName never repeats its text, which may be the secret itself.
func envName(target *string) yaml.Value {
	return yaml.Parsed(target, yaml.TextSchema(), func(text string) (string, error) {
		if (yaml.Name{Punctuation: "_", Longest: 128}).Check(strings.TrimLeft(text, "_")) != nil {
			return "", errors.New("want the name of an environment variable: letters, digits and underscores, without $")
		}
		return text, nil
	})
}
