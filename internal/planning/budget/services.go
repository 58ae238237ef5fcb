package budget

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// Services are the matches that scope a policy. With none, it denies its sources
// whole. The solvers choose sources, and each then gets a filter for every match.
type Services []models.Match

// ParseService reads a match that holds for less than every packet.
func ParseService(text string) (models.Match, error) {
	match, err := models.ParseMatch(text)
	if err == nil && match.IsZero() {
		err = fmt.Errorf("match %q names no service; leave the match out to deny sources whole", text)
	}
	return match, err
}

// ParseServices reads matches, and drops those that another one contains.
func ParseServices(texts []string) (services Services, err error) {
	for _, text := range texts {
		match, err := ParseService(text)
		if err != nil {
			return nil, err
		}
		services = services.With(match)
	}
	return services, nil
}

// With returns the services and one more, sorted, none of which contains another.
func (s Services) With(match models.Match) Services {
	if s.contains(match) {
		return s
	}
	more := append(slices.DeleteFunc(slices.Clone(s), match.Contains), match)
	slices.SortFunc(more, models.Match.Compare)
	return more
}

func (s Services) contains(match models.Match) bool {
	return slices.ContainsFunc(s, func(m models.Match) bool { return m.Contains(match) })
}

// Within reports whether all that s would deny of a source, the matches deny too.
func (s Services) Within(matches ...models.Match) bool {
	if len(s) == 0 {
		return Services(matches).contains(models.Match{})
	}
	return !slices.ContainsFunc(s, func(m models.Match) bool { return !Services(matches).contains(m) })
}

// String lists the matches.
func (s Services) String() string {
	texts := make([]string, len(s))
	for i, match := range s {
		texts[i] = match.String()
	}
	return strings.Join(texts, "; ")
}

// SparesClients reports whether the services are only replies and later fragments,
// as in a reflection attack. A client sends from a port of its own choosing above
// 1023, so such a filter cuts nobody off from the victim's servers, however wide.
func (s Services) SparesClients() bool {
	return len(s) > 0 && !slices.ContainsFunc(s, func(m models.Match) bool {
		return m.Fragments != models.FragmentsOnly && !m.SourcePorts.IsSingle() && m.SourcePorts.High() >= 1024
	})
}

// Widen lets the problem's filters be as wide as the address space if they are
// scoped. Where permits can be had and a bad prefix is wider than the guard, it turns
// exceptions on: 9 entries then do in IPv4 what takes 51 by going around.
func (s Services) Widen(p *selection.Problem, permits bool) {
	if p.Wide = len(s) > 0; !p.Wide || !permits {
		return
	}
	p.Exceptions = p.Exceptions ||
		slices.ContainsFunc(p.Bad.V4, func(span models.Span4) bool { return span.Last-span.First >= 1<<24 }) ||
		slices.ContainsFunc(p.Bad.V6, func(span models.Span6) bool {
			return span.First != span.Last && models.LastAddr(netip.PrefixFrom(span.First, 24)).Less(span.Last)
		})
}

// Recall turns the problem's previous filters into the sources that a solver stays
// close to. It starts afresh if they were chosen for a narrower service: a /8 that
// did no harm on one port must not stay on for want of changes.
func (s Services) Recall(p *selection.Problem) {
	var matches []models.Match
	for _, filter := range p.Previous {
		if !slices.Contains(matches, filter.Match) {
			matches = append(matches, filter.Match)
		}
	}
	switch {
	case len(matches) == 0 || len(matches) == 1 && matches[0].IsZero():
	case s.inFamilies(p.Previous).Within(matches...):
		p.Previous = Sources(slices.DeleteFunc(slices.Clone(p.Previous), func(f models.Filter) bool { return len(s) == 0 && !f.Match.IsZero() }))
	default:
		p.Previous, p.Slack, p.MaxChanges = nil, 0, 0
	}
}

// inFamilies leaves out the ICMP of a family that none of the filters has.
func (s Services) inFamilies(filters []models.Filter) Services {
	return slices.DeleteFunc(slices.Clone(s), func(m models.Match) bool {
		return !slices.ContainsFunc(filters, func(f models.Filter) bool { return len(models.Scoped([]models.Filter{f}, m)) > 0 })
	})
}

// Sources returns the distinct filters that are left without their matches.
func Sources(filters []models.Filter) []models.Filter {
	sources := make([]models.Filter, 0, len(filters))
	seen := make(map[models.Filter]bool, len(filters))
	for _, filter := range filters {
		if filter.Match = (models.Match{}); !seen[filter] {
			seen[filter], sources = true, append(sources, filter)
		}
	}
	return sources
}

// alarmingSpaceShare is the solvers' own threshold.
const alarmingSpaceShare = 0.01

// Apply returns a solver's result with a filter for each match, and with the
// warnings on denied space that [selection.Problem.Wide] leaves to its caller.
func (s Services) Apply(r selection.Result) selection.Result {
	if len(s) == 0 {
		return r
	}
	r.Filters, r.Warnings = models.Scoped(r.Filters, s...), slices.Clone(r.Warnings)
	for i, coverage := range []*selection.Coverage{&r.IPv4, &r.IPv6} {
		family := models.Families()[i]
		coverage.Filters *= len(models.Scoped([]models.Filter{{Prefix: family.Any()}}, s...))
		if coverage.SpaceShare < alarmingSpaceShare {
			continue
		}
		consequence := "customers there lose that service"
		if s.SparesClients() {
			consequence = "protect the servers whose replies the victim needs"
		}
		r.Warnings = append(r.Warnings, fmt.Sprintf("these filters deny %q from %s of the %s address space; %s", s, numeral.Percent(coverage.SpaceShare), family, consequence))
	}
	return r
}
