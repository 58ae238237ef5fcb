package ios

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aclpush/aclpush/drivers/internal/peers"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

func (d *cliDriver) Read(ctx context.Context) (models.State, error) {
	p := newParser()
	if err := d.readConfiguration(ctx, p); err != nil {
		return models.State{}, err
	}
	var notes []string
	for _, read := range []func(context.Context, *parser) (string, error){d.readArchive, d.readClients, d.readTCAM, d.readFaults} {
		note, err := read(ctx, p)
		if err != nil {
			return models.State{}, err
		}
		if note != "" {
			notes = append(notes, note)
		}
	}
	state := p.state()
	state.Notes = append(state.Notes, notes...)
	if d.locked = nil; d.configuring() {
		d.locked = &models.State{Traits: state.Traits, ACLs: state.ACLs, Interfaces: state.Interfaces}
	}
	return state, nil
}

// readConfiguration reads the lists and their bindings, or fails.
func (d *cliDriver) readConfiguration(ctx context.Context, p *parser) error {
	output, err := d.exec(ctx, "show running-config")
	if err != nil {
		return err
	}
	if err := p.read(output); err != nil {
		return fmt.Errorf("show running-config: %s", d.shell.Redact(err.Error()))
	}
	// Below privilege 15, IOS shows a configuration that is whole in form only.
	if !p.config.ended || len(p.config.order) == 0 {
		return fmt.Errorf("show running-config gave no whole configuration (%s); the user needs privilege 15", d.quote(unexpected(output, false)))
	}
	for _, listing := range []struct {
		command string
		family  models.Family
	}{{"show ip access-lists", models.IPv4}, {"show ipv6 access-list", models.IPv6}} {
		if output, err = d.exec(ctx, listing.command); err != nil {
			return err
		}
		// An image without IPv6 does not know the command.
		if refusal := refusalIn(output); listing.family == models.IPv6 && strings.Contains(refusal, "Invalid input") {
			output = ""
		} else if refusal != "" {
			return fmt.Errorf("the device refused %q: %s", listing.command, d.quote(output))
		}
		if err := errors.Join(p.readListing(output), p.lists.checkShown(listing.family)); err != nil {
			return fmt.Errorf("%s: %w", listing.command, err)
		}
	}
	return nil
}

// checkShown holds a listing against the configuration. A listing has no mark at
// its end, so nothing else tells that it is whole.
func (l *lists) checkShown(family models.Family) error {
	for _, key := range l.order {
		configured, shown := l.configured[key], l.shown[key]
		if key.family != family || key.kind != extended || configured == nil || len(configured.lines) == 0 {
			continue
		}
		if shown == nil || len(shown.lines) < len(configured.lines) {
			return fmt.Errorf("%q has rules in the configuration that are not shown; the output is cut off, or someone is editing it", key.name)
		}
	}
	return nil
}

// The readers below return a note if the device withholds what they ask for.

func (d *cliDriver) readArchive(ctx context.Context, p *parser) (string, error) {
	output, err := d.exec(ctx, "show archive")
	if err != nil {
		return "", err
	}
	archive := readStatus(output)
	if !archive.hasArchive && archive.remoteArchive == "" {
		if archive.seen == "" {
			return fmt.Sprintf(`"show archive" gave %s, so the revert timer is not used`, d.quote(output)), nil
		}
		return "", nil
	}
	if output, err = d.exec(ctx, showTimer); err != nil {
		return "", err
	}
	p.status.timer = readStatus(output).timer
	if p.status.hasArchive = p.status.timer.idle || p.status.timer.isPending(); !p.status.hasArchive {
		return fmt.Sprintf("%q gave %s, so the revert timer is not used", showTimer, d.quote(output)), nil
	}
	d.sawTimer = true
	if p.status.hasArchive = archive.hasArchive; !archive.hasArchive {
		return fmt.Sprintf(`the archive is on a server (%s), from which the device cannot revert, so the revert timer is not used; give "archive" a local "path", such as flash:archive`, archive.remoteArchive), nil
	}
	return "", nil
}

func (d *cliDriver) readClients(ctx context.Context, p *parser) (string, error) {
	output, err := d.exec(ctx, showUsers)
	if err != nil {
		return "", err
	}
	users := readStatus(output)
	if len(users.clients) > 1 || len(users.clients) == 1 && !users.hasOwnClient {
		// It also shows the name that a stranger is trying.
		sessions, err := d.exec(ctx, "show ssh")
		if err != nil {
			return "", err
		}
		users = status{unproven: unprovenLines(sessions)}.read(output)
	}
	if !users.hasOwnClient {
		// It shows a host name where it can look one up.
		if output, err = d.exec(ctx, "show tcp brief numeric"); err != nil {
			return "", err
		}
		users.addConnections(output, d.port)
	}
	if !users.hasOwnClient && users.ownLine != "" && isNumber(users.ownLine) {
		if output, err = d.exec(ctx, "show tcp vty "+users.ownLine); err != nil {
			return "", err
		}
		users.addOwnLine(output)
	}
	if p.status.clients = users.clients; !users.hasOwnClient {
		return peers.Unknown, nil
	}
	return "", nil
}

func (d *cliDriver) readTCAM(ctx context.Context, p *parser) (string, error) {
	if err := d.readStack(ctx, p); err != nil || len(p.tcam.pools) > 0 {
		return "", err
	}
	for i, command := range d.tcamCommands {
		usage, err := d.readUsage(ctx, command)
		if err != nil {
			return "", err
		}
		if len(usage.pools) > 0 || usage.refused != "" {
			p.tcam, d.tcamCommands = usage, d.tcamCommands[i:i+1]
			return "", nil
		}
	}
	return "the device reports no TCAM usage in a form that aclpush knows", nil
}

// readStack asks each member, since a list takes room only on the switches that
// have its interfaces. One that is provisioned but absent gives no table.
func (d *cliDriver) readStack(ctx context.Context, p *parser) error {
	if len(p.config.members) < 2 {
		return nil
	}
	for _, member := range p.config.members {
		usage, err := d.readUsage(ctx, "show platform hardware fed switch "+member+" fwd-asic resource tcam utilization")
		if err != nil {
			return err
		}
		p.tcam.refused = cmp.Or(p.tcam.refused, usage.refused)
		for _, pool := range usage.pools {
			pool.Name = "switch" + member + "/" + pool.Name
			p.tcam.pools = append(p.tcam.pools, pool)
		}
	}
	return nil
}

func (d *cliDriver) readUsage(ctx context.Context, command string) (tcam, error) {
	output, err := d.exec(ctx, command)
	var usage tcam
	for line := range ciscotext.Lines(output) {
		usage.line(line.Text)
	}
	usage.closeTable()
	return usage, err
}

func (d *cliDriver) readFaults(ctx context.Context, p *parser) (string, error) {
	output, err := d.exec(ctx, "show logging | include "+faultMessages+"|Buffer logging|Syslog logging")
	if err != nil {
		return "", err
	}
	if refusalIn(output) != "" {
		return `the device refused "show logging", so a list that the hardware rejects may go unnoticed`, nil
	}
	p.status.faults = nil
	for line := range strings.Lines(output) {
		p.status.logLine(strings.TrimSpace(line))
	}
	if keepsNoWarnings(output) {
		return `the device keeps no warnings in its log buffer, so a list that the hardware rejects may go unnoticed; configure "logging buffered 65536 warnings"`, nil
	}
	return "", nil
}
