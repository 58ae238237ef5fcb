package sshconfig

import (
	"cmp"
	"path"
	"slices"
	"strings"
)

// verdict says whether a block applies. A conjunction is the least of its parts.
type verdict int

const (
	no verdict = iota
	// perhaps is for what only a command, or a newer ssh, could tell.
	perhaps
	yes
)

func verdictOf(holds bool) verdict {
	if holds {
		return yes
	}
	return no
}

// setting is a directive that applies, or that perhaps does.
type setting struct {
	directive
	// doubt is the Match that could not be decided, if any.
	doubt *condition
	// named is set if the block singles out some hosts.
	named bool
}

// lookup gathers the settings of one host, in order. As in ssh, the first of a kind wins.
type lookup struct {
	*Config
	Destination
	settings map[string][]setting
	// name is what Host lines are matched with: the alias, and in the final pass its HostName.
	name      string
	finalPass bool
	// decided keeps each verdict, as a Match is decided where it stands, by what is set so far.
	decided map[*condition]verdict
}

func (c *Config) lookUp(destination Destination) *lookup {
	l := &lookup{Config: c, Destination: destination, settings: map[string][]setting{}, name: destination.Alias}
	l.pass()
	if c.final || l.isOn("canonicalizehostname") {
		l.name, l.finalPass = strings.ToLower(l.hostName()), true
		l.pass()
	}
	return l
}

func (l *lookup) pass() {
	l.decided = map[*condition]verdict{nil: yes}
	candidates := slices.Concat(l.general, l.byName[l.name])
	slices.Sort(candidates)
	for _, at := range slices.Compact(candidates) {
		section := l.sections[at]
		if l.decide(section.under) == no {
			continue
		}
		var s setting
		for under := section.under; under != nil; under = under.outer {
			if l.decided[under] == perhaps {
				s.doubt = under
			}
			s.named = s.named || under.keyword == "host" && !slices.Contains(under.args, "*")
		}
		for _, s.directive = range section.directives {
			switch key := s.keyword; {
			case key == "hostname" && l.finalPass:
			case key == "proxycommand": // Whichever of the two comes first wins.
				l.settings["proxyjump"] = append(l.settings["proxyjump"], s)
			default:
				l.settings[key] = append(l.settings[key], s)
			}
		}
	}
}

func (l *lookup) decide(c *condition) verdict {
	v, known := l.decided[c]
	if known {
		return v
	}
	if v = l.decide(c.outer); c.keyword == "host" {
		v = min(v, verdictOf(matches(c.args, l.name)))
	} else {
		for _, criterion := range criteria(c.args) {
			v = min(v, l.meets(criterion))
		}
	}
	l.decided[c] = v
	return v
}

// criterion is one test of a Match line.
type criterion struct {
	name, patterns string
	negated        bool
}

func criteria(args []string) (all []criterion) {
	for i := 0; i < len(args); i++ {
		var c criterion
		var joined bool
		c.name, c.patterns, joined = strings.Cut(args[i], "=")
		c.name, c.negated = strings.CutPrefix(strings.ToLower(c.name), "!")
		if !joined && i+1 < len(args) && c.name != "all" && c.name != "final" && c.name != "canonical" {
			i++
			c.patterns = args[i]
		}
		all = append(all, c)
	}
	return all
}

func (l *lookup) meets(c criterion) verdict {
	among := func(patterns, name string) bool { return matches(strings.Split(patterns, ","), name) }
	var holds bool
	switch c.name {
	case "all":
		holds = true
	case "final", "canonical":
		holds = l.finalPass
	case "host":
		holds = among(strings.ToLower(c.patterns), strings.ToLower(l.hostName()))
	case "originalhost":
		holds = among(strings.ToLower(c.patterns), strings.ToLower(l.Alias))
	case "user":
		holds = among(c.patterns, l.user())
	case "localuser":
		holds = among(c.patterns, l.account.Name)
	default:
		return perhaps
	}
	return verdictOf(holds != c.negated)
}

// matches reports whether name fits a pattern, and none that starts with !.
func matches(patterns []string, name string) (matched bool) {
	for _, pattern := range patterns {
		pattern, negated := strings.CutPrefix(pattern, "!")
		// Only * and ? are special.
		if ok, _ := path.Match(strings.ReplaceAll(strings.ReplaceAll(pattern, `\`, `\\`), "[", `\[`), name); ok {
			if negated {
				return false
			}
			matched = true
		}
	}
	return matched
}

// first returns the first setting of a kind that is sure to apply.
func (l *lookup) first(keyword string) (setting, bool) {
	at := slices.IndexFunc(l.settings[keyword], func(s setting) bool { return s.doubt == nil })
	if at < 0 {
		return setting{directive: directive{args: []string{""}}}, false
	}
	return l.settings[keyword][at], true
}

func (l *lookup) value(keyword string) string {
	s, _ := l.first(keyword)
	return s.args[0]
}

func (s setting) isOn() bool {
	return !slices.Contains([]string{"", "no", "false", "none", "any"}, strings.ToLower(s.args[0]))
}

func (l *lookup) isOn(keyword string) bool {
	s, _ := l.first(keyword)
	return s.isOn()
}

func (l *lookup) hostName() string {
	return strings.NewReplacer("%%", "%", "%h", l.Alias).Replace(cmp.Or(l.value("hostname"), "%h"))
}

func (l *lookup) user() string {
	if l.User != nil {
		return l.User()
	}
	return cmp.Or(l.value("user"), l.account.Name)
}
