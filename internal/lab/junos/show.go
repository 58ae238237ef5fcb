package junos

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/internal/lab/terminal"
)

const (
	junosNamespace = ` xmlns:junos="http://xml.juniper.net/junos/21.4R0/junos"`
	packetSize     = 64
)

// report is the output of an operational command. Some have no XML of their own.
type report struct{ text, xml string }

func (r report) asXML() string {
	if r.xml == "" {
		return netconf.Leaf("output", "\n"+r.text)
	}
	return r.xml
}

// show reports false if this device does not have the command.
type show = func(r *Router, arguments []string) (report, bool)

func showCommands() []terminal.Command[show] {
	on := terminal.On[show]
	return []terminal.Command[show]{
		on("show version", (*Router).showVersion),
		on("show system commit", (*Router).showCommits),
		on("show system users", (*Router).showUsers), on("show system users no-resolve", (*Router).showUsers),
		on("show system connections ...", (*Router).showConnections),
		on("show system uptime", (*Router).showUptime),
		on("show firewall", (*Router).showFirewall), on("show firewall filter _", (*Router).showFirewall),
		on("show pfe filter hw summary", (*Router).showHardware),
		on("show log messages", (*Router).showLog),
	}
}

func dateTime(t time.Time) string {
	return fmt.Sprintf("<date-time junos:seconds=\"%d\">%s</date-time>\n", t.Unix(), stamp(t))
}

func wholeMinutes(d time.Duration) int { return int(math.Ceil(d.Minutes())) }

func (r *Router) showVersion([]string) (report, bool) {
	name, model := r.chassis.Spec.Name, "mx204"
	if r.chassis.Spec.TCAM.Layout == tcam.QFX {
		model = "qfx5100-48s-6q"
	}
	return report{
		fmt.Sprintf("Hostname: %s\nModel: %s\nJunos: %s\n", name, model, release),
		netconf.Wrap("software-information", netconf.Leaf("host-name", name), netconf.Leaf("product-model", model), netconf.Leaf("junos-version", release)),
	}, true
}

func (r *Router) showCommits([]string) (report, bool) {
	var text, xml strings.Builder
	for i, c := range r.history {
		fmt.Fprintf(&text, "%-3d %s by %s via %s", i, stamp(c.time), c.user, c.client)
		fields := netconf.Leaf("sequence-number", strconv.Itoa(i)) + netconf.Leaf("user", c.user) + netconf.Leaf("client", c.client) + dateTime(c.time)
		if c.revertAfter > 0 {
			note := fmt.Sprintf("commit confirmed, rollback in %dmins", wholeMinutes(c.revertAfter))
			text.WriteString(" " + note)
			fields += netconf.Leaf("comment", note)
		}
		if text.WriteString("\n"); c.comment != "" {
			text.WriteString("    " + c.comment + "\n")
			fields += netconf.Leaf("log", c.comment)
		}
		if i == 0 && r.pending != nil {
			text.WriteString("    rollback pending\n")
		}
		xml.WriteString(netconf.Wrap("commit-history", fields))
	}
	return report{text.String(), netconf.Wrap("commit-information", xml.String())}, true
}

// showUsers leaves out NETCONF sessions, which have no terminal.
func (r *Router) showUsers([]string) (report, bool) {
	var text, xml strings.Builder
	users := 0
	for _, s := range r.chassis.Connected(true) {
		if s.Transport == drivers.SSH {
			tty := fmt.Sprint("pts/", users)
			fmt.Fprintf(&text, "%-8s %-8s %-33s %-7s    - -cli (cli)\n", chassis.User, tty, s.From, s.Since.Format(time.Kitchen))
			xml.WriteString(netconf.Wrap("user-entry", netconf.Leaf("user", chassis.User), netconf.Leaf("tty", tty), netconf.Leaf("from", s.From.String()), netconf.Leaf("command", "-cli (cli)")))
			users++
		}
	}
	return report{
		fmt.Sprintf("%7s  up 23 days,  1:05, %d users, load averages: 0.21, 0.18, 0.17\nUSER     TTY      FROM                              LOGIN@  IDLE WHAT\n%s", r.chassis.Clock.Now().Format(time.Kitchen), users, &text),
		netconf.Wrap("system-users-information", netconf.Wrap("uptime-information", netconf.Leaf("active-user-count", strconv.Itoa(users)), netconf.Wrap("user-table", xml.String()))),
	}, true
}

