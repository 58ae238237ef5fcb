// Package logs reads text that tells of traffic as a stream of records: logs,
// flow exports, and what routers and packet tools print.
//
// A line is first taken out of its envelope (envelope.go, wrapper.go), so that the device
// that sent it is never mistaken for a party to it. One of these formats then
// finds the fields of the message:
//
//	rows.go       a table with a header
//	objects.go    JSON
//	stanzas.go    "name: value" lines, several to a record
//	lines.go      a message on each line: an access log, a layout known by heart,
//	              a socket, or a sentence that labels its addresses
//	pattern.go    the user's regular expression
//
// All hand their fields to the parser (parser.go), which knows from a field's name
// what part it plays (parts.go), and builds the record. [Detect] runs each format
// on the start of the text, and takes the one that understands most.
package logs

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// format reads a whole text, and gives what it finds to the parser.
type format func(p *parser, text *reading.Stream) error

// Reader reads one text in the format that [Detect] chose.
type Reader struct {
	format  format
	options reading.Options
}

// Read gives the text's records to sink, and describes the reading in result.
func (r *Reader) Read(text *reading.Stream, result *reading.Result, sink traffic.Sink) error {
	p := newParser(r.options, result, sink)
	err := r.format(p, text)
	if cut, isCut := errors.AsType[reading.CutOff](text.Err()); isCut {
		result.Incomplete = string(cut)
	} else {
		err = cmp.Or(text.Err(), err)
	}
	switch {
	case err != nil:
		return err
	case p.understood == 0 && result.Broken.Count == 0 && r.options.Pattern != nil:
		return fmt.Errorf("--pattern matches no line%s", reading.Example(p.unplaced))
	case p.understood == 0 && result.Broken.Count == 0:
		return reading.Unclear(p.unplaced)
	case p.records == 0 && p.victim.IsValid():
		return fmt.Errorf("it names only the victim, %s; use the detector's report with its packets, a capture or flow records", p.victim)
	case p.unplacedFailures > 0 && 10*p.unplacedFailures > p.records, p.unplacedCount > p.understood && r.options.Pattern == nil:
		result.Note("%d of its lines hold an address but do not say that it is a source%s; --pattern reads such lines", p.unplacedCount, reading.Example(p.unplaced))
	}
	return nil
}
