package main

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// stream makes a flow every so often: its source, and the rest of its row.
type stream struct {
	every time.Duration
	next  func() (netip.Addr, string)
}

// writeFlows writes a quiet half hour of one web server, and a minute in which it has
// two reflection attacks and a botnet besides.
func (w world) writeFlows() {
	from := func(hosts ...netip.Addr) netip.Addr { return hosts[w.IntN(len(hosts))] }
	web := func(hosts []netip.Addr) func() (netip.Addr, string) {
		return func() (netip.Addr, string) {
			return from(hosts...), fmt.Sprintf("TCP,%d,443,.AP.SF,%d", 32768+w.IntN(28000), 5+w.IntN(8))
		}
	}
	replies := func(port, packets int, hosts ...netip.Addr) func() (netip.Addr, string) {
		return func() (netip.Addr, string) {
			return from(hosts...), fmt.Sprintf("UDP,%d,%d,,%d", port, 32768+w.IntN(28000), packets)
		}
	}
	quiet := []stream{
		{3 * time.Second, web(w.customers(1000))},
		{20 * time.Second, replies(53, 1, netip.MustParseAddr("192.0.2.53"))},
		{64 * time.Second, replies(123, 1, netip.MustParseAddr("192.0.2.123"))},
	}
	start := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	writeStreams("baseline.csv", "# Made-up flows toward a web server, in a quiet half hour.\n", start, 30*time.Minute, quiet)
	writeStreams("traffic.csv", "# A minute of the flows of baseline.csv, with a made-up attack mixed in.\n", start.Add(12*time.Hour), time.Minute, append(quiet,
		stream{150 * time.Millisecond, replies(123, 20, w.bots4(3000)...)},
		stream{250 * time.Millisecond, replies(53, 10, w.bots4(3000)...)},
		stream{200 * time.Millisecond, web(w.customers(12))},
	))
}

func writeStreams(name, header string, start time.Time, length time.Duration, streams []stream) {
	var rows []string
	for _, s := range streams {
		for at := time.Duration(0); at < length; at += s.every {
			source, rest := s.next()
			rows = append(rows, fmt.Sprintf("%s,%s,203.0.113.10,%s\n", start.Add(at).Format(time.DateTime), source, rest))
		}
	}
	slices.Sort(rows)
	save(name, notice+header+"time,src,dst,protocol,sport,dport,flags,packets\n"+strings.Join(rows, ""))
}
