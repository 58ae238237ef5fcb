package ios

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// Parse reads saved output: listings of access lists, running configurations
// whole or in part, TCAM usage, and the other commands that the driver reads.
// They may follow one another, with or without prompts. Where a list is both
// shown and configured, the shown one counts, since it has the real numbers.
//
// Text that holds no list, interface or TCAM usage is an error. What else is
// missing or unreadable is in the state's notes.
func Parse(saved string) (models.State, error) {
	p := newParser()
	if err := errors.Join(ciscotext.CheckWhole(saved), p.read(saved)); err != nil {
		return models.State{}, err
	}
	// Every switch has a VLAN interface, so this is not all of its configuration.
	if ports := p.config.order; slices.ContainsFunc(ports, func(p *port) bool { return p.switched }) &&
		!slices.ContainsFunc(ports, func(p *port) bool { return !p.isSwitchPort() }) {
		p.config.hideSwitching("the saved output shows only switch ports and nothing of their VLANs")
	}
	state := p.state()
	notes := slices.Concat(p.asides, state.Notes)
	switch {
	case len(state.ACLs)+len(state.Interfaces)+len(state.Pools) > 0:
	case len(notes) > 0:
		return models.State{}, fmt.Errorf("%w: %s", ciscotext.ErrNothingToPlanFrom, strings.Join(notes, "; "))
	case p.status.seen != "":
		return models.State{}, fmt.Errorf("%w: this is the output of %q", ciscotext.ErrNothingToPlanFrom, p.status.seen)
	default:
		return models.State{}, errors.New(`this is no IOS output that aclpush knows; save "show access-lists", "show running-config" or the TCAM usage`)
	}
	if len(state.Interfaces) == 0 && len(state.ACLs) > 0 {
		notes = append(notes, `no interfaces are among the output, so bindings and the device's own networks are unknown; add "show running-config"`)
	}
	state.Notes = notes
	return state, nil
}

// parser reads the output of any number of commands, a line at a time. Live
// and saved output go through the same code.
type parser struct {
	lists  lists
	config config
	tcam   tcam
	status status

	// block takes the lines under the latest heading, until it declines one.
	block func(ciscotext.Line) (bool, error)
	// verbatimEnd ends the banner or macro that is being passed over.
	verbatimEnd string
	// unended is the first line of a configuration whose "end" is yet to come.
	unended *ciscotext.Line
	// asides are notes that only the reader of saved files needs.
	asides []string
}

func newParser() *parser {
	return &parser{config: config{
		ports: map[string]*port{}, templates: map[string]*port{}, groups: map[string]int{}, networks: map[string][]netip.Prefix{},
		maps: map[string][]string{}, uses: map[string][]models.Use{},
	}}
}

func (p *parser) read(text string) error {
	p.block, p.verbatimEnd, p.unended = nil, "", nil
	for line := range ciscotext.Lines(text) {
		if err := p.line(line); err != nil {
			return err
		}
	}
	return p.checkEnded()
}

// readListing is read for the device's answer to "show ... access-list", where
// every line must be accounted for.
func (p *parser) readListing(text string) error {
	p.block = nil
	for line := range ciscotext.Lines(text) {
		if p.isChatter(line) || p.openShown(line) {
			continue
		}
		if taken, err := p.offer(line); err != nil {
			return err
		} else if !taken {
			return line.Errorf("this is no part of an access list")
		}
	}
	return nil
}

func (p *parser) checkEnded() error {
	if p.unended != nil {
		return p.unended.Errorf(`this configuration is cut off before its "end"; run "terminal length 0" and save it again`)
	}
	return nil
}

func (p *parser) line(line ciscotext.Line) error {
	if p.verbatimEnd != "" {
		if strings.Contains(line.Text, p.verbatimEnd) {
			p.verbatimEnd = ""
		}
		return nil
	}
	if p.isChatter(line) || p.openShown(line) {
		return nil
	}
	if taken, err := p.offer(line); taken || err != nil {
		return err
	}
	if _, isPrompt := ciscotext.Command(line.Text); isPrompt {
		return nil
	}
	if taken, err := p.openConfigured(line); taken || err != nil {
		return err
	}
	if p.tcam.line(line.Text) || p.status.line(line.Text) {
		return nil
	}
	if rule, ok := ciscotext.Rule(line.Text, models.IPv4, false); ok && isIPRule(rule.Text) && p.unended == nil {
		return line.Errorf("this rule belongs to no list; its heading is missing, or a line above it was wrapped")
	}
	if isRefusal(line.Text) {
		p.asides = append(p.asides, fmt.Sprintf("the device refused a command (%q), so its output is missing", line.Text))
	}
	return nil
}

// offer gives the line to the open block, and closes that if it declines.
func (p *parser) offer(line ciscotext.Line) (bool, error) {
	if p.block == nil {
		return false, nil
	}
	taken, err := p.block(line)
	if !taken {
		p.block = nil
	}
	return taken, err
}

// isChatter takes the lines that may come anywhere in any output.
func (p *parser) isChatter(line ciscotext.Line) bool {
	if !isChatter(line.Text) {
		return false
	}
	p.status.logLine(line.Text)
	return true
}

func (p *parser) state() models.State {
	state := models.State{
		Traits:         cliTraits(p.status.hasArchive),
		Interfaces:     p.config.interfaces(),
		Clients:        p.status.clients,
		Neighbors:      p.config.neighbors,
		HardwareFaults: p.status.faults,
		Notes:          p.config.notes,
	}
	slices.SortFunc(p.config.servers, netip.Prefix.Compare)
	state.VLANs, state.Bundles, state.Servers = p.config.vlans(), p.config.bundles(), slices.Compact(p.config.servers)
	state.ACLs = p.lists.acls(p.config.groups)
	for i, acl := range state.ACLs {
		state.ACLs[i].Uses, state.ACLs[i].Passes = p.config.uses[acl.Name], ciscotext.Passes(acl, p.config.networks)
	}
	p.asides = append(p.asides, p.lists.notes...)
	var err error
	if state.Pools, err = p.tcam.result(); err != nil {
		state.Notes = append(state.Notes, err.Error())
	}
	if p.status.timer.isPending() {
		state.Pending = &models.Pending{Description: p.status.timer.String()}
	}
	return state
}

func isIPRule(text string) bool {
	words := strings.Fields(text)
	switch words[1] {
	case "ip", "ipv6", "tcp", "udp", "icmp":
		return words[0] != "remark"
	}
	return false
}

func hasPrefix(text string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(text, prefix) {
			return true
		}
	}
	return false
}
