package drivers

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/models"
)

// FlowExport is what a collector asks of a device.
type FlowExport struct {
	// Collector is where it listens. An address that no device could send to, such as
	// a wildcard or loopback, is left for the operator to fill in.
	Collector netip.AddrPort
	// Window is the time over which it takes rates. No flow should be reported later.
	Window time.Duration
	// Profile names the device's TCAM profile, if it has one, which tells its model.
	Profile string
	// Interfaces are those whose incoming traffic is sampled.
	Interfaces map[models.Family][]string
}

// Config returns the lines that make a device of the platform export its flows, after
// its vendor's manual, and what the operator should know before using them. Words in
// capitals are the operator's. Where no lines are known, the advice says what is needed.
func (e FlowExport) Config(platform Platform) (lines, advice []string) {
	switch {
	case platform == Junos && e.isModel("juniper-ex", "juniper-qfx"):
		return e.junosSFlow()
	case platform == Junos:
		return e.junosIPFIX()
	case platform != IOS && platform != IOSXE:
		return nil, []string{e.needs()}
	case e.Profile == "catalyst-4500", e.Profile == "catalyst-6500-sup720":
		return nil, []string{"This supervisor predates Flexible NetFlow.", e.needs()}
	}
	return e.flexibleNetFlow(platform)
}

// exportSampling is within every model's range: a Catalyst 9000 goes up to 1,024,
// and a 2960-X to 1,022.
const exportSampling = 1000

func (e FlowExport) needs() string {
	return fmt.Sprintf("Have it send sFlow, IPFIX or NetFlow 5 or 9 to %s, UDP port %s: sampled on ingress only, on %s, with ports, TCP flags and "+
		"packet counts, with timeouts of %d s, and with templates and sampling rates, or sFlow's counters, every %d s.",
		e.address(), e.port(), strings.Join(e.interfaces(e.families()...), ", "), e.timeout(), e.refresh())
}

func (e FlowExport) isModel(profiles ...string) bool {
	return slices.ContainsFunc(profiles, func(start string) bool { return strings.HasPrefix(e.Profile, start) })
}

func (e FlowExport) address() string {
	if address := e.Collector.Addr().Unmap().WithZone(""); address.IsGlobalUnicast() {
		return address.String()
	}
	return "COLLECTOR-ADDRESS"
}

func (e FlowExport) port() string {
	if e.Collector.Port() == 0 {
		return "COLLECTOR-PORT"
	}
	return strconv.Itoa(int(e.Collector.Port()))
}

// timeout is in seconds. A longer window is no reason to hear of an attack later.
func (e FlowExport) timeout() int { return min(max(int(e.Window/time.Second), 1), 30) }

// refresh is the seconds between templates, which are an idle exporter's only sign of life.
func (e FlowExport) refresh() int { return min(e.timeout(), 10) }

// families are those that have interfaces, or else both.
func (e FlowExport) families() []models.Family {
	all := models.Families()
	if used := slices.DeleteFunc(slices.Clone(all[:]), func(family models.Family) bool { return len(e.Interfaces[family]) == 0 }); len(used) > 0 {
		return used
	}
	return all[:]
}

// interfaces leaves to the operator any name that a command line could take for more than a name.
func (e FlowExport) interfaces(families ...models.Family) (names []string) {
	const blank = "INTERFACE"
	plain := regexp.MustCompile(`^[A-Za-z][\w/.:-]*$`)
	for _, family := range families {
		for _, name := range e.Interfaces[family] {
			if !plain.MatchString(name) {
				name = blank
			}
			names = appendNew(names, name)
		}
	}
	if len(names) == 0 {
		return []string{blank}
	}
	return names
}

func appendNew(lines []string, line string) []string {
	if slices.Contains(lines, line) {
		return lines
	}
	return append(lines, line)
}

func (e FlowExport) flexibleNetFlow(platform Platform) (lines, advice []string) {
	// Some command references give no shorter timeout, while the YANG model starts at 1.
	const surestTimeout = 30
	timeout, clock := e.timeout(), "sys-uptime"
	advice = []string{`SOURCE-INTERFACE has the address that "exporters" lists. If the collector is in a VRF, add "vrf NAME" to the destination.`}
	switch {
	case e.isModel("catalyst-4500"):
		timeout = (timeout + 4) / 5 * 5 // its timers take multiples of 5
	case e.isModel(IOSXE.Traits().Profiles...), platform == IOSXE:
		clock = "absolute"
		advice = append(advice, fmt.Sprintf(`IOS-XE may misreport its sampling rate. Unless "aclpush check" shows 1 in %[1]d, give the exporter "sampling_rate: %[1]d".`, exportSampling))
	default:
		advice = append(advice, `A Catalyst 3850 or 9000 takes "timestamp absolute" in place of "timestamp sys-uptime".`)
	}
	timeouts := []int{timeout}
	if timeout < surestTimeout && !e.isModel("catalyst-4500") {
		timeouts = []int{surestTimeout, timeout}
		advice = append(advice, fmt.Sprintf(`Each timeout is set twice, so that %[1]d s stands where the release refuses less. If it does, set "window: %[1]ds".`, surestTimeout))
	}

	add := func(format string, args ...any) {
		lines = append(lines, strings.Split(fmt.Sprintf(format, args...), "\n")...)
	}
	add("flow exporter aclpush\n destination %s\n source SOURCE-INTERFACE\n transport udp %s\n export-protocol netflow-v9", e.address(), e.port())
	add(" template data timeout %[1]d\n option sampler-table timeout %[1]d", e.refresh())
	add("sampler aclpush\n mode random 1 out-of %d", exportSampling)
	for _, family := range e.families() {
		add("flow record aclpush-%[1]s\n match %[1]s protocol\n match %[1]s source address\n match %[1]s destination address", family)
		add(" match transport source-port\n match transport destination-port\n match interface input")
		add(" collect transport tcp flags\n collect counter bytes long\n collect counter packets long")
		add(" collect timestamp %[1]s first\n collect timestamp %[1]s last", clock)
		add("flow monitor aclpush-%[1]s\n exporter aclpush\n record aclpush-%[1]s", family)
		for _, seconds := range timeouts {
			add(" cache timeout active %[1]d\n cache timeout inactive %[1]d", seconds)
		}
	}
	for _, name := range e.interfaces(e.families()...) {
		add("interface %s", name)
		for _, family := range e.families() {
			if slices.Contains(e.interfaces(family), name) {
				add(" %s flow monitor aclpush-%s sampler aclpush input", strings.TrimSuffix(string(family), "v4"), family)
			}
		}
	}
	// The sampler table lists idle samplers too, and records that name none would take their rate.
	return lines, append(advice, `An interface takes one monitor for each family. If it has one, add "exporter aclpush" to that instead, leave out "sampler aclpush", `+
		`and give the exporter that monitor's "sampling_rate", which is 1 if it has no sampler.`)
}

