package inventory

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/spelling"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/models"
)

// attachDraft is one item of a policy's attach.
type attachDraft struct {
	node                yaml.Node
	devices, interfaces []string
	families            []models.Family
	ipv4, ipv6          section
}

// section is a place in the operator's ACL; the zero value is none.
type section struct {
	acl, after string
}

func (a attachDraft) isSection() bool { return a.ipv4.acl != "" || a.ipv6.acl != "" }

func (a attachDraft) section(family models.Family) section {
	if family == models.IPv4 {
		return a.ipv4
	}
	return a.ipv6
}

func attachValue(a *attachDraft) yaml.Value {
	return yaml.Object(
		yaml.Key("devices", yaml.List(&a.devices, yaml.Text), "Devices, groups or globs; all is every device."),
		yaml.Key("interfaces", yaml.List(&a.interfaces, interfaceName().Value), "The interfaces where the hostile traffic comes in."),
		yaml.Key("families", families(&a.families), "The address families to filter here; by default the policy's."),
		yaml.Key("section", yaml.Object(
			yaml.Key("ipv4", sectionValue(&a.ipv4), "Your IPv4 ACL or filter."),
			yaml.Key("ipv6", sectionValue(&a.ipv6), "Your IPv6 ACL or filter."),
		), "Put the entries into your own ACL, instead of a dedicated one."),
	).Required("devices", "interfaces").Then(func(n yaml.Node) {
		a.node = n
		if len(a.devices) == 0 {
			n.At("devices").Errorf("names no device; add a device or group")
		}
		if len(a.interfaces) == 0 {
			n.At("interfaces").Errorf("names no interface; add those where the hostile traffic comes in")
		}
		if n.Get("section").IsSet() && !a.isSection() {
			n.At("section").Errorf("names no ACL; write section: {ipv4: NAME}, or remove the key for a dedicated ACL")
		}
	})
}

func sectionValue(s *section) yaml.Value {
	acl := aclName().Value(&s.acl).Then(func(n yaml.Node) {
		if strings.HasPrefix(strings.ToLower(s.acl), "aclpush1-") {
			n.Errorf("that is a dedicated ACL of aclpush; name one of your own")
		}
	})
	after := yaml.Parsed(&s.after, yaml.TextSchema(), func(text string) (string, error) {
		if strings.ContainsAny(text, "<>&\"'`;|?\\") {
			return "", errors.New("want the text of one line or the name of one term, without quotes or any of < > & ; | ? \\")
		}
		return strings.Join(strings.Fields(text), " "), nil
	})
	return yaml.Either(acl, yaml.Object(
		yaml.Key("acl", acl, "The name of your ACL or filter."),
		yaml.Key("after", after, "The line or term that the section stands after; by default it comes first."),
	).Required("acl"))
}

func (l *loader) selectDevices(a attachDraft) []*Device {
	if l.importsFailed {
		return nil
	}
	for _, name := range a.devices {
		if host, ok := l.passedOver[name]; ok {
			a.node.At("devices").Errorf("the imported host %s has no platform that aclpush knows, and would stay unfiltered; set its platform, or name a narrower group", yaml.Quote(host))
			return nil
		}
	}
	devices, err := l.inv.Select(a.devices)
	if err != nil {
		a.node.At("devices").Errorf("%v", err)
	}
	return slices.DeleteFunc(devices, func(d *Device) bool { return l.faultyDevices[d] })
}

func (l *loader) attach(p *policyDraft, a attachDraft, devices []*Device) {
	attachment, ok := newAttachment(p, a)
	if !ok {
		return
	}
	for _, device := range devices {
		checkFit(a.node, device, attachment)
		merged, others := attachment, l.inv.attachments[device.Name]
		if last := len(others) - 1; last >= 0 && others[last].Policy == attachment.Policy {
			if !slices.Equal(others[last].Lists, attachment.Lists) || !maps.Equal(others[last].After, attachment.After) {
				a.node.Errorf("the policy is already on %s with other families or another ACL; make this a second policy", device.Name)
				continue
			}
			merged.Interfaces, others = distinctInterfaces(others[last].Interfaces, attachment.Interfaces), others[:last]
		}
		for _, other := range others {
			checkNeighbours(a.node, device, attachment, other)
		}
		l.inv.attachments[device.Name] = append(others, merged)
	}
}

