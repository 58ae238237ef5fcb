package main

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed/capture"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

type attack struct {
	name, file string
	// served is the port of the victim's customers.
	served uint16
}

func attacks() []attack {
	return []attack{
		{"SNMP reflection", "snmp-reflection.pcapng", 443},
		{"BACnet reflection", "bacnet-reflection.pcapng", 443},
		{"SYN-ACK reflection", "synack-reflection.pcap", 443},
		{"Spoofed SYN flood", "spoofed-syn-flood.pcap", 25565},
	}
}

func victim() netip.Prefix { return netip.MustParsePrefix("192.0.2.10/32") }

// flow is a record toward the victim.
type flow struct {
	at     time.Time
	source netip.Addr
	models.Header
	packets int
}

// mixture is one case. Only the baseline and the traffic are for aclpush to see.
type mixture struct {
	baseline, traffic []flow
	// attack is the part of the traffic that is one, for the methods that need a list.
	attack                                     []flow
	laterAttack, laterRequests, laterUpstreams []flow
}

// build gives four fifths of the log's first half to the baseline. The first half of
// the capture is spread over the last fifth, and mixed with it.
func build(data string, a attack, thin bool) (*mixture, error) {
	random := rand.New(rand.NewPCG(1, 1))
	requests, err := readRequests(filepath.Join(data, "good", "web-requests.csv"), a.served, random)
	if err != nil {
		return nil, err
	}
	packets, err := readCapture(filepath.Join(data, "attacks", a.file))
	if err != nil {
		return nil, err
	}
	half := len(requests) / 2
	start, end := requests[half*4/5].at, requests[half].at
	m := &mixture{attack: packets[:len(packets)/2], laterAttack: packets[len(packets)/2:]}
	first, length := m.attack[0].at, m.attack[len(m.attack)-1].at.Sub(m.attack[0].at)
	stop := end
	if thin {
		stop = start.Add(length)
	}
	for i := range m.attack {
		m.attack[i].at = start.Add(time.Duration(m.attack[i].at.Sub(first).Seconds() / length.Seconds() * float64(stop.Sub(start))))
	}
	m.traffic = slices.Clone(m.attack)
	sort := func(flows []flow, later *[]flow) {
		for _, f := range flows {
			switch {
			case f.at.Before(start):
				m.baseline = append(m.baseline, f)
			case f.at.Before(stop):
				m.traffic = append(m.traffic, f)
			case !f.at.Before(end):
				*later = append(*later, f)
			}
		}
	}
	sort(requests, &m.laterRequests)
	sort(upstreams(requests[0].at, requests[len(requests)-1].at, random), &m.laterUpstreams)
	for _, flows := range [][]flow{m.baseline, m.traffic} {
		slices.SortStableFunc(flows, func(f, g flow) int { return f.at.Compare(g.at) })
	}
	return m, nil
}

const wholeConnection = models.SYN | models.ACK | models.PSH | models.FIN

func ephemeral(random *rand.Rand) uint16 { return uint16(1024 + random.IntN(64512)) }

// readRequests makes a connection of six packets of each request.
func readRequests(path string, served uint16, random *rand.Rand) (flows []flow, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 100 || len(rows[0]) != 2 {
		return nil, fmt.Errorf("%s: want a heading, and a time and a client for each of many requests (%w)", path, err)
	}
	for _, row := range rows[1:] {
		f := flow{Header: models.Header{Protocol: models.TCP, SourcePort: ephemeral(random), DestinationPort: served, Flags: wholeConnection}, packets: 6}
		if f.at, err = time.Parse(time.RFC3339, row[0]); err == nil {
			f.source, err = netip.ParseAddr(row[1])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		flows = append(flows, f)
	}
	return flows, nil
}

// upstreams makes up the replies of two resolvers, a time server, a package mirror and
// three web services, on the very ports that reflectors send from.
func upstreams(from, to time.Time, random *rand.Rand) (flows []flow) {
	for _, server := range []struct {
		address  string
		protocol models.Protocol
		port     uint16
		every    time.Duration
	}{
		{"198.51.100.53", models.UDP, 53, 5 * time.Minute}, {"203.0.113.53", models.UDP, 53, 20 * time.Minute},
		{"198.18.1.123", models.UDP, 123, 1024 * time.Second}, {"198.18.2.80", models.TCP, 80, 6 * time.Hour},
		{"198.18.3.1", models.TCP, 443, 10 * time.Minute}, {"198.19.4.1", models.TCP, 443, time.Hour}, {"198.19.5.1", models.TCP, 443, 3 * time.Hour},
	} {
		for at := from; at.Before(to); at = at.Add(server.every) {
			f := flow{at, netip.MustParseAddr(server.address), models.Header{Protocol: server.protocol, SourcePort: server.port, DestinationPort: ephemeral(random)}, 1}
			if server.protocol == models.TCP {
				f.Flags, f.packets = wholeConnection, 6
			}
			flows = append(flows, f)
		}
	}
	return flows
}

func readCapture(path string) (flows []flow, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	err = capture.Read(bufio.NewReader(bytes.NewReader(content)), &reading.Result{}, func(r *traffic.Record) string {
		f, objection := traffic.FlowOf(r, []netip.Prefix{netip.PrefixFrom(r.Destination, r.Destination.BitLen())})
		if objection == "" {
			flows = append(flows, flow{f.Time, f.Remote, f.Header, 1})
		}
		return objection
	})
	if err == nil && len(flows) < 100 {
		err = fmt.Errorf("%s has too few packets", path)
	}
	return flows, err
}

// asCSV writes flows under the headings of nfdump. Later fragments have the ports 0.
func asCSV(flows []flow) []byte {
	text, to := []byte("ts,sa,da,sp,dp,pr,flg,ipkt,ibyt\n"), victim().Addr().String()
	for _, f := range flows {
		flags := []byte("CEUAPRSF")
		for i := range flags {
			if f.Flags&(1<<(7-i)) == 0 {
				flags[i] = '.'
			}
		}
		text = f.at.AppendFormat(text, "2006-01-02 15:04:05.000000")
		text = fmt.Appendf(text, ",%s,%s,%d,%d,%d,%s,%d,%d\n", f.source, to, f.SourcePort, f.DestinationPort, f.Protocol, flags, f.packets, 100*f.packets)
	}
	return text
}

type score struct{ blocked, harmed, upstream float64 }

func (m *mixture) score(filters []models.Filter) score {
	return score{deniedShare(filters, m.laterAttack), deniedShare(filters, m.laterRequests), deniedShare(filters, m.laterUpstreams)}
}

// deniedShare judges each packet by the first filter that fits, and shares no code
// with the planner. A connection counts as denied if any kind of its packets would be.
func deniedShare(filters []models.Filter, flows []flow) float64 {
	denied := 0
	for _, f := range flows {
		kinds := []models.TCPFlags{f.Flags}
		if f.Flags == wholeConnection {
			kinds = []models.TCPFlags{models.SYN, models.SYN | models.ACK, models.ACK}
		}
		if slices.ContainsFunc(kinds, func(flags models.TCPFlags) bool {
			f.Flags = flags
			first := slices.IndexFunc(filters, func(filter models.Filter) bool {
				return filter.Prefix.Contains(f.source) && filter.Match.Matches(f.Header)
			})
			return first >= 0 && filters[first].Action == models.Deny
		}) {
			denied++
		}
	}
	return float64(denied) / float64(len(flows))
}
