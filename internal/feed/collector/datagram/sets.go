package datagram

const (
	setHeaderLength = 4
	// Sets below firstDataSet hold templates, or are reserved.
	netFlow9Templates, netFlow9Options = 0, 1
	ipfixTemplates, ipfixOptions       = 2, 3
	firstDataSet                       = 256
)

func (d *Decoder) netFlow9(port uint16, datagram []byte) (intact bool) {
	const headerLength = 20
	if len(datagram) < headerLength {
		return false
	}
	sets, intact := framed(datagram[headerLength:])
	if intact {
		s := d.stream(streamKey{protocol: NetFlow9, domain: uint32At(datagram, 16), port: port})
		d.readSets(s, sets)
		d.lost += s.sequence.add(d.now, uint32At(datagram, 12), 1)
	}
	return intact
}

func (d *Decoder) ipfix(port uint16, datagram []byte) (intact bool) {
	const version, headerLength = 10, 16
	// Messages are meant to come one to a datagram, but each has its length.
	for len(datagram) >= headerLength && uint16At(datagram, 0) == version {
		length := int(uint16At(datagram, 2))
		if length < headerLength || length > len(datagram) {
			return false
		}
		sets, intact := framed(datagram[headerLength:length])
		if !intact {
			return false
		}
		s := d.stream(streamKey{protocol: IPFIX, domain: uint32At(datagram, 12), port: port})
		if count := d.readSets(s, sets); count > 0 {
			d.lost += s.sequence.add(d.now, uint32At(datagram, 8), count)
		}
		datagram = datagram[length:]
	}
	return isPadding(datagram)
}

// framed returns the sets of a message without the padding after them, if their lengths add up.
func framed(body []byte) (sets []byte, intact bool) {
	rest := body
	for len(rest) >= setHeaderLength {
		length := int(uint16At(rest, 2))
		if length < setHeaderLength || length > len(rest) {
			break
		}
		rest = rest[length:]
	}
	return body[:len(body)-len(rest)], isPadding(rest)
}

// readSets reads sets that are framed. It returns the number of data records, or unknownCount.
func (d *Decoder) readSets(s *stream, sets []byte) (count uint32) {
	complete := true
	for len(sets) > 0 {
		id, length := uint16At(sets, 0), uint16At(sets, 2)
		body := sets[setHeaderLength:length]
		sets = sets[length:]
		if s.protocol.hasTemplatesIn(id) {
			d.readTemplates(s, id, body)
		} else if id >= firstDataSet {
			records, whole := d.readData(s, id, body)
			count, complete = count+records, complete && whole
		}
	}
	if !complete {
		return unknownCount
	}
	return count
}

func (p Protocol) hasTemplatesIn(set uint16) bool {
	return p == NetFlow9 && (set == netFlow9Templates || set == netFlow9Options) ||
		p == IPFIX && (set == ipfixTemplates || set == ipfixOptions)
}

func (d *Decoder) readData(s *stream, id uint16, body []byte) (count uint32, whole bool) {
	t := d.templateFor(s, id, body)
	if t == nil || !t.isOptions() {
		s.flowed = d.clock
	}
	if t == nil {
		d.result.NoTemplate = true
		return 0, false
	}
	// Records that do not fill their set were made by another template than the one we have.
	if !t.fills(body) {
		d.result.Malformed = true
		return 0, false
	}
	t.used = d.clock
	v := values{has: t.has}
	rates := rateFinder{decoder: d, stream: s, template: id}
	for ; len(body) >= t.minLength; count++ {
		var ok bool
		if body, ok = t.read(body, &v); !ok {
			break
		}
		if t.isOptions() {
			d.result.Sound = true
			d.readOptions(s, &v)
		} else {
			d.readFlow(&v, &rates)
		}
	}
	return count, true
}

// templateFor returns the stream's own template, or else the newest that it may borrow.
func (d *Decoder) templateFor(s *stream, id uint16, body []byte) *template {
	found := s.templates[id]
	if found != nil {
		return found
	}
	var lender *stream
	for _, other := range d.streams {
		if t := other.templates[id]; t != nil && s.mayBorrow(other) && (found == nil || t.announced > found.announced) {
			found, lender = t, other
		}
	}
	if found == nil || !found.fills(body) {
		return nil
	}
	lender.used = d.clock
	return found
}
