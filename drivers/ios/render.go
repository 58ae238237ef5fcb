package ios

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// The configuration modes, as prompts name them.
const (
	globalMode       = "config"
	interfaceMode    = "config-if"
	subinterfaceMode = "config-subif"
	ipv4ListMode     = "config-ext-nacl"
	ipv6ListMode     = "config-ipv6-acl"
)

// Render returns the configuration commands that make the changes, as the SSH
// driver sends them after "configure terminal". The commands that remove an
// entry name only its number, so they are right only for the state that the
// changes were planned from.
func Render(changes []models.Change) ([]string, error) {
	runs, err := runsOf(changes)
	if err != nil {
		return nil, err
	}
	var lines []string
	for _, batch := range batchesOf(runs) {
		lines = append(lines, batch.lines...)
	}
	return lines, nil
}

// batch is commands that may be sent without waiting between them.
type batch struct {
	lines []string
	// modes are those that the prompt may show after each.
	modes []string
	// binds is set if they put a list in force.
	binds bool
	// rest, after a batch that renumbers a list, is the runs still to come.
	rest []run
}

// batchesOf spells the runs, starting and ending in global configuration mode.
func batchesOf(runs []run) []batch {
	var batches []batch
	within := ""
	enter := func(command string, modes []string) {
		if within != "" && within != command {
			batches = append(batches, batch{lines: []string{"exit"}, modes: []string{globalMode}})
		}
		if command != "" && within != command {
			batches = append(batches, batch{lines: []string{command}, modes: modes})
		}
		within = command
	}
	for at, r := range runs {
		command, modes := modeOf(r)
		enter(command, modes)
		if r.op() == models.OpCreate {
			continue // Entering a list creates it.
		}
		lines := make([]string, len(r.steps))
		for i, step := range r.steps {
			lines[i] = commandOf(r.list, step)
		}
		batches = append(batches, batch{lines: lines, modes: modes, binds: r.op() == models.OpBind})
		if r.op() == models.OpResequence {
			batches[len(batches)-1].rest = runs[at+1:]
		}
	}
	enter("", nil)
	return batches
}

// modeOf returns the command that enters the run's mode, and its names.
func modeOf(r run) (command string, modes []string) {
	switch r.op() {
	case models.OpBind, models.OpUnbind:
		return "interface " + r.steps[0].Interface, []string{interfaceMode, subinterfaceMode}
	case models.OpDelete, models.OpResequence:
		return "", []string{globalMode}
	}
	if r.list.Family == models.IPv6 {
		return listCommand(r.list), []string{ipv6ListMode}
	}
	return listCommand(r.list), []string{ipv4ListMode}
}

func listCommand(list models.List) string {
	if list.Family == models.IPv6 {
		return "ipv6 access-list " + list.ACL
	}
	return "ip access-list extended " + list.ACL
}

func commandOf(list models.List, step models.Step) string {
	number, binding := strconv.FormatUint(uint64(step.Sequence), 10), "ip access-group "
	if list.Family == models.IPv6 {
		number, binding = "sequence "+number, "ipv6 traffic-filter "
	}
	switch step.Op {
	case models.OpAdd:
		return number + " " + ruleOf(step.Entry)
	case models.OpRemove:
		return "no " + number
	case models.OpBind:
		return binding + list.ACL + " in"
	case models.OpUnbind:
		return "no " + binding + list.ACL + " in"
	case models.OpResequence:
		return fmt.Sprintf("ip access-list resequence %s %d %d", list.ACL, step.Sequence, step.Stride)
	default:
		return "no " + listCommand(list)
	}
}

func ruleOf(entry models.Entry) string {
	m := entry.Match
	rule := string(entry.Action) + " " + ciscotext.ProtocolWord(m.Protocol, entry.Family()) +
		" " + operand(entry.Source) + ciscotext.PortWords(m.SourcePorts) +
		" " + operand(entry.Destination) + ciscotext.PortWords(m.DestinationPorts)
	if flags := ciscotext.SignedFlags(m, "+", "-"); flags != nil {
		rule += " match-all " + strings.Join(flags, " ")
	}
	if m.Fragments == models.FragmentsOnly {
		rule += " fragments"
	}
	return rule
}

func operand(prefix netip.Prefix) string {
	switch {
	case prefix.Bits() == 0:
		return "any"
	case prefix.IsSingleIP():
		return "host " + prefix.Addr().String()
	case prefix.Addr().Is4():
		return prefix.Addr().String() + " " + ciscotext.Wildcard(prefix).String()
	}
	return prefix.String()
}