func newAttachment(p *policyDraft, a attachDraft) (Attachment, bool) {
	attachment := Attachment{Policy: &p.Policy.Policy, Interfaces: distinctInterfaces(a.interfaces), After: map[models.Family]string{}}
	chosen := a.families
	if chosen == nil {
		chosen = p.families
	}
	for _, family := range models.Families() {
		if chosen != nil && !slices.Contains(chosen, family) || len(destinations(attachment.Policy, family)) == 0 {
			continue
		}
		list := models.List{Policy: p.Name, Family: family, Ownership: models.Dedicated, ACL: models.DedicatedName(p.Name, family)}
		if section := a.section(family); section.acl != "" {
			list.Ownership, list.ACL = models.Section, section.acl
			if section.after != "" {
				attachment.After[family] = section.after
			}
		} else if a.isSection() {
			if chosen != nil || len(p.Victims) > 0 {
				a.node.At("section").Errorf("the policy filters %s, but no ACL is named for that; add one, or leave %[1]s out with families", family)
				return attachment, false
			}
			continue
		}
		attachment.Lists = append(attachment.Lists, list)
	}
	if len(attachment.Lists) == 0 {
		a.node.Errorf("no victim is of the chosen families, so nothing would be filtered; change families or victims")
	}
	return attachment, len(attachment.Lists) > 0
}

// destinations returns the destinations of the policy's entries of one family.
func destinations(p *planning.Policy, family models.Family) []netip.Prefix {
	if len(p.Victims) == 0 {
		return []netip.Prefix{family.Any()}
	}
	return slices.DeleteFunc(slices.Clone(p.Victims), func(victim netip.Prefix) bool { return models.FamilyOf(victim.Addr()) != family })
}

func checkFit(at yaml.Node, d *Device, a Attachment) {
	if d.Profile == nil && !a.Policy.IsCapped() {
		at.Errorf("nothing says how many filters fit on %s; give it a profile (`aclpush profiles` lists them), or the policy max_entries", d.Name)
	}
	hasExcept := d.Platform.Traits().HasExcept(d.Transport) && d.Profile != nil && d.Profile.Exceptions
	if a.Policy.Exceptions && a.Lists[0].Ownership == models.Section && !hasExcept {
		at.At("section").Errorf("on %s, an exception would be a permit that bypasses your own rules; use a dedicated ACL or exceptions: false "+
			"(a section can have exceptions only on Junos over netconf or ssh, with a profile that allows except)", d.Name)
	}
}

// checkNeighbours refuses two policies that cannot both be on the device.
func checkNeighbours(at yaml.Node, d *Device, a, other Attachment) {
	for _, list := range a.Lists {
		i := slices.IndexFunc(other.Lists, func(l models.List) bool { return l.Family == list.Family })
		if i < 0 {
			continue
		}
		if list.Ownership == models.Dedicated || other.Lists[i].Ownership == models.Dedicated {
			if name, ok := firstShared(a.Interfaces, other.Interfaces, sameInterface); ok {
				at.At("interfaces").Errorf("policy %s is on %s %s too, and an interface takes one %s ACL; merge the policies, or make both sections of one ACL", other.Policy.Name, d.Name, name, list.Family)
				return
			}
		} else if list.ACL == other.Lists[i].ACL {
			equal := func(a, b netip.Prefix) bool { return a == b }
			if destination, ok := firstShared(destinations(a.Policy, list.Family), destinations(other.Policy, list.Family), equal); ok {
				at.At("section").Errorf("policy %s also has a section for traffic to %s in %s on %s, and IOS drops a rule that repeats another; merge the policies, or give them different victims", other.Policy.Name, destination, list.ACL, d.Name)
			}
		}
	}
}

func firstShared[T any](these, those []T, same func(T, T) bool) (shared T, ok bool) {
	for _, this := range these {
		if slices.ContainsFunc(those, func(that T) bool { return same(this, that) }) {
			return this, true
		}
	}
	return shared, false
}

// sameInterface knows that Gi1/0/1 is GigabitEthernet1/0/1, and xe-0/0/0 is xe-0/0/0.0.
func sameInterface(a, b string) bool {
	split := func(name string) (kind, number string) {
		return spelling.SplitInterface(strings.TrimSuffix(strings.ToLower(name), ".0"))
	}
	kindA, numberA := split(a)
	kindB, numberB := split(b)
	return numberA == numberB && (kindA == kindB || numberA != "" && (strings.HasPrefix(kindA, kindB) || strings.HasPrefix(kindB, kindA)))
}

// distinctInterfaces keeps one spelling of each interface.
func distinctInterfaces(lists ...[]string) []string {
	var distinct []string
	for _, name := range slices.Concat(lists...) {
		if !slices.ContainsFunc(distinct, func(kept string) bool { return sameInterface(kept, name) }) {
			distinct = append(distinct, name)
		}
	}
	slices.Sort(distinct)
	return distinct
}
