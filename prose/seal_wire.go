package prose

import (
	"encoding/binary"
	"time"
)

// A sealed datagram, with sizes in octets:
//
//	clear, authenticated: 0xE1 | key hint 4 | sender 8 | counter 4
//	encrypted:            kind 1 | timeline 8 | age 6 | body
//	                      AES-GCM tag 16
//
// The sender and the counter are the nonce.
const (
	// sealedVersion1 begins no MONP message and no RTP or RTCP packet.
	sealedVersion1 = 0xe1
	sealedMask     = 0xf0

	hintSize    = 4
	nonceOffset = 1 + hintSize
	serialSize  = 8 + 4
	clearSize   = nonceOffset + serialSize
	stampSize   = 8 + 6
	tagSize     = 16

	// SealOverhead is how many octets sealing adds to a payload.
	SealOverhead = clearSize + 1 + stampSize + tagSize

	// tick is the unit of every time on the wire.
	tick = 100 * time.Microsecond
	// maxAge, a century, keeps sums of ages clear of overflow.
	maxAge = 100 * 365 * 24 * time.Hour
)

// A kind says what the body is. Unknown kinds are skipped.
type kind uint8

const (
	kindPayload kind = iota
	kindSync
)

var wire = binary.BigEndian

// A serial names one datagram for all time: a sender is drawn at each start.
type serial struct {
	sender  uint64
	counter uint32
}

func (s serial) appendTo(b []byte) []byte {
	return wire.AppendUint32(wire.AppendUint64(b, s.sender), s.counter)
}

func parseSerial(b []byte) serial { return serial{wire.Uint64(b), wire.Uint32(b[8:])} }

// A stamp is a moment on a timeline. No timeline has the ID zero.
type stamp struct {
	timeline uint64
	age      time.Duration
}

func (s stamp) appendTo(b []byte) []byte {
	ticks := uint64(s.age / tick)
	return wire.AppendUint32(wire.AppendUint16(wire.AppendUint64(b, s.timeline), uint16(ticks>>32)), uint32(ticks))
}

func parseStamp(b []byte) stamp {
	ticks := uint64(wire.Uint16(b[8:]))<<32 | uint64(wire.Uint32(b[10:]))
	return stamp{wire.Uint64(b), time.Duration(min(ticks, uint64(maxAge/tick))) * tick}
}

func appendSpan(b []byte, d time.Duration) []byte {
	return wire.AppendUint16(b, uint16(min(d/tick, 0xffff)))
}

func parseSpan(b []byte) time.Duration { return time.Duration(wire.Uint16(b)) * tick }

// An envelope is a datagram before sealing or after opening.
type envelope struct {
	serial
	kind kind
	stamp
	body []byte
}

func (e envelope) appendTo(b []byte) []byte {
	return append(e.stamp.appendTo(append(e.serial.appendTo(b), byte(e.kind))), e.body...)
}

func parseEnvelope(nonce, content []byte) envelope {
	return envelope{parseSerial(nonce), kind(content[0]), parseStamp(content[1:]), content[1+stampSize:]}
}

// A syncBody is the one message of the handshake. What follows it is skipped.
//
//	slack 2 | former timeline 8, age 6, slack 2 | wanted timeline 8 | count 1 | echoes
//	echo: sender 8 | counter 4 | waited 2
type syncBody struct {
	slack       time.Duration // How far the envelope's age may be behind.
	former      stamp         // The same moment on the timeline that the sender left.
	formerSlack time.Duration
	wanted      uint64 // A timeline whose datagrams the sender is holding.
	echoes      []byte
}

const (
	syncSize = 2 + stampSize + 2 + 8 + 1
	echoSize = serialSize + 2
)

func (m syncBody) encode() []byte {
	b := appendSpan(make([]byte, 0, syncSize+len(m.echoes)), m.slack)
	b = wire.AppendUint64(appendSpan(m.former.appendTo(b), m.formerSlack), m.wanted)
	return append(append(b, byte(len(m.echoes)/echoSize)), m.echoes...)
}

func parseSync(b []byte) (syncBody, bool) {
	if len(b) < syncSize || len(b) < syncSize+int(b[syncSize-1])*echoSize {
		return syncBody{}, false
	}
	return syncBody{
		slack:       parseSpan(b),
		former:      parseStamp(b[2:]),
		formerSlack: parseSpan(b[2+stampSize:]),
		wanted:      wire.Uint64(b[4+stampSize:]),
		echoes:      b[syncSize:][:int(b[syncSize-1])*echoSize],
	}, true
}

// eachEcho yields the datagrams that the sender heard, and how long before.
func (m syncBody) eachEcho(yield func(serial, time.Duration) bool) {
	for b := m.echoes; len(b) > 0 && yield(parseSerial(b), parseSpan(b[serialSize:])); {
		b = b[echoSize:]
	}
}
