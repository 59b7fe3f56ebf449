package agent

import "sidecast/internal/service"

// What goes into a device. The fields are those of the control API's JSON.
type (
	// Command is one order from the user: a Verb and the fields that it needs.
	Command = service.Command
	// Verb names a command.
	Verb = service.Verb
	// Selector picks a transmission to watch.
	Selector = service.Selector
	// Criteria select the peers that a Query asks.
	Criteria = service.Criteria
	// Location is a WGS 84 position in degrees.
	Location = service.Location
)

// What comes out of it.
type (
	// Result is the outcome of a command that succeeded.
	Result = service.Result
	// Error is why a command was not carried out. Its Kind tells a refusal from a fault.
	Error = service.Error
	// Reason is the cause of a refusal or an ending, such as "limit-reached".
	Reason = service.Reason
	// Event is one thing that happened.
	Event = service.Event
	// EventType says what it was, such as "granted". The manual lists them.
	EventType = service.EventType
	// Status is a snapshot of the device.
	Status = service.Status
	// GroupStatus describes one group.
	GroupStatus = service.GroupStatus
	// CallStatus describes a group call.
	CallStatus = service.CallStatus
	// Transmission describes one member's running transmission.
	Transmission = service.Transmission
	// AlertStatus describes a running emergency alert.
	AlertStatus = service.AlertStatus
	// PrivateCallStatus describes a private call.
	PrivateCallStatus = service.PrivateCallStatus
	// Peer is a member in range.
	Peer = service.Peer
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
