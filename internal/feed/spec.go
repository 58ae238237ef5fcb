package feed

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/feed/logs"
	"github.com/aclpush/aclpush/models"
)

// Role is what a list is used for.
type Role string

// The roles. A Protect list tolerates no broken line and carries no weights.
const (
	Bad     Role = "bad"
	Good    Role = "good"
	Protect Role = "protect"
	// Traffic has an attack and customers mixed, and Baseline is the same from a quiet
	// time. They give a [List.Summary], and no sources.
	Traffic  Role = "traffic"
	Baseline Role = "baseline"
)

// DefaultMaxAge is how long a URL's last good copy may stand in for it.
const DefaultMaxAge = 24 * time.Hour

// Spec says where a list is and how to read it. Only Location is required.
type Spec struct {
	// Location is a file, "-" for standard input, or an HTTP(S) URL. A URL may
	// hold credentials: show [Spec.Name] instead.
	Location string
	// Column names the column, field or set that holds the addresses.
	Column string
	// WeightColumn names the column or field that holds the weights, or is "none".
	WeightColumn string
	// Pattern is a regular expression whose group "source" finds the address in a line.
	Pattern string
	// Victims tell our side in traffic that runs both ways.
	Victims Victims
	// Extent says whether the list is a sample, where that should not be detected.
	Extent Extent
	// TokenEnv names the environment variable that holds a URL's token.
	TokenEnv string
	// TokenHeader is the header that carries the token as it is. By default it
	// is sent as "Authorization: Bearer".
	TokenHeader string
	// MaxAge limits the age of a last good copy. Zero is [DefaultMaxAge]; a
	// negative value never uses one.
	MaxAge time.Duration
	// Refresh is how long a URL's copy is used without asking the server. Zero
	// follows its cache headers and published limit; a negative value always asks.
	Refresh time.Duration
	Allow   Allow
}

// Victims is a set of prefixes, in a form that keeps a [Spec] comparable.
type Victims struct{ text string }

// NewVictims returns the set of the prefixes.
func NewVictims(prefixes []netip.Prefix) Victims {
	var text strings.Builder
	for _, prefix := range prefixes {
		if prefix.Bits() > 0 { // A /0 only chooses a family.
			text.WriteString(prefix.String() + " ")
		}
	}
	return Victims{text.String()}
}

// Prefixes returns the set's members.
func (v Victims) Prefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for text := range strings.FieldsSeq(v.text) {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

// Protect adds the victims to the protected sources: their addresses come back in
// replies and in forged packets, and are never an attacker's.
func (v Victims) Protect(protected *models.Sources) {
	for _, prefix := range v.Prefixes() {
		protected.AddPrefix(prefix, models.Unweighted)
	}
}

// ParsePattern returns text if it will do for [Spec.Pattern].
func ParsePattern(text string) (string, error) {
	_, err := logs.CompilePattern(text)
	return text, err
}

func (s Spec) compilePattern() (*regexp.Regexp, error) {
	if s.Pattern == "" {
		return nil, nil
	}
	return logs.CompilePattern(s.Pattern)
}

// Name returns the location in a form that is safe to show.
func (s Spec) Name() string {
	switch {
	case s.Location == "-":
		return "standard input"
	case s.IsURL():
		return fetch.Name(s.Location)
	}
	return s.Location
}

// IsURL reports whether the list is fetched, rather than read from a path.
func (s Spec) IsURL() bool {
	scheme, _, found := strings.Cut(s.Location, "://")
	return found && len(scheme) > 1 && !strings.ContainsAny(scheme, `/\.`)
}

// CheckTokenScope refuses to use one token for URLs on different hosts.
func CheckTokenScope(locations []string) error {
	host := ""
	for _, location := range locations {
		parsed, err := url.Parse(location)
		if err != nil || !(Spec{Location: location}).IsURL() {
			continue
		}
		if host != "" && host != parsed.Host {
			return fmt.Errorf("one token would go to both %s and %s; download one list first, or give each its own token_env in an inventory", host, parsed.Host)
		}
		host = parsed.Host
	}
	return nil
}

// Allow is a set of faults that the user accepts in a list.
type Allow uint8

// The faults that stop a list unless allowed.
const (
	AllowEmpty      Allow = 1 << iota // no entries; implies AllowShrink
	AllowShrink                       // far fewer entries than last time
	AllowGrowth                       // far more entries than last time
	AllowBroad                        // a /0, or nearly as much
	AllowBroken                       // many broken lines; never in a Protect list
	AllowIncomplete                   // cut off, or not as many records as it declares
	AllowHTML                         // a web page
)

// AllowNames returns the names that [ParseAllow] takes.
func AllowNames() []string {
	return []string{"empty", "shrink", "growth", "broad", "broken", "incomplete", "html"}
}

// ParseAllow returns the set of the named faults.
func ParseAllow(names ...string) (Allow, error) {
	var set Allow
	for _, name := range names {
		bit := slices.Index(AllowNames(), strings.TrimSpace(name))
		if bit < 0 {
			return 0, fmt.Errorf("cannot allow %q: use any of %s", name, strings.Join(AllowNames(), ", "))
		}
		set |= 1 << bit
	}
	return set, nil
}

func (a Allow) String() string {
	var names []string
	for bit, name := range AllowNames() {
		if a&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// ErrEmpty matches the refusal of a list that was read whole and has no
// entries. A list that could not be read never matches it.
var ErrEmpty = errors.New("the list is empty")

// RefusedError is a fault in a list that [Spec.Allow] could accept.
type RefusedError struct {
	Name   string
	Fault  Allow
	Detail string
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("%s: %s; if that is right, use --allow %s (in the inventory, allow: [%[3]s])", e.Name, e.Detail, e.Fault)
}

// Is makes errors.Is(err, ErrEmpty) work.
func (e *RefusedError) Is(target error) bool { return target == ErrEmpty && e.Fault == AllowEmpty }
