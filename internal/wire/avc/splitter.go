package avc

import (
	"bytes"
	"fmt"
)

// pausesToTrust is how many times in a row a writer must have paused exactly
// between two pictures before its next pause is taken for the end of one.
const pausesToTrust = 8

// Unit is the NAL units of one picture, as a Splitter found them.
type Unit[T any] struct {
	NALUs [][]byte
	// Mark is what was given to Splitter.Mark just before the picture began.
	Mark T
}

// Splitter cuts an Annex B byte stream into pictures (7.4.1.2.3). T is whatever
// a container says about a picture, such as its time. The zero value is ready.
type Splitter[T any] struct {
	params Params
	ready  []Unit[T]

	buf     []byte // the unfinished NAL unit, or what precedes a start code
	inNALU  bool
	scanned int // bytes of buf known to hold no start code

	nextMark, naluMark T

	unit      Unit[T]
	size      int
	slices    int
	first     Slice // of the current field or frame
	last      Slice
	twoFields bool // the unit holds a second field

	paused         bool // no byte has come since Pause
	afterPause     bool // the unfinished NAL unit is the first since Pause
	backlog        bool // the last write held parts of two pictures
	goodPauses     int
	distrusted     bool
	usualLastSlice uint32 // where the last slice of the previous picture began
}

// Mark attaches m to the next picture that begins.
func (s *Splitter[T]) Mark(m T) { s.nextMark = m }

// Next returns the oldest finished picture.
func (s *Splitter[T]) Next() (Unit[T], bool) {
	if len(s.ready) == 0 {
		return Unit[T]{}, false
	}
	u := s.ready[0]
	s.ready[0], s.ready = Unit[T]{}, s.ready[1:]
	return u, true
}

// Write takes the next bytes of the stream.
func (s *Splitter[T]) Write(data []byte) error {
	atStart, readyBefore := bytes.HasPrefix(data, startCode) || bytes.HasPrefix(data, []byte{0, 0, 0, 1}), len(s.ready)
	if atStart && s.inNALU {
		readyBefore++ // the picture that was already waiting for its end
	}
	if s.paused && len(data) > 0 {
		s.paused, s.afterPause = false, atStart
		s.distrusted = s.distrusted || !s.afterPause
	}
	s.buf = append(s.buf, data...)
	rest := s.buf
	for {
		i := bytes.Index(rest[s.scanned:], startCode)
		if i < 0 {
			break
		}
		end := s.scanned + i
		if s.inNALU {
			s.add(rest[:end])
		}
		var none T
		s.naluMark, s.nextMark = s.nextMark, none
		rest, s.scanned, s.inNALU = rest[end+len(startCode):], 0, true
		if s.afterPause {
			s.judgePause(rest)
		}
	}
	if !s.inNALU {
		rest = rest[max(0, len(rest)-2):]
	} else if s.beginsPicture(rest) {
		s.finish() // the header of the next picture is enough to know
	}
	if len(rest) != len(s.buf) {
		s.buf = append(s.buf[:0], rest...)
	}
	s.scanned, s.backlog = max(0, len(s.buf)-2), len(s.ready) > readyBefore
	if s.size+len(s.buf) > MaxPictureSize || len(s.unit.NALUs) > MaxPictureNALUs {
		return fmt.Errorf("a picture is larger than %d MB or %d NAL units", MaxPictureSize>>20, MaxPictureNALUs)
	}
	return nil
}

// Pause says that the writer seems to have stopped here for now.
//
// Annex B shows the end of a picture only by the start of the next, which
// costs a live source one picture's delay. Most encoders write whole pictures,
// so once a writer has shown that habit, its pause ends the picture. One pause
// anywhere else, and it is never believed again. A pause after a backlog says
// nothing: that ends wherever some buffer on the way was full.
func (s *Splitter[T]) Pause() {
	if s.backlog {
		return
	}
	s.paused = true
	if s.distrusted || s.goodPauses < pausesToTrust || !s.inNALU || !hasSliceHeader(s.buf) {
		return
	}
	if slice, ok := s.params.slice(s.buf); ok && !slice.picture.field && slice.firstMacroblock == s.usualLastSlice {
		s.Flush()
	}
}

// judgePause notes whether the NAL unit after a pause began a picture.
func (s *Splitter[T]) judgePause(nalu []byte) {
	s.afterPause = false
	switch {
	case !hasSliceHeader(nalu):
	case len(nalu) > 1 && nalu[1]&0x80 != 0: // first_mb_in_slice is 0
	default:
		s.distrusted = true
	}
	s.goodPauses = min(s.goodPauses+1, pausesToTrust)
}

// Flush ends the current picture, as at the end of the stream.
func (s *Splitter[T]) Flush() {
	if s.inNALU {
		s.add(s.buf)
	}
	s.buf, s.scanned, s.inNALU = s.buf[:0], 0, false
	s.finish()
}

// Discard forgets the current picture, part of which was lost.
func (s *Splitter[T]) Discard() {
	s.buf, s.scanned, s.inNALU, s.paused = s.buf[:0], 0, false, false
	s.unit, s.size, s.slices, s.twoFields = Unit[T]{}, 0, 0, false
}

func (s *Splitter[T]) add(nalu []byte) {
	if nalu = trimZeros(nalu); len(nalu) == 0 {
		return
	}
	if s.beginsPicture(nalu) {
		s.finish()
	}
	if len(s.unit.NALUs) == 0 {
		s.unit.Mark = s.naluMark
	}
	s.params.Learn(nalu)
	if hasSliceHeader(nalu) {
		s.last, _ = s.params.slice(nalu)
		if s.slices == 0 || s.last.picture != s.first.picture {
			s.first, s.twoFields = s.last, s.slices > 0
		}
		s.slices++
	}
	s.unit.NALUs = append(s.unit.NALUs, bytes.Clone(nalu))
	s.size += len(nalu)
}

// beginsPicture reports whether nalu, which may be cut short, cannot belong to
// the picture gathered so far.
func (s *Splitter[T]) beginsPicture(nalu []byte) bool {
	if s.slices == 0 {
		return false
	}
	was := s.first.picture
	halfDone := was.field && !s.twoFields
	if !hasSliceHeader(nalu) {
		t := Type(nalu)
		return !halfDone && (t >= TypeSEI && t <= TypeAUD || t >= typePrefix && t <= typeLastOpener)
	}
	slice, ok := s.params.slice(nalu)
	if !ok || s.first.SPS == nil {
		return !halfDone && len(nalu) > 1 && nalu[1]&0x80 != 0 // first_mb_in_slice is 0
	}
	now := slice.picture
	if halfDone && now.field && now.bottom != was.bottom && now.frameNum == was.frameNum {
		return false
	}
	return now != was || slice.firstMacroblock == s.first.firstMacroblock && !slice.SPS.SeparateColourPlaneFlag
}

func (s *Splitter[T]) finish() {
	if s.slices == 0 {
		return
	}
	s.ready = append(s.ready, s.unit)
	s.usualLastSlice = s.last.firstMacroblock
	s.unit, s.size, s.slices, s.twoFields = Unit[T]{}, 0, 0, false
}
