package logs

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// CompilePattern reads a regular expression whose group "source" finds the address.
func CompilePattern(text string) (*regexp.Regexp, error) {
	pattern, err := regexp.Compile(text)
	if err != nil {
		return nil, fmt.Errorf("%w; the syntax is that of RE2", err)
	}
	if pattern.SubexpIndex("source") < 0 {
		return nil, errors.New(`it has no group named source; mark the address as in 'from (?P<source>\S+)'`)
	}
	return pattern, nil
}

// isBareList reports text with nothing but an entry on each line, and perhaps its weight.
func isBareList(sample string) bool {
	for line := range reading.Lines(sample) {
		entry, weight := line.Text, ""
		if at := strings.IndexAny(entry, " \t,"); at >= 0 && !address.Valid(entry) {
			entry, weight = entry[:at], strings.Trim(entry[at:], " \t,")
		}
		if _, _, isNumber := number.Split(weight); !address.Valid(entry) || weight != "" && !isNumber {
			return false
		}
	}
	return true
}

// readPattern takes the user's word that every line that matches accuses its
// source. Other groups play the part that their names would as columns.
func readPattern(p *parser, lines iter.Seq[string]) {
	p.result.Format = "pattern"
	var slots []*slot
	for _, name := range p.options.Pattern.SubexpNames() {
		s := p.slot(name)
		if name == "weight" && s.part == noPart {
			s.part = weight
		}
		slots = append(slots, s)
	}
	for line := range lines {
		if strings.HasPrefix(line, "#") {
			continue
		}
		match := p.options.Pattern.FindStringSubmatchIndex(line)
		if match == nil {
			p.keepUnplaced(line)
			p.ignore("does not match the pattern")
			continue
		}
		p.envelope.peel(line)
		isWhole, found := true, ""
		for i, s := range slots {
			if start, end := match[2*i], match[2*i+1]; start >= 0 && s.name == "source" {
				found, isWhole = line[start:end], address.IsWhole(line, start, end)
				// The group may stop short of a prefix's length.
				if length, hasLength := strings.CutPrefix(line[end:], "/"); hasLength && !strings.Contains(found, "/") {
					found = strings.TrimSuffix(line[start:len(line)-len(strings.TrimLeft(length, "0123456789"))], "/")
				}
			} else if start >= 0 && s.part != source {
				p.put(s, trimValue(line[start:end]))
			}
		}
		p.emitMatch(found, isWhole)
	}
}

func (p *parser) emitMatch(found string, isWhole bool) {
	defer p.reset()
	found = trimValue(found)
	end, isEnd := parseEnd(found)
	span, err := address.Parse(found)
	switch {
	case !isWhole:
		p.broken("the pattern takes only a part of the address")
	case err == nil && span.First != span.Last && (!isEnd || end.Addr == span.First):
		// A network is an entry as it is. After any other address, a slash starts a port.
		if span.Weight, err = number.ParseAlone(cmp.Or(p.value(weight), "-"), false, false); err != nil {
			span.Weight = models.Unweighted
		}
		p.result.Add(span)
		p.understood++
	case isEnd || err == nil:
		if !isEnd {
			end.Addr = span.First
		}
		if end.Addr == p.envelope.sender {
			p.envelope = envelope{} // So it was none.
		}
		p.putEnd(p.slot("source"), end)
		kind := traffic.Event
		if p.has(destination) {
			kind = traffic.Packet
		}
		p.emit(kind, traffic.NoVerdict)
	default:
		p.broken(fmt.Sprintf("the pattern's source is %.40q, which is not an address", found))
	}
}
