package edit

import (
	"fmt"
	"hash/fnv"
	"net/netip"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// A section of a numbered ACL lies between two markers, since numbers do not
// survive a reload and remarks are not kept reliably. A marker denies traffic
// between addresses that no packet carries. Its source gives the format version
// and the edge, and its destination a 24-bit hash of the policy's name:
//
//	deny 0.172.VERSION.EDGE/32          to 0.H.H.H/32
//	deny 2001:db8:ac1:VERSION,EDGE::/64 to 2001:db8:H:H,H::/64
//
// The IPv6 ones are /64 because some hardware matches nothing longer.
const markerVersion = 1

type edge byte

const (
	begin edge = 1
	end   edge = 2
)

type policyID [3]byte

type marker struct {
	version byte
	edge    edge
	policy  policyID
}

// unnamed starts the stand-in name of a section whose policy we do not know.
// No real name has an underscore.
const unnamed = "section_"

func idOf(policy string) policyID {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(policy)) // cannot fail
	sum := uint64(hash.Sum32())
	if digits, ok := strings.CutPrefix(policy, unnamed); ok {
		sum, _ = strconv.ParseUint(digits, 16, 24)
	}
	return policyID{byte(sum >> 16), byte(sum >> 8), byte(sum)}
}

func (id policyID) standIn() string { return fmt.Sprintf("%s%x", unnamed, id[:]) }

// Clash reports whether a and b are sections of one ACL, of different policies,
// whose markers would be the same. Each would take the other's entries for its own.
func Clash(a, b models.List) bool {
	return a.ACL == b.ACL && a.Family == b.Family && a.Policy != b.Policy && idOf(a.Policy) == idOf(b.Policy)
}

func markerEntry(target models.List, at edge) models.Entry {
	return marker{markerVersion, at, idOf(target.Policy)}.entry(target.Family)
}

func (m marker) entry(family models.Family) models.Entry {
	id := m.policy
	if family == models.IPv4 {
		return models.Entry{
			Action:      models.Deny,
			Source:      netip.PrefixFrom(netip.AddrFrom4([4]byte{0, 172, m.version, byte(m.edge)}), 32),
			Destination: netip.PrefixFrom(netip.AddrFrom4([4]byte{0, id[0], id[1], id[2]}), 32),
		}
	}
	return models.Entry{
		Action:      models.Deny,
		Source:      netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0x0a, 0xc1, m.version, byte(m.edge)}), 64),
		Destination: netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, id[0], id[1], id[2]}), 64),
	}
}

// parseMarker reads the marker at an edge of a section.
func parseMarker(entry models.Entry) (marker, bool) {
	m, ok := parseAnyMarker(entry)
	return m, ok && m.version != claimVersion
}

func parseAnyMarker(entry models.Entry) (marker, bool) {
	if entry.Action != models.Deny || entry.Destination.Bits() < 32 {
		return marker{}, false
	}
	// As16 puts an IPv4 address in the last four bytes.
	offset := 4
	if entry.Family() == models.IPv4 {
		offset = 12
	}
	source, destination := entry.Source.Addr().As16(), entry.Destination.Addr().As16()
	m := marker{source[offset+2], edge(source[offset+3]), policyID(destination[offset+1 : offset+4])}
	return m, (m.edge == begin || m.edge == end) && m.entry(entry.Family()) == entry
}
