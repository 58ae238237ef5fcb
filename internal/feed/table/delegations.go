package table

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
)

// delegation is a row that the address registries publish:
// registry|country|type|start|value|date|status.
type delegation struct{ kind, start, value string }

func parseDelegation(line string) (delegation, bool) {
	cells := strings.SplitN(line, "|", 7)
	if len(cells) < 6 || cells[2] != "ipv4" && cells[2] != "ipv6" && cells[2] != "asn" {
		return delegation{}, false
	}
	return delegation{cells[2], cells[3], cells[4]}, true
}

// IsDelegations reports a registry's delegation file, or lines picked from one.
func IsDelegations(sample []reading.Line, options reading.Options) bool {
	rows := 0
	for _, line := range sample {
		if _, ok := parseDelegation(line.Text); ok {
			rows++
		}
	}
	return rows > 0 && 2*rows >= len(sample) && slices.Contains([]string{"", "4/5"}, options.Column)
}

// ReadDelegations reads text that [IsDelegations] accepts.
func ReadDelegations(text string) *reading.Result {
	result := &reading.Result{Format: "table", Columns: []string{"4/5"}}
	for line := range reading.Lines(text) {
		row, ok := parseDelegation(line.Text)
		switch span, err := row.span(); {
		case ok && (row.kind == "asn" || row.start == "*"), !ok && strings.Count(line.Text, "|") == 6 && !address.Mentioned(line.Text):
			result.Ignored.Add(line.Number, line.Text, "not a block of addresses")
		case err != nil:
			result.Broken.Add(line.Number, line.Text, err.Error())
		default:
			result.Add(span)
		}
	}
	return result
}

// span reads the value: a prefix length for IPv6, but for IPv4 a count of addresses,
// which need not be a power of two.
func (d delegation) span() (models.Span, error) {
	if d.kind == "ipv6" && strings.Contains(d.start, ":") {
		return address.WithLength(d.start, d.value)
	}
	span, err := address.Parse(d.start)
	count, countErr := strconv.ParseUint(d.value, 10, 32)
	if err != nil || countErr != nil || count == 0 || d.kind != "ipv4" || !span.First.Is4() {
		return span, errors.New("not an address and a count")
	}
	raw := span.First.As4()
	binary.BigEndian.PutUint32(raw[:], binary.BigEndian.Uint32(raw[:])+uint32(count)-1)
	return address.Range(d.start, netip.AddrFrom4(raw).String())
}
