package agent

import "sidecast/internal/service"

// Command is one order from the user: a Verb and the fields that it needs. Groups and members
// go by short name or full ID; either may be left out where there is only one to choose from.
//
//	Verb      Verb
//	Group     string
//	Member    string     // the other party, or whose alert is cancelled
//	Members   []string   // invited to an ad hoc call
//	Source    string     // what to send; empty means the device's own
//	Forward   string     // a push sends what is received from this member
//	To        string     // a pull has Member send to this member, not to us
//	ToGroup   string     // or to this group
//	Priority  *uint8     // nil means the member's own
//	Emergency bool
//	Peril     bool
//	Broadcast bool
//	Anyway    bool       // transmit although the group's limit is reached
//	Cancel    bool       // end an emergency, a peril, an alert or a reception
//	StateOnly bool       // enter the emergency state without starting a call
//	Manual    bool       // make a private call ring
//	Ignore    bool       // silence a ringing call without telling the caller
//	Direction Direction  // hang up one direction only
//	Criteria  Criteria   // narrow a query
//	Location  *Location  // the new position; nil forgets it
//	Mode      Selection
type Command = service.Command

// Event is one thing that happened. Fields that do not apply are zero.
//
//	Seq      uint64     // rises by one from 1 at each Start
//	Time     time.Time
//	Type     EventType
//	Text     string     // one line for a person; its wording may change
//	Group    string     // a short name; empty in a private call
//	Member   string     // the ID of the member whom it is about
//	CallType CallType
//	Reason   Reason
//	Holders  []string   // the IDs of those who hold the right to transmit
//	Location *Location
//	File     string     // the path of a recording
//	Mode     Mode
type Event = service.Event

// Status is a snapshot of the device.
//
//	ID           string
//	Name         string
//	Mode         Mode
//	Emergency    bool           // the user's own state
//	Location     *Location
//	Link         LinkStatus
//	Server       *ServerStatus  // nil without a server
//	Groups       []GroupStatus
//	Alerts       []AlertStatus
//	PrivateCalls []PrivateCallStatus
//	Dropped      Drops
//
// For the fields of its parts, run for instance "go doc sidecast/internal/service GroupStatus".
type Status = service.Status

// What goes into a device. The fields are those of the control API's JSON.
type (
	// Verb names a command.
	Verb = service.Verb
	// Selector picks a transmission to watch.
	Selector = service.Selector
	// Criteria select the peers that a Query asks.
	Criteria = service.Criteria
	// Location is a WGS 84 position in degrees.
	Location = service.Location
	// Direction is one way of a private call: "send" or "receive".
	Direction = service.Direction
	// Selection is the user's choice of mode: "on", "off" or "auto".
	Selection = service.Selection
)

// What comes out of it.
type (
	// Result is the outcome of a command that succeeded.
	Result = service.Result
	// Error is why a command was not carried out. Its Kind tells a refusal from a fault.
	Error = service.Error
	// Reason is the cause of a refusal or an ending, such as "limit-reached".
	Reason = service.Reason
	// Kind sorts errors: [Failed], [Invalid] or [Refused].
	Kind = service.Kind
	// EventType says what happened, such as "granted". The manual lists them.
	EventType = service.EventType
	// Mode is "off-network" or "on-network".
	Mode = service.Mode
	// CallType is "normal", "imminent-peril", "emergency" or "broadcast".
	CallType = service.CallType
	// LinkStatus describes the interface in use.
	LinkStatus = service.LinkStatus
	// ServerStatus describes the configured server.
	ServerStatus = service.ServerStatus
	// Drops counts the datagrams thrown away, by cause.
	Drops = service.Drops
	// GroupStatus describes one group.
	GroupStatus = service.GroupStatus
	// CallStatus describes a group call.
	CallStatus = service.CallStatus
	// Transmission describes one member's running transmission.
	Transmission = service.Transmission
	// Quality measures a stream.
	Quality = service.Quality
	// Delivery describes how this device's own transmission reaches the others.
	Delivery = service.Delivery
	// Receiver describes one device that reports on a transmission.
	Receiver = service.Receiver
	// Way is how video travels to a receiver: "multicast" or "unicast".
	Way = service.Way
	// Obstacle is why a receiver cannot take unicast, such as "older-release".
	Obstacle = service.Obstacle
	// AlertStatus describes a running emergency alert.
	AlertStatus = service.AlertStatus
	// PrivateCallStatus describes a private call.
	PrivateCallStatus = service.PrivateCallStatus
	// PrivateState is "calling", "ringing", "connecting" or "active".
	PrivateState = service.PrivateState
	// PrivateKind is "call", "push" or "pull".
	PrivateKind = service.PrivateKind
	// Peer is a member in range.
	Peer = service.Peer
	// Activity is what a peer is doing.
	Activity = service.Activity
)

// The commands. Each does what the command line's word of the same name does.
const (
	Transmit  = service.Transmit
	Stop      = service.Stop
	Join      = service.Join
	Leave     = service.Leave
	Receive   = service.Receive
	Emergency = service.Emergency
	Peril     = service.Peril
	Alert     = service.Alert
	Call      = service.Call
	Answer    = service.Answer
	Reject    = service.Reject
	Hangup    = service.Hangup
	Push      = service.Push
	Pull      = service.Pull
	AdHoc     = service.AdHoc
	Query     = service.Query
	Locate    = service.Locate
	SetMode   = service.SetMode
)

// The kinds of Error.
const (
	Failed  = service.Failed
	Invalid = service.Invalid
	Refused = service.Refused
)
