package inventory

import (
	"errors"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/rate"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
)

// largestCount is far above any TCAM, and small enough to multiply.
const largestCount = 100_000_000

func deviceName() yaml.Name    { return yaml.Name{Punctuation: "._-", Longest: 128} }
func policyName() yaml.Name    { return yaml.Name{Punctuation: "-", Longest: 32} }
func interfaceName() yaml.Name { return yaml.Name{Punctuation: "/.:_-", Longest: 64} }
func aclName() yaml.Name       { return yaml.Name{Punctuation: "/.:+_-", Longest: 100} }

func count(target *int) yaml.Value    { return yaml.Int(target, 0, largestCount) }
func positive(target *int) yaml.Value { return yaml.Int(target, 1, largestCount) }

// resolve makes a path that is relative to the inventory, or to ~, usable, and
// notes it for [Inventory.Files].
func (l *loader) resolve(path string) (resolved string) {
	defer func() { l.inv.named[resolved] = true }()
	if rest, ok := strings.CutPrefix(filepath.ToSlash(path), "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(l.dir, path)
}

func (l *loader) path(target *string) yaml.Value {
	return yaml.Text(target).Then(func(yaml.Node) { *target = l.resolve(*target) })
}

func (l *loader) feed(spec *feed.Spec) yaml.Value {
	location := yaml.Parsed(&spec.Location, yaml.TextSchema(), l.parseLocation)
	var allowed []string
	var isSample bool
	allow := func(name *string) yaml.Value { return yaml.OneOf(name, feed.AllowNames()...) }
	return yaml.Either(location, yaml.Object(
		yaml.Key("location", location, "A file, an HTTP(S) URL, or - for standard input."),
		yaml.Key("column", yaml.Text(&spec.Column), "The column, field or set that holds the addresses."),
		yaml.Key("weight_column", yaml.Text(&spec.WeightColumn), "The column or field that holds the weights, or none."),
		yaml.Key("pattern", yaml.Parsed(&spec.Pattern, yaml.TextSchema(), feed.ParsePattern), "For a log: a regular expression whose group source finds the address in a line."),
		yaml.Key("sample", yaml.Bool(&isSample), "Whether the list is a sample of traffic, from which what comes next is estimated. By default it is detected."),
		yaml.Key("token_env", envName(&spec.TokenEnv), "The environment variable that holds the URL's token."),
		yaml.Key("token_header", headerName(&spec.TokenHeader), "The header that carries the token; by default it is a bearer token."),
		yaml.Key("refresh", yaml.DurationOrNever(&spec.Refresh), "How often the URL is fetched; 0 is every time. By default its server or service decides."),
		yaml.Key("max_age", yaml.DurationOrNever(&spec.MaxAge), "How long the last good copy may stand in for the URL; 0 is never."),
		yaml.Key("allow", yaml.List(&allowed, allow), "Faults to accept in this list."),
	).Required("location").Then(func(n yaml.Node) {
		var err error
		if spec.Allow, err = feed.ParseAllow(allowed...); err != nil {
			n.At("allow").Errorf("%v", err)
		}
		if n.Get("sample").IsSet() {
			if spec.Extent = feed.Whole; isSample {
				spec.Extent = feed.Sample
			}
		}
		if spec.TokenHeader != "" && spec.TokenEnv == "" {
			n.At("token_header").Errorf("there is no token to send; add token_env")
		}
	}))
}

// parseLocation never repeats a URL, which may hold a key.
func (l *loader) parseLocation(text string) (string, error) {
	if text == "-" {
		return text, nil
	}
	if !(feed.Spec{Location: text}).IsURL() {
		return l.resolve(text), nil
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return "", errors.New("not a valid http:// or https:// URL; give one, or the path of a file")
	}
	if _, hasPassword := parsed.User.Password(); hasPassword {
		return "", errors.New("a password must not stand in the inventory; use token_env, with token_header: Authorization and a token of the form `Basic BASE64`")
	}
	return text, nil
}

// headerName never repeats its text, which may be a whole header with its token.
func headerName(target *string) yaml.Value {
	return yaml.Parsed(target, yaml.TextSchema(), func(text string) (string, error) {
		if (yaml.Name{Punctuation: "_-", Longest: 64}).Check(text) != nil {
			return "", errors.New("want only the name of a header, such as X-API-Key; its value comes from token_env")
		}
		return text, nil
	})
}

// prefixes reads addresses, prefixes and ranges into disjoint, sorted prefixes.
func prefixes(target *[]netip.Prefix) yaml.Value {
	var spans []models.Span
	span := func(s *models.Span) yaml.Value {
		return yaml.Parsed(s, yaml.Schema{Type: []string{"string"}}, func(text string) (models.Span, error) {
			span, err := feed.ParseSpan(text)
			if err != nil {
				return span, yaml.Want("one address, prefix or range, such as 192.0.2.0/24", text)
			}
			return span, nil
		})
	}
	return yaml.List(&spans, span).Then(func(yaml.Node) {
		var all []netip.Prefix
		for _, span := range spans {
			all = subnet.AppendCover(all, span)
		}
		*target = subnet.Outermost(all)
	})
}

func services(target *budget.Services) yaml.Value {
	var matches []models.Match
	match := func(m *models.Match) yaml.Value {
		return yaml.Parsed(m, yaml.Schema{Type: []string{"string", "integer"}}, budget.ParseService)
	}
	return yaml.List(&matches, match).Then(func(yaml.Node) {
		for _, m := range matches {
			*target = target.With(m)
		}
	})
}

func families(target *[]models.Family) yaml.Value {
	family := func(f *models.Family) yaml.Value { return yaml.OneOf(f, models.IPv4, models.IPv6) }
	return yaml.List(target, family).Then(func(n yaml.Node) {
		if len(*target) == 0 {
			n.Errorf("names no family; use ipv4, ipv6 or both")
		}
	})
}

func capacity(target *float64) yaml.Value { return yaml.Parsed(target, yaml.TextSchema(), rate.Parse) }
