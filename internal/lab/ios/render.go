package ios

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

func header(kind listKind, name string) string {
	return [...]string{"ip access-list standard ", "ip access-list extended ", "ipv6 access-list "}[kind] + name
}

// numbered returns what stands before a rule to give it a number.
func numbered(kind listKind, sequence uint32) string {
	number := strconv.FormatUint(uint64(sequence), 10) + " "
	if kind == ipv6List {
		return "sequence " + number
	}
	return number
}

func bindingLine(s slot, name string) string {
	if s.family == models.IPv6 {
		return "ipv6 traffic-filter " + name + " " + s.direction
	}
	return "ip access-group " + name + " " + s.direction
}

func (r *Router) showsNumbers() bool { return r.isXE() && !r.chassis.Spec.Quirks.UnnumberedConfig }

func (r *Router) release() string {
	switch {
	case r.showsNumbers():
		return "17.9"
	case r.isXE():
		return "16.4"
	}
	return "15.2"
}

func (r *Router) render(c *configuration, numbers bool) string {
	var b strings.Builder
	fmt.Fprintf(&b, "version %s\nservice timestamps log datetime msec\n!\nhostname %s\n!\n", r.release(), r.chassis.Spec.Name)
	c.writeGlobals(&b, beforeInterfaces)
	separate(&b)
	for _, name := range c.interfaces() {
		r.writeInterface(&b, c, name)
	}
	r.writeBGP(&b)
	c.writeGlobals(&b, beforeLists)
	for _, l := range c.sorted() {
		l.writeConfig(&b, numbers, !r.showsNumbers())
	}
	b.WriteString("!\n")
	c.writeGlobals(&b, afterLists)
	return b.String() + "end\n"
}

func separate(b *strings.Builder) {
	if !strings.HasSuffix(b.String(), "\n!\n") {
		b.WriteString("!\n")
	}
}

func (c *configuration) writeGlobals(b *strings.Builder, at place) {
	for _, l := range c.top.lines {
		if l.place != at {
			continue
		}
		b.WriteString(l.text + "\n")
		for _, inner := range l.lines {
			b.WriteString(" " + inner.text + "\n")
		}
		if l.mode != "" {
			separate(b)
		}
	}
}

func (r *Router) writeInterface(b *strings.Builder, c *configuration, name string) {
	iface := c.iface(name)
	var layer2, ipv4, ipv6, rest []string
	if !r.switched(c, name) && !iface.has("ip address") {
		ipv4 = []string{"no ip address"}
	}
	for _, l := range iface.lines {
		switch {
		case l.syntax == allowedVLANs+" _":
			layer2 = append(layer2, wrapAllowed(l.arguments[0])...)
		case l.startsWith("ip"), l.startsWith("no ip"):
			ipv4 = append(ipv4, l.text)
		case l.startsWith("ipv6"), l.startsWith("no ipv6"):
			ipv6 = append(ipv6, l.text)
		case l.startsWith("channel-group"), l.startsWith("tunnel"), l.startsWith("crypto"):
			rest = append(rest, l.text)
		default:
			layer2 = append(layer2, l.text)
		}
	}
	for _, s := range slotsOf(name) {
		if list := c.bound[s]; list != "" && s.family == models.IPv6 {
			ipv6 = append(ipv6, bindingLine(s, list))
		} else if list != "" {
			ipv4 = append(ipv4, bindingLine(s, list))
		}
	}
	b.WriteString(strings.Join(slices.Concat([]string{iface.text}, layer2, ipv4, ipv6, rest), "\n ") + "\n!\n")
}

func splitInterface(name string) (kind, number string) {
	i := max(strings.IndexAny(name, "0123456789"), 0)
	return name[:i], name[i:]
}

func (r *Router) writeBGP(b *strings.Builder) {
	if len(r.chassis.Spec.Neighbors) == 0 {
		return
	}
	b.WriteString("router bgp 64500\n bgp log-neighbor-changes\n")
	for _, peer := range r.chassis.Spec.Neighbors {
		if peer.IsSingleIP() {
			fmt.Fprintf(b, " neighbor %s remote-as 64501\n", strings.ToUpper(peer.Addr().String()))
		} else {
			fmt.Fprintf(b, " bgp listen range %s peer-group DYNAMIC\n", strings.ToUpper(peer.String()))
		}
	}
	b.WriteString(" neighbor DYNAMIC peer-group\n neighbor DYNAMIC remote-as 64502\n!\n")
}

// writeConfig prints a numbered list in the classic form if classic is set.
func (l *list) writeConfig(b *strings.Builder, numbers, classic bool) {
	lead := " "
	if classic && startsWithDigit(l.name) && l.kind != ipv6List {
		lead, numbers = "access-list "+l.name+" ", false
	} else {
		b.WriteString(header(l.kind, l.name) + "\n")
	}
	line := func(sequence uint32, parts ...string) {
		if b.WriteString(lead); numbers && sequence != 0 {
			b.WriteString(numbered(l.kind, sequence))
		}
		for _, part := range parts {
			b.WriteString(part)
		}
		b.WriteByte('\n')
	}
	for _, r := range l.rules {
		for _, text := range r.remarks {
			line(r.sequence, "remark ", text)
		}
		line(r.sequence, r.action(), r.padding(l.kind != ipv6List), r.text)
	}
	for _, m := range l.loose {
		line(m.sequence, "remark ", m.text)
	}
}

func (r *rule) padding(aligned bool) string {
	if aligned && !r.permit {
		return "   "
	}
	return " "
}

// writeShow prints the list as the show commands do: with counters, no remarks.
func (l *list) writeShow(b *strings.Builder) {
	b.WriteString([...]string{"Standard IP access list ", "Extended IP access list ", "IPv6 access list "}[l.kind] + l.name + "\n")
	for _, r := range l.displayOrder() {
		if b.WriteString("    "); l.kind != ipv6List {
			b.WriteString(numbered(l.kind, r.sequence))
		}
		b.WriteString(r.action())
		b.WriteString(r.padding(l.kind == standardList))
		if address, rest, _ := strings.Cut(r.text, " "); l.kind == standardList && startsWithDigit(rest) {
			b.WriteString(address + ", wildcard bits " + rest)
		} else {
			b.WriteString(r.text)
		}
		if r.matches == 1 {
			b.WriteString(" (1 match)")
		} else if r.matches > 1 {
			fmt.Fprintf(b, " (%d matches)", r.matches)
		}
		if l.kind == ipv6List {
			fmt.Fprintf(b, " sequence %d", r.sequence)
		}
		b.WriteByte('\n')
	}
}

// displayOrder puts a standard list's hosts first, out of their order.
func (l *list) displayOrder() []*rule {
	if l.kind != standardList {
		return l.rules
	}
	hosts := slices.DeleteFunc(slices.Clone(l.rules), func(r *rule) bool { return !isHost(r) })
	slices.Reverse(hosts)
	return append(hosts, slices.DeleteFunc(slices.Clone(l.rules), isHost)...)
}
