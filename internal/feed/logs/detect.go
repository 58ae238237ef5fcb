package logs

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/firewall"
	"github.com/aclpush/aclpush/internal/feed/jsonlist"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/table"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// sampleLines is how many lines each format is tried on.
const sampleLines = 500

// Detect returns the reader for a text that tells of traffic, or nil for one that
// is left to the readers of lists. It fails where the roles are unclear.
func Detect(text *reading.Stream, options reading.Options) (*Reader, error) {
	sample := sampleOf(text)
	if options.Pattern != nil {
		if isBareList(sample) {
			return nil, nil // The pattern is meant for the command's other lists.
		}
		options.Column = ""
		return &Reader{byLine(bare, readPattern), options}, nil
	}
	unaided := options
	unaided.Column, unaided.WeightColumn = "", ""
	best := choose(sample, unaided)
	if options.Column == "" && options.WeightColumn == "" {
		return best.reader(options)
	}
	if best == nil {
		// The option may name a key of a log that is not known without it.
		if !isPlace(options.Column) && options.Column != "" {
			if named := choose(sample, options); named != nil && named.result.Format == "log" && named.sources > 0 {
				return named.reader(options)
			}
		}
		return nil, nil
	}
	named := try(best.format, sample, options)
	if isPlace(options.Column) && named.sources == 0 && best.isWord(options.Column) {
		options.Column = ""
		named = try(best.format, sample, options)
	}
	// Numbers that are not a table's columns count words, as in a list.
	switch hasWeight := named.weighed > 0; {
	case named.sources == 0 && (isPlace(options.Column) || options.Column == "all"), !hasWeight && slices.ContainsFunc(reading.Names(options.WeightColumn), isPlace):
		return nil, nil
	case named.sources == 0 && best.sources == 0:
		return choose(sample, options).reader(options)
	case named.sources == 0:
		return nil, fmt.Errorf("--column %s: no such field holds addresses; the sources are in %s", options.Column, reading.ShowAll(best.result.Columns))
	}
	return named.reader(options)
}

func isPlace(option string) bool { return option != "" && strings.Trim(option, "0123456789,-/") == "" }

// sampleOf returns the first lines. JSON on one line is cut anywhere.
func sampleOf(text *reading.Stream) string {
	head, isAll := text.Head()
	end := 0
	for range sampleLines {
		next := strings.IndexByte(head[end:], '\n')
		if next < 0 && (isAll || end < len(head)/2) {
			return head
		} else if next < 0 {
			break
		}
		end += next + 1
	}
	return head[:end]
}

// choose returns the trial that understood most, or nil. Named fields say more than
// a sentence does, so they win unless they miss most of the records.
func choose(sample string, options reading.Options) *survey {
	if document := reading.Unwrap(sample); jsonlist.Detect(document) {
		formats := []format{inArrays(1), inArrays(2)}
		if !strings.HasPrefix(strings.TrimSpace(document), "[") {
			formats = slices.Concat([]format{byLine(bare, readObjects), inArrays(0)}, formats, namedFormats(inJSON))
		}
		if best := bestOf(formats, sample, options); best != nil {
			return best
		}
		if sentences := try(byLine(inJSON, readLines), sample, options); sentences.understood > 0 {
			return sentences
		}
		return nil
	}
	sentences := try(byLine(bare, readLines), sample, options)
	formats := namedFormats(bare)
	isLog := sentences.isLog(sample)
	if sentences.timed > 0 {
		formats = slices.Concat(namedFormats(inSyslog(2)), namedFormats(inSyslog(1)), formats)
	}
	if sentences.timed > 0 && sentences.tagged < sentences.messages {
		formats = slices.Concat(namedFormats(afterHost), formats)
		hosted := try(byLine(afterHost, readLines), sample, options)
		if hosted.understood >= max(sentences.understood, 1) && hosted.messages >= sentences.messages && hosted.isLog(sample) {
			sentences, isLog = hosted, true
		}
	}
	best := bestOf(formats, sample, options)
	if isLog && (best == nil || 2*sentences.sources > 3*best.sources) {
		return sentences
	}
	return best
}

func namedFormats(unwrap wrapper) []format {
	return []format{byLine(unwrap, readObjects), byLine(unwrap, readRows), byLine(unwrap, readStanzas)}
}

