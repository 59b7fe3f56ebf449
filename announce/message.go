package announce

import "time"

// MessageType is the octet that follows the MCVideo carrier (TS 24.281 17.2.2).
type MessageType uint8

// The messages of TS 24.281 17.1.
const (
	GroupProbe MessageType = 0x81 + iota
	GroupAnnouncement
	GroupAccept
	GroupEmergencyEnd
	GroupPerilEnd
	GroupBroadcast
	GroupBroadcastEnd
	PrivateSetup
	PrivateRinging
	PrivateAccept
	PrivateReject
	PrivateRelease
	PrivateReleaseAck
	PrivateAcceptAck
	GroupAlert
	GroupAlertAck
	GroupAlertCancel
	GroupAlertCancelAck
	PrivatePushRequest
	GroupPushRequest
	PushTrying
	PushNotify
)

// Our own messages, which a standard receiver ignores as unknown.
const (
	CapabilityAnnouncement MessageType = 0xf0 + iota
	CapabilityRequest
	PrivateStatus
)

// CallType is the Call type information element.
type CallType uint8

// The types of call.
const (
	BasicCall CallType = 1 + iota
	BroadcastCall
	EmergencyCall
	PerilCall
	privateCall
	emergencyPrivateCall // MCPTT's code: read, never sent
)

func (t CallType) urgency() int {
	switch t {
	case EmergencyCall:
		return 2
	case PerilCall:
		return 1
	default:
		return 0
	}
}

// Reason says why a private call or a push was refused.
type Reason uint8

// The reasons.
const (
	ReasonRejected Reason = iota
	ReasonMediaFailure
	ReasonBusy
	ReasonSecurityFailure
	ReasonFailed
)

// Message is one MONP message. Its Type decides which of the other fields travel.
// Our extensions are kept out of sight: they survive [Parse] and [Message.Append],
// and show in [Message.String].
type Message struct {
	Type     MessageType
	CallID   uint16
	CallType CallType
	// Refresh is the period of a call's announcements, in whole milliseconds.
	Refresh time.Duration
	// StartTime and ChangeTime are seconds since 1970 by someone else's clock, in 40 bits.
	StartTime, ChangeTime uint64
	Group                 string
	SDP                   string
	// Originator began the call or the alert, or is asked to begin the push.
	Originator string
	// Changer last changed the call's type.
	Changer string
	// Sender is the sending user, the requester of a push or its notifier.
	Sender string
	// Caller and Callee keep their roles whichever of them sends.
	Caller, Callee string
	// Target is the user who is notified of a push, or asked for capabilities.
	Target string
	// Recipient is the user who gets a pushed video; a group that gets one is in Group.
	Recipient    string
	Organization string
	// VideoSource names the user whose video is to be pushed, or with VideoOfGroup the group.
	VideoSource  string
	VideoOfGroup bool
	// UserLocation is the standard's location element, unread.
	UserLocation  string
	Manual        bool
	Confirm       bool
	ProbeResponse bool
	// Failed is the result of a push, which then has a Reason.
	Failed bool
	Reason Reason

	ext extension
}

// From names the user who sent the message to self, or is empty where the message
// does not say. A device learns its peers' addresses from it.
func (m *Message) From(self string) string {
	switch {
	case m.Type == GroupAlert, m.Type == GroupBroadcast, m.Type == GroupBroadcastEnd:
		return m.Originator
	case m.Caller == "":
		return m.Sender
	case m.Caller == self:
		return m.Callee
	case m.Callee == self:
		return m.Caller
	default:
		return ""
	}
}
