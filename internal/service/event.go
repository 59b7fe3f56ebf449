package service

import "time"

// EventType says what happened. Later releases add more.
type EventType string

// Events of group calls.
const (
	CallOffered     EventType = "call-offered" // waits for join or leave
	CallStarted     EventType = "call-started"
	CallMerged      EventType = "call-merged"
	CallAccepted    EventType = "call-accepted" // by Member, in confirm mode
	CallTypeChanged EventType = "call-type-changed"
	CallEnded       EventType = "call-ended"
)

// Events of this device's own transmission.
const (
	TransmitQueued  EventType = "queued"
	TransmitGranted EventType = "granted"
	TransmitRefused EventType = "refused"
	TransmitWarning EventType = "length-warning"
	TransmitRevoked EventType = "revoked"  // by Member, if known
	TransmitEnded   EventType = "released" // by the user, the source or the end of the call
)

// Events of other members' transmissions.
const (
	TransmissionStarted EventType = "transmission-started"
	TransmissionHeld    EventType = "transmission-held" // by the reception policy
	TransmissionEnded   EventType = "transmission-ended"
	ArbitratorChanged   EventType = "arbitrator-changed"
)

// Events of emergencies and alerts.
const (
	EmergencyEntered  EventType = "emergency-entered" // the user's own state
	EmergencyCleared  EventType = "emergency-cleared"
	AlertRaised       EventType = "alert"
	AlertAcknowledged EventType = "alert-acknowledged"
	AlertEnded        EventType = "alert-ended"
)

// Events of private calls, push and pull.
const (
	PrivateRinging EventType = "private-ringing" // here
	PrivateWaiting EventType = "private-waiting" // ringing at the callee
	PrivateStarted EventType = "private-started"
	PrivateChanged EventType = "private-changed" // one direction was released
	PrivateRefused EventType = "private-refused" // an incoming call, by this device
	PrivateEnded   EventType = "private-ended"
	CameraStarted  EventType = "camera-started" // remotely, by Member
	PushNotice     EventType = "push-notice"
)

// Events of the device and its surroundings.
const (
	PeerFound        EventType = "peer-found"
	PeerLost         EventType = "peer-lost"
	LinkUp           EventType = "link-up"
	LinkDown         EventType = "link-down"
	WrongKey         EventType = "wrong-key"
	ModeChanged      EventType = "mode-changed"
	RecordingStarted EventType = "recording-started"
	RecordingEnded   EventType = "recording-ended"
	Reloaded         EventType = "reloaded"
	Warning          EventType = "warning"
)

// Event is one thing that happened on a device.
type Event struct {
	// Seq counts a device's events from 1, anew at each start. A gap shows that some were missed.
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	Type EventType `json:"type"`
	// Text is one printable line for a person. Its wording may change between releases.
	Text string `json:"text"`
	// Group is the short name of the group; it is empty in a private call.
	Group string `json:"group,omitempty"`
	// Member is the ID of the member whom the event is about.
	Member   string    `json:"member,omitempty"`
	CallType CallType  `json:"call_type,omitempty"`
	Reason   Reason    `json:"reason,omitempty"`
	Holders  []string  `json:"holders,omitempty"`
	Location *Location `json:"location,omitempty"`
	// File is the path of a recording.
	File string `json:"file,omitempty"`
	Mode Mode   `json:"mode,omitempty"`
}