// bestOf tries formats of named fields, until one understands every line. Of equals the first wins.
func bestOf(formats []format, sample string, options reading.Options) (best *survey) {
	score := func(s *survey) int { return s.sources - s.result.Broken.Count }
	for _, format := range formats {
		if s := try(format, sample, options); s.isTraffic(sample) && (best == nil || score(s) > score(best)) {
			if best = s; s.result.Broken.Count+s.result.Ignored.Count == 0 {
				break
			}
		}
	}
	return best
}

// survey is what a format made of the sample.
type survey struct {
	format format
	result reading.Result
	// understood is the parser's count.
	understood int

	// Records: all; those of two ends, requests and flows; those with the user's weight.
	sources, ofTraffic, weighed int
	// networks counts the sources that are no single hosts.
	networks int
	// exact counts the lines that no firewall's rule resembles.
	exact int
	// annotated counts the lines that start with their source, and then name it again.
	annotated int
	lines     []sourceLine

	// Messages: all; those with an address, with a time, with a tag, of syslog, of a sender.
	messages, mentioning, timed, tagged, syslog, relayed int
	senders                                              map[netip.Addr]bool

	// entries are the addresses and prefixes that start a line as in a list. A sender's comes again and again.
	entries map[string]bool

	// doubts are the records that offer a second source.
	doubts []doubt
}

type sourceLine struct {
	text   string
	source netip.Addr
}

type doubt struct {
	names     [2]string
	addresses [2]netip.Addr
	isProxy   bool
}

func try(format format, sample string, options reading.Options) *survey {
	s := &survey{format: format, senders: map[netip.Addr]bool{}, entries: map[string]bool{}}
	options.Strict, options.Brief = false, true
	p := newParser(options, &s.result, func(*traffic.Record) string { return "" })
	p.survey = s
	_ = format(p, reading.StreamOf(sample)) // The real reading meets the same error.
	s.understood = p.understood
	return s
}

// add counts the record that the parser has at hand.
func (s *survey) add(p *parser) {
	r := &p.record
	s.sources++
	s.lines = append(s.lines, sourceLine{strings.Clone(p.line.Text), r.Source})
	isPlain := p.hasPlain(source)
	if p.has(destination) || p.options.IsTraffic && isPlain || r.Kind == traffic.Request && (isPlain || p.hasPlain(request)) ||
		r.Kind == traffic.Flow && isPlain && (p.has(protocol) || p.has(samplingRate) || p.has(reporter)) {
		s.ofTraffic++
	}
	if p.has(weight) {
		s.weighed++
	}
	first := strings.TrimLeft(p.line.Text, " \t\"")
	_, rest := cutWord(first)
	second, _ := cutWord(rest)
	switch text := r.Source.String(); {
	case r.Kind != traffic.Packet && r.Kind != traffic.Event:
		s.exact++
	case strings.HasPrefix(first, text) && strings.Count(first, text) > 1 && !isArrow(second):
		s.annotated++
	case p.has(destination) && slices.ContainsFunc([]string{" > ", "->", " SRC="}, func(sign string) bool { return strings.Contains(first, sign) }):
		s.exact++
	}
	name := p.from[source].name
	if p.rival != nil {
		s.doubts = append(s.doubts, doubt{[2]string{name, p.rival.name}, [2]netip.Addr{r.Source, p.rivalEnd.Addr}, false})
	} else if p.has(forwarded) && p.ends[forwarded].Addr != r.Source && p.options.Column == "" {
		s.doubts = append(s.doubts, doubt{[2]string{name, p.from[forwarded].name}, [2]netip.Addr{r.Source, p.ends[forwarded].Addr}, true})
	}
}

// addMessage counts what tells syslog from a list whose lines start with a time.
func (s *survey) addMessage(e envelope, message string) {
	s.messages++
	if e.time != "" {
		s.timed++
	}
	if e.tagged {
		s.tagged++
	}
	first, rest := cutWord(message)
	if second, _ := cutWord(rest); e == (envelope{}) && address.Valid(first) && !isArrow(second) && !strings.HasSuffix(second, "]:") {
		s.entries[strings.Clone(first)] = true
	}
	isRelayed := e.sender.IsValid() && strings.ContainsAny(message, " \t,") && (strings.ContainsFunc(message, unicode.IsLetter) || address.Mentioned(message))
	if isRelayed {
		s.relayed++
		s.senders[e.sender] = true
	}
	if e.certain || hasRouterTag(message) || e.time != "" && isLetter(e.time[0]) && (e.tagged || isRelayed) {
		s.syslog++
	}
}

