package keys

const (
	// windowSize is how many packets late one may be and still be told from a
	// replay. Repaired packets come up to a second late; this is 2 s at 10 Mbit/s.
	windowSize = 2048

	// maxStreams bounds the RTP streams, and the RTCP streams, remembered for
	// one sender. A press uses two or three. The longest idle is forgotten.
	maxStreams = 32
)

// stream records which packet indices of one SSRC have been used.
type stream struct {
	ssrc       uint32
	first, top int64                   // the first index used, and the highest
	used       [windowSize / 64]uint64 // a bit for each index up to top, modulo windowSize
}

// use marks an index as used. It reports false if it already was, or is too old to tell.
func (s *stream) use(index int64) bool {
	if index <= s.top-windowSize {
		return false
	}
	if index-s.top >= windowSize {
		clear(s.used[:])
		s.top = index
	}
	for s.top < index {
		s.top++
		word, bit := s.slot(s.top)
		*word &^= bit
	}
	word, bit := s.slot(index)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}

func (s *stream) slot(index int64) (word *uint64, bit uint64) {
	position := uint64(index) % windowSize
	return &s.used[position/64], 1 << (position % 64)
}

// nearest returns the RTP index with this sequence number that lies closest to
// the highest so far (RFC 3711 3.3.1). It is negative for one before ROC 0.
func (s *stream) nearest(sequence uint16) int64 {
	return s.top + int64(int16(sequence-uint16(s.top)))
}

// streams lists up to maxStreams streams, the most recently used first.
type streams []*stream

// find returns the most recently used stream with this SSRC, or nil.
func (list streams) find(ssrc uint32) *stream {
	for _, s := range list {
		if s.ssrc == ssrc {
			return s
		}
	}
	return nil
}

// findNear returns the stream with this SSRC that has come within reach of index, or nil.
func (list streams) findNear(ssrc uint32, index, reach int64) *stream {
	for _, s := range list {
		if s.ssrc == ssrc && s.first-reach <= index && index <= s.top+reach {
			return s
		}
	}
	return nil
}

// touch moves s to the front.
func (list streams) touch(s *stream) {
	moving := s
	for i := range list {
		list[i], moving = moving, list[i]
		if moving == s {
			return
		}
	}
}

// add starts a stream, in place of the longest idle one if the list is full.
func (list *streams) add(ssrc uint32, index int64) *stream {
	if len(*list) < maxStreams {
		*list = append(*list, new(stream))
	}
	s := (*list)[len(*list)-1]
	*s = stream{ssrc: ssrc, first: index, top: index}
	list.touch(s)
	return s
}

// accept applies the replay rule to an authentic packet. A sender that starts
// an SSRC afresh picks a new random index; one out of reach of every stream
// with that SSRC therefore begins another, and the earlier ones stay on guard.
func (list *streams) accept(ssrc uint32, index, reach int64) bool {
	s := list.findNear(ssrc, index, reach)
	if s == nil {
		s = list.add(ssrc, index)
	}
	if !s.use(index) {
		return false
	}
	list.touch(s)
	return true
}
