package logs

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// describe gives the fields that a record has.
func describe(r *traffic.Record) string {
	text := fmt.Sprintf("%s %s", []string{"packet", "flow", "request", "socket", "event"}[r.Kind], r.Source)
	add := func(given bool, format string, args ...any) {
		if given {
			text += " " + fmt.Sprintf(format, args...)
		}
	}
	add(r.Destination.IsValid(), "> %s", r.Destination)
	add(!r.Time.IsZero(), "at %s", r.Time.UTC().Format(time.RFC3339Nano))
	add(r.Has&traffic.HasProtocol != 0, "protocol %d", r.Protocol)
	add(r.Has&traffic.HasPorts != 0, "ports %d %d", r.SourcePort, r.DestinationPort)
	add(r.Has&traffic.HasFlags != 0, "flags %#x", r.Flags)
	add(r.Fragment, "fragment")
	add(r.Has&traffic.HasPackets != 0, "packets %g", r.Packets)
	add(r.Has&traffic.HasBytes != 0, "bytes %g", r.Bytes)
	add(r.SamplingRate != 0, "rate %g", r.SamplingRate)
	add(r.Verdict != traffic.NoVerdict, "%s", []string{"", "accepted", "denied", "alert", "outbound"}[r.Verdict])
	add(r.Reporter.IsValid(), "by %s", r.Reporter)
	return text
}

// fullRecords returns texts, each with the description of its one record.
func fullRecords() map[string]string {
	const ends = "192.0.2.1 > 198.51.100.7"
	return map[string]string{
		`192.0.2.1 - - [01/Jan/2026:10:00:00 +0100] "GET / HTTP/1.1" 200 512`: "request 192.0.2.1 at 2026-01-01T09:00:00Z",

		`{"time_flow_start_ns":1767261600500000000,"sampling_rate":100,"sampler_address":"203.0.113.1","bytes":60,"packets":1,` +
			`"src_addr":"192.0.2.1","dst_addr":"198.51.100.7","proto":"TCP","src_port":80,"dst_port":4000,"ip_flags":2,"tcp_flags":18}`: "flow " + ends +
			" at 2026-01-01T10:00:00.5Z protocol 6 ports 80 4000 flags 0x12 packets 1 bytes 60 rate 100 by 203.0.113.1",

		`{"src_addr":"192.0.2.1","dst_addr":"198.51.100.7","proto":"UDP","src_port":0,"dst_port":0,"fragment_offset":185,"bytes":60}`: "flow " + ends +
			" protocol 17 fragment bytes 60",

		"ts,te,sa,da,sp,dp,pr,flg,ipkt,ibyt,opkt,obyt\n2026-01-01 10:00:00,2026-01-01 10:00:09,192.0.2.1,198.51.100.7,80,4000,TCP,...A..S.,2,120,7,7": "flow " + ends +
			" at 2026-01-01T10:00:00Z protocol 6 ports 80 4000 flags 0x12 packets 2 bytes 120",

		"Date first seen  Proto  Src IP Addr:Port  Dst IP Addr:Port  Bytes\n2026-01-01 10:00:00.25 ICMP 192.0.2.1:0 -> 198.51.100.7:3.3 1.5 M": "flow " + ends +
			" at 2026-01-01T10:00:00.25Z protocol 1 bytes 1.5e+06",

		"SrcIf  SrcIPaddress  DstIf  DstIPaddress  Pr SrcP DstP  Pkts\nGi1 192.0.2.1 Gi2 198.51.100.7 11 007B 9C40 45K": "flow " + ends +
			" protocol 17 ports 123 40000 packets 45000",

		"IPV4 SOURCE ADDRESS: 192.0.2.1\nIPV4 DESTINATION ADDRESS: 198.51.100.7\nTRNS SOURCE PORT: 80\nTRNS DESTINATION PORT: 4000\nIP PROTOCOL: 6\n" +
			"tcp flags: 0x02\ncounter packets: 3\ntimestamp abs first: 10:00:00.5": "flow " + ends + " at 0000-01-01T10:00:00.5Z protocol 6 ports 80 4000 flags 0x2 packets 3",

		"2 1111 eni-0a 192.0.2.1 198.51.100.7 53 4000 17 2 900 1767261600 1767261660 REJECT OK": "flow " + ends +
			" at 2026-01-01T10:00:00Z protocol 17 ports 53 4000 packets 2 bytes 900 denied",

		"Jan  1 10:00:00 203.0.113.1 7: %SEC-6-IPACCESSLOGP: list A denied udp 192.0.2.1(123) -> 198.51.100.7(4000), 9 packets": "packet " + ends +
			" at 0000-01-01T10:00:00Z protocol 17 ports 123 4000 packets 9 denied by 203.0.113.1",

		"FW: xe-0/0/0.0 A udp 192.0.2.1 198.51.100.7 123 4000 (4 packets)": "packet " + ends + " protocol 17 ports 123 4000 packets 4 accepted",

		"[UFW BLOCK] IN=eth0 OUT= SRC=192.0.2.1 DST=198.51.100.7 LEN=40 PROTO=TCP SPT=80 DPT=4000 ACK SYN URGP=0": "packet " + ends +
			" protocol 6 ports 80 4000 flags 0x12 bytes 40 denied",

		"5,,,1,em0,match,block,in,4,0x0,,54,420,0,none,6,tcp,60,192.0.2.1,198.51.100.7,80,4000,0,SA,1,,65535,,mss": "packet " + ends +
			" protocol 6 ports 80 4000 flags 0x12 bytes 60 denied",

		"1767261600.000010 IP 192.0.2.1.80 > 198.51.100.7.4000: Flags [S.], seq 1, length 0": "packet " + ends +
			" at 2026-01-01T10:00:00.00001Z protocol 6 ports 80 4000 flags 0x12",

		"tcp SYN-RECV 0 0 198.51.100.7:443 192.0.2.1:4000": "socket " + ends + " protocol 6 ports 4000 443",
	}
}

