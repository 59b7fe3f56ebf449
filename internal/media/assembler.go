package media

import (
	"bytes"
	"slices"
	"time"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

// maxScratch is the most memory that an assembler keeps between pictures.
const maxScratch = 1 << 20

// An assembler makes pictures of packets that come in order (RFC 6184). It passes on
// only those that are whole and whose references were passed on.
type assembler struct {
	emit  func(capture.Frame)
	gate  avc.Gate
	clock timeline
	// synced is false until a keyframe, at the start and after a loss.
	synced bool
	// entered is the time of the keyframe that ended the last wait. Pictures shown
	// before it may refer to some that were missed (an open group of pictures).
	entered time.Duration
	leading bool

	// The picture in the making.
	started     bool
	timestamp   uint32
	data        []byte
	starts      []int
	fragmenting bool
	damaged     bool
	afterGap    bool

	tally pictureTally
}

// take adds the next packet. gap says that some before it are lost for good.
func (a *assembler) take(p *packet, gap bool) {
	if a.started && p.Timestamp != a.timestamp {
		a.damaged = a.damaged || gap
		a.finish() // the marker is only a hint (5.1)
	}
	a.tally.broken = a.tally.broken || gap
	switch {
	case !a.started:
		a.started, a.timestamp, a.afterGap = true, p.Timestamp, gap
		a.synced = a.synced && !gap
	case gap:
		a.damaged = true
	}
	if !a.damaged && !a.unpack(p.Payload) {
		a.damaged = true
	}
	if p.Marker {
		a.finish()
	}
}

func (a *assembler) unpack(payload []byte) bool {
	if len(payload) == 0 {
		return true // padding
	}
	if len(a.data)+len(payload) > avc.MaxPictureSize || len(a.starts) > avc.MaxPictureNALUs {
		return false
	}
	kind := payload[0] & typeMask
	if kind == typeFUA {
		return a.unpackFragment(payload)
	}
	if a.fragmenting || kind > typeSTAPA {
		return false
	}
	if kind != typeSTAPA {
		a.begin(payload)
		return true
	}
	for rest := payload[1:]; len(rest) > 0; {
		if len(rest) <= stapLength {
			return false
		}
		end := stapLength + int(be.Uint16(rest))
		if end == stapLength || end > len(rest) {
			return false
		}
		a.begin(rest[stapLength:end])
		rest = rest[end:]
	}
	return true
}

func (a *assembler) unpackFragment(payload []byte) bool {
	if len(payload) < fuPrefix || a.fragmenting == (payload[1]&fuStart != 0) {
		return false
	}
	if !a.fragmenting {
		a.begin([]byte{payload[0]&^typeMask | payload[1]&typeMask})
	}
	a.data, a.fragmenting = append(a.data, payload[fuPrefix:]...), payload[1]&fuEnd == 0
	return true
}

func (a *assembler) begin(nalu []byte) {
	a.starts, a.data = append(a.starts, len(a.data)), append(a.data, nalu...)
}

func (a *assembler) finish() {
	if a.tally.passed == 0 {
		a.clock = timeline{} // time starts with the first picture passed on
	}
	pts := a.clock.at(a.timestamp, videoClock)
	switch {
	case a.damaged || a.fragmenting:
		a.synced = a.synced && a.disposable()
		a.tally.miss()
	case len(a.starts) > 0:
		a.pass(pts)
	}
	a.discard()
}

// discard forgets the picture in the making.
func (a *assembler) discard() {
	if cap(a.data) > maxScratch {
		a.data, a.starts = nil, nil
	}
	a.data, a.starts = a.data[:0], a.starts[:0]
	a.started, a.fragmenting, a.damaged = false, false, false
}

// disposable reports whether what came of a damaged picture shows that none refers to it.
func (a *assembler) disposable() bool {
	i := slices.IndexFunc(a.starts, func(start int) bool { return isSlice(a.data[start]) })
	return i >= 0 && a.data[a.starts[i]]&nriMask == 0
}

// startsKey reports whether the picture in the making looks like a keyframe.
func (a *assembler) startsKey() bool {
	return !a.damaged && slices.ContainsFunc(a.starts, func(start int) bool { return avc.Type(a.data[start:]) == avc.TypeSPS })
}

func (a *assembler) pass(pts time.Duration) {
	data, nalus := bytes.Clone(a.data), make([][]byte, len(a.starts))
	for i, end := len(nalus)-1, len(data); i >= 0; i-- {
		nalus[i], end = data[a.starts[i]:end:end], a.starts[i]
	}
	mayStart := !a.synced && a.mayStartAt(nalus)
	picture, ok := a.gate.Admit(nalus)
	if !ok {
		return
	}
	if !a.synced {
		if !mayStart || !picture.Key && !picture.Slice.Intra {
			a.tally.miss()
			return
		}
		picture.Key, picture.NALUs = true, a.gate.Complete(picture.NALUs)
		a.synced, a.leading, a.entered = true, !picture.Slice.IDR, pts
	} else if a.leading = a.leading && !picture.Key; a.leading && pts < a.entered && a.entered-pts < time.Second {
		a.tally.miss()
		return
	}
	a.tally.pass(pts)
	frame := capture.Frame{Kind: capture.Video, NALUs: picture.NALUs, PTS: pts, Key: picture.Key}
	// Filler that was left out would stay in memory with the rest, and no cache would count it.
	if len(data)+bookkeeping*len(nalus) > 2*frameCost(frame) {
		frame.NALUs = make([][]byte, len(picture.NALUs))
		for i, nalu := range picture.NALUs {
			frame.NALUs[i] = bytes.Clone(nalu)
		}
	}
	a.emit(frame)
}

// mayStartAt reports whether a decoder can start at the picture, if it is an intra one.
// Right after a gap, only a parameter set and the top slice prove that its head is there.
func (a *assembler) mayStartAt(nalus [][]byte) bool {
	hasSPS := slices.ContainsFunc(nalus, func(nalu []byte) bool { return avc.Type(nalu) == avc.TypeSPS })
	if !a.afterGap {
		return hasSPS || avc.IsKey(nalus)
	}
	i := slices.IndexFunc(nalus, func(nalu []byte) bool { return isSlice(nalu[0]) })
	const firstMacroblockZero = 0x80
	return hasSPS && i >= 0 && len(nalus[i]) > 1 && nalus[i][1]&firstMacroblockZero != 0
}

// A timeline turns RTP timestamps, which wrap, into time since the first.
type timeline struct {
	started bool
	last    uint32
	ticks   int64
}

func (t *timeline) at(timestamp uint32, clock int64) time.Duration {
	if t.started {
		t.ticks += int64(int32(timestamp - t.last))
	}
	t.started, t.last = true, timestamp
	return duration(t.ticks, clock)
}

// peek is at without the side effect.
func (t timeline) peek(timestamp uint32, clock int64) time.Duration { return t.at(timestamp, clock) }

// A pictureTally counts pictures. Those of which nothing came are estimated from the frame rate.
type pictureTally struct {
	passed, lost uint64
	// missed and broken tell of losses since the last picture that passed.
	missed   uint64
	broken   bool
	last     time.Duration
	interval time.Duration
}

func (t *pictureTally) miss() {
	if t.passed > 0 {
		t.lost++
		t.missed++
	}
}

func (t *pictureTally) pass(pts time.Duration) {
	step := pts - t.last
	switch {
	case t.passed == 0:
	case t.missed == 0 && !t.broken:
		t.interval += (step - t.interval) / time.Duration(min(t.passed, 32))
	case t.interval > 0 && step > t.interval:
		t.lost += max(uint64((step-t.interval/2)/t.interval), t.missed) - t.missed
	}
	t.passed, t.missed, t.broken, t.last = t.passed+1, 0, false, pts
}
