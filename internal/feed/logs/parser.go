package logs

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const (
	// maxFields bounds the names that are remembered, since a client can choose some.
	maxFields = 10_000
	// maxUnplaced is how many lines are kept to show where the addresses stand.
	maxUnplaced = 200
	noSource    = "names no source"
)

// parser builds records from fields, and accounts for the lines that give none.
type parser struct {
	options reading.Options
	result  *reading.Result
	sink    traffic.Sink
	// survey is set in a trial on the start of the text.
	survey *survey
	slots  map[string]*slot
	// european is set if the file's separator suggests a decimal comma.
	european bool

	// The record at hand. A part's place in the arrays is valid if its bit is in given.
	line     reading.Line
	envelope envelope
	given    uint32
	from     [partCount]*slot
	values   [partCount]string
	ends     [forwarded + 1]address.End
	unread   string // stands where the source should, and is none
	// mustBeSource is set if nothing but an address, IP or hardware, belongs there.
	mustBeSource bool
	fault        string // why the line is broken, if its format knows
	rival        *slot  // ranks with the source's field, and says otherwise
	rivalEnd     address.End
	record       traffic.Record

	// named has a bit for each part whose field the result names.
	named   uint32
	records int
	// understood also counts the lines that rightly name no one, such as listening sockets.
	understood int
	victim     netip.Addr
	// Unplaced lines hold an address whose role they do not give.
	unplaced                        []reading.Line
	unplacedCount, unplacedFailures int
}

func newParser(options reading.Options, result *reading.Result, sink traffic.Sink) *parser {
	return &parser{options: options, result: result, sink: sink, slots: map[string]*slot{}}
}

// slot returns the field of this name.
func (p *parser) slot(name string) *slot {
	s := p.slots[name]
	if s == nil && len(p.slots) >= maxFields {
		return &slot{}
	}
	if s == nil {
		s = p.adjust(classify(strings.Clone(name)), 0)
		p.slots[s.name] = s
	}
	return s
}

// adjust applies the user's options to a field, which may have a column's number.
func (p *parser) adjust(s *slot, column int) *slot {
	means := func(name string) bool { return s.isNamed(name) || column > 0 && name == strconv.Itoa(column) }
	switch place := slices.IndexFunc(reading.Names(p.options.WeightColumn), means); {
	case slices.ContainsFunc(reading.Names(p.options.Column), means):
		if s.part == destination && !p.options.Trusted {
			p.result.Note("--column %s reads destinations, which are likely to be the victims", reading.Show(s.name))
		}
		s.part, s.rank = source, chosenRank
	case place >= 0 && p.options.WeightColumn != reading.NoWeights:
		s.part, s.rank = weight, chosenRank-place
	case s.part == source && p.options.Column != "", s.part == forwarded && p.survey == nil, s.part >= sourcePort && p.options.Brief:
		s.part = noPart
	}
	return s
}

func (p *parser) has(part part) bool { return p.given&(1<<part) != 0 }

// hasPlain reports a part that is more than a hint.
func (p *parser) hasPlain(part part) bool { return p.has(part) && p.from[part].rank > hintRank }

func (p *parser) value(part part) string {
	if p.has(part) {
		return p.values[part]
	}
	return ""
}

func (p *parser) reset() { p.given, p.unread, p.mustBeSource, p.fault, p.rival = 0, "", false, "", nil }

// put offers a field of the record at hand. Of equals the first counts: an ICMP
// error goes on to quote the packet that caused it, whose source is the victim.
func (p *parser) put(s *slot, value string) {
	if s.outerFirst || s.part == forwarded {
		value, _, _ = strings.Cut(value, ",")
	}
	switch {
	case s.part == noPart, value == "", value == "-":
	case s.part == source:
		if end, ok := parseHost(value); ok {
			p.putEnd(s, end)
		} else if p.unread == "" {
			p.unread = value
		}
	case s.part <= forwarded:
		if value != string(s.lastText) {
			s.lastText = append(s.lastText[:0], value...)
			s.lastEnd, _ = parseHost(value)
		}
		if s.lastEnd.Addr.IsValid() {
			p.putEnd(s, s.lastEnd)
		}
	case s.only != "" && !strings.Contains(s.only, " "+strings.ToLower(value)+" "):
	case !p.has(s.part) || p.from[s.part].rank < s.rank:
		p.from[s.part], p.values[s.part] = s, value
		p.given |= 1 << s.part
	}
}

// putEnd is put for an address that is already read.
func (p *parser) putEnd(s *slot, end address.End) {
	switch {
	case s.part == noPart || s.part > forwarded:
	case !p.has(s.part) || p.from[s.part].rank < s.rank || p.ends[s.part].Addr.IsUnspecified():
		p.from[s.part], p.ends[s.part] = s, end
		p.given |= 1 << s.part
		if s.part == source {
			p.rival = nil
		}
	case s.part == source && s != p.from[source] && s.rank == p.from[source].rank && end.Addr != p.ends[source].Addr && !end.Addr.IsUnspecified():
		p.rival, p.rivalEnd = s, end
	}
}

