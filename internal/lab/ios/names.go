package ios

import (
	"strconv"

	"github.com/aclpush/aclpush/internal/lab/packet"
)

type named struct {
	name   string
	number uint16
}

var (
	protocolNames     = []named{{"icmp", 1}, {"igmp", 2}, {"ipinip", 4}, {"tcp", 6}, {"udp", 17}, {"gre", 47}, {"esp", 50}, {"ahp", 51}, {"eigrp", 88}, {"ospf", 89}, {"nos", 94}, {"pim", 103}, {"pcp", 108}}
	ipv6ProtocolNames = []named{{"tcp", 6}, {"udp", 17}, {"esp", 50}, {"ahp", 51}, {"icmp", 58}, {"pcp", 108}, {"sctp", 132}}
	flagNames         = []named{{"ack", packet.ACK}, {"fin", packet.FIN}, {"psh", packet.PSH}, {"rst", packet.RST}, {"syn", packet.SYN}, {"urg", packet.URG}}
	tcpPortNames      = []named{
		{"echo", 7}, {"discard", 9}, {"daytime", 13}, {"chargen", 19}, {"ftp-data", 20}, {"ftp", 21}, {"telnet", 23}, {"smtp", 25}, {"time", 37},
		{"whois", 43}, {"tacacs", 49}, {"domain", 53}, {"gopher", 70}, {"finger", 79}, {"www", 80}, {"hostname", 101}, {"pop2", 109}, {"pop3", 110},
		{"sunrpc", 111}, {"ident", 113}, {"nntp", 119}, {"msrpc", 135}, {"bgp", 179}, {"irc", 194}, {"pim-auto-rp", 496}, {"exec", 512}, {"login", 513},
		{"cmd", 514}, {"lpd", 515}, {"talk", 517}, {"uucp", 540}, {"klogin", 543}, {"kshell", 544},
	}
	udpPortNames = []named{
		{"echo", 7}, {"discard", 9}, {"time", 37}, {"nameserver", 42}, {"tacacs", 49}, {"domain", 53}, {"bootps", 67}, {"bootpc", 68}, {"tftp", 69},
		{"sunrpc", 111}, {"ntp", 123}, {"netbios-ns", 137}, {"netbios-dgm", 138}, {"netbios-ss", 139}, {"snmp", 161}, {"snmptrap", 162}, {"xdmcp", 177}, {"dnsix", 195},
		{"mobile-ip", 434}, {"pim-auto-rp", 496}, {"isakmp", 500}, {"biff", 512}, {"who", 513}, {"syslog", 514}, {"talk", 517}, {"rip", 520}, {"non500-isakmp", 4500},
	}
	icmpNames   = []named{{"echo-reply", 0}, {"unreachable", 3}, {"port-unreachable", 3}, {"packet-too-big", 3}, {"administratively-prohibited", 3}, {"redirect", 5}, {"echo", 8}, {"time-exceeded", 11}, {"ttl-exceeded", 11}}
	icmpv6Names = []named{{"unreachable", 1}, {"packet-too-big", 2}, {"time-exceeded", 3}, {"echo-request", 128}, {"echo-reply", 129}, {"mld-query", 130}, {"router-solicitation", 133}, {"router-advertisement", 134}, {"nd-ns", 135}, {"nd-na", 136}}
)

// lookUp takes a name or a number, and returns both as IOS shows them.
func lookUp(names []named, word string, bits int) (named, bool) {
	number, err := strconv.ParseUint(word, 10, bits)
	for _, n := range names {
		if n.name == word || err == nil && uint64(n.number) == number {
			return n, true
		}
	}
	return named{strconv.FormatUint(number, 10), uint16(number)}, err == nil
}
