package avc

// Slice is the start of a slice header (7.3.3).
type Slice struct {
	SPS *SPS
	PPS []byte
	// Intra is set for I and SI slices.
	Intra bool
	// IDR is set in a picture that empties the decoder's memory.
	IDR bool

	firstMacroblock uint32
	picture         pictureID
}

// pictureID holds the fields that are equal in all slices of a picture, and
// differ from one picture to the next (7.4.1.2.4). The PPS is left out, as the
// slices of one picture may each use their own.
type pictureID struct {
	frameNum      uint32
	field, bottom bool
	reference     bool
	idr           bool
	idrID         uint32
	orderLSB      uint32
	orderDelta    [2]int64
}

// FirstSlice parses the first slice header of a picture. It fails if there is
// none, or if the parameter sets it names are unknown.
func (p *Params) FirstSlice(picture [][]byte) (Slice, bool) {
	for _, nalu := range picture {
		if hasSliceHeader(nalu) {
			return p.slice(nalu)
		}
	}
	return Slice{}, false
}

func (p *Params) slice(nalu []byte) (Slice, bool) {
	r := bitReader{data: nalu[1:]}
	s := Slice{firstMacroblock: r.ue(), IDR: Type(nalu) == TypeIDR}
	kind := r.ue() % 5
	s.Intra = kind == 2 || kind == 4
	set := p.ppsNamed(&r)
	if set == nil || p.sps[set.sps] == nil {
		return s, false
	}
	s.SPS, s.PPS = p.sps[set.sps], set.nalu

	pic := &s.picture
	pic.reference, pic.idr = nalu[0]&0x60 != 0, s.IDR
	if s.SPS.SeparateColourPlaneFlag {
		r.bits(2)
	}
	pic.frameNum = r.bits(int(s.SPS.Log2MaxFrameNumMinus4) + 4)
	if !s.SPS.FrameMbsOnlyFlag {
		pic.field = r.flag()
		pic.bottom = pic.field && r.flag()
	}
	if s.IDR {
		pic.idrID = r.ue()
	}
	switch {
	case s.SPS.PicOrderCntType == 0:
		pic.orderLSB = r.bits(int(s.SPS.Log2MaxPicOrderCntLsbMinus4) + 4)
	case s.SPS.PicOrderCntType == 1 && !s.SPS.DeltaPicOrderAlwaysZeroFlag:
		pic.orderDelta[0] = r.se()
	default:
		return s, !r.short
	}
	if set.bottomOrder && !pic.field {
		pic.orderDelta[1] = r.se()
	}
	return s, !r.short
}

// Counter derives picture order counts (8.2.1), which rise in the order that
// pictures are shown and start again at each IDR picture.
type Counter struct {
	msb, lsb    int64 // of the last reference picture
	frameNum    int64
	frameOffset int64
}

// Count returns the order count of the next picture in decoding order.
func (c *Counter) Count(s Slice) int64 {
	if s.IDR {
		*c = Counter{}
	}
	pic := s.picture
	if s.SPS.PicOrderCntType == 0 {
		return c.countFromLSB(pic, 1<<(s.SPS.Log2MaxPicOrderCntLsbMinus4+4))
	}
	if int64(pic.frameNum) < c.frameNum {
		c.frameOffset += 1 << (s.SPS.Log2MaxFrameNumMinus4 + 4)
	}
	c.frameNum = int64(pic.frameNum)
	frame := c.frameOffset + c.frameNum
	switch {
	case s.SPS.PicOrderCntType == 1:
		return countFromCycle(s.SPS, pic, frame)
	case pic.reference:
		return 2 * frame
	}
	return 2*frame - 1
}

// countFromLSB is clause 8.2.1.1.
func (c *Counter) countFromLSB(pic pictureID, period int64) int64 {
	msb, lsb := c.msb, int64(pic.orderLSB)
	if c.lsb-lsb >= period/2 {
		msb += period
	} else if lsb-c.lsb > period/2 {
		msb -= period
	}
	if pic.reference {
		c.msb, c.lsb = msb, lsb
	}
	return msb + lsb
}

// countFromCycle is clause 8.2.1.2.
func countFromCycle(sps *SPS, pic pictureID, frame int64) int64 {
	count := pic.orderDelta[0]
	if !pic.reference {
		frame--
		count += int64(sps.OffsetForNonRefPic)
	}
	if cycle := int64(len(sps.OffsetForRefFrames)); cycle > 0 && frame > 0 {
		for i, offset := range sps.OffsetForRefFrames {
			count += (frame - 1) / cycle * int64(offset)
			if int64(i) <= (frame-1)%cycle {
				count += int64(offset)
			}
		}
	}
	return count
}
