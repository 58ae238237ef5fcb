// Package capture reads pcap and pcapng files as a stream of records.
//
// It reads only the headers that a router's filter sees. gopacket's readers bring
// in its decoders for every protocol, at 5 MB of binary and 2 ms on every start.
package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const (
	// maxBlock is far above the longest packet, and shows a damaged length.
	maxBlock = 16 << 20
	// headersLength has room for every header that is read.
	headersLength = 1024

	microsecondMagic = 0xa1b2c3d4
	nanosecondMagic  = 0xa1b23c4d
)

var errDamaged = errors.New("the capture is damaged; pcapfix may mend it")

// Detect reports whether a file with this start is a capture.
func Detect(start []byte) bool {
	return orderOf(start, microsecondMagic) != nil || orderOf(start, nanosecondMagic) != nil || isPcapng(start)
}

// orderOf returns the byte order in which data starts with magic, or nil.
func orderOf(data []byte, magic uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data) >= 4 && order.Uint32(data) == magic {
			return order
		}
	}
	return nil
}

// reader is the state of reading one capture.
type reader struct {
	input  *bufio.Reader
	order  binary.ByteOrder
	result *reading.Result
	sink   traffic.Sink

	buffer  [headersLength]byte
	record  traffic.Record
	packets int
	// understood counts the packets whose link type is known.
	understood  int
	unknownLink linkType
}

// Read gives the IP packets of a capture to sink. In result, a packet's number
// stands for a line's.
func Read(input *bufio.Reader, result *reading.Result, sink traffic.Sink) error {
	r := &reader{input: input, result: result, sink: sink}
	result.Columns = []string{"source"}
	var err error
	if start, _ := input.Peek(12); isPcapng(start) {
		result.Format, err = "pcapng", r.readPcapng()
	} else {
		result.Format, err = "pcap", r.readPcap()
	}
	switch cut, isCut := errors.AsType[reading.CutOff](err); {
	case isCut:
		result.Incomplete = string(cut)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		result.Incomplete = fmt.Sprintf("the capture is cut off after packet %d", r.packets)
	case err != nil:
		return fmt.Errorf("after packet %d: %w", r.packets, err)
	}
	if r.understood == 0 && r.packets > 0 {
		return fmt.Errorf("captures of link type %d are not read; pipe it through tshark -n -r FILE", r.unknownLink)
	}
	return nil
}

func (r *reader) readPcap() error {
	header, err := r.next(24)
	if err != nil {
		return err
	}
	tick := time.Microsecond
	if r.order = orderOf(header, microsecondMagic); r.order == nil {
		r.order, tick = orderOf(header, nanosecondMagic), time.Nanosecond
	}
	link := linkType(r.order.Uint32(header[20:])) // The high half tells of checksums.
	for !r.atEnd() {
		if header, err = r.next(16); err != nil {
			return err
		}
		at := time.Unix(int64(r.order.Uint32(header)), int64(r.order.Uint32(header[4:]))*int64(tick))
		captured, original := r.order.Uint32(header[8:]), r.order.Uint32(header[12:])
		frame, err := r.next(captured)
		if err != nil {
			return err
		}
		r.packet(link, at, frame, original)
	}
	return nil
}

func (r *reader) atEnd() bool {
	_, err := r.input.Peek(1)
	return errors.Is(err, io.EOF)
}

// next passes length bytes, and returns their start, which is valid until the next call.
func (r *reader) next(length uint32) ([]byte, error) {
	if length > maxBlock {
		return nil, errDamaged
	}
	start := r.buffer[:min(length, headersLength)]
	if _, err := io.ReadFull(r.input, start); err != nil {
		return nil, err
	}
	_, err := r.input.Discard(int(length) - len(start))
	return start, err
}

// packet reads the start of a frame that had so many bytes on the wire.
func (r *reader) packet(link linkType, at time.Time, frame []byte, original uint32) {
	r.packets++
	r.record = traffic.Record{Time: at.UTC(), Packets: 1, Has: traffic.HasPackets | traffic.HasBytes}
	err := decode(&r.record, link, frame, original)
	if errors.Is(err, errLink) {
		r.unknownLink = link
	} else {
		r.understood++
	}
	switch {
	case errors.Is(err, errNotIP):
		r.result.Ignored.Add(r.packets, "a packet", err.Error())
	case err != nil:
		r.result.Broken.Add(r.packets, "a packet", err.Error())
	default:
		if objection := r.sink(&r.record); objection != "" {
			r.result.Ignored.Add(r.packets, "a packet", objection)
		}
	}
}
