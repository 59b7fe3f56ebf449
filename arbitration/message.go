package arbitration

// Kind is a message's name and subtype (TS 24.581 9.2.2): the digit of MCV0, MCV1 or MCV2
// in the high four bits, and the subtype in the low four.
type Kind uint8

// MCV0: from a participant.
const (
	TransmissionRequest             Kind = 0x00
	TransmissionRelease             Kind = 0x02
	QueuePositionRequest            Kind = 0x03
	ReceiveMediaRequest             Kind = 0x04
	RemoteTransmissionRequest       Kind = 0x07
	RemoteTransmissionCancelRequest Kind = 0x08
)

// MCV1: from the server or, off-network, from the arbitrator.
const (
	TransmissionGranted                Kind = 0x10
	TransmissionRejected               Kind = 0x11
	ArbitrationTaken                   Kind = 0x12
	ArbitrationRelease                 Kind = 0x13
	TransmissionRevoked                Kind = 0x14
	QueuePositionInfo                  Kind = 0x15
	MediaTransmissionNotification      Kind = 0x16
	ReceiveMediaResponse               Kind = 0x17
	MediaReceptionNotification         Kind = 0x18
	TransmissionCancelRequestNotify    Kind = 0x1a
	RemoteTransmissionResponse         Kind = 0x1b
	RemoteTransmissionCancelResponse   Kind = 0x1c
	MediaReceptionOverrideNotification Kind = 0x1d
	TransmissionEndNotify              Kind = 0x1e
	TransmissionIdle                   Kind = 0x1f
)

// MCV2: either way.
const (
	TransmissionEndRequest    Kind = 0x20
	TransmissionEndResponse   Kind = 0x21
	MediaReceptionEndRequest  Kind = 0x22
	MediaReceptionEndResponse Kind = 0x23
	TransmissionControlAck    Kind = 0x24
)

// Optional is a field that a message may lack.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns a field that is present.
func Some[T any](value T) Optional[T] { return Optional[T]{value, true} }

// Message is one transmission control message. Any field may stand in any kind of message;
// an empty string is an absent field. The numbers are the field IDs of TS 24.581 9.2.3.
type Message struct {
	Kind Kind
	// WantsAck asks for a [TransmissionControlAck].
	WantsAck bool
	// SSRC is the sender's RTCP SSRC.
	SSRC uint32

	Priority          Optional[uint8]     // 0; the larger wins
	Duration          Optional[uint16]    // 1; seconds
	Cause             Optional[Cause]     // 2
	Phrase            string              // 2; sent only with a Cause
	Queue             Optional[QueueInfo] // 3
	Transmitter       string              // 4
	MayRequest        Optional[bool]      // 5
	User              string              // 6
	QueueSize         Optional[uint16]    // 7
	Sequence          Optional[uint16]    // 8
	QueuedUser        string              // 9
	Source            Optional[Source]    // 10
	TrackInfo         string              // 11; opaque bytes, which a participant only echoes
	Acknowledges      Optional[Kind]      // 12 and 16
	Indicator         Optional[Indicator] // 13
	AudioSSRC         Optional[uint32]    // see SSRCFields
	VideoSSRC         Optional[uint32]    // see SSRCFields
	Result            Optional[bool]      // 15; true is granted
	Overriding        string              // 17
	Overridden        string              // 18
	ReceptionPriority Optional[uint8]     // 19
	Group             string              // 20
	FunctionalAlias   string              // 21
	ManualReception   Optional[bool]      // 22

	Extension Extension
}

// Extension is what Sidecast adds to a message. It travels in an RTCP APP packet of its own,
// behind the message in the same datagram, where a standard receiver skips it.
type Extension struct {
	// Anyway marks a transmission that its user chose to make beyond the limit.
	Anyway bool
	// Recent marks a transmission that has only just begun, and so loses a tie.
	Recent bool
	// To is the transmitter asked to give way, under self arbitration.
	To string
	// By is the member for whose sake a transmission is revoked.
	By string
	// Holders are some of the members for whose sake a request is rejected.
	Holders []string
}

// QueueInfo is a request's place in the server's queue.
type QueueInfo struct {
	// Position counts from 1, or is NotQueued or PositionUndisclosed.
	Position uint8
	Priority uint8
}

// Positions that are no place in the queue.
const (
	NotQueued           = 254
	PositionUndisclosed = 255
)

// Source is the sender of an acknowledgement.
type Source uint16

// The sources.
const (
	FromParticipant Source = iota
	FromParticipatingFunction
	FromControllingFunction
	FromNonControllingFunction
)

// Indicator is a set of flags that give the type of call.
type Indicator uint16

// The flags.
const (
	IndicateNormal    Indicator = 0x8000
	IndicateBroadcast Indicator = 0x4000
	IndicateSystem    Indicator = 0x2000
	IndicateEmergency Indicator = 0x1000
	IndicatePeril     Indicator = 0x0800
)

// Cause is the number in a Reject Cause field. Its meaning depends on the kind of message.
type Cause uint16

// Causes in a [TransmissionRejected] (9.2.6.2).
const (
	RejectLimitReached    Cause = 1
	RejectInternalError   Cause = 2
	RejectOnlyParticipant Cause = 3
	RejectRetryAfter      Cause = 4
	RejectReceiveOnly     Cause = 5
	RejectNoResources     Cause = 6
)

// Causes in a [TransmissionRevoked] or a [TransmissionEndRequest] (9.2.10.2).
const (
	RevokeOnlyClient   Cause = 1
	RevokeTooLong      Cause = 2
	RevokeNoPermission Cause = 3
	RevokePreEmpted    Cause = 4
	RevokeTerminate    Cause = 5
	RevokeNoResources  Cause = 6
	RevokeQueued       Cause = 7
	RevokeNoReceiver   Cause = 8
)

// Causes in a [ReceiveMediaResponse] (9.2.15.2).
const (
	ReceiveInternalError Cause = 2
	ReceiveRetryAfter    Cause = 4
	ReceiveSendOnly      Cause = 5
	ReceiveNoResources   Cause = 6
	ReceiveLimitReached  Cause = 7
)

// CauseOther may stand in any message.
const CauseOther Cause = 255

// SSRCFields selects the field IDs under which the audio and the video SSRC are sent,
// since editions of TS 24.581 disagree. [Parse] reads all three.
type SSRCFields uint8

// The audio and the video ID.
const (
	SSRCFields14And24 SSRCFields = iota // the published table's decimal column
	SSRCFields23And24                   // the change request that added the fields
	SSRCFields14And23                   // the published table's binary column
)
