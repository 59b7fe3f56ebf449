// Package capture turns files, commands, cameras and RTSP streams into one
// thing: a Source of H.264 pictures and Opus packets, each handed over when it
// is due.
//
// A source is named by a spec:
//
//	test               a moving pattern with the sender's name and a clock
//	test:noise         the same over noise, which uses all of its bit rate
//	camera[:DEVICE]    a V4L2 camera, encoded here (needs Linux and a build with cgo)
//	exec:COMMAND       a shell command that writes Annex B or MPEG-TS
//	rtsp://HOST/PATH   an IP camera or a drone
//	[file:]PATH        an Annex B, MP4 or MPEG-TS file, at its own pace
//
// Only test and camera are encoded here; the rest pass through untouched. Two of
// those can be a [Follower]: a command with {bitrate} or {kbitrate} in it, and a
// camera with a smaller stream, as in rtsp://HOST/PATH#small=/PATH.
package capture

import (
	"context"
	"time"
)

// Kind tells pictures from sound.
type Kind uint8

// The kinds of Frame.
const (
	Video Kind = iota
	Audio
)

// Frame is one picture or one packet of sound. Frames come in decoding order
// and must not be changed once a Source has returned them.
type Frame struct {
	Kind Kind
	// NALUs is one H.264 access unit, without start codes.
	NALUs [][]byte
	// Opus is one Opus packet.
	Opus []byte
	// PTS is when to present the frame. Sound and pictures share the timeline.
	// With B-frames it does not rise from each picture to the next.
	PTS time.Duration
	// Key marks a picture at which a decoder can start. It carries every
	// current SPS and PPS. A set that has lain unused since the keyframe before is
	// not current: it comes with the picture that next needs it.
	Key bool
}

// Source is a stream of frames. One goroutine may Read; any may Close.
type Source interface {
	// Read blocks until the next frame is due. It returns io.EOF at a clean
	// end, and otherwise an error that says why the source stopped. If ctx
	// ends first, no frame is lost and Read may be called again.
	Read(ctx context.Context) (Frame, error)
	Info() Info
	Close() error
}

// Info describes a Source.
type Info struct {
	// Name is fit to show and to log: it holds no credentials.
	Name string
	// Audio says whether Read may return sound.
	Audio bool
	// Notice is something the user should know, such as "AAC sound is left out".
	Notice string
}

// Encoder is also implemented by the sources that are encoded here. Its
// methods may be called from any goroutine, and apply from the next picture.
type Encoder interface {
	RequestKeyframe()
	// SetTarget changes the fields that are not zero.
	SetTarget(Target) error
	Target() Target
}

// Follower is also implemented by the sources that pass through and yet can make less video.
type Follower interface {
	// Follow says how many bits a second of video the link carries; zero means all there is.
	// It does not block, may be called from any goroutine and as often as once a second.
	// The source decides whether a change is worth its cost.
	Follow(bitrate int)
}

// Target is what an Encoder aims for.
type Target struct {
	Bitrate       int // bits a second
	FrameRate     int // pictures a second
	Width, Height int // pixels, both even
}

// Options tune Open. The zero value is usable.
type Options struct {
	// Label is the name that the test pattern shows.
	Label string
	// Target is where an Encoder starts. Fields left zero mean 640x360 at
	// 30 pictures a second and 800 kbit/s. FrameRate is also the pace of an
	// Annex B stream that does not state its own, and Bitrate the most that a
	// command is told to make.
	Target Target
	// LinkRate is what a Follower starts from, as if told by Follow.
	LinkRate int
	// KeyframeInterval is the longest an Encoder goes without a keyframe.
	// Zero means two seconds.
	KeyframeInterval time.Duration
	// Audio adds sound to the sources that are encoded here: the microphone to
	// a camera, a tone to the test pattern. Other sources bring their own.
	Audio bool
	// Microphone names the device for Audio. Empty means the default one.
	Microphone string
	// StallTimeout is how long a live source may yield no picture before Read
	// gives up on it. Zero means five seconds.
	StallTimeout time.Duration
}
