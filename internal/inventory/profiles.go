package inventory

import (
	"fmt"
	"slices"
	"strings"

	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func profileFields(p *tcamprofiles.Profile) []yaml.Field {
	poolEntries := yaml.Named(interfaceName(), positive(new(int)), func(pool string, n yaml.Node) {
		if p.PoolEntries == nil {
			p.PoolEntries = map[string]int{}
		}
		var entries int
		positive(&entries).Then(func(yaml.Node) { p.PoolEntries[pool] = entries }).Read(n)
	})
	return []yaml.Field{
		yaml.Key("entries", positive(&p.Entries), "The size of one pool, in IPv4 entries."),
		yaml.Key("pool_entries", poolEntries, "The sizes of pools that differ from entries, by pool."),
		yaml.Key("system_entries", count(&p.SystemEntries), "Entries in use on a device that has no ACL."),
		yaml.Key("masks", count(&p.Masks), "Masks in one pool; 0 if every entry has its own."),
		yaml.Key("patterns_per_mask", count(&p.PatternsPerMask), "Entries that share one mask."),
		yaml.Key("ipv6_pool", yaml.OneOf(&p.IPv6Pool, tcamprofiles.Placements()...), "Where IPv6 ACLs go."),
		yaml.Key("ipv6_entries", count(&p.IPv6Entries), "The size of a separate IPv6 pool."),
		yaml.Key("ipv6_width", yaml.Int(&p.IPv6Width, 1, 16), "Entries that one IPv6 rule takes."),
		yaml.Key("longest_ipv6", yaml.Int(&p.LongestIPv6, 0, 128), "The longest IPv6 prefix that the hardware matches; 0 is any."),
		yaml.Key("implicit_ipv4", count(&p.ImplicitIPv4), "Rules that the device adds to each IPv4 ACL."),
		yaml.Key("implicit_ipv6", count(&p.ImplicitIPv6), "Rules that the device adds to each IPv6 ACL."),
		yaml.Key("range_registers", count(&p.RangeRegisters), "Distinct port ranges in one ACL that take no further entries."),
		yaml.Key("fragment_entry", yaml.Bool(&p.FragmentEntry), "A rule with ports or flags takes one more entry."),
		yaml.Key("scope", yaml.Text(&p.Scope), "Which piece of hardware holds a TCAM, in words."),
		yaml.Key("ports", yaml.List(&p.Ports, portRule), "Rules that map interface names to pools; the first match counts."),
		yaml.Key("sharing", yaml.OneOf(&p.Sharing, tcamprofiles.Sharings()...), "Which interfaces of a pool share one copy of an ACL."),
		yaml.Key("double_copy", yaml.Bool(&p.DoubleCopy), "An edit holds the old and the new ACL at once."),
		yaml.Key("drops_during_update", yaml.Bool(&p.DropsDuringUpdate), "Every edit briefly interrupts traffic."),
		yaml.Key("overflow", yaml.OneOf(&p.Overflow, tcamprofiles.Overflows()...), "What the device does when its ACLs do not fit."),
		yaml.Key("exceptions", yaml.Bool(&p.Exceptions), "A Junos term may use except."),
	}
}

func portRule(rule *tcamprofiles.PortRule) yaml.Value {
	match := yaml.Parsed(&rule.Match, yaml.TextSchema(), func(text string) (pattern tcamprofiles.Pattern, err error) {
		if err := pattern.UnmarshalText([]byte(text)); err != nil {
			return pattern, fmt.Errorf("%w; write a regular expression in single quotes", err)
		}
		return pattern, nil
	})
	return yaml.Object(
		yaml.Key("match", match, "A regular expression for the whole interface name, as the device spells it."),
		yaml.Key("pool", yaml.Text(&rule.Pool), "The pool. $1 stands for the first group of match, and * for every pool."),
	).Required("match", "pool")
}

func overridesValue(p *tcamprofiles.Profile) yaml.Value { return yaml.Object(profileFields(p)...) }

func profileValue(p *tcamprofiles.Profile, base *string) yaml.Value {
	return yaml.Object(append(profileFields(p),
		yaml.Key("base", deviceName().Value(base), "The profile to start from: a built-in one, or one further up."),
		yaml.Key("description", yaml.Text(&p.Description), "The models that it is for."),
		yaml.Key("notes", yaml.List(&p.Notes, yaml.Text), "What else a reader should know."),
		yaml.Key("sources", yaml.List(&p.Sources, yaml.Text), "Where the numbers come from."),
		yaml.Key("unconfirmed", yaml.List(&p.Unconfirmed, yaml.Text), "The keys whose values are guesses."),
	)...)
}

// confirm clears the marks of what the user has set.
func confirm(p *tcamprofiles.Profile, node yaml.Node) {
	if !node.Get("unconfirmed").IsSet() {
		p.Unconfirmed = slices.DeleteFunc(p.Unconfirmed, func(key string) bool { return node.Get(key).IsSet() })
	}
}

func (l *loader) loadProfiles() {
	for _, entry := range l.profiles {
		l.faultyProfiles[strings.ToLower(entry.Key)] = !l.file.Clean(func() { l.addProfile(entry.Key, entry.Value) })
	}
}

func (l *loader) addProfile(name string, node yaml.Node) {
	if _, err := l.inv.Profiles.Get(name); err == nil {
		node.Errorf("a profile of this name exists; choose another, with base: %s", name)
	}
	profile := tcamprofiles.New(name)
	if base, ok := node.Get("base").Raw(); ok {
		var err error
		if profile, err = l.inv.Profiles.Get(strings.TrimSpace(base)); err != nil {
			node.At("base").Errorf("%v", err)
			profileValue(&profile, new(string)).Read(node)
			return
		}
		profile.Name = name
	}
	profileValue(&profile, new(string)).Then(func(yaml.Node) {
		confirm(&profile, node)
		if err := profile.Validate(); err != nil {
			for line := range strings.SplitSeq(err.Error(), "\n") {
				node.Errorf("%s", line)
			}
		} else if err := l.inv.Profiles.Add(profile); err != nil {
			node.Errorf("%v", err)
		}
	}).Read(node)
}

// checkProfileKeys checks what can be checked of one layer.
func (l *loader) checkProfileKeys(s *settings) {
	if s.profile != "" && !l.faultyProfiles[strings.ToLower(s.profile)] {
		if _, err := l.inv.Profiles.Get(s.profile); err != nil {
			s.profileAt.Errorf("%v", err)
		}
	}
	for _, override := range s.overrides {
		overridesValue(new(tcamprofiles.Profile)).Read(override.node)
	}
}

func (l *loader) resolveProfile(s *settings, complain complaint) {
	// Numbers that were meant for one model would overflow another.
	overrides := slices.DeleteFunc(s.overrides, func(o override) bool { return o.profile != "" && !strings.EqualFold(o.profile, s.profile) })
	if s.profile == "" && len(overrides) == 0 {
		return
	}
	profile := tcamprofiles.New("custom")
	if s.profile != "" {
		var err error
		if profile, err = l.inv.Profiles.Get(s.profile); err != nil {
			s.profileAt.Errorf("%v", err)
			return
		}
	}
	for _, override := range overrides {
		overridesValue(&profile).Read(override.node)
		confirm(&profile, override.node)
	}
	if err := profile.Validate(); err != nil {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			complain("tcam", "%s", line)
		}
	}
	s.Profile = &profile
}
