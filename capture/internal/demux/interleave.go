package demux

import "time"

// Limits on reading ahead for the other track. Multiplexers put sound up to
// about 0.7 s from its pictures.
const (
	maxSkew          = 1500 * time.Millisecond
	maxQueuedSamples = 1024
)

// interleaver puts a file's sound and pictures in order of decoding time.
type interleaver struct {
	Reader
	pictures, sound []Sample
	bytes           int
	err             error
}

func (in *interleaver) Next() (Sample, error) {
	for in.err == nil && in.undecided() {
		var s Sample
		if s, in.err = in.Reader.Next(); in.err != nil {
			break
		}
		if in.bytes += sizeOf(s); s.NALUs != nil {
			in.pictures = append(in.pictures, s)
		} else {
			in.sound = append(in.sound, s)
		}
	}
	queue := &in.pictures
	if len(in.pictures) == 0 || len(in.sound) > 0 && in.sound[0].DTS < in.pictures[0].DTS {
		queue = &in.sound
	}
	if len(*queue) == 0 {
		return Sample{}, in.err
	}
	s := (*queue)[0]
	(*queue)[0], *queue = Sample{}, (*queue)[1:]
	in.bytes -= sizeOf(s)
	return s, nil
}

// undecided reports whether something still unread could be due first.
func (in *interleaver) undecided() bool {
	only := in.pictures
	switch {
	case len(in.pictures) == 0 && len(in.sound) == 0:
		return true
	case len(in.pictures) > 0 && len(in.sound) > 0, !in.Contents().Opus:
		return false
	case len(in.pictures) == 0:
		only = in.sound
	}
	return len(only) < maxQueuedSamples && in.bytes < maxHeldBytes && only[len(only)-1].DTS-only[0].DTS < maxSkew
}