// hasRouterTag finds "%LINK-3-UPDOWN:".
func hasRouterTag(message string) bool {
	_, tag, _ := strings.Cut(message, "%")
	_, level, _ := strings.Cut(tag[:min(len(tag), 24)], "-")
	return tag != "" && tag[0] >= 'A' && tag[0] <= 'Z' && len(level) > 2 && isDigits(level[:1]) && level[1] == '-'
}

// isTraffic judges a format of named fields. Lists have those too, but with no
// second end, no request and no flow.
func (s *survey) isTraffic(sample string) bool {
	if s.ofTraffic == 0 || 4*s.ofTraffic < s.sources || s.networks > 0 {
		return false
	}
	switch s.result.Format {
	case "table":
		// A listing of iptables has both ends and counters too.
		if firewall.Detect(reading.Sample(sample)) {
			return false
		}
		fallthrough
	case "csv", "tsv":
		return 3*(s.sources+s.result.Broken.Count) >= s.mentioning
	}
	return true
}

// isLog judges the format of single lines, some of which any text may hold.
func (s *survey) isLog(sample string) bool {
	isRelayed := 2*s.relayed > s.messages && s.relayed >= 2*len(s.senders)
	switch mostly := 2*max(s.understood, s.sources) >= s.mentioning; {
	case s.annotated > 0 && 2*s.annotated >= s.sources:
		return false
	case 2*s.syslog > s.messages, isRelayed, s.exact > 0 && mostly:
		return true
	case s.sources > 0 && 2*len(s.entries) > s.mentioning && 2*s.ofTraffic <= s.mentioning:
		return false // What looks like a log is in the notes of a list.
	case s.understood == 0, firewall.Detect(reading.Sample(sample)):
		return false
	default:
		return mostly || !table.Detect(sample, reading.Sample(sample)).Certain
	}
}

// isWord reports whether every source is the word or the cell of that number.
func (s *survey) isWord(option string) bool {
	place, _ := strconv.Atoi(option)
	holds := func(cells []string, source netip.Addr) bool {
		if place < 1 || place > len(cells) {
			return false
		}
		end, _ := address.ParseEnd(cells[place-1])
		return end.Addr == source
	}
	return s.sources > 0 && !slices.ContainsFunc(s.lines, func(line sourceLine) bool {
		return !holds(strings.Fields(line.text), line.source) && !holds(strings.Split(line.text, ","), line.source)
	})
}

// reader returns the reader for the format, unless its records offer two sources.
func (s *survey) reader(options reading.Options) (*Reader, error) {
	if s == nil {
		return nil, nil
	}
	var examples [2][]netip.Addr
	for _, d := range s.doubts {
		for i, addr := range d.addresses {
			if len(examples[i]) < 2 && !slices.Contains(examples[i], addr) {
				examples[i] = append(examples[i], addr)
			}
		}
	}
	if 10*len(s.doubts) <= s.sources {
		return &Reader{s.format, options}, nil
	}
	d := s.doubts[0]
	candidates := fmt.Sprintf("%s (%s) or %s (%s)", reading.Show(d.names[0]), reading.ShowAddresses(examples[0]), reading.Show(d.names[1]), reading.ShowAddresses(examples[1]))
	switch {
	case !d.isProxy:
		return nil, fmt.Errorf("cannot tell which field holds the sources: %s; name it with --column", candidates)
	case len(examples[0]) > 1 && len(examples[1]) == 1, 4*len(s.doubts) < s.sources:
		// One address after many clients is the server's own; and any client may claim to be a proxy.
		return &Reader{s.format, options}, nil
	}
	return nil, fmt.Errorf("the requests seem to come through a proxy, so the sources may be %s; name one with --column, "+
		"but a router sees only the first, and denying a proxy denies all its clients", candidates)
}
