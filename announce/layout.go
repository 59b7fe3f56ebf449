package announce

// element is one information element of TS 24.281 17.2.
type element uint8

const (
	ieCallID element = iota
	ieCallType
	ieRefresh
	ieStartTime
	ieChangeTime
	ieMode
	ieReason
	ieResult
	// The rest are text.
	ieGroup
	ieSDP
	ieOriginator
	ieChanger
	ieSender
	ieCaller
	ieCallee
	ieTarget
	ieRecipient
	ieOrganization
)

var elementNames = [...]string{"call", "type", "refresh", "start", "changed", "mode", "reason", "result",
	"group", "sdp", "originator", "changer", "sender", "caller", "callee", "target", "recipient", "organization"}

// The identifiers of optional elements.
const (
	ieiReason         = 0x20
	ieiLocation       = 0x78
	ieiVideo          = 0x79
	ieiRecipientUser  = 0x7a
	ieiRecipientGroup = 0x7b
	ieiExtension      = 0x7f
	ieiConfirm        = 0x80
	ieiProbeResponse  = 0x81
	// Some implementations take the table's "80" and "81" for decimal.
	ieiConfirmDecimal       = 80
	ieiProbeResponseDecimal = 81
)

// layout is a message's name and its mandatory elements, in order.
type layout struct {
	name     string
	elements []element
}

var (
	endElements     = []element{ieCallID, ieChangeTime, ieChanger, ieGroup, ieOriginator}
	privateElements = []element{ieCallID, ieCaller, ieCallee}
	alertElements   = []element{ieGroup, ieOriginator, ieSender}
)

var layouts = [256]layout{
	GroupProbe: {"GROUP CALL PROBE", []element{ieGroup}},
	GroupAnnouncement: {"GROUP CALL ANNOUNCEMENT", []element{ieCallID, ieCallType, ieRefresh, ieStartTime,
		ieChangeTime, ieGroup, ieSDP, ieOriginator, ieChanger}},
	GroupAccept:         {"GROUP CALL ACCEPT", []element{ieCallID, ieCallType, ieGroup, ieSender}},
	GroupEmergencyEnd:   {"GROUP CALL EMERGENCY END", endElements},
	GroupPerilEnd:       {"GROUP CALL IMMINENT PERIL END", endElements},
	GroupBroadcast:      {"GROUP CALL BROADCAST", []element{ieCallID, ieCallType, ieOriginator, ieGroup, ieSDP}},
	GroupBroadcastEnd:   {"GROUP CALL BROADCAST END", []element{ieCallID, ieGroup, ieOriginator}},
	PrivateSetup:        {"PRIVATE CALL SETUP REQUEST", []element{ieCallID, ieMode, ieCallType, ieCaller, ieCallee, ieSDP}},
	PrivateRinging:      {"PRIVATE CALL RINGING", privateElements},
	PrivateAccept:       {"PRIVATE CALL ACCEPT", []element{ieCallID, ieCaller, ieCallee, ieSDP}},
	PrivateReject:       {"PRIVATE CALL REJECT", []element{ieCallID, ieReason, ieCaller, ieCallee}},
	PrivateRelease:      {"PRIVATE CALL RELEASE", privateElements},
	PrivateReleaseAck:   {"PRIVATE CALL RELEASE ACK", privateElements},
	PrivateAcceptAck:    {"PRIVATE CALL ACCEPT ACK", privateElements},
	GroupAlert:          {"GROUP EMERGENCY ALERT", []element{ieGroup, ieOriginator, ieOrganization}},
	GroupAlertAck:       {"GROUP EMERGENCY ALERT ACK", alertElements},
	GroupAlertCancel:    {"GROUP EMERGENCY ALERT CANCEL", alertElements},
	GroupAlertCancelAck: {"GROUP EMERGENCY ALERT CANCEL ACK", alertElements},
	PrivatePushRequest:  {"PRIVATE REMOTE VIDEO PUSH REQUEST", []element{ieCallID, ieSender, ieOriginator, ieRecipient}},
	GroupPushRequest:    {"GROUP REMOTE VIDEO PUSH REQUEST", []element{ieCallID, ieSender, ieOriginator, ieGroup}},
	PushTrying:          {"VIDEO PUSH TRYING RESPONSE", []element{ieCallID}},
	PushNotify:          {"NOTIFY VIDEO PUSH", []element{ieCallID, ieResult, ieSender, ieTarget}},

	CapabilityAnnouncement: {"CAPABILITY ANNOUNCEMENT", []element{ieGroup, ieSender}},
	CapabilityRequest:      {"CAPABILITY REQUEST", []element{ieGroup, ieSender}},
	PrivateStatus:          {"PRIVATE CALL STATUS", privateElements},
}

// text finds the field of a text element.
func (m *Message) text(e element) *string {
	switch e {
	case ieGroup:
		return &m.Group
	case ieSDP:
		return &m.SDP
	case ieOriginator:
		return &m.Originator
	case ieChanger:
		return &m.Changer
	case ieSender:
		return &m.Sender
	case ieCaller:
		return &m.Caller
	case ieCallee:
		return &m.Callee
	case ieTarget:
		return &m.Target
	case ieRecipient:
		return &m.Recipient
	default:
		return &m.Organization
	}
}

// allows reports whether the call type is one that this message may carry.
func (t MessageType) allows(c CallType) bool {
	switch t {
	case GroupBroadcast:
		return c == BroadcastCall
	case PrivateSetup:
		return c == privateCall || c == emergencyPrivateCall
	default:
		return c == BasicCall || c.urgency() > 0
	}
}

func (t MessageType) isPushRequest() bool { return t == PrivatePushRequest || t == GroupPushRequest }
