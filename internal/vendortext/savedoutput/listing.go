package savedoutput

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// maxSummarized bounds the rules that summaries may claim, in all.
const maxSummarized = 1 << 20

// listing reads the output of NX-OS, EOS and IOS-XR. aclpush edits those through
// OpenConfig, so their command lines have no driver to do it.
type listing struct {
	state models.State
	banks banks
	// block takes the lines under the latest heading, until it declines one.
	block func(ciscotext.Line) (bool, error)
	// aside names output that was recognised but has nothing to offer.
	aside      string
	summarized int
	// members are ports and the numbers of their bundles.
	members [][2]string
}

func parseListing(platform drivers.Platform, text string) (models.State, error) {
	l := &listing{}
	l.state.Traits = models.Traits{Editing: models.Numbered, Atomic: true, MaxSequence: 1<<31 - 5, Matches: platform.Traits().Quirks.MatchesWithoutFlags()}
	text, err := l.takeJSON(text)
	if err = errors.Join(err, ciscotext.CheckWhole(text)); err != nil {
		return models.State{}, err
	}
	for line := range ciscotext.Lines(text) {
		if err := l.line(line); err != nil {
			return models.State{}, err
		}
	}
	for i, acl := range l.state.ACLs {
		ciscotext.SortBySequence(acl.Lines)
		ciscotext.Narrow(acl.Lines, l.state.Traits.Matches)
		l.state.ACLs[i].Passes = ciscotext.Passes(acl, nil)
	}
	l.banks.report(&l.state)
	l.nameBundles()
	switch {
	case !isEmpty(l.state):
		return l.state, nil
	case l.aside != "":
		return models.State{}, fmt.Errorf("%w: this is %s", ciscotext.ErrNothingToPlanFrom, l.aside)
	}
	return models.State{}, fmt.Errorf(`this is no %s output that aclpush knows; save "show access-lists" or "show running-config"`, platform)
}

func (l *listing) line(line ciscotext.Line) error {
	if l.heading(line) {
		return nil
	}
	if l.block != nil {
		if taken, err := l.block(line); taken || err != nil {
			return err
		}
		l.block = nil
	}
	rule, isRule := ciscotext.Rule(line.Text, models.IPv4, false)
	switch {
	case isRule && !rule.Entry.IsZero() && rule.Entry.Match.IsZero():
		return line.Errorf("this rule belongs to no list; its heading is missing, or a line above it was wrapped")
	case strings.HasPrefix(line.Text, "! Error in ACL commit"), strings.Contains(line.Text, "Not all ACLs are programmed"):
		l.state.HardwareFaults = append(l.state.HardwareFaults, line.Text)
	case strings.HasPrefix(line.Text, "Session Manager Database"):
		l.aside = "a list of configuration sessions"
	case strings.HasPrefix(line.Text, "SNo. Label/ID"):
		l.aside = "a list of commits"
	}
	return l.banks.line(line)
}

// heading opens a block if the line starts a list, an interface or BGP.
func (l *listing) heading(line ciscotext.Line) bool {
	words := strings.Fields(line.Text)
	if (l.block == nil || line.Indent == 0) && ciscotext.NamesServers(words) {
		l.addServers(words)
		l.block = below(line, func(setting []string) error { l.addServers(setting); return nil })
		return true
	}
	standard := strings.EqualFold(words[0], "standard")
	if standard {
		words = words[1:]
	}
	if len(words) < 2 {
		return false
	}
	switch phrase := strings.ToLower(strings.Join(words[1:min(len(words), 3)], " ")); {
	case phrase == "access list" && len(words) > 3:
		l.openList(line, words[0], words[3:], standard)
	case strings.HasPrefix(phrase, "access-list ") && slices.Contains([]string{"ip", "ipv4", "ipv6", "mac", "arp"}, words[0]):
		if standard = words[2] == "standard" && len(words) > 3; standard {
			words = slices.Delete(words, 2, 3)
		}
		if len(words) > 3 && !strings.HasPrefix(words[3], "[") {
			return false // A setting, such as "log-update threshold 10".
		}
		l.openList(line, words[0], words[2:], standard)
	case words[1] == "ACL" && len(words) == 3 && slices.Contains([]string{"IPV4", "IPV6", "MAC"}, words[0]):
		l.openSummary(line, words[0], words[2])
	case words[0] == "interface" && len(words) <= 3, words[0] == "Interface" && words[1] == ":" && len(words) == 3:
		name := words[1]
		if name == ":" || name == "preconfigure" {
			name = words[len(words)-1]
		}
		l.iface(name)
		l.block = below(line, func(setting []string) error { l.set(name, setting); return nil })
	case words[0] == "router" && words[1] == "bgp":
		l.block = below(line, l.addNeighbor)
	default:
		return false
	}
	return true
}

func below(heading ciscotext.Line, take func(words []string) error) func(ciscotext.Line) (bool, error) {
	return func(line ciscotext.Line) (bool, error) {
		if line.Indent <= heading.Indent {
			return false, nil
		}
		if err := take(strings.Fields(line.Text)); err != nil {
			return false, line.Errorf("%w", err)
		}
		return true, nil
	}
}

func familyOf(word string) (models.Family, bool) {
	switch strings.ToLower(word) {
	case "ip", "ipv4":
		return models.IPv4, true
	case "ipv6":
		return models.IPv6, true
	}
	return "", false
}

// put adds a list, or replaces an earlier copy, and returns its index.
func (l *listing) put(acl models.ACL) int {
	at := slices.IndexFunc(l.state.ACLs, func(other models.ACL) bool { return other.Name == acl.Name && other.Family == acl.Family })
	if at < 0 {
		at, l.state.ACLs = len(l.state.ACLs), append(l.state.ACLs, acl)
	}
	l.state.ACLs[at] = acl
	return at
}

