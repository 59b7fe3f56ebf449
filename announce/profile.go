package announce

import (
	"math"
	"slices"
	"strings"
)

// Profile is what a member says of itself: its capabilities and its activity (TS 23.281 7.5.3.2).
// Each list travels with at most 32 entries.
type Profile struct {
	Tags, Cameras, Codecs []string
	Location              *Location

	Transmitting, Receiving, Recording bool
	// Bitrate is that of its transmission, in bits a second.
	Bitrate int
}

// Criteria select members. An empty field selects all, and letter case does not matter.
type Criteria struct {
	// Tags must all be present.
	Tags         []string
	Codec        string
	Camera       bool
	Transmitting bool
}

func (c Criteria) match(p *Profile) bool {
	has := func(list []string, word string) bool {
		return slices.ContainsFunc(list, func(s string) bool { return strings.EqualFold(s, word) })
	}
	return !slices.ContainsFunc(c.Tags, func(tag string) bool { return !has(p.Tags, tag) }) &&
		(c.Codec == "" || has(p.Codecs, c.Codec)) &&
		(!c.Camera || len(p.Cameras) > 0) &&
		(!c.Transmitting || p.Transmitting)
}

func (c Criteria) extension() extension {
	x := extension{present: true, tags: c.Tags, flags: flagCamera.when(c.Camera) | flagTransmitting.when(c.Transmitting)}
	if c.Codec != "" {
		x.codecs = []string{c.Codec}
	}
	return x
}

func (x *extension) criteria() Criteria {
	c := Criteria{Tags: x.tags, Camera: x.flags.has(flagCamera), Transmitting: x.flags.has(flagTransmitting)}
	if len(x.codecs) > 0 {
		c.Codec = x.codecs[0]
	}
	return c
}

func (p *Profile) extension() extension {
	return extension{
		present: true, tags: p.Tags, cameras: p.Cameras, codecs: p.Codecs, location: p.Location,
		flags:   flagTransmitting.when(p.Transmitting) | flagReceiving.when(p.Receiving) | flagRecording.when(p.Recording),
		bitrate: uint32(min(max(p.Bitrate, 0), math.MaxInt32)),
	}
}

func (x *extension) profile() Profile {
	return Profile{
		Tags: x.tags, Cameras: x.cameras, Codecs: x.codecs, Location: x.location,
		Transmitting: x.flags.has(flagTransmitting), Receiving: x.flags.has(flagReceiving), Recording: x.flags.has(flagRecording),
		Bitrate: int(min(x.bitrate, math.MaxInt32)),
	}
}

func (p Profile) clone() Profile {
	p.Tags, p.Cameras, p.Codecs = slices.Clone(p.Tags), slices.Clone(p.Cameras), slices.Clone(p.Codecs)
	p.Location = p.Location.clone()
	return p
}

// differs reports a change worth an early announcement. Position and bit rate drift all the time.
func (p *Profile) differs(q *Profile) bool {
	return p.Transmitting != q.Transmitting || p.Receiving != q.Receiving || p.Recording != q.Recording ||
		(p.Location == nil) != (q.Location == nil) || (p.Bitrate == 0) != (q.Bitrate == 0) ||
		!slices.Equal(p.Tags, q.Tags) || !slices.Equal(p.Cameras, q.Cameras) || !slices.Equal(p.Codecs, q.Codecs)
}