// junosPort splits "xe-1/0/2.100". The slot is empty for a bundle or a VLAN's interface.
func junosPort(name string) (port, unit, slot string) {
	port, unit, hasUnit := strings.Cut(name, ".")
	if !hasUnit {
		unit = "0"
	}
	if match := regexp.MustCompile(`^[a-z]+-(\d+)/`).FindStringSubmatch(port); match != nil {
		slot = match[1]
	}
	return port, unit, slot
}

func (e FlowExport) junosIPFIX() (lines, advice []string) {
	const shortest = 10 // seconds, for timeouts and refresh rates alike
	const instance = "forwarding-options sampling instance aclpush"
	set := func(format string, args ...any) { lines = appendNew(lines, "set "+fmt.Sprintf(format, args...)) }
	words := map[models.Family]string{models.IPv4: "inet", models.IPv6: "inet6"}
	set("%s input rate %d", instance, exportSampling)
	for _, family := range e.families() {
		template := fmt.Sprintf("services flow-monitoring version-ipfix template aclpush-%s", family)
		set("%s %s-template", template, family)
		set("%s flow-key flow-direction", template) // or what is also sampled as it leaves counts twice
		set("%s flow-active-timeout %d", template, max(e.timeout(), shortest))
		set("%s flow-inactive-timeout %d", template, shortest)
		set("%s template-refresh-rate seconds %d", template, shortest)
		set("%s option-refresh-rate seconds %d", template, shortest)
		output := instance + " family " + words[family] + " output"
		set("%s flow-server %s port %s", output, e.address(), e.port())
		set("%s flow-server %s version-ipfix template aclpush-%s", output, e.address(), family)
		set("%s inline-jflow source-address SOURCE-ADDRESS", output)
	}
	advice = []string{
		`SOURCE-ADDRESS is the address that "exporters" lists. The collector must be reachable through a line card, not through fxp0.`,
		"A line card takes one sampling instance. If it has one, add the flow-server lines to that instead.",
		"The default flow table may be too small for an attack. Changing its size can restart the line card, so these lines leave it alone.",
	}
	for _, family := range e.families() {
		for _, name := range e.interfaces(family) {
			port, unit, slot := junosPort(name)
			if slot == "" {
				slot = "SLOT"
				advice = appendNew(advice, "SLOT is each line card that has a port of "+port+".")
			}
			set("chassis fpc %s sampling-instance aclpush", slot)
			set("interfaces %s unit %s family %s sampling input", port, unit, words[family])
		}
	}
	if e.Window < shortest*time.Second {
		advice = append(advice, fmt.Sprintf(`Junos reports a flow after %[1]d s at the soonest, so set "window: %[1]ds".`, shortest))
	}
	if !e.isModel("juniper-mx") {
		advice = append(advice, `These lines are for an MX. An EX or QFX gets sFlow once its "profile" is set.`)
	}
	return lines, advice
}

func (e FlowExport) junosSFlow() (lines, advice []string) {
	set := func(format string, args ...any) {
		lines = appendNew(lines, "set protocols sflow "+fmt.Sprintf(format, args...))
	}
	set("collector %s udp-port %s", e.address(), e.port())
	set("source-ip SOURCE-ADDRESS")
	set("sample-rate ingress %d", exportSampling)
	set("polling-interval %d", e.refresh())
	advice = []string{
		`SOURCE-ADDRESS is the address that "exporters" lists.`,
		`The switch samples less when it is busy, and says so in each sample. Give this exporter no "sampling_rate".`,
	}
	for _, name := range e.interfaces(e.families()...) {
		port, _, slot := junosPort(name)
		if slot == "" && port != "INTERFACE" {
			advice = appendNew(advice, "sFlow samples physical ports, so MEMBER-PORT is each port of "+name+".")
			port = "MEMBER-PORT"
		}
		set("interfaces %s", port)
	}
	return lines, advice
}
