package datagram

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Stream is what one line card or process of an exporter has announced, as it is stored.
type Stream struct {
	Protocol  Protocol   `json:"protocol"`
	Domain    uint32     `json:"domain"`
	Port      uint16     `json:"port"`
	Templates []Template `json:"templates,omitempty"`
	Rates     []Rate     `json:"rates,omitempty"`
}

// Template is a template record as it was sent, and the ID of the set that it came in.
type Template struct {
	Set    uint16 `json:"set"`
	Record []byte `json:"record"`
}

// Rate is a sampling rate from an options record: 0 for none, and -1 for one that cannot be used.
type Rate struct {
	Scope string  `json:"scope"`
	ID    uint64  `json:"id"`
	Rate  float64 `json:"rate"`
}

var scopeNames = []string{wholeDomain: "domain", oneSampler: "sampler", oneInterface: "interface", oneTemplate: "template"}

// Memory returns the templates and rates, in an order that announcing them again does not change.
func (d *Decoder) Memory() []Stream {
	streams := slices.SortedFunc(maps.Values(d.streams), func(a, b *stream) int { return cmp.Compare(a.created, b.created) })
	var memory []Stream
	for _, s := range streams {
		stored := Stream{Protocol: s.protocol, Domain: s.domain, Port: s.port}
		for _, id := range slices.Sorted(maps.Keys(s.templates)) {
			if t := s.templates[id]; !t.isStale() {
				stored.Templates = append(stored.Templates, Template{t.set, t.definition})
			}
		}
		for of, announced := range s.rates {
			stored.Rates = append(stored.Rates, Rate{scopeNames[of.scope], of.id, announced.rate})
		}
		slices.SortFunc(stored.Rates, func(a, b Rate) int { return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.ID, b.ID)) })
		if stored.Templates != nil || stored.Rates != nil {
			memory = append(memory, stored)
		}
	}
	return memory
}

// Recall gives a new decoder the memory of another. After an error it is of no use.
func (d *Decoder) Recall(memory []Stream) error {
	for _, stored := range memory {
		if stored.Protocol != NetFlow9 && stored.Protocol != IPFIX {
			return fmt.Errorf("%q is no protocol with templates", stored.Protocol)
		}
		d.tick()
		s := d.stream(streamKey{protocol: stored.Protocol, domain: stored.Domain, port: stored.Port})
		s.began = 0 // It has sent nothing yet.
		for _, t := range stored.Templates {
			if !s.protocol.hasTemplatesIn(t.Set) || len(t.Record) == 0 || definitionLength(t.Set, t.Record) != len(t.Record) || !d.define(s, t.Set, t.Record) {
				return fmt.Errorf("a template of domain %d is not valid", s.domain)
			}
		}
		for _, r := range stored.Rates {
			index := slices.Index(scopeNames, r.Scope)
			if index < 0 || r.Rate > maxRate || r.Rate < 1 && r.Rate != 0 && r.Rate != unknownRate {
				return fmt.Errorf("a sampling rate of domain %d is not valid", s.domain)
			}
			d.announce(s, sampler{scope(index), r.ID}, r.Rate)
		}
		d.trim()
	}
	return nil
}
