// Package service is the vocabulary of a device: the commands it takes, the events and
// status it gives, and the media plane it drives. The core and its bearers speak it,
// and so does everything above them.
//
// The JSON names here are the control API. Add to them; never change one.
package service

// Verb names a command. It is also the last part of the command's route.
type Verb string

// The commands.
const (
	Transmit  Verb = "transmit"
	Stop      Verb = "stop"
	Join      Verb = "join"
	Leave     Verb = "leave"
	Receive   Verb = "receive"
	Emergency Verb = "emergency"
	Peril     Verb = "peril"
	Alert     Verb = "alert"
	Call      Verb = "call"
	Answer    Verb = "answer"
	Reject    Verb = "reject"
	Hangup    Verb = "hangup"
	Push      Verb = "push"
	Pull      Verb = "pull"
	AdHoc     Verb = "adhoc"
	Query     Verb = "query"
	Locate    Verb = "locate"
	SetMode   Verb = "mode"
)

// Verbs lists every command.
func Verbs() []Verb {
	return []Verb{Transmit, Stop, Join, Leave, Receive, Emergency, Peril, Alert,
		Call, Answer, Reject, Hangup, Push, Pull, AdHoc, Query, Locate, SetMode}
}

// Command is one order from the user. Groups and members go by short name or full ID;
// either may be left out where there is only one to choose from.
type Command struct {
	Verb  Verb   `json:"-" yaml:"-"`
	Group string `json:"group,omitempty" yaml:"group"`
	// Member is the other party: of a private call, a push or a pull, the transmitter to
	// receive, the member to query, or the member whose alert is cancelled.
	Member string `json:"member,omitempty" yaml:"member"`
	// Members are invited to an ad hoc call.
	Members []string `json:"members,omitempty" yaml:"members"`

	// Source is what to send. Empty means the device's own.
	Source string `json:"source,omitempty" yaml:"source"`
	// Forward makes a push send what is being received from this member.
	Forward string `json:"forward,omitempty" yaml:"forward"`
	// To and ToGroup turn a pull into a remote push: Member sends there, not to us.
	To      string `json:"to,omitempty" yaml:"to"`
	ToGroup string `json:"to_group,omitempty" yaml:"to-group"`

	// Priority is that of a transmission. Nil means the member's own.
	Priority  *uint8 `json:"priority,omitempty" yaml:"priority"`
	Emergency bool   `json:"emergency,omitempty" yaml:"emergency"`
	Peril     bool   `json:"peril,omitempty" yaml:"peril"`
	Broadcast bool   `json:"broadcast,omitempty" yaml:"broadcast"`
	// Anyway transmits although the group's limit is reached (TS 23.281 7.7.2.1).
	Anyway bool `json:"anyway,omitempty" yaml:"anyway"`
	// Cancel ends an emergency, an imminent peril, an alert or a reception.
	Cancel bool `json:"cancel,omitempty" yaml:"cancel"`
	// StateOnly makes an emergency restore the user's own state without starting a call.
	StateOnly bool `json:"-" yaml:"-"`
	// Manual makes a private call ring.
	Manual bool `json:"manual,omitempty" yaml:"manual"`
	// Ignore silences a ringing call without telling the caller.
	Ignore bool `json:"ignore,omitempty" yaml:"ignore"`
	// Direction makes a hang-up release one direction only.
	Direction Direction `json:"direction,omitempty" yaml:"direction"`

	// Criteria narrow a query.
	Criteria Criteria `json:"criteria,omitzero" yaml:"criteria"`
	// Location is the device's new position. Nil forgets it.
	Location *Location `json:"location,omitempty" yaml:"location"`
	Mode     Selection `json:"mode,omitempty" yaml:"mode"`
}

// Direction is one way of a private call, as this device sees it.
type Direction string

// The two directions.
const (
	Sending   Direction = "send"
	Receiving Direction = "receive"
)

// Selection is the user's choice of mode.
type Selection string

// The choices of mode.
const (
	SelectOn   Selection = "on"
	SelectOff  Selection = "off"
	SelectAuto Selection = "auto"
)

// Result is the outcome of a command that succeeded.
type Result struct {
	// Text says what happened, for a person.
	Text string `json:"text"`
	// Group is the short name of the group acted on, if any.
	Group string `json:"group,omitempty"`
}

// Reply takes a command's outcome, exactly once. It must not block.
type Reply func(Result, error)

// CallType is the type of call that the command asks for.
func (c Command) CallType() CallType {
	switch {
	case c.Emergency || c.Verb == Emergency:
		return EmergencyCall
	case c.Peril || c.Verb == Peril:
		return PerilCall
	case c.Broadcast:
		return BroadcastCall
	default:
		return NormalCall
	}
}

// Selector picks a transmission to watch. An empty field matches any.
type Selector struct {
	Group string
	// From is a member. The device's own name gives a preview of what it sends.
	From string
	// SSRC is that of one Transmission in the status.
	SSRC uint32
}
