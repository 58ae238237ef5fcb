package models_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func match(t *testing.T, text string) models.Match {
	t.Helper()
	m, err := models.ParseMatch(text)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func sampleMatches() []string {
	return []string{
		"any", "udp", "tcp", "132", "fragment", "no-fragment", "udp fragment", "udp no-fragment", "udp sport 0", "udp sport 161",
		"udp sport 0-161", "udp dport 161-65535", "tcp dport 443", "tcp sport 80 flags syn,ack", "tcp flags syn,!ack", "tcp flags !syn",
	}
}

func TestMatchesSurviveTextAndJSON(t *testing.T) {
	for _, text := range sampleMatches() {
		m := match(t, text)
		data, _ := json.Marshal(m)
		var back models.Match
		if err := json.Unmarshal(data, &back); err != nil || back != m || m.String() != text {
			t.Errorf("%q prints as %q, and %s reads as %q: %v", text, m, data, back, err)
		}
		want := models.PermitAll(models.IPv4)
		want.Match = m
		var entry models.Entry
		if err := entry.UnmarshalText([]byte(want.String())); err != nil || entry != want {
			t.Errorf("%q reads as %q: %v", want, entry, err)
		}
	}
	const full = `{"protocol":6,"source_ports":[80,80],"destination_ports":[1024,65535],"flags_set":["syn","ack"],"flags_clear":["rst"],"fragment":false}`
	var m models.Match
	if err := json.Unmarshal([]byte(full), &m); err != nil || m != match(t, " TCP flags ack,!rst,syn dport 1024-65535  sport 80 no-fragment") {
		t.Errorf("read %q: %v", m, err)
	}
}

func TestBadMatchesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"": "empty", "0": "no protocol", "256": "no protocol", "udp 53": "no condition", "sport 53": "tcp or udp", "udp sport": "lacks its value",
		"udp sport 65536": "no port", "udp sport 1,2": "no port", "udp sport 9-1": "backward", "udp sport 1 sport 2": "twice", "fragment no-fragment": "twice",
		"udp flags syn": "only TCP", "tcp flags syn,": "no TCP flag", "tcp flags syn,!syn": "both", "udp sport 53 fragment": "carry no ports",
	} {
		if _, err := models.ParseMatch(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	for _, data := range []string{`{"length":[1,2]}`, `{"protocol":17,"source_ports":[53]}`, `{"source_ports":[1,2]}`, `{"protocol":6,"flags_set":["x"]}`} {
		if err := json.Unmarshal([]byte(data), new(models.Match)); err == nil {
			t.Errorf("%s was accepted", data)
		}
	}
}

func TestOverlapAndContainmentAgreeWithPackets(t *testing.T) {
	var headers []models.Header
	ports := []uint16{0, 1, 80, 161, 443, 65535}
	for _, protocol := range []models.Protocol{models.ICMP, models.TCP, models.UDP, 132} {
		headers = append(headers, models.Header{Protocol: protocol, SourcePort: 161, LaterFragment: true})
		for i := range len(ports) * len(ports) {
			for _, flags := range []models.TCPFlags{0, models.SYN, models.ACK, models.SYN | models.ACK} {
				headers = append(headers, models.Header{Protocol: protocol, SourcePort: ports[i/len(ports)], DestinationPort: ports[i%len(ports)], Flags: flags})
			}
		}
	}
	for _, first := range sampleMatches() {
		for _, second := range sampleMatches() {
			a, b := match(t, first), match(t, second)
			overlaps, contains := false, true
			for _, h := range headers {
				overlaps = overlaps || a.Matches(h) && b.Matches(h)
				contains = contains && (a.Matches(h) || !b.Matches(h))
			}
			if a.Overlaps(b) != overlaps || a.Contains(b) != contains || (a.Compare(b) == 0) != (a == b) || a.Compare(b) != -b.Compare(a) {
				t.Errorf("%q and %q: want overlap %v and containment %v", a, b, overlaps, contains)
			}
		}
	}
	if match(t, "udp sport 161").Matches(models.Header{Protocol: models.UDP, SourcePort: 161, LaterFragment: true}) {
		t.Error("a port matched a later fragment")
	}
}

func TestSupportIsByFamilyAndNoneByDefault(t *testing.T) {
	support := models.MatchSupport{IPv4: models.MatchProtocol | models.MatchPorts}
	for text, expressible := range map[string]bool{"any": true, "udp sport 0": true, "udp sport 1-2": false, "udp fragment": false, "tcp flags syn": false} {
		for _, family := range models.Families() {
			entry := models.PermitAll(family)
			entry.Match = match(t, text)
			err := support.CheckChanges([]models.Change{{Steps: []models.Step{{Entry: entry}}}})
			if want := text == "any" || expressible && family == models.IPv4; want == errors.Is(err, errors.ErrUnsupported) {
				t.Errorf("%q: %v", entry, err)
			}
		}
	}
}
