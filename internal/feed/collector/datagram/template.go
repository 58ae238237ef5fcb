package datagram

import (
	"bytes"
	"maps"

	"github.com/netsampler/goflow2/v2/decoders/netflow"
)

const (
	maxFields      = 512
	variableLength = 0xffff
	enterpriseBit  = 0x8000
	// maxPadding aligns a set to 8 bytes. Only padding that is longer has to be zeros.
	maxPadding = 7
)

// A template says how to read the records of a set.
type template struct {
	id uint16
	// set and definition are the set's ID and the template record, as they were sent.
	set        uint16
	definition []byte

	steps []step
	has   roles
	// minLength is that of a record whose fields of variable length are empty. It is never 0.
	minLength  int
	isVariable bool
	// By the decoder's clock.
	announced, used uint64
	// misfits counts the sets that did not fit it since it was last announced.
	misfits int
}

// A step reads one field, or passes several that have no role.
type step struct {
	role   role
	length uint16
}

func (t *template) isOptions() bool { return t.set == netFlow9Options || t.set == ipfixOptions }
func (t *template) size() int       { return templateSize + cap(t.definition) + 4*cap(t.steps) }

// isStale reports whether the exporter has plainly changed it. Some of the new sets would
// fit by chance, and give addresses and counts that never were.
func (t *template) isStale() bool { return t.misfits >= 2 }

func (d *Decoder) readTemplates(s *stream, set uint16, body []byte) {
	for len(body) >= 4 && !isPadding(body) {
		// RFC 7011, section 8.4, has withdrawals ignored over UDP, where they may overtake data.
		if isWithdrawal := s.protocol == IPFIX && uint16At(body, 2) == 0; isWithdrawal {
			body = body[4:]
			continue
		}
		length := definitionLength(set, body)
		if length == 0 {
			// Whatever the ID stands for now, it is not what it was.
			d.forgetTemplate(s, uint16At(body, 0))
			d.result.Malformed = true
			return
		}
		if d.define(s, set, body[:length]) {
			d.result.Sound = true
		} else {
			d.result.Malformed = true
		}
		body = body[length:]
	}
}

// definitionLength returns the length of the template record at the start of body,
// or 0 if the fields that it claims are not all there.
func definitionLength(set uint16, body []byte) int {
	length := 4
	if set == netFlow9Options || set == ipfixOptions {
		length = 6
	}
	if len(body) < length {
		return 0
	}
	fields := int(uint16At(body, 2))
	switch {
	case set == netFlow9Options:
		fields = fields/4 + int(uint16At(body, 4))/4
	case set == ipfixOptions && int(uint16At(body, 4)) > fields:
		return 0
	}
	for ; fields > 0 && length+4 <= len(body); fields-- {
		if set >= ipfixTemplates && uint16At(body, length)&enterpriseBit != 0 {
			length += 4
		}
		length += 4
	}
	if fields > 0 || length > len(body) {
		return 0
	}
	return length
}

// define keeps a template record of the right length, and reports whether it is valid.
func (d *Decoder) define(s *stream, set uint16, definition []byte) bool {
	id := uint16At(definition, 0)
	t := s.templates[id]
	if t == nil || t.set != set || !bytes.Equal(t.definition, definition) {
		d.forgetTemplate(s, id)
		if t = compile(set, definition); t == nil || !d.makeRoom(s, t.size()) {
			return false
		}
		if s.templates == nil {
			s.templates = map[uint16]*template{}
		}
		s.templates[id] = t
		s.peak = max(s.peak, len(s.templates))
		d.grow(s, t.size())
	}
	t.announced = d.tick()
	t.used, t.misfits = t.announced, 0
	return true
}

func (d *Decoder) forgetTemplate(s *stream, id uint16) {
	if t := s.templates[id]; t != nil {
		delete(s.templates, id)
		d.grow(s, -t.size())
	}
	// A map does not shrink by itself.
	if len(s.templates) < s.peak/2 {
		s.templates, s.peak = maps.Collect(maps.All(s.templates)), len(s.templates)
	}
}

// compile returns nil for a template that is not valid.
func compile(set uint16, definition []byte) *template {
	t := &template{id: uint16At(definition, 0), set: set, definition: bytes.Clone(definition)}
	fields := fieldsOf(set, definition)
	for _, field := range fields {
		role := roleOf(field)
		// Where a field comes twice, the first is of the outer header.
		if t.has.contains(role) {
			role = noRole
		} else if role != noRole {
			t.has |= 1 << role
		}
		if field.Length == variableLength {
			t.isVariable = true
			t.minLength++
		} else {
			t.minLength += int(field.Length)
		}
		last := len(t.steps) - 1
		if role == noRole && last >= 0 && t.steps[last].role == noRole && int(t.steps[last].length)+int(field.Length) < variableLength {
			t.steps[last].length += field.Length
		} else {
			t.steps = append(t.steps, step{role, field.Length})
		}
	}
	if t.id < firstDataSet || len(fields) > maxFields || t.minLength == 0 {
		return nil
	}
	return t
}

// fieldsOf returns the fields of a template record, scopes first, or none if it is damaged.
func fieldsOf(set uint16, definition []byte) []netflow.Field {
	input := bytes.NewBuffer(definition)
	switch set {
	case netFlow9Options:
		if records, err := netflow.DecodeNFv9OptionsTemplateSet(input); err == nil && len(records) == 1 {
			// NetFlow 9 numbers its scopes apart from its fields.
			scopes := records[0].Scopes
			for i := range scopes {
				scopes[i].Type = map[uint16]uint16{2: netflow.IPFIX_FIELD_ingressInterface, 5: netflow.IPFIX_FIELD_templateId}[scopes[i].Type]
			}
			return append(scopes, records[0].Options...)
		}
	case ipfixOptions:
		if records, err := netflow.DecodeIPFIXOptionsTemplateSet(input); err == nil && len(records) == 1 {
			return append(records[0].Scopes, records[0].Options...)
		}
	default:
		version := uint16(9)
		if set == ipfixTemplates {
			version = 10
		}
		if records, err := netflow.DecodeTemplateSet(version, input); err == nil && len(records) == 1 {
			return records[0].Fields
		}
	}
	return nil
}

// fills reports whether a set's body is whole records, and padding.
func (t *template) fills(body []byte) bool {
	if !t.isVariable {
		body = body[len(body)-len(body)%t.minLength:]
	}
	for len(body) >= t.minLength {
		rest, ok := t.read(body, nil)
		if !ok {
			return false
		}
		body = rest
	}
	return len(body) <= maxPadding || isPadding(body)
}

// read passes one record, and puts its fields in v unless that is nil.
func (t *template) read(body []byte, v *values) (rest []byte, ok bool) {
	for _, step := range t.steps {
		length := int(step.length)
		if length == variableLength {
			switch {
			case len(body) >= 1 && body[0] < 255:
				length, body = int(body[0]), body[1:]
			case len(body) >= 3:
				length, body = int(uint16At(body, 1)), body[3:]
			}
		}
		if length > len(body) {
			return nil, false
		}
		if v != nil && step.role != noRole {
			v.set(step.role, body[:length])
		}
		body = body[length:]
	}
	return body, true
}
