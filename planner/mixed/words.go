package mixed

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
)

// String is such as "UDP from port 161, 4,276 sources, 40 times the baseline".
func (s Service) String() string {
	sources := numeral.Counted(s.Sources, "source", "sources")
	if s.Sampled {
		sources = "at least " + sources
	}
	level := "not in the baseline"
	if times := ratio(s.Rate, s.BaselineRate); times >= 10 {
		level = numeral.Measure(math.Round(times), 3) + " times the baseline"
	} else if times > 0 {
		level = fmt.Sprintf("%.1f times the baseline", times)
	}
	return describe(s.Match) + ", " + sources + ", " + level
}

// Name is such as "UDP from port 161".
func (s Service) Name() string { return describe(s.Match) }

func describe(m models.Match) string {
	name := strings.ToUpper(m.Protocol.String())
	switch {
	case m.IsZero():
		return "all traffic"
	case m.Protocol == models.ICMPv6:
		name = "ICMPv6"
	case name[0] <= '9':
		name = "IP protocol " + name
	}
	if m.Fragments == models.FragmentsOnly {
		return "later fragments of " + name
	}
	name += [...]string{plain: "", syn: " SYN", synAck: " SYN-ACK", ack: " ACK", reset: " RST", stray: " without SYN, ACK or RST"}[kindIn(m)]
	return name + describePorts(" from", m.SourcePorts) + describePorts(" to", m.DestinationPorts)
}

func describePorts(side string, r models.PortRange) string {
	switch {
	case r.IsZero():
		return ""
	case r.IsSingle():
		return side + " port " + r.String()
	}
	return side + " ports " + r.String()
}

func (j *job) warnings(s *service, found Service) (warnings []string) {
	warn := func(format string, args ...any) {
		warnings = append(warnings, describe(s.match)+": "+fmt.Sprintf(format, args...))
	}
	remedies := "scrubbing upstream, or as a last resort a blackhole route for the victim"
	switch {
	case j.lacksPorts:
		remedies = "rate limits, caching or a challenge at the web server, or a CDN in front of it"
	case s.match.Protocol == models.TCP:
		remedies = "SYN cookies or a SYN proxy, " + remedies
	default:
		remedies = "a rate limit or a stateful firewall, " + remedies
	}
	switch {
	case found.Treatment == Unserved:
		warn("it is not filtered, since that would close it to all new clients; if the victims do not serve it, deny it by a policy with a match")
	case found.Treatment != Indistinct:
	case s.scattered:
		warn("the attack cannot be told from customers: they use this service too, and its sources look spoofed, so a source filter "+
			"would deny as large a share of them as of the attack; what helps instead is %s", remedies)
	case j.cautions[s.match] > 0:
		warn("the attack cannot be told from customers well enough for the harm limit of %s; raise the limit, or use %s", numeral.Percent(j.MaxHarm), remedies)
	default:
		warn("the excess cannot be told from customers: the victim needs this service, and most senders are no busier than a usual one, "+
			"so it may be a crowd of real clients; if it is an attack, what helps instead is %s", remedies)
	}
	if found.Treatment == Wide && found.Filters > 0 && (s.match.Protocol == models.ICMP || s.match.Protocol == models.ICMPv6) {
		warn("denying it also stops ping and path MTU discovery toward the victims; withdraw the filters when the attack ends")
	}
	if found.ClosesPort {
		warn("denying it closes the port to all new clients, as the baseline shows next to none; if the victims serve it, do not apply this, and record a baseline that has their customers")
	}
	if held := s.excess - total(s.attack).packets; len(s.peers) > 0 && held > s.excess/4 {
		warn("%s of the excess comes from hosts that the victim depends on, which are spared", numeral.Percent(held/s.excess))
	}
	for i, family := range models.Families() {
		lacking := j.lacks(s.match, family)
		if lacking != 0 && slices.ContainsFunc(s.attack, func(x sender) bool { return x.source.family() == i }) {
			warn("its %s part passes, as there is no way here to match %s; use another transport or format", family, lacking)
		}
	}
	return warnings
}

// shortBaseline is less than a time server's usual interval of 1,024 s.
const shortBaseline = 20 * 60

func (j *job) generalWarnings() (warnings []string) {
	if j.lacksPorts {
		return nil
	}
	if j.baseline.seconds < shortBaseline && slices.ContainsFunc(j.services, func(s *service) bool { return s.wide }) {
		warnings = append(warnings, fmt.Sprintf("the baseline covers only %.3g s, and may lack a server that the victims seldom ask, such as a time server; "+
			"protect those, or record 20 minutes or more", j.baseline.seconds))
	}
	anything := j.wishes
	anything.supported = func(models.Match) bool { return true }
	for _, best := range j.split(anything) {
		if !j.wishes.supported(best.match) && best.unused {
			lacking := j.lacks(best.match, models.IPv4) | j.lacks(best.match, models.IPv6)
			warnings = append(warnings, fmt.Sprintf("%s is %s of the attack, but there is no way here to match %s; the filters and the estimate do without that match, "+
				"and another transport or format may block more", describe(best.match), numeral.Percent(best.load.excess()/j.excess), lacking))
		}
	}
	return warnings
}
