package avc

import (
	"bytes"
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
}

// Params holds the parameter sets in force. The zero value is empty.
type Params struct {
	sps [32]*SPS
	pps [256]*pps
}

// Learn remembers the parameter sets among nalus, ignoring malformed ones.
func (p *Params) Learn(nalus ...[]byte) {
	for _, nalu := range nalus {
		switch t := Type(nalu); {
		case len(nalu) > maxSetSize:
		case t == TypeSPS:
			p.learnSPS(nalu)
		case t == TypePPS:
			p.learnPPS(nalu)
		}
	}
}

func (p *Params) learnSPS(nalu []byte) {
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
	if !r.short && id < uint32(len(p.pps)) && sps < uint32(len(p.sps)) {
		p.pps[id] = &pps{nalu: bytes.Clone(nalu), sps: sps, bottomOrder: bottomOrder}
	}
}

// Sets returns every SPS, and every PPS whose SPS is known.
func (p *Params) Sets() (sps, pps [][]byte) {
	for _, s := range p.sps {
		if s != nil {
			sps = append(sps, s.NALU)
		}
	}
	for _, s := range p.pps {
		if s != nil && p.sps[s.sps] != nil {
			pps = append(pps, s.nalu)
		}
	}
	return sps, pps
}

// Complete returns the picture with every set in force in place of its own,
// so that a decoder that starts there has all that later pictures refer to.
func (p *Params) Complete(picture [][]byte) [][]byte {
	sps, pps := p.Sets()
	out := make([][]byte, 0, len(picture)+len(sps)+len(pps))
	if len(picture) > 0 && Type(picture[0]) == TypeAUD {
		out, picture = append(out, picture[0]), picture[1:]
	}
	out = append(append(out, sps...), pps...)
	for _, nalu := range picture {
		if t := Type(nalu); t != TypeSPS && t != TypePPS {
			out = append(out, nalu)
		}
	}
	return out
}
