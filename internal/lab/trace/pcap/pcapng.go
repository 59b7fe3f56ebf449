package pcap

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"time"
)

// Block types and options (draft-ietf-opsawg-pcapng).
const (
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockSimple    = 3
	blockEnhanced  = 6
	byteOrderMagic = 0x1a2b3c4d

	optionResolution = 9
	optionOffset     = 14

	maxInterfaces = 4096
)

func (r *Reader) damaged(format string, args ...any) error {
	return fmt.Errorf("the capture is damaged after packet %d: %s", r.Packets, fmt.Sprintf(format, args...))
}

func (r *Reader) nextBlock() (frame, error) {
	for {
		kind, body, err := r.readBlock()
		switch {
		case err != nil:
			return frame{}, err
		case kind == blockInterface && len(body) >= 8 && len(r.interfaces) < maxInterfaces:
			r.interfaces = append(r.interfaces, r.parseInterface(body))
		case kind == blockSimple && len(body) >= 4 && len(r.interfaces) > 0:
			return frame{time.Unix(0, 0), r.interfaces[0].link, body[4:]}, nil
		case kind == blockEnhanced:
			return r.parsePacket(body)
		}
	}
}

func (r *Reader) parsePacket(body []byte) (frame, error) {
	const header = 20
	if len(body) < header || uint64(r.order.Uint32(body[12:])) > uint64(len(body)-header) {
		return frame{}, r.damaged("a packet is longer than its block")
	}
	index := r.order.Uint32(body)
	if uint64(index) >= uint64(len(r.interfaces)) {
		return frame{}, r.damaged("a packet names interface %d, which is not described", index)
	}
	from := r.interfaces[index]
	ticks := uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:]))
	return frame{from.time(ticks), from.link, body[header:][:r.order.Uint32(body[12:])]}, nil
}

// readBlock returns no body for a block that holds neither a packet nor an interface.
func (r *Reader) readBlock() (kind uint32, body []byte, err error) {
	if err := r.atEnd(); err != nil {
		return 0, nil, err
	}
	head, err := r.in.Peek(12)
	if err != nil {
		return 0, nil, ErrTruncated
	}
	if binary.BigEndian.Uint32(head) == blockSection {
		r.order, r.interfaces = binary.LittleEndian, nil
		if binary.BigEndian.Uint32(head[8:]) == byteOrderMagic {
			r.order = binary.BigEndian
		} else if r.order.Uint32(head[8:]) != byteOrderMagic {
			return 0, nil, fmt.Errorf("%w: a section has no byte order", ErrFormat)
		}
	}
	kind, size := r.order.Uint32(head), r.order.Uint32(head[4:])
	if size < 12 || size%4 != 0 || size > math.MaxInt32 {
		return 0, nil, r.damaged("a block claims %d octets", size)
	}
	if kind != blockInterface && kind != blockSimple && kind != blockEnhanced {
		if _, err := r.in.Discard(int(size)); err != nil {
			return 0, nil, ErrTruncated
		}
		return kind, nil, nil
	}
	block, err := r.read(size)
	if err != nil {
		return 0, nil, err
	}
	return kind, block[8 : size-4], nil
}

func (r *Reader) parseInterface(body []byte) source {
	s := source{link: linkType(r.order.Uint16(body)), perSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := r.order.Uint16(options), int(r.order.Uint16(options[2:]))
		if options = options[4:]; size > len(options) {
			break
		}
		switch {
		case code == optionResolution && size == 1 && options[0] >= 0x80:
			s.perSecond = 1 << min(options[0]&0x7f, 63)
		case code == optionResolution && size == 1:
			s.perSecond = uint64(math.Pow10(int(min(options[0], 18))))
		case code == optionOffset && size == 8:
			s.offset = int64(r.order.Uint64(options))
		}
		options = options[min((size+3)&^3, len(options)):]
	}
	return s
}

func (s source) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%s.perSecond, 1e9)
	nanoseconds, _ := bits.Div64(high, low, s.perSecond)
	return time.Unix(int64(ticks/s.perSecond)+s.offset, int64(nanoseconds))
}