func (l *listing) skipList(heading ciscotext.Line, name string) {
	l.state.Notes = append(l.state.Notes, fmt.Sprintf("%q is no IP list and is left out", name))
	l.aside = "no IP list"
	l.block = below(heading, func([]string) error { return nil })
}

func (l *listing) openList(heading ciscotext.Line, kind string, nameAndTags []string, standard bool) {
	family, isIP := familyOf(kind)
	if !isIP {
		l.skipList(heading, nameAndTags[0])
		return
	}
	acl := models.ACL{Name: nameAndTags[0], Family: family}
	if standard {
		acl.Uneditable = "it is a standard list"
	} else if len(nameAndTags) > 1 || strings.HasPrefix(acl.Name, "copp-system-") {
		acl.Uneditable = "the device itself maintains it"
	}
	at := l.put(acl)
	l.block = func(line ciscotext.Line) (bool, error) {
		rule, isRule := ciscotext.Rule(line.Text, family, standard)
		if isRule && !rule.IsRemark() {
			l.state.ACLs[at].Lines = append(l.state.ACLs[at].Lines, rule)
		}
		indented := line.Indent > heading.Indent
		if !isRule && indented && line.Text[0] >= '0' && line.Text[0] <= '9' && !strings.HasSuffix(line.Text, " remark") {
			return false, line.Errorf("cannot read this line of %q", acl.Name)
		}
		// The other indented lines are options, such as "statistics per-entry".
		return isRule || indented, nil
	}
}

// openSummary reads a list of "show access-lists summary" on NX-OS.
func (l *listing) openSummary(heading ciscotext.Line, kind, name string) {
	family, isIP := familyOf(kind)
	if !isIP {
		l.skipList(heading, name)
		return
	}
	l.block = below(heading, func(words []string) error {
		if len(words) > 2 && words[1] == "-" && words[2] == "ingress" {
			l.bind(words[0], family, name)
		}
		if words[0] != "Total" {
			return nil
		}
		count, err := strconv.Atoi(words[len(words)-1])
		if err != nil {
			return errors.New("want a number of rules")
		}
		return l.summarize(name, family, count)
	})
}

// summarize adds a list of which only the length is known, unless its rules are.
func (l *listing) summarize(name string, family models.Family, count int) error {
	if count < 0 || count > maxSummarized-l.summarized {
		return fmt.Errorf("no device has room for %d more rules", count)
	}
	l.summarized += count
	if _, known := l.state.ACL(name, family); !known {
		l.put(models.ACL{Name: name, Family: family, Lines: make([]models.Line, count), Uneditable: "only a summary of it was saved"})
	}
	return nil
}

func (l *listing) iface(name string) *models.Interface {
	at := slices.IndexFunc(l.state.Interfaces, func(iface models.Interface) bool { return iface.Name == name })
	if at < 0 {
		at = len(l.state.Interfaces)
		l.state.Interfaces = append(l.state.Interfaces, models.Interface{Name: name, Inbound: make(map[models.Family][]string)})
	}
	return &l.state.Interfaces[at]
}

func (l *listing) bind(name string, family models.Family, acl string) {
	if inbound := l.iface(name).Inbound; acl != "N/A" && !slices.Contains(inbound[family], acl) {
		inbound[family] = append(inbound[family], acl)
	}
}

// set takes a line of an interface, or of IOS-XR's "show access-lists ipv4 usage".
func (l *listing) set(name string, words []string) {
	words = slices.DeleteFunc(words, func(word string) bool { return word == "port" })
	if len(words) < 2 {
		return
	}
	family, isIP := familyOf(words[0])
	direction := slices.IndexFunc(words, func(word string) bool { return word == "in" || word == "ingress" })
	switch {
	case ciscotext.NamesFarEnd(words):
		l.addServers(words)
	case words[0] == "channel-group":
		l.members = append(l.members, [2]string{name, words[1]})
	case words[0] == "bundle" && words[1] == "id" && len(words) > 2:
		l.members = append(l.members, [2]string{name, words[2]})
	case words[0] == "Input" && words[1] == "ACL":
		l.bind(name, models.IPv4, words[len(words)-1])
	case isIP && direction > 2 && (words[1] == "access-group" || words[1] == "traffic-filter"):
		l.bind(name, family, words[direction-1])
	case isIP && len(words) > 2 && words[1] == "address":
		if network, ok := ciscotext.Network(words[2:]); ok {
			l.iface(name).Networks = append(l.iface(name).Networks, network)
		}
	}
}

func (l *listing) addNeighbor(words []string) error {
	if peer, ok := ciscotext.Neighbor(words); ok && !slices.Contains(l.state.Neighbors, peer) {
		l.state.Neighbors = append(l.state.Neighbors, peer)
	}
	return nil
}

func (l *listing) addServers(words []string) {
	l.state.Servers = append(l.state.Servers, ciscotext.Servers(words)...)
}

// nameBundles looks for each bundle's interface, which every platform spells its own way.
func (l *listing) nameBundles() {
	for _, member := range l.members {
		if l.state.Bundles == nil {
			l.state.Bundles = map[string]string{}
		}
		l.state.Bundles[member[0]] = "bundle " + member[1]
		for _, iface := range l.state.Interfaces {
			if name := strings.ToLower(iface.Name); name == "port-channel"+member[1] || name == "bundle-ether"+member[1] {
				l.state.Bundles[member[0]] = iface.Name
			}
		}
	}
}
