package ciscotext

import (
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestARuleHasAMatchOnlyIfThatSaysAllOfIt(t *testing.T) {
	for family, rules := range map[models.Family]map[string]string{
		models.IPv4: {
			"udp any eq snmp any":                       "udp sport 161",
			"udp any eq 0 any eq non500-isakmp":         "udp sport 0 dport 4500",
			"udp any any eq who":                        "udp dport 513",
			"tcp any any eq login":                      "tcp dport 513",
			"tcp any range ftp-data bgp any lt 1024":    "tcp sport 20-179 dport 0-1023",
			"tcp any eq www any match-all +ack +syn":    "tcp sport 80 flags syn,ack",
			"tcp any any match-all minusack plussyn":    "tcp flags syn,!ack",
			"tcp any any rst":                           "tcp flags rst",
			"tcp any any match-any -syn":                "tcp flags !syn",
			"udp any any fragments":                     "udp fragment",
			"icmp any any":                              "icmp",
			"ipinip any any":                            "4",
			"77 any any":                                "77",
			"tcp any any syn ack":                       "",
			"tcp any any established":                   "",
			"tcp any any match-any +syn +ack":           "",
			"tcp any any match-all":                     "",
			"tcp any any match-all +syn -syn":           "",
			"tcp any any match-all +syn +ece":           "",
			"tcp any any match-all +syn log":            "",
			"tcp any any match-all +syn match-any +fin": "",
			"tcp any any eq 80 443":                     "",
			"tcp any eq 80 443 any":                     "",
			"tcp any any neq 80":                        "",
			"tcp any any eq unheard-of":                 "",
			"tcp any any range 0 65535":                 "",
			"tcp any any range 9 1":                     "",
			"tcp any any gt 65535":                      "",
			"tcp any any lt 0":                          "",
			"udp any any eq 53 fragments":               "",
			"udp any any eq 53 dscp ef":                 "",
			"udp any any ttl eq 255":                    "",
			"sctp any any eq 9":                         "",
			"icmp any any echo":                         "",
			"icmp any any 8":                            "",
			"0 any any":                                 "",
			"object-group any any":                      "",
		},
		models.IPv6: {
			"icmp any any":          "icmpv6",
			"udp any eq ntp any":    "udp sport 123",
			"tcp any any syn":       "",
			"udp any any fragments": "",
			"hbh any any":           "",
		},
	} {
		for rule, want := range rules {
			line, ok := Rule("10 deny "+rule, family, false)
			got := ""
			if !line.Entry.IsZero() {
				got = line.Entry.Match.String()
			}
			if !ok || got != want || line.Text != "deny "+rule {
				t.Errorf("%s %q: got %+v, want the match %q", family, rule, line, want)
			}
		}
	}
}
