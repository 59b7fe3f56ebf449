package avc

// Gate readies the pictures of a stream for a decoder that may join at any
// keyframe. The zero value is ready for use.
type Gate struct {
	Params
	open bool
	last *SPS // of the last picture admitted
}

// Picture is one access unit, or the two fields of a frame.
type Picture struct {
	NALUs [][]byte
	// Key is set if a decoder can start here. NALUs then has the parameter sets in use.
	Key bool
	// Slice is the picture's first.
	Slice Slice
}

// Admit takes the next picture, and may change the slice it is given. It
// refuses those that nothing could decode: any before the first keyframe, and
// any whose parameter sets never came.
func (g *Gate) Admit(nalus [][]byte) (Picture, bool) {
	g.Learn(nalus...)
	slice, ok := g.FirstSlice(nalus)
	if !ok {
		return Picture{}, false
	}
	// Some cameras mark no picture as a starting point; their first intra one will do.
	p := Picture{NALUs: nalus[:0], Slice: slice, Key: IsKey(nalus) || !g.open && slice.Intra}
	for _, nalu := range nalus {
		if carried(nalu) {
			p.NALUs = append(p.NALUs, nalu)
		}
	}
	switch {
	case !p.Key && !g.open:
		return p, false
	case p.Key || slice.SPS != g.last:
		p.NALUs = g.Complete(p.NALUs)
	default:
		p.NALUs = g.supplement(p.NALUs, slice)
	}
	g.open, g.last = true, slice.SPS
	return p, true
}
