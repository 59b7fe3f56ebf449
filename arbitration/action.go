package arbitration

import "time"

// Action is something that a machine asks its owner to do or to know. Actions are carried
// out in the order given. Later releases may add more types.
type Action interface{ action() }

// Send asks for a message to be sent on the call's control port, in a datagram of its own.
type Send struct{ Message Message }

// Granted ends a press: media may be sent from now on, under these SSRCs.
type Granted struct{ Transmission }

// Refused ends a press that may not transmit.
type Refused struct {
	Reason Reason
	// Holders are the members who hold the right to transmit, as far as is known.
	Holders []string
}

// Revoked ends this device's transmission against its user's will. Media must stop at once.
type Revoked struct {
	Reason Reason
	// By is the member to whom it gives way, if known.
	By string
}

// LengthWarning tells that this device's transmission nears the maximum length.
type LengthWarning struct{ Remaining time.Duration }

// Started tells that another member transmits, and under which SSRCs.
type Started struct{ Transmission }

// Changed tells that a transmission that has [Started] has a new type, priority or standing.
type Changed struct{ Transmission }

// Ended tells that a transmission that has [Started] is over.
type Ended struct {
	Transmission
	Reason Reason
}

// ArbitratorChanged names the new arbitrator, who may be this device. Empty means none.
type ArbitratorChanged struct{ Member string }

// Withdrawn tells that a withdrawal is complete, and the machine can be dropped.
type Withdrawn struct{}

func (Send) action()              {}
func (Granted) action()           {}
func (Refused) action()           {}
func (Revoked) action()           {}
func (LengthWarning) action()     {}
func (Started) action()           {}
func (Changed) action()           {}
func (Ended) action()             {}
func (ArbitratorChanged) action() {}
func (Withdrawn) action()         {}

// Reason is why a press was refused or a transmission ended. Later releases may add more.
type Reason string

// The reasons.
const (
	LimitReached Reason = "limit-reached" // also when two parts of a group meet
	PreEmpted    Reason = "pre-empted"
	ReceiveOnly  Reason = "receive-only"
	InBroadcast  Reason = "broadcast" // only its originator transmits
	TooLong      Reason = "too-long"
	Stopped      Reason = "stopped" // by the transmitter's user
	Lost         Reason = "lost"    // nothing was heard for T203
	Busy         Reason = "busy"    // this device has a press in hand already
	CallOver     Reason = "call-ended"
	OtherReason  Reason = "other"
)

// CallType is the class of a call, a request or a transmission. The larger is the more urgent.
type CallType uint8

// The types.
const (
	Normal CallType = iota
	ImminentPeril
	Emergency
)

func (t CallType) String() string { return t.Indicator().String() }

// Indicator returns the type's flag.
func (t CallType) Indicator() Indicator {
	switch t {
	case Emergency:
		return IndicateEmergency
	case ImminentPeril:
		return IndicatePeril
	default:
		return IndicateNormal
	}
}

// CallType returns the most urgent type among the flags.
func (i Indicator) CallType() CallType {
	switch {
	case i&IndicateEmergency != 0:
		return Emergency
	case i&IndicatePeril != 0:
		return ImminentPeril
	default:
		return Normal
	}
}

// SSRCs identify the streams of one press. Zero means none, or not known.
type SSRCs struct{ Audio, Video uint32 }

// Transmission is one member's use of the right to transmit, or its request for it.
type Transmission struct {
	Member string
	SSRCs  SSRCs
	// Type and Priority make up the effective priority (TS 24.581 7.2.1.2).
	Type     CallType
	Priority uint8
	// Anyway is set while it runs beyond the limit by its user's choice.
	Anyway bool
}
