package paste

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// Support returns the matches that a format can write.
//
// A numbered list has no word for "all but later fragments". Where several flags
// are named without match-all, as on NX-OS and EOS, we cannot confirm that all must
// be set, and "any of them" would deny every ACK: see checkMatches.
func Support(format string) models.MatchSupport {
	const (
		ports    = models.MatchProtocol | models.MatchPorts | models.MatchPortRanges
		flags    = models.MatchFlagsSet | models.MatchFlagsClear
		numbered = ports | models.MatchFlagsSet | models.MatchFragmentsOnly
	)
	switch format {
	case "ios":
		return models.MatchSupport{IPv4: numbered | flags, IPv6: numbered}
	case "iosxr":
		return models.MatchSupport{IPv4: numbered | flags, IPv6: numbered | flags}
	case "nxos":
		return models.MatchSupport{IPv4: numbered, IPv6: numbered}
	case "eos":
		return models.MatchSupport{IPv4: numbered, IPv6: numbered &^ models.MatchFragmentsOnly}
	case "junos":
		return models.MatchSupport{IPv4: numbered | flags | models.MatchFragmentsNever, IPv6: ports | flags}
	case "nftables":
		all := numbered | flags | models.MatchECNFlags
		return models.MatchSupport{IPv4: all | models.MatchFragmentsNever, IPv6: all}
	}
	return models.MatchSupport{}
}

// checkMatches refuses what the format cannot write.
func checkMatches(format string, entries []models.Entry) error {
	support := Support(format)
	if err := support.Check(entries...); err != nil {
		return fmt.Errorf("format %s: %w", format, err)
	}
	for _, entry := range entries {
		set := entry.Match.FlagsSet
		if set&(set-1) != 0 && !hasMatchAll(support, entry.Family()) {
			return fmt.Errorf("format %s: the %s match %q cannot be written, as there is no sure way here to ask for several TCP flags at once; name one flag, or none",
				format, entry.Family(), entry.Match)
		}
	}
	return models.CheckAgreement(entries)
}

// hasMatchAll relies on the word for clear flags and that for several being one.
func hasMatchAll(support models.MatchSupport, family models.Family) bool {
	return support.Lacks(models.Match{FlagsClear: models.ACK}, family) == 0
}

// protocolWord uses a number where the names differ between devices.
func protocolWord(protocol models.Protocol) string {
	if protocol == models.TCP || protocol == models.UDP {
		return protocol.String()
	}
	return strconv.Itoa(int(protocol))
}

// numberedOptions returns what follows the destination and its ports.
func numberedOptions(m models.Match, matchAll bool) string {
	switch {
	case m.Fragments == models.FragmentsOnly:
		return " fragments"
	case m.FlagsSet|m.FlagsClear == 0:
		return ""
	case matchAll:
		return " match-all " + strings.Join(ciscotext.SignedFlags(m, "+", "-"), " ")
	}
	return " " + m.FlagsSet.Names()[0]
}

// junosConditions returns what follows "from" in a term. Junos reads ports from
// any packet, so IPv4 must rule out later fragments. The next header of an IPv6
// fragment is not TCP or UDP, which does the same there.
func junosConditions(m models.Match, family models.Family) (conditions []string) {
	add := func(wanted bool, condition string) {
		if wanted {
			conditions = append(conditions, condition)
		}
	}
	ipv4 := family == models.IPv4
	add(m.Protocol != 0 && ipv4, "protocol "+protocolWord(m.Protocol))
	add(m.Protocol != 0 && !ipv4, "next-header "+protocolWord(m.Protocol))
	add(ipv4 && (m.ReadsTransport() || m.Fragments == models.FragmentsNever), "fragment-offset 0")
	add(m.Fragments == models.FragmentsOnly, "fragment-offset 1-8191")
	add(!m.SourcePorts.IsZero(), "source-port "+m.SourcePorts.String())
	add(!m.DestinationPorts.IsZero(), "destination-port "+m.DestinationPorts.String())
	flags := strings.NewReplacer("psh", "push", "urg", "urgent").Replace(strings.Join(ciscotext.SignedFlags(m, "", "!"), " & "))
	add(flags != "", "tcp-flags "+strconv.Quote(flags))
	return conditions
}

// nftConditions returns the expressions of a match, each after a space. The kernel
// itself reads no ports or flags from a later fragment.
func nftConditions(m models.Match, family models.Family) (text string) {
	if m.Protocol != 0 {
		text += " meta l4proto " + protocolWord(m.Protocol)
	}
	if !m.SourcePorts.IsZero() {
		text += fmt.Sprintf(" %s sport %s", m.Protocol, m.SourcePorts)
	}
	if !m.DestinationPorts.IsZero() {
		text += fmt.Sprintf(" %s dport %s", m.Protocol, m.DestinationPorts)
	}
	if mask := m.FlagsSet | m.FlagsClear; mask != 0 {
		text += fmt.Sprintf(" tcp flags & %#02x == %#02x", uint8(mask), uint8(m.FlagsSet))
	}
	switch {
	case m.Fragments == models.FragmentsNever:
		text += " ip frag-off & 0x1fff == 0"
	case m.Fragments == models.FragmentsOnly && family == models.IPv4:
		text += " ip frag-off & 0x1fff != 0"
	case m.Fragments == models.FragmentsOnly:
		text += " frag frag-off != 0"
	}
	return text
}
