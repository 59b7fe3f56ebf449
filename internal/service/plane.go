package service

import (
	"sidecast/internal/keys"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// Plane is the media side of a device, as signalling drives it. The daemon's moves real
// video; a drill's is simulated. No method blocks, and callbacks run on the goroutine that
// owns the signalling, never inside the call that caused them.
type Plane interface {
	// Open binds a call's media ports. With a multicast address it binds those that local
	// names. Otherwise it picks free ones, and Media.Local tells which. It leaves the
	// control port alone: that belongs to signalling.
	Open(call CallInfo, local sdp.Description, observer Observer) (Media, error)
	// OpenFeed readies a source ahead of a request to transmit, so that a broken one
	// pre-empts nobody. The caller passes the feed to Media.Send or closes it.
	OpenFeed(request FeedRequest, done func(Feed, error))
}

// CallInfo tells the outputs which call a stream belongs to.
type CallInfo struct {
	// Group is a short name; it is empty in a private call.
	Group string
	// Peer is the other party's ID in a private call.
	Peer string
}

// FeedRequest names what to send: a source, or what is being received from a member.
// With neither, it is the device's own source.
type FeedRequest struct {
	Source  string
	Forward string
	// Group is the short name of the group that the feed is for, whose video settings apply.
	Group string
}

// Feed is an opened source.
type Feed interface {
	Close()
}

// Observer hears from a call's media.
type Observer interface {
	// Heard is called a few times a second for each authentic video stream.
	Heard(videoSSRC uint32)
	// FeedEnded reports that the feed sent under this SSRC is over; err is nil at the end of a file.
	FeedEnded(videoSSRC uint32, err error)
}

// SSRCs identify the streams of one press.
type SSRCs struct{ Audio, Video uint32 }

// Media is one call's media plane.
type Media interface {
	Local() sdp.Description
	// Connect says where to send and under which keys. A nil protector means a clear call.
	Connect(remote sdp.Description, protector keys.Protector)
	SetPriority(prose.Priority)
	// Send takes over the feed and sends it until StopSending or its end.
	Send(feed Feed, ssrcs SSRCs)
	// SetRank says how the running transmission ranks against others that share the channel.
	SetRank(class CallType, priority uint8)
	// StopSending closes the feed. No media leaves after it returns.
	StopSending()
	// Show passes a member's streams to the outputs.
	Show(from string, ssrcs SSRCs)
	// Hide ends them there, once the packets on their way are in.
	Hide(videoSSRC uint32)
	// Close stops sending and hides every stream.
	Close()
}
