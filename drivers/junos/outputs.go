package junos

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// parseCounters reads "show firewall".
func parseCounters(output string) counters {
	found := counters{}
	filter, inCounters := "", false
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		switch {
		case len(fields) == 0:
		case fields[0] == "Filter:":
			filter, inCounters = strings.Join(fields[1:], " "), false
		case len(fields) == 1:
			inCounters = fields[0] == "Counters:"
		case inCounters && len(fields) >= 3:
			if packets, err := strconv.ParseUint(fields[len(fields)-1], 10, 64); err == nil {
				found[counterKey{filter, strings.Join(fields[:len(fields)-2], " ")}] += packets
			}
		}
	}
	return found
}

// countersOf reads <firewall-information>.
func countersOf(reply *netconf.Element) counters {
	found := counters{}
	for _, filter := range reply.Descendants("filter-information") {
		for counter := range filter.Children("counter") {
			if packets, err := strconv.ParseUint(counter.Value("packet-count"), 10, 64); err == nil {
				found[counterKey{filter.Value("filter-name"), counter.Value("counter-name")}] += packets
			}
		}
	}
	return found
}

// parsePools reads "show pfe filter hw summary" and returns the fullest unit.
// Slices that port or VLAN filters hold count as used, since routed filters
// cannot have them. The output does not tell how many slices are left, so Total
// stays zero.
func parsePools(output string) []models.PoolUsage {
	var pools []models.PoolUsage
	used, ingress := 0, false
	for line := range strings.Lines(output) {
		if strings.Contains(line, "filter groups") {
			used, ingress = 0, strings.Contains(line, "Ingress")
			if ingress && pools == nil {
				pools = []models.PoolUsage{{Name: "chassis"}}
			}
			continue
		}
		fields := strings.Fields(line)
		if !ingress || len(fields) < 5 {
			continue
		}
		// The last columns are Allocated, Used and Free.
		var numbers []int
		for _, field := range fields[len(fields)-3:] {
			if n, err := strconv.ParseUint(field, 10, 24); err == nil {
				numbers = append(numbers, int(n))
			}
		}
		if len(numbers) < 3 {
			continue
		}
		if strings.Contains(line, "RACL") {
			used += numbers[1]
		} else {
			used += numbers[0]
		}
		pools[0].Used = max(pools[0].Used, used)
	}
	return pools
}

const showLog = "show log messages"

// faultPattern selects the log lines about filters that are not in hardware: those
// of switches, and then those of older MX cards.
const faultPattern = "no space available in tcam|cannot program filter|could not program dfw|bind failed for filter|" +
	"jtree cutover failed|failed due to lack of memory space|firewall addition failed"

// parseFaults reads "show log messages".
func parseFaults(log string) []string {
	var faults []string
	phrases := strings.Split(faultPattern, "|")
	for line := range strings.Lines(log) {
		lower := strings.ToLower(line)
		// Our own search is logged too, phrases and all, and so is any user name that a stranger tries.
		echo := slices.ContainsFunc([]string{"ui_cmdline_read_line", "| match", " sshd", " login:", " login["}, func(mark string) bool { return strings.Contains(lower, mark) })
		if !echo && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(lower, phrase) }) {
			faults = append(faults, printable.Excerpt(strings.TrimSpace(line), 400))
		}
	}
	return faults
}

// parseUsers reads the FROM column of "show system users".
func parseUsers(output string) []netip.Addr {
	var clients []netip.Addr
	for line := range strings.Lines(output) {
		if fields := strings.Fields(line); len(fields) > 2 {
			clients = appendAddr(clients, fields[2])
		}
	}
	return clients
}

// usersOf reads <system-users-information>.
func usersOf(reply *netconf.Element) []netip.Addr {
	var clients []netip.Addr
	for _, user := range reply.Descendants("user-entry") {
		clients = appendAddr(clients, user.Value("from"))
	}
	return clients
}

// parseLogins returns the addresses from which the log shows an SSH login. Only
// the start of a message counts, as the rest may be a stranger's user name.
func parseLogins(log string) []netip.Addr {
	var clients []netip.Addr
	for line := range strings.Lines(log) {
		process, message, _ := strings.Cut(line, "]: ")
		f := strings.Fields(message)
		if strings.Contains(process, " sshd") && len(f) > 5 && f[0] == "Accepted" && f[4] == "from" {
			clients = appendAddr(clients, f[5])
		}
	}
	return clients
}

// parseConnections returns the peers in "show system connections", logged in or
// not, of the given ports or else of SSH and NETCONF.
func parseConnections(output string, ports ...string) []netip.Addr {
	if len(ports) == 0 {
		ports = []string{"22", "830", "ssh", "netconf"}
	}
	var clients []netip.Addr
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		if len(fields) < 6 || fields[5] != "ESTABLISHED" {
			continue
		}
		if _, port := cutPort(fields[3]); slices.Contains(ports, port) {
			peer, _ := cutPort(fields[4])
			clients = appendAddr(clients, peer)
		}
	}
	return clients
}

// cutPort takes both ADDRESS.PORT and, from Junos Evolved, ADDRESS:PORT.
func cutPort(socket string) (host, port string) {
	at := strings.LastIndexAny(socket, ".:")
	return socket[:max(at, 0)], socket[at+1:]
}

func appendAddr(addrs []netip.Addr, text string) []netip.Addr {
	if addr, err := netip.ParseAddr(text); err == nil {
		return append(addrs, addr.Unmap().WithZone(""))
	}
	return addrs
}
