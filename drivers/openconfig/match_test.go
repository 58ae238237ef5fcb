package openconfig

import (
	"errors"
	"fmt"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func TestAnEntryHasAMatchOnlyIfThatSaysAllOfIt(t *testing.T) {
	const explicit = `"detail-mode":"EXPLICIT","explicit-tcp-flags":["TCP_ACK","oc-pkt-match-types:TCP_SYN"]`
	for _, test := range [][3]string{
		{`"openconfig-packet-match-types:IP_UDP"`, `"source-port":161,"destination-port":"ANY"`, "udp sport 161"},
		{`6`, `"source-port":"80..80","destination-port":"1024..65535"`, "tcp sport 80 dport 1024-65535"},
		{`"IP_GRE"`, ``, "gre"},
		{`6`, explicit + `,"explicit-detail-match-mode":"ALL"`, "tcp flags syn,ack"},
		{`6`, explicit + `,"explicit-detail-match-mode":"ANY"`, ""},
		{`6`, explicit, ""},
		{`6`, `"tcp-flags":["TCP_SYN"]`, ""},
		{`6`, `"detail-mode":"BUILTIN","builtin-detail":"TCP_ESTABLISHED"`, ""},
		{`6`, `"source-port":"0..65535"`, ""},
		{`6`, `"source-port":[80,443]`, ""},
		{`6`, `"source-port-set":"WEB"`, ""},
		{`6`, `"acme:source-port":80`, ""},
		{`17,"fragment-offsets":["1..8191"]`, ``, ""},
		{`"IP"`, `"source-port":80`, ""},
		{`"IP_SOMETHING"`, ``, ""},
	} {
		var tree treeBuilder
		members := fmt.Sprintf(`{"sequence-id":1,"ipv4":{"config":{"protocol":%s}},"transport":{"config":{%s}},%s}`, test[0], test[1], dropJSON)
		testenv.Check(t, tree.addJSON(&tree.root, "acl-entry", []byte(members)))
		line, err := readLine(tree.root.first, models.IPv4)
		testenv.Check(t, err)
		var want models.Entry
		if test[2] != "" {
			want = entry("deny 0.0.0.0/0 match " + test[2])
		}
		if line.Entry != want {
			t.Errorf("%s: got %q, want %q", members, line.Entry, want)
		}
	}
}

func TestWhatADeviceCannotMatchIsRefused(t *testing.T) {
	for _, test := range []struct {
		platform       drivers.Platform
		version, match string
		refused        bool
	}{
		{drivers.EOS, "1.3.3", "tcp flags syn,ack", false},
		{drivers.EOS, "1.10.0", "tcp flags syn,ack", false},
		{drivers.OpenConfig, "2023-02-06", "tcp flags ece", false},
		{drivers.EOS, "1.2.2", "tcp flags syn,ack", true},
		{drivers.EOS, "2022-06-01", "tcp flags syn,ack", true},
		{drivers.EOS, "", "tcp flags syn,ack", true},
		{drivers.NXOS, "1.3.3", "tcp flags syn", true},
		{drivers.OpenConfig, "1.3.3", "tcp flags syn,!ack", true},
		{drivers.OpenConfig, "1.3.3", "udp fragment", true},
		{drivers.OpenConfig, "1.3.3", "255", true},
		{drivers.Junos, "1.3.3", "udp sport 161", true},
	} {
		changes := []models.Change{install(models.IPv4, "eth0", "deny 0.0.0.0/0 match "+test.match)}
		if _, err := platformOf(test.platform, nil).at(test.version).compile(changes, view{}, true); errors.Is(err, errors.ErrUnsupported) != test.refused {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestMatchesReadBackOnEveryPair(t *testing.T) {
	eachPair(t, func(t *testing.T, p pair) {
		b := p.start(t, lab.DeviceSpec{})
		d := open(t, b.target)
		support := read(t, d).Traits.Matches
		for family, source := range map[models.Family]string{models.IPv4: "198.18.0.0/15", models.IPv6: "2001:db8:bad::/48"} {
			var texts, want []string
			for _, match := range []string{"gre", "udp", "udp sport 161", "tcp sport 0 dport 1024-65535", "tcp flags syn,ack"} {
				if text := "deny " + source + " match " + match; match == "gre" || support.Check(entry(text)) == nil {
					texts, want = append(texts, text), append(want, fmt.Sprint(10*len(want)+10, " ", text))
				}
			}
			push(t, d, install(family, b.port, texts...))
			wantLines(t, read(t, d), dedicated(family), append(want, "1000000 "+models.PermitAll(family).String())...)
		}
	})
}
