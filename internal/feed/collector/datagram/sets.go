package datagram

const (
	setHeaderLength = 4
	// Sets below firstDataSet hold templates, or are reserved.
	netFlow9Templates, netFlow9Options = 0, 1
	ipfixTemplates, ipfixOptions       = 2, 3
	firstDataSet                       = 256
	// These bound the work that one datagram can cause.
	maxMessages, maxSets = 16, 2048
)

func (d *Decoder) netFlow9(port uint16, datagram []byte) (intact bool) {
	const headerLength = 20
	if len(datagram) < headerLength {
		return false
	}
	sets, intact := framed(datagram[headerLength:])
	if intact {
		s := d.stream(streamKey{protocol: NetFlow9, domain: uint32At(datagram, 16), port: port})
		_, hasFlows := d.readSets(s, sets)
		d.number(s, uint32At(datagram, 12), 1, hasFlows)
	}
	return intact
}

func (d *Decoder) ipfix(port uint16, datagram []byte) (intact bool) {
	const version, headerLength = 10, 16
	// Messages are meant to come one to a datagram, but each has its length.
	for range maxMessages {
		if len(datagram) < headerLength || uint16At(datagram, 0) != version {
			break
		}
		length := int(uint16At(datagram, 2))
		if length < headerLength || length > len(datagram) {
			return false
		}
		sets, intact := framed(datagram[headerLength:length])
		if !intact {
			return false
		}
		s := d.stream(streamKey{protocol: IPFIX, domain: uint32At(datagram, 12), port: port})
		if count, hasFlows := d.readSets(s, sets); count > 0 {
			d.number(s, uint32At(datagram, 8), count, hasFlows)
		}
		datagram = datagram[length:]
	}
	return isPadding(datagram)
}

func (d *Decoder) number(s *stream, number, count uint32, hasFlows bool) {
	if hasFlows {
		d.lost += s.sequence.add(d.now, number, count)
	} else {
		s.sequence.addAside(number, count)
	}
}

// framed returns the sets of a message without the padding after them, if their lengths add up.
func framed(body []byte) (sets []byte, intact bool) {
	rest := body
	for n := 0; n < maxSets && len(rest) >= setHeaderLength; n++ {
		length := int(uint16At(rest, 2))
		if length < setHeaderLength || length > len(rest) {
			break
		}
		rest = rest[length:]
	}
	return body[:len(body)-len(rest)], isPadding(rest)
}

// readSets reads sets that are framed. It returns the number of data records, or
// unknownCount, and whether any may be flows.
func (d *Decoder) readSets(s *stream, sets []byte) (count uint32, hasFlows bool) {
	complete, flowed := true, s.flowed
	for len(sets) > 0 {
		id, length := uint16At(sets, 0), uint16At(sets, 2)
		body := sets[setHeaderLength:length]
		sets = sets[length:]
		if s.protocol.hasTemplatesIn(id) {
			d.readTemplates(s, id, body)
		} else if id >= firstDataSet && len(body) > 0 {
			records, whole := d.readData(s, id, body)
			count, complete = count+records, complete && whole
		}
	}
	if !complete {
		return unknownCount, true
	}
	return count, s.flowed != flowed
}

func (p Protocol) hasTemplatesIn(set uint16) bool {
	return p == NetFlow9 && (set == netFlow9Templates || set == netFlow9Options) ||
		p == IPFIX && (set == ipfixTemplates || set == ipfixOptions)
}

func (d *Decoder) readData(s *stream, id uint16, body []byte) (count uint32, whole bool) {
	t := d.templateFor(s, id, body)
	if t == nil || !t.isOptions() {
		s.flowed = d.tick()
	}
	if t == nil || t.isStale() {
		d.result.NoTemplate = true
		return 0, false
	}
	// Records that do not fill their set were made by another template than the one we have.
	if !t.fills(body) {
		t.misfits++
		d.result.Malformed, d.result.NoTemplate = true, true
		return 0, false
	}
	t.used = d.clock
	v := values{has: t.has}
	rates := rateFinder{decoder: d, stream: s, template: id}
	for ; len(body) >= t.minLength; count++ {
		if count > 0 && len(body) <= maxPadding && isPadding(body) {
			break
		}
		body, _ = t.read(body, &v) // They fill the set.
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
		if !found.isOptions() {
			d.serve(s)
		}
		return found
	}
	var lender *stream
	for _, other := range d.streams {
		if t := other.templates[id]; t != nil && s.mayBorrow(other) && (found == nil || t.announced > found.announced) {
			found, lender = t, other
		}
	}
	// A misfit may be another process's, so it counts only against a lender that is just a memory.
	if found == nil || lender.began != 0 && !found.fills(body) {
		return nil
	}
	d.serve(lender)
	return found
}
