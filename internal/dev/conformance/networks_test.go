package conformance

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

// network is a random configuration of an operator's. It records what was written,
// and nothing of what that does to packets: only the simulator says that.
type network struct {
	*rand.Rand
	pair
	spec   lab.DeviceSpec
	config strings.Builder
	acls   []lab.ACL
	// uplink is a routed port that nothing else in the configuration touches, unless
	// entangled is set.
	uplink    string
	entangled bool
	// targets are the interfaces that a policy may name, the interesting ones often.
	targets []string
	// bound has the inbound ACLs of each interface, and ahead, for an interface and
	// one of them, the rules of the filter that stands before it.
	bound map[string][]lab.ACL
	ahead map[[2]string][]lab.Rule
	// settings are more keys for the device in the inventory.
	settings []string
}

// party is an address in each family.
type party map[models.Family]netip.Addr

func partyOf(ipv4, ipv6 string) party {
	return party{models.IPv4: netip.MustParseAddr(ipv4), models.IPv6: netip.MustParseAddr(ipv6)}
}

func (p party) prefix(family models.Family) netip.Prefix {
	return netip.PrefixFrom(p[family], p[family].BitLen())
}

// The attacker and the partner are on the bad list. The operator's rules may permit
// the partner and deny the outcast.
var (
	attacker  = partyOf("45.10.2.1", "2a00:10::1")
	partner   = partyOf("46.10.2.1", "2a00:20::1")
	outcast   = partyOf("47.10.2.1", "2a00:30::1")
	customer  = partyOf("48.10.2.1", "2a00:40::1")
	victim    = partyOf("203.0.113.80", "2001:db8:80::80")
	bystander = partyOf("203.0.113.200", "2001:db8:80::200")
)

func newNetwork(p pair, seed uint64) *network {
	n := &network{Rand: rand.New(rand.NewPCG(seed, uint64(slices.Index(allPairs(), p)))), pair: p, bound: map[string][]lab.ACL{}, ahead: map[[2]string][]lab.Rule{}}
	n.spec = lab.DeviceSpec{Name: "r1", Platform: p.platform}
	switch {
	case p.speaksIOS():
		n.writeCatalyst()
	case p.hasTerms():
		n.writeJunos()
	default:
		n.writeHidden()
	}
	n.spec.Config = n.config.String()
	return n
}

func (n *network) chance(percent int) bool { return n.IntN(100) < percent }

func pick[T any](n *network, choices ...T) T { return choices[n.IntN(len(choices))] }

// write adds lines, which semicolons separate.
func (n *network) write(format string, arguments ...any) {
	n.config.WriteString(strings.ReplaceAll(fmt.Sprintf(format, arguments...), ";", "\n") + "\n")
}

// addUplink must come before other interfaces are added to the spec.
func (n *network) addUplink(name string) {
	n.uplink, n.targets = name, append(n.targets, name)
	n.spec.Interfaces = []lab.Interface{{Name: name, Addresses: lab.LinkAddresses(1), NoUnreachables: true}}
}

// addACLs makes lists that each drop something, and that end in a permit of
// everything, in a permit of one service, or in nothing.
func (n *network) addACLs(family models.Family, names ...string) {
	for _, name := range names {
		rules := []lab.Rule{
			{Action: models.Deny, Source: outcast.prefix(family)},
			{Action: models.Deny, Protocol: "tcp", Port: 23},
			{Action: models.Permit, Source: partner.prefix(family)},
			{Action: models.Permit, Protocol: "tcp", Port: 179},
		}
		first := rules[n.IntN(2)]
		rules = slices.DeleteFunc(rules, func(r lab.Rule) bool { return r != first && n.chance(60) })
		n.Shuffle(len(rules), func(i, j int) { rules[i], rules[j] = rules[j], rules[i] })
		if n.chance(65) {
			rules = append(rules, lab.Rule{Action: models.Permit})
		} else if n.chance(60) {
			rules = append(rules, lab.Rule{Action: models.Permit, Destination: victim.prefix(family), Protocol: "tcp", Port: 443})
		}
		for i := range rules {
			rules[i].Sequence, rules[i].Term = uint32(i+1)*100_000, fmt.Sprint("t", i+1)
		}
		n.acls = append(n.acls, lab.ACL{Name: name, Family: family, Rules: rules})
	}
}

func (n *network) someACL(family models.Family) lab.ACL {
	return pick(n, slices.DeleteFunc(slices.Clone(n.acls), func(acl lab.ACL) bool { return acl.Family != family })...)
}

// someFamilies returns IPv4 with that chance, and IPv6 with a third of it.
func (n *network) someFamilies(percent int) (families []models.Family) {
	if n.chance(percent) {
		families = append(families, models.IPv4)
	}
	if n.chance(percent / 3) {
		families = append(families, models.IPv6)
	}
	return families
}

// writeHidden describes a device whose native ACLs OpenConfig may not show.
func (n *network) writeHidden() {
	if n.platform == drivers.IOSXR {
		n.spec.Release = pick(n, "7.9.2", "7.10.1", "7.11.2", "24.4.1")
		n.spec.Quirks.LegacyView = n.spec.ReleaseFrom(7, 10, 1) && n.chance(50)
	} else {
		n.spec.Quirks.HidesNativeConfig = true
	}
	n.addUplink(n.port(1))
	n.addACLs(models.IPv4, "EDGE", "PEERS")
	n.addACLs(models.IPv6, "EDGE6")
	bundle := map[drivers.Platform]string{drivers.IOSXR: "Bundle-Ether1", drivers.Junos: "ae1.0"}[n.platform]
	for i, iface := range []lab.Interface{{Name: n.port(2)}, {Name: n.port(3)}, {Name: bundle, Members: []string{n.port(4), n.port(5)}}} {
		iface.Addresses = lab.LinkAddresses(i + 2)
		n.spec.Interfaces, n.targets = append(n.spec.Interfaces, iface), append(n.targets, iface.Name)
		for _, family := range n.someFamilies(60) {
			acl := n.someACL(family)
			acl.Interfaces = []string{iface.Name}
			n.spec.ACLs, n.bound[iface.Name] = append(n.spec.ACLs, acl), append(n.bound[iface.Name], acl)
		}
	}
	// The operator vouches for some ports, and only truthfully.
	vouched := slices.DeleteFunc(slices.Clone(n.targets), func(name string) bool { return name != n.uplink && (n.bound[name] != nil || n.chance(40)) })
	n.settings = []string{"unfiltered: [" + strings.Join(vouched, ", ") + "]"}
	n.targets = append(n.targets, n.port(4))
}