// showConnections lists connections whether or not they have logged in.
func (r *Router) showConnections([]string) (report, bool) {
	const row = "%-5s %6s %6s  %-45s %-45s %s\n"
	text := "Active Internet connections (including servers)\n" + fmt.Sprintf(row, "Proto", "Recv-Q", "Send-Q", "Local Address", "Foreign Address", "(state)")
	for _, s := range r.chassis.Connected(false) {
		protocol, port := "tcp4", 22
		if s.From.Is6() {
			protocol = "tcp6"
		}
		if s.Transport == drivers.NETCONF {
			port = 830
		}
		own := r.chassis.AddressOn(r.chassis.Spec.Management.Interface, s.From)
		text += fmt.Sprintf(row, protocol, "0", "0", fmt.Sprintf("%s.%d", own, port), fmt.Sprintf("%s.%d", s.From, 50000+s.ID%10000), "ESTABLISHED")
	}
	return report{text: text + fmt.Sprintf(row, "tcp4", "0", "0", "*.830", "*.*", "LISTEN") + fmt.Sprintf(row, "tcp4", "0", "0", "*.22", "*.*", "LISTEN")}, true
}

func (r *Router) showUptime([]string) (report, bool) {
	now, last := r.chassis.Clock.Now(), r.history[0]
	return report{
		fmt.Sprintf("Current time: %s\nTime Source:  NTP CLOCK \nLast configured: %s (%s ago) by %s\n", stamp(now), stamp(last.time), time.Time{}.Add(now.Sub(last.time)).Format(time.TimeOnly), last.user),
		netconf.Wrap("system-uptime-information", netconf.Wrap("current-time", dateTime(now)), netconf.Wrap("last-configured-time", dateTime(last.time), netconf.Leaf("user", last.user))),
	}, true
}

func (r *Router) showFirewall(name []string) (report, bool) {
	var text, xml strings.Builder
	for _, f := range append([]*filter{{name: "__default_bpdu_filter__"}}, r.program.filters...) {
		if len(name) > 0 && name[0] != f.name {
			continue
		}
		fmt.Fprintf(&text, "\nFilter: %-55s\n", f.name)
		fields := netconf.Leaf("filter-name", f.name)
		for i, c := range f.counters() {
			if i == 0 {
				fmt.Fprintf(&text, "Counters:\n%-36s %20s %20s\n", "Name", "Bytes", "Packets")
			}
			fmt.Fprintf(&text, "%-36s %20d %20d\n", c.name, c.packets*packetSize, c.packets)
			fields += netconf.Wrap("counter", netconf.Leaf("counter-name", c.name), netconf.Leaf("packet-count", fmt.Sprint(c.packets)), netconf.Leaf("byte-count", fmt.Sprint(c.packets*packetSize)))
		}
		xml.WriteString(netconf.Wrap("filter-information", fields))
	}
	return report{text.String(), netconf.Wrap(`firewall-information xmlns="http://xml.juniper.net/junos/21.4R0/junos-filter"`, xml.String())}, true
}

// showHardware gives the slices allocated so far, not the size of the TCAM.
func (r *Router) showHardware([]string) (report, bool) {
	const slice = 256
	var text strings.Builder
	for i, pool := range r.chassis.Hardware.Usage() {
		fmt.Fprintf(&text, "\nSlot %d\n\nUnit:0:\nGroup                    Group-ID       Allocated      Used           Free\n%s\n> Ingress filter groups:\n", i, strings.Repeat("-", 75))
		if allocated := min((pool.Used+slice-1)/slice*slice, pool.Entries); allocated > 0 {
			fmt.Fprintf(&text, "  %-22s %-14d %-14d %-14d %d\n", "iRACL group", 14, allocated, pool.Used, allocated-pool.Used)
		}
		text.WriteString("> Egress filter groups:\n")
	}
	return report{text: text.String()}, r.chassis.Spec.TCAM.Layout == tcam.QFX
}

func (r *Router) showLog([]string) (report, bool) {
	var text strings.Builder
	for _, line := range r.chassis.Logged() {
		fmt.Fprintf(&text, "%s  %s %s\n", line.Time.Format(time.Stamp), r.chassis.Spec.Name, line.Text)
	}
	return report{text.String(), netconf.Leaf("file-content", "\n"+text.String())}, true
}

func (r *Router) configurationXML(root *node) string {
	var b strings.Builder
	last := r.history[0]
	fmt.Fprintf(&b, `<configuration xmlns="http://xml.juniper.net/xnm/1.1/xnm" junos:commit-seconds="%d" junos:commit-localtime="%s" junos:commit-user="%s">`+"\n", last.time.Unix(), stamp(last.time), last.user)
	root.writeXML(&b, "    ")
	b.WriteString("</configuration>\n")
	return b.String()
}
