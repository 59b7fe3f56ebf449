package sim

import (
	"time"

	"sidecast/internal/service"
	"sidecast/prose"
)

// Event is one that a device gave. Its Time is by that device's own clock.
type Event struct {
	At time.Duration
	On *Member
	service.Event
}

// Order is a command and its outcome.
type Order struct {
	At      time.Duration
	By      *Member
	Command service.Command
	// Replies is 0 while the command waits, and then 1 unless the device is at fault.
	Replies   int
	RepliedAt time.Duration
	Result    service.Result
	Err       error
	// Abandoned marks a command whose device was off, or stopped before it replied.
	Abandoned bool
}

// Succeeded reports whether the command has been carried out.
func (o *Order) Succeeded() bool { return o.Replies > 0 && o.Err == nil }

// Reason is why the command was refused or failed, if it was.
func (o *Order) Reason() service.Reason {
	if err, ok := o.Err.(*service.Error); ok && err != nil { //nolint:errorlint // devices do not wrap it
		return err.Reason
	}
	return ""
}

// Sending is the video of one press, as the media plane saw it.
type Sending struct {
	By         *Member
	Call       service.CallInfo
	SSRC       uint32
	Start, End time.Duration
	Running    bool
	// Frames counts the pictures sent.
	Frames int
	// Shown counts, by Member.Index, the pictures that arrived whole and went to that member's outputs.
	Shown []int
	// FirstShown and LastShown are when those arrived.
	FirstShown, LastShown []time.Duration
}

// Datagram is one that went on the air.
type Datagram struct {
	At    time.Duration
	By    *Member
	Video bool
	prose.Datagram
}