// parseHost reads a field's address. There, a slash starts a length and not a port.
func parseHost(value string) (address.End, bool) {
	if end, ok := address.ParseEnd(value); ok && (!end.HasPort || !strings.Contains(value, "/")) {
		return end, true
	}
	if !address.Resembles(value) && !strings.Contains(value, "[") {
		return address.End{}, false
	}
	if span, err := address.Parse(value); err == nil && span.First == span.Last {
		return address.End{Addr: span.First}, true
	}
	return address.End{}, false
}

// kind tells what a record of named fields stands for.
func (p *parser) kind() traffic.Kind {
	if p.hasPlain(request) || p.has(request) && !p.hasPlain(packets) && !p.has(samplingRate) {
		if _, isIP := traffic.ParseProtocol(p.value(protocol)); !isIP {
			return traffic.Request
		}
	}
	if p.hasPlain(bytes) || p.hasPlain(packets) || p.has(weight) && p.from[weight].counter {
		return traffic.Flow
	}
	return traffic.Packet
}

// emit ends the record at hand. A field's verdict outranks the one that is given.
func (p *parser) emit(kind traffic.Kind, judged traffic.Verdict) {
	if p.has(source) && p.fault == "" {
		p.deliver(kind, judged)
	} else {
		p.account()
	}
	p.reset()
}

// account says why the line at hand gives no record.
func (p *parser) account() {
	switch {
	case p.fault != "":
		p.broken(p.fault)
	case address.Resembles(p.unread) && !isHardwareAddress(p.unread):
		if p.broken("the source is not a single address"); p.survey != nil && address.Valid(p.unread) {
			p.survey.networks++
		}
	case p.mustBeSource && p.unread != "" && !strings.Contains(p.unread, ":"):
		p.broken("the source is not an address; turn off the lookup of names, as with -n")
	default:
		p.ignore(noSource)
	}
}

func (p *parser) deliver(kind traffic.Kind, judged traffic.Verdict) {
	r := &p.record
	*r = traffic.Record{}
	r.Kind, r.Verdict, r.Source, r.Reporter = kind, judged, p.ends[source].Addr, p.envelope.sender
	p.fill(r)
	if p.survey != nil {
		p.survey.add(p)
	}
	switch {
	case p.rival != nil:
		p.broken("it names two sources")
	case p.fault != "":
		p.broken(p.fault)
	case p.has(switchedOff):
		p.pass(reading.Show(p.from[switchedOff].name) + " is " + reading.Show(p.values[switchedOff]))
	default:
		p.records++
		p.understood++
		if p.given&^p.named != 0 || !p.from[source].used {
			p.nameColumns()
		}
		if objection := p.sink(r); objection != "" {
			p.result.Ignored.Add(p.line.Number, p.line.Text, objection)
		}
	}
}

func isHardwareAddress(text string) bool { return len(text) == 17 && strings.Count(text, ":") == 5 }

// nameColumns tells the result which fields were used.
func (p *parser) nameColumns() {
	p.named |= p.given
	for _, part := range [...]part{source, bytes, packets, weight} {
		if !p.has(part) || p.from[part].used {
			continue
		}
		s := p.from[part]
		switch s.used = true; {
		case part == bytes:
			p.result.BytesColumn = cmp.Or(p.result.BytesColumn, s.name)
		case part == packets:
			p.result.PacketsColumn = cmp.Or(p.result.PacketsColumn, s.name)
		case part == weight:
			p.result.WeightColumn = cmp.Or(p.result.WeightColumn, s.name)
		case !slices.Contains(p.result.Columns, s.name):
			p.result.Columns = append(p.result.Columns, s.name)
		}
	}
}

// emitVictim gives a record that names a victim and no source.
func (p *parser) emitVictim(victim netip.Addr) {
	p.victim, p.record = victim, traffic.Record{Kind: traffic.Event, Destination: victim}
	p.sink(&p.record)
	p.pass("names the victim")
}

// pass accounts for a line that is understood, and names no source.
func (p *parser) pass(reason string) {
	p.understood++
	p.result.Ignored.Add(p.line.Number, p.line.Text, reason)
}

// ignore accounts for a line that is not understood.
func (p *parser) ignore(reason string) {
	if p.options.Strict {
		p.broken(reason)
		return
	}
	p.result.Ignored.Add(p.line.Number, p.line.Text, reason)
}

func (p *parser) broken(reason string) { p.result.Broken.Add(p.line.Number, p.line.Text, reason) }

// keepUnplaced keeps a line to show to the user.
func (p *parser) keepUnplaced(text string) {
	if p.unplacedCount++; len(p.unplaced) < maxUnplaced {
		p.unplaced = append(p.unplaced, reading.Line{Number: p.line.Number, Text: strings.Clone(text[:min(len(text), 1000)])})
	}
}
