package announce

import (
	"encoding/binary"
	"math"
	"strings"
	"time"
)

// extensionMark opens our element: "SC" and the version of the format. A later release
// adds items and flags, or lengthens an item; it changes the version only to be skipped.
const extensionMark = "SC\x01"

// The items of the extension element, each a TLV-E.
const (
	itemPadding = iota
	itemFlags
	itemSerial
	itemAges
	itemEnded
	itemLocation
	itemHeard
	itemPeriod
	itemBitrate
	itemTarget
	itemTag
	itemCamera
	itemCodec
)

// maxWords bounds each list of tags, cameras or codecs.
const maxWords = 32

type flags uint16

const (
	flagEmergency     flags = 1 << iota // of a private call
	flagCallerStopped                   // the video from the caller was released
	flagCalleeStopped
	flagNotice // a NOTIFY that answers no request
	flagTransmitting
	flagReceiving
	flagRecording
	flagCamera // a request only for members who have one
	flagHello  // the sender is new here, and would like to hear the others
)

var flagNames = [...]string{"emergency", "caller-stopped", "callee-stopped", "notice",
	"transmitting", "receiving", "recording", "camera", "hello"}

func (f flags) has(g flags) bool { return f&g == g }

func (f flags) when(set bool) flags {
	if set {
		return f
	}
	return 0
}

// extension is what we say beyond the standard, in one optional element that others skip.
type extension struct {
	// present shows that the sender knows the extensions, even with nothing else to say.
	present bool
	flags   flags
	// serial tells one alert from the next, and orders capability announcements. Zero is none.
	serial uint16
	ages   ages
	// endedAt and endedBy name the declaration that an END ends.
	endedAt  uint64
	endedBy  string
	location *Location
	// heard holds a digest of each member who need not answer again.
	heard   digests
	period  time.Duration
	bitrate uint32

	tags, cameras, codecs []string
}

// ages say how long ago a call began, changed type and last carried video. They let
// devices whose clocks disagree run the call's timers together.
type ages struct{ call, change, idle time.Duration }

// Location is a WGS 84 position in degrees. It travels to seven decimal places.
type Location struct{ Latitude, Longitude float64 }

const (
	unitsPerDegree = 1e7
	// wireTick is the unit of our durations, which have 32 bits.
	wireTick = 100 * time.Millisecond
)

func (l *Location) valid() bool {
	return l != nil && math.Abs(l.Latitude) <= 90 && math.Abs(l.Longitude) <= 180
}

func (l *Location) clone() *Location {
	if !l.valid() {
		return nil
	}
	return new(*l)
}

// readExtension takes the element whole or not at all: someone else may use its identifier.
func (m *Message) readExtension(value string) {
	items, ours := strings.CutPrefix(value, extensionMark)
	if !ours {
		return
	}
	x, r, target := extension{present: true}, reader{rest: unstuff(items)}, ""
	for r.rest != "" {
		tag, item := r.number(1), reader{rest: r.text()}
		if tag == itemTarget {
			target = item.rest
		}
		x.readItem(tag, &item)
		r.require(!item.bad)
	}
	if r.bad {
		return
	}
	m.ext = x
	if m.Type == CapabilityRequest {
		m.Target = target
	}
}

func (x *extension) readItem(tag uint64, r *reader) {
	duration := func() time.Duration { return time.Duration(r.number(4)) * wireTick }
	degrees := func() float64 { return float64(int32(r.number(4))) / unitsPerDegree }
	word := func(list []string) []string {
		if r.rest == "" || len(list) == maxWords {
			return list
		}
		return append(list, r.rest)
	}
	switch tag {
	case itemFlags:
		x.flags = flags(r.number(2))
	case itemSerial:
		x.serial = uint16(r.number(2))
	case itemAges:
		x.ages = ages{duration(), duration(), duration()}
	case itemEnded:
		x.endedAt, x.endedBy = r.number(5), r.text()
		r.require(x.endedBy != "")
	case itemLocation:
		x.location = (&Location{degrees(), degrees()}).clone()
	case itemHeard:
		x.heard = digests(r.rest)
	case itemPeriod:
		x.period = duration()
	case itemBitrate:
		x.bitrate = uint32(r.number(4))
	case itemTag:
		x.tags = word(x.tags)
	case itemCamera:
		x.cameras = word(x.cameras)
	case itemCodec:
		x.codecs = word(x.codecs)
	}
}

func (m *Message) appendExtension(b []byte) []byte {
	x := &m.ext
	target := m.Type == CapabilityRequest && m.Target != ""
	if !x.present && !target {
		return b
	}
	start := len(b)
	b = append(append(b, ieiExtension, 0, 0), extensionMark...)
	b = appendItem(b, itemFlags, 2, uint64(x.flags))
	b = appendItem(b, itemSerial, 2, uint64(x.serial))
	b = appendItem(b, itemAges, 4, ticks(x.ages.call), ticks(x.ages.change), ticks(x.ages.idle))
	if x.endedBy != "" {
		b = appendTagged(b, itemEnded, string(appendText(appendNumber(nil, x.endedAt, 5), x.endedBy)))
	}
	if x.location.valid() {
		b = append(b, itemLocation, 0, 8)
		for _, degrees := range []float64{x.location.Latitude, x.location.Longitude} {
			b = appendNumber(b, uint64(int32(math.Round(degrees*unitsPerDegree))), 4)
		}
	}
	b = appendTagged(b, itemHeard, string(x.heard))
	b = appendItem(b, itemPeriod, 4, ticks(x.period))
	b = appendItem(b, itemBitrate, 4, uint64(x.bitrate))
	if target {
		b = appendTagged(b, itemTarget, m.Target)
	}
	for i, list := range [][]string{x.tags, x.cameras, x.codecs} {
		for _, word := range list[:min(len(list), maxWords)] {
			b = appendTagged(b, itemTag+uint8(i), word)
		}
	}
	b = stuff(b, start+3)
	binary.BigEndian.PutUint16(b[start+1:], uint16(len(b)-start-3))
	return b
}

// appendItem writes numbers of one size, unless all are zero.
func appendItem(b []byte, tag uint8, octets int, numbers ...uint64) []byte {
	var set uint64
	start := len(b)
	b = append(b, tag, 0, byte(octets*len(numbers)))
	for _, n := range numbers {
		b = appendNumber(b, n, octets)
		set |= n
	}
	if set == 0 {
		return b[:start]
	}
	return b
}

func ticks(d time.Duration) uint64 { return uint64(min(max(d/wireTick, 0), math.MaxUint32)) }
