package capture

import (
	"math"
	"math/bits"
	"time"
)

const (
	byteOrderMagic = 0x1a2b3c4d

	sectionBlock        = 0x0a0d0d0a
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	enhancedPacketBlock = 6

	resolutionOption = 9
	maxInterfaces    = 1 << 16
)

func isPcapng(start []byte) bool {
	return len(start) >= 12 && orderOf(start, sectionBlock) != nil && orderOf(start[8:], byteOrderMagic) != nil
}

// port is an interface on which packets were captured.
type port struct {
	link           linkType
	ticksPerSecond uint64
}

func (r *reader) readPcapng() error {
	var ports []port
	for !r.atEnd() {
		// Joined captures have a section each, with its own byte order and interfaces.
		if start, _ := r.input.Peek(12); isPcapng(start) {
			r.order, ports = orderOf(start[8:], byteOrderMagic), nil
		}
		kind, body, err := r.block()
		if err != nil {
			return err
		}
		switch kind {
		case interfaceBlock:
			if len(body) < 8 || len(ports) == maxInterfaces {
				return errDamaged
			}
			ports = append(ports, port{linkType(r.order.Uint16(body)), r.resolution(body[8:])})
		case simplePacketBlock:
			if len(body) < 4 || len(ports) == 0 {
				return errDamaged
			}
			r.packet(ports[0].link, time.Time{}, body[4:], r.order.Uint32(body))
		case enhancedPacketBlock, obsoletePacketBlock:
			if len(body) < 20 {
				return errDamaged
			}
			index := r.order.Uint32(body)
			if kind == obsoletePacketBlock {
				index = uint32(r.order.Uint16(body))
			}
			if index >= uint32(len(ports)) {
				return errDamaged
			}
			ticks := uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:]))
			frame := body[20:][:min(r.order.Uint32(body[12:]), uint32(len(body)-20))]
			r.packet(ports[index].link, ports[index].time(ticks), frame, r.order.Uint32(body[16:]))
		}
	}
	return nil
}

// block returns the next block's type and the start of its body.
func (r *reader) block() (kind uint32, body []byte, err error) {
	header, err := r.next(8)
	if err != nil {
		return 0, nil, err
	}
	kind, length := r.order.Uint32(header), r.order.Uint32(header[4:])
	if length < 12 || length%4 != 0 {
		return 0, nil, errDamaged
	}
	if body, err = r.next(length - 12); err != nil {
		return 0, nil, err
	}
	trailer, err := r.input.Peek(4)
	if err != nil {
		return 0, nil, err
	}
	if r.order.Uint32(trailer) != length {
		return 0, nil, errDamaged
	}
	_, err = r.input.Discard(4)
	return kind, body, err
}

// resolution finds the clock's ticks in a second among an interface's options.
func (r *reader) resolution(options []byte) uint64 {
	for len(options) > 4 {
		code, length := r.order.Uint16(options), int(r.order.Uint16(options[2:]))
		if exponent := options[4]; code == resolutionOption {
			if exponent&0x80 != 0 {
				return 1 << (exponent & 63)
			}
			return uint64(math.Pow10(int(min(exponent, 18))))
		}
		options = options[min(4+(length+3)&^3, len(options)):]
	}
	return 1e6
}

func (p port) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%p.ticksPerSecond, 1e9)
	nanoseconds, _ := bits.Div64(high, low, p.ticksPerSecond)
	return time.Unix(int64(ticks/p.ticksPerSecond), int64(nanoseconds))
}