func TestRecordsHaveAllThatTheTextGives(t *testing.T) {
	for text, want := range fullRecords() {
		stream := reading.NewStream(strings.NewReader(text))
		reader, err := Detect(stream, reading.Options{})
		if reader == nil {
			t.Errorf("%q is not detected: %v", text, err)
			continue
		}
		var got []string
		err = reader.Read(stream, &reading.Result{}, func(r *traffic.Record) string {
			got = append(got, describe(r))
			return ""
		})
		if err != nil || len(got) != 1 || got[0] != want {
			t.Errorf("%q: error %v\n got %q\nwant  %q", text, err, got, want)
		}
	}
}

// FuzzObjects compares the JSON scanner's idea of where an object ends with the standard one.
func FuzzObjects(f *testing.F) {
	f.Add(`{"src":"192.0.2.1","a":{"b":[1,{"c":"\""},[]],"d":-1e+5},"e":null} `, `{"src" : "x","a":{}}`)
	f.Fuzz(func(t *testing.T, first, second string) {
		o := newObjects(newParser(reading.Options{}, &reading.Result{}, nil))
		for _, text := range []string{first, second, first} {
			length, err := o.read(text)
			if want := len(strings.TrimRight(text, " \t\r\n")); strings.HasPrefix(text, "{") && json.Valid([]byte(text)) &&
				strings.Count(text, "{")+strings.Count(text, "[") < maxDepth && (err != nil || length != want) {
				t.Fatalf("%q: length %d, error %v", text, length, err)
			}
		}
	})
}

// FuzzRecords reads in full, with the times and ports that lists have no use for, and by a pattern.
func FuzzRecords(f *testing.F) {
	for text := range fullRecords() {
		f.Add(text, false)
	}
	f.Add("ban 192.0.2.0/24 7\nban [2001:db8::1]:80, 5\n", true)
	pattern := regexp.MustCompile(`ban (?P<source>[^ ]*) ?(?P<weight>\d*)`)
	f.Fuzz(func(t *testing.T, text string, byPattern bool) {
		var options reading.Options
		if byPattern {
			options.Pattern = pattern
		}
		stream := reading.NewStream(strings.NewReader(text))
		if reader, _ := Detect(stream, options); reader != nil {
			_ = reader.Read(stream, &reading.Result{}, func(r *traffic.Record) string {
				if !r.Source.IsValid() && !r.Destination.IsValid() || r.Source.Is4In6() || r.Source.Zone() != "" || !(r.Bytes >= 0 && r.Packets >= 0 && r.Weight >= 0) {
					t.Fatalf("invalid record %+v", r)
				}
				return ""
			})
		}
	})
}
