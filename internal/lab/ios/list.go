package ios

import (
	"cmp"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

const (
	maxIPv4Sequence = 2147483647
	maxIPv6Sequence = 4294967294
)

type listKind int

const (
	standardList listKind = iota
	extendedList
	ipv6List
)

func (k listKind) family() models.Family {
	if k == ipv6List {
		return models.IPv6
	}
	return models.IPv4
}

func (k listKind) maxSequence() uint64 {
	if k == ipv6List {
		return maxIPv6Sequence
	}
	return maxIPv4Sequence
}

// list is an access list.
type list struct {
	name string
	kind listKind
	// rules are in the order of their numbers.
	rules []*rule
	// byText finds a deny ([0]) or a permit ([1]) by its text.
	byText [2]map[string]*rule
	// loose remarks wait for the rule that they will belong to.
	loose     []remark
	footprint tcam.Footprint
	// version is the sum of the rules' hashes, so that undoing an edit restores it.
	version uint64
}

// remark has sequence zero if it goes to whichever rule comes next.
type remark struct {
	sequence uint32
	text     string
}

func newList(name string, kind listKind) *list {
	return &list{name: name, kind: kind, byText: [2]map[string]*rule{{}, {}}}
}

func (l *list) texts(r *rule) map[string]*rule {
	if r.permit {
		return l.byText[1]
	}
	return l.byText[0]
}

// twin returns the list's rule that equals r but for its number.
func (l *list) twin(r *rule) *rule { return l.texts(r)[r.text] }

func (l *list) find(sequence uint32) (int, bool) {
	return slices.BinarySearchFunc(l.rules, sequence, func(r *rule, n uint32) int { return cmp.Compare(r.sequence, n) })
}

func (l *list) nextSequence() uint64 {
	if len(l.rules) == 0 {
		return 10
	}
	return uint64(l.rules[len(l.rules)-1].sequence) + 10
}

// insert adds a rule whose number and text are both free.
func (l *list) insert(r *rule) {
	i, _ := l.find(r.sequence)
	l.rules = slices.Insert(l.rules, i, r)
	l.texts(r)[r.text] = r
	l.footprint.Insert(i, r.match.MaskID())
	l.countPorts(r, 1)
	l.version += r.hash()
	l.loose = slices.DeleteFunc(l.loose, func(m remark) bool {
		belongs := m.sequence == 0 || m.sequence == r.sequence
		if belongs {
			r.remarks = append(slices.Clip(r.remarks), m.text)
		}
		return belongs
	})
}

// remove deletes a rule of the list, and its remarks with it.
func (l *list) remove(r *rule) {
	i, _ := l.find(r.sequence)
	l.rules = slices.Delete(l.rules, i, i+1)
	delete(l.texts(r), r.text)
	l.footprint.Remove(i)
	l.countPorts(r, -1)
	l.version -= r.hash()
}

func (l *list) countPorts(r *rule, n int) {
	if more := r.match.More; more != nil {
		l.footprint.CountPorts(more.SourcePorts, more.DestinationPorts, n)
	}
}

func (l *list) resequence(start, step uint32) {
	for i, r := range l.rules {
		r.sequence = start + uint32(i)*step
	}
}

func (l *list) clone() *list {
	copied := newList(l.name, l.kind)
	for _, r := range l.rules {
		copied.insert(new(*r))
	}
	copied.loose = slices.Clone(l.loose)
	return copied
}

// Footprint implements [tcam.Filter].
func (l *list) Footprint() *tcam.Footprint { return &l.footprint }

// Version implements [tcam.Filter].
func (l *list) Version() uint64 { return l.version }

// Decide implements [tcam.Filter] for a list that has rules.
func (l *list) Decide(p *packet.Probe, count uint64) packet.Verdict {
	for _, r := range l.rules {
		if r.match.Takes(p, r.permit) {
			r.matches += count
			return packet.Verdict(r.action())
		}
	}
	const solicitation, advertisement = 135, 136
	if p.Protocol == packet.ICMPv6 && (p.DestinationPort == solicitation || p.DestinationPort == advertisement) {
		return packet.Permit
	}
	return packet.Deny
}

type listKey struct {
	family models.Family
	name   string
}

// slot is where one list can be bound.
type slot struct {
	iface     string
	family    models.Family
	direction string
}

// configuration is all that can be configured.
type configuration struct {
	lists map[listKey]*list
	bound map[slot]string
	// top is the block of all other lines.
	top *line
}

func (c *configuration) archivePath() string { return c.top.find("archive").value("path") }

func (c *configuration) clone() *configuration {
	copied := &configuration{map[listKey]*list{}, maps.Clone(c.bound), c.top.clone()}
	for key, l := range c.lists {
		copied.lists[key] = l.clone()
	}
	return copied
}

// sorted returns the lists as IOS orders them: by kind, then by name.
func (c *configuration) sorted() []*list {
	return slices.SortedFunc(maps.Values(c.lists), func(a, b *list) int {
		return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.name, b.name))
	})
}

func (l *list) key() listKey { return listKey{l.kind.family(), l.name} }
