package arbitration

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// ErrMalformed is wrapped by every error of [Parse].
var ErrMalformed = errors.New("malformed transmission control packet")

// maxMessages bounds what one datagram can cost: a parsed message is far larger than its header.
const maxMessages = 16

// Parse reads the messages of one datagram, at most 16, and keeps no reference to it.
// As TS 24.581 9.1.4 asks, it skips unknown messages and unknown or malformed fields,
// so the result may be empty. Where the framing breaks, it returns the messages before
// the break together with an error.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	extensible := false // the packet before was a message
	for {
		packet, rest, err := cutPacket(datagram)
		if err != nil {
			return messages, err
		}
		follows := extensible
		extensible = false
		if packet[1] == typeAPP && len(packet) >= headerSize {
			ssrc, name, body := binary.BigEndian.Uint32(packet[4:]), packet[8:headerSize], packet[headerSize:]
			if kind, ok := kindOf(name, packet[0]); ok {
				if len(messages) == maxMessages {
					return messages, fmt.Errorf("%w: more than %d messages in one datagram", ErrMalformed, maxMessages)
				}
				messages = append(messages, Message{Kind: kind, WantsAck: packet[0]&ackBit != 0, SSRC: ssrc})
				messages[len(messages)-1].readFields(body)
				extensible = true
			} else if follows && string(name) == extensionName && packet[0]&(ackBit|subtypeMask) == 0 {
				messages[len(messages)-1].Extension.readFields(body)
			}
		}
		if datagram = rest; len(datagram) == 0 {
			return messages, nil
		}
	}
}

// cutPacket splits off the first RTCP packet, without its padding (RFC 3550 6.4.1).
func cutPacket(datagram []byte) (packet, rest []byte, err error) {
	if len(datagram) < 4 {
		return nil, nil, fmt.Errorf("%w: %d bytes are too few for a header", ErrMalformed, len(datagram))
	}
	if datagram[0]&versionMask != versionBits {
		return nil, nil, fmt.Errorf("%w: RTCP version %d, want 2", ErrMalformed, datagram[0]>>6)
	}
	size := (int(binary.BigEndian.Uint16(datagram[2:])) + 1) * 4
	if size > len(datagram) {
		return nil, nil, fmt.Errorf("%w: its length is %d bytes, but %d are there", ErrMalformed, size, len(datagram))
	}
	packet, rest = datagram[:size], datagram[size:]
	if packet[0]&paddingBit != 0 {
		padding := int(packet[size-1])
		if padding > size-4 {
			return nil, nil, fmt.Errorf("%w: %d bytes of padding in a packet of %d", ErrMalformed, padding, size)
		}
		packet = packet[:size-padding]
	}
	return packet, rest, nil
}

// fieldsOf yields each field's ID and value, up to the first that overruns the body.
func fieldsOf(body []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for len(body) >= 3 {
			id, start, size := body[0], 2, int(body[1])
			if id >= firstLongField {
				start, size = 3, int(binary.BigEndian.Uint16(body[1:]))
			}
			end := start + size
			if end > len(body) || !yield(id, body[start:end]) {
				return
			}
			body = body[min((end+3)&^3, len(body)):]
		}
	}
}

func (m *Message) readFields(body []byte) {
	// The first of a repeated field counts: later ones describe queued users.
	var values [fieldCount][]byte
	for id, value := range fieldsOf(body) {
		if id < fieldCount && len(values[id]) == 0 {
			values[id] = value
		}
	}
	m.Priority = readOctet(values[fieldPriority])
	m.Duration = readNumber[uint16](values[fieldDuration])
	if cause := values[fieldCause]; len(cause) >= 2 {
		m.Cause, m.Phrase = readNumber[Cause](cause[:2]), string(cause[2:])
	}
	if queue := values[fieldQueueInfo]; len(queue) == 2 {
		m.Queue = Some(QueueInfo{Position: queue[0], Priority: queue[1]})
	}
	m.Transmitter = string(values[fieldTransmitter])
	m.MayRequest = readFlag(values[fieldMayRequest])
	m.User = string(values[fieldUser])
	m.QueueSize = readNumber[uint16](values[fieldQueueSize])
	m.Sequence = readNumber[uint16](values[fieldSequence])
	m.QueuedUser = string(values[fieldQueuedUser])
	m.Source = readNumber[Source](values[fieldSource])
	m.TrackInfo = string(values[fieldTrackInfo])
	if name, subtype := values[fieldMessageName], readOctet(values[fieldMessageType]); len(name) >= 4 && subtype.Present {
		if kind, ok := kindOf(name, subtype.Value); ok {
			m.Acknowledges = Some(kind)
		}
	}
	m.Indicator = readNumber[Indicator](values[fieldIndicator])
	m.Result = readFlag(values[fieldResult])
	m.Overriding = string(values[fieldOverriding])
	m.Overridden = string(values[fieldOverridden])
	m.ReceptionPriority = readOctet(values[fieldReceptionPriority])
	m.Group = string(values[fieldGroup])
	m.FunctionalAlias = string(values[fieldFunctionalAlias])
	m.ManualReception = readFlag(values[fieldReceptionMode])

	switch id14, id23, id24 := readSSRC(values[fieldSSRC14]), readSSRC(values[fieldSSRC23]), readSSRC(values[fieldSSRC24]); {
	case id23.Present && id24.Present:
		m.AudioSSRC, m.VideoSSRC = id23, id24
	case id23.Present:
		m.AudioSSRC, m.VideoSSRC = id14, id23
	default:
		m.AudioSSRC, m.VideoSSRC = id14, id24
	}
}

func (e *Extension) readFields(body []byte) {
	for id, value := range fieldsOf(body) {
		switch id {
		case extensionFlags:
			flags := readNumber[uint16](value).Value
			e.Anyway, e.Recent = flags&flagAnyway != 0, flags&flagRecent != 0
		case extensionTo:
			e.To = string(value)
		case extensionBy:
			e.By = string(value)
		case extensionHolder:
			if len(value) > 0 && len(e.Holders) < maxHolders {
				e.Holders = append(e.Holders, string(value))
			}
		}
	}
}

func readNumber[T ~uint16](value []byte) Optional[T] {
	if len(value) != 2 {
		return Optional[T]{}
	}
	return Some(T(binary.BigEndian.Uint16(value)))
}

func readOctet(value []byte) Optional[uint8] {
	field := readNumber[uint16](value)
	return Optional[uint8]{uint8(field.Value >> 8), field.Present}
}

// readFlag takes any bit for true: implementations put the Result in either octet.
func readFlag(value []byte) Optional[bool] {
	field := readNumber[uint16](value)
	return Optional[bool]{field.Value != 0, field.Present}
}

func readSSRC(value []byte) Optional[uint32] {
	if len(value) != 6 {
		return Optional[uint32]{}
	}
	return Some(binary.BigEndian.Uint32(value))
}
