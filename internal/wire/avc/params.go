package avc

import (
	"bytes"
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const (
	// MaxReorder is the most pictures that may come before another in decoding
	// order and after it on screen (A.3.1).
	MaxReorder = 16
	// maxSetSize is well above an SPS or PPS with every scaling list.
	maxSetSize = 2048
)

// SPS is a sequence parameter set.
type SPS struct {
	h264.SPS
	NALU []byte
}

// Interval returns the time between pictures, or 0 if the stream states none
// or one that cannot be meant (some encoders write their clock rate there).
func (s *SPS) Interval() time.Duration {
	if fps := s.FPS(); fps >= 0.1 && fps <= 240 {
		return time.Duration(float64(time.Second) / fps)
	}
	return 0
}

// Reorder returns by how many pictures the order on screen may differ from the
// decoding order, if the stream says.
func (s *SPS) Reorder() (depth int, known bool) {
	const baseline = 66 // has no B slices
	switch {
	case s.PicOrderCntType == 2:
		return 0, true
	case s.VUI != nil && s.VUI.BitstreamRestriction != nil:
		return int(min(s.VUI.BitstreamRestriction.MaxNumReorderFrames, MaxReorder)), true
	}
	return 0, s.ProfileIdc == baseline
}

type pps struct {
	nalu        []byte
	sps         uint32
	bottomOrder bool // bottom_field_pic_order_in_frame_present_flag

	recent   bool // it was given or used since the last keyframe
	supplied bool // a decoder that started at the last keyframe has it
}

// Params remembers every parameter set of a stream, so that each picture can be
// given those it needs and no others. Some encoders number their sets afresh at
// every keyframe, and all of those together overflow MP4's header. The zero
// value is empty.
type Params struct {
	sps [32]*SPS
	pps [256]*pps
}

// Learn remembers the parameter sets among nalus, ignoring malformed ones, and
// which of them the slices use.
func (p *Params) Learn(nalus ...[]byte) {
	for _, nalu := range nalus {
		if Type(nalu) == TypeSPS {
			p.learnSPS(nalu)
		} else if Type(nalu) == TypePPS {
			p.learnPPS(nalu)
		} else if set := p.usedBy(nalu); set != nil {
			set.recent = true
		}
	}
}

func (p *Params) learnSPS(nalu []byte) {
	if len(nalu) > maxSetSize || slices.ContainsFunc(p.sps[:], func(s *SPS) bool { return s != nil && bytes.Equal(s.NALU, nalu) }) {
		return
	}
	s := &SPS{NALU: bytes.Clone(nalu)}
	if s.Unmarshal(nalu) != nil || s.ID >= uint32(len(p.sps)) ||
		s.Log2MaxFrameNumMinus4 > 12 || s.Log2MaxPicOrderCntLsbMinus4 > 12 {
		return
	}
	p.sps[s.ID] = s
}

func (p *Params) learnPPS(nalu []byte) {
	r := bitReader{data: nalu[1:]}
	id, sps := r.ue(), r.ue()
	r.flag() // entropy_coding_mode_flag
	bottomOrder := r.flag()
	if r.short || len(nalu) > maxSetSize || id >= uint32(len(p.pps)) || sps >= uint32(len(p.sps)) {
		return
	}
	if p.pps[id] == nil || !bytes.Equal(p.pps[id].nalu, nalu) {
		p.pps[id] = &pps{nalu: bytes.Clone(nalu), sps: sps, bottomOrder: bottomOrder}
	}
	p.pps[id].recent = true
}

// ppsNamed reads a PPS's number, and returns nil if that set is unknown.
func (p *Params) ppsNamed(r *bitReader) *pps {
	if id := r.ue(); !r.short && id < uint32(len(p.pps)) {
		return p.pps[id]
	}
	return nil
}

// usedBy returns the PPS of a slice, and nil for any other NAL unit.
func (p *Params) usedBy(nalu []byte) *pps {
	if !hasSliceHeader(nalu) {
		return nil
	}
	r := bitReader{data: nalu[1:]}
	r.ue() // first_mb_in_slice
	r.ue() // slice_type
	return p.ppsNamed(&r)
}

// Complete returns a keyframe with the sets in use in place of its own: its SPS,
// which holds until the next IDR picture (7.4.1.2.1), and each PPS of that SPS
// that was given or used since the last keyframe. A Gate adds any other PPS to
// the picture that turns out to need it.
func (p *Params) Complete(picture [][]byte) [][]byte {
	p.Learn(picture...)
	slice, ok := p.FirstSlice(picture)
	if !ok {
		return picture
	}
	out := make([][]byte, 0, len(picture)+2)
	if Type(picture[0]) == TypeAUD {
		out, picture = append(out, picture[0]), picture[1:]
	}
	out = append(out, slice.SPS.NALU)
	for _, set := range p.pps {
		if set == nil {
			continue
		}
		if set.supplied, set.recent = set.recent && set.sps == slice.SPS.ID, false; set.supplied {
			out = append(out, set.nalu)
		}
	}
	for _, nalu := range picture {
		if t := Type(nalu); t != TypeSPS && t != TypePPS {
			out = append(out, nalu)
		}
	}
	return out
}

// supplement returns a picture between keyframes with any PPS that it uses and a
// decoder may lack, and without those of another SPS, which a decoder may refuse.
func (p *Params) supplement(picture [][]byte, first Slice) [][]byte {
	picture = slices.DeleteFunc(picture, func(nalu []byte) bool {
		if Type(nalu) != TypePPS {
			return false
		}
		set := p.ppsNamed(&bitReader{data: nalu[1:]})
		return set == nil || set.sps != first.SPS.ID
	})
	var needed []*pps
	for _, nalu := range picture {
		if set := p.usedBy(nalu); set != nil && !set.supplied && !slices.Contains(needed, set) {
			needed = append(needed, set)
		}
	}
	for _, set := range needed {
		set.supplied = first.picture.reference // any other picture may be dropped on the way
		if !slices.ContainsFunc(picture, func(nalu []byte) bool { return bytes.Equal(nalu, set.nalu) }) {
			at := slices.IndexFunc(picture, func(nalu []byte) bool { return Type(nalu) != TypeAUD && Type(nalu) != TypeSPS })
			picture = slices.Insert(picture, at, set.nalu)
		}
	}
	return picture
}
