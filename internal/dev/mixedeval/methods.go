package main

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

const entries = 1000

type plan struct {
	filters  []models.Filter
	expected harm.Expected
	notes    []string
}

type method struct {
	name string
	plan func(context.Context, *mixture) (plan, error)
}

func methods() []method {
	return []method{{"`--traffic`", fromTraffic}, {"Sources only", fromSources}, {"Top port", fromTopPort}}
}

func load(ctx context.Context, role feed.Role, text []byte) (*feed.List, error) {
	loader := feed.Loader{Stdin: bytes.NewReader(text), SkipDigest: true}
	return loader.Load(ctx, role, feed.Spec{Location: "-", Victims: feed.NewVictims([]netip.Prefix{victim()})})
}

func fromTraffic(ctx context.Context, m *mixture) (plan, error) {
	return fromFiles(ctx, asCSV(m.traffic), asCSV(m.baseline))
}

// fromFiles does what solve does with --traffic and --baseline.
func fromFiles(ctx context.Context, traffic, baseline []byte) (plan, error) {
	now, err := load(ctx, feed.Traffic, traffic)
	if err != nil {
		return plan{}, err
	}
	usual, err := load(ctx, feed.Baseline, baseline)
	if err != nil {
		return plan{}, err
	}
	hardware := solving.Hardware{MaxEntries: entries, Victims: []netip.Prefix{victim()}}
	s, _, err := hardware.SolveMixed(ctx, selection.Problem{}, []*feed.List{now, usual}, mixed.DefaultMaxHarm, "json")
	if err != nil {
		return plan{}, err
	}
	p := plan{filters: s.Filters, expected: *s.Expected}
	for _, service := range s.Services {
		p.notes = append(p.notes, service.String())
	}
	p.notes = append(p.notes, s.Warnings...)
	return p, nil
}

// fromSources is told which packets are the attack, and keeps to the same limit on harm.
func fromSources(ctx context.Context, m *mixture) (plan, error) {
	bad, err := load(ctx, feed.Bad, asCSV(m.attack))
	if err != nil {
		return plan{}, err
	}
	good, err := load(ctx, feed.Good, asCSV(m.baseline))
	if err != nil {
		return plan{}, err
	}
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.Good, p.MaxFilters = bad.Sources, good.Sources, entries
	s, err := solving.Solve(ctx, solving.Policy(p, []*feed.List{bad, good}, new(mixed.DefaultMaxHarm)))
	if err != nil {
		return plan{}, err
	}
	return plan{filters: s.Filters, expected: *s.Expected}, nil
}

// fromTopPort is told that too, and denies the attack's busiest port to everyone.
func fromTopPort(_ context.Context, m *mixture) (plan, error) {
	counts := make(map[models.Match]int)
	for _, f := range m.attack {
		if (f.Protocol == models.TCP || f.Protocol == models.UDP) && !f.LaterFragment {
			counts[models.Match{Protocol: f.Protocol, SourcePorts: models.Port(f.SourcePort)}]++
			counts[models.Match{Protocol: f.Protocol, DestinationPorts: models.Port(f.DestinationPort)}]++
		}
	}
	top := slices.MaxFunc(slices.Collect(maps.Keys(counts)), func(a, b models.Match) int { return cmp.Or(cmp.Compare(counts[a], counts[b]), a.Compare(b)) })
	return plan{filters: []models.Filter{{Prefix: models.IPv4.Any(), Action: models.Deny, Match: top}}}, nil
}
