package core

import (
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// A Bearer is one way of reaching the team: directly, or through a server. The core has checked
// names and permissions, and calls it only within a [Turn]. Groups go by their short names.
type Bearer interface {
	Machine

	// Ready reports whether the bearer can carry something now. If not, it waits, or fails with the error.
	Ready() (bool, error)
	// Enter joins the group's call or makes one, and raises it to an urgent type.
	Enter(group string, kind service.CallType, reply service.Reply)
	// Leave reports whether the device was in the call, or asked to it.
	Leave(group string) bool
	// Carry takes a press whose source is open to its call, and asks for the grant.
	Carry(*Press)
	// Alert raises the user's alert, or with cancel ends any member's.
	Alert(group, from string, cancel bool, reply service.Reply)
	// Urgencies lists the calls that are of an urgent type, or that the user is making so.
	Urgencies(kind service.CallType) []Urgency
	// Do takes the commands of private calls, and of the services that only one bearer has.
	// It returns an error or else sees to it that reply is called.
	Do(service.Command, service.Reply) error

	// Tags are those of a member, if the bearer knows of it.
	Tags(member string) (tags []string, known bool)
	// Status gives the groups, the private calls, the drops and the server.
	Status() service.Status
}

// A Machine is the life of a bearer.
type Machine interface {
	// Deadline is when Tick is next needed, or zero for never.
	Deadline() time.Time
	Tick()
	// Settle follows every change of the device's state.
	Settle()
	// Switched follows a change of [Port.Active]. The core has taken its presses and commands back.
	Switched()
	// Reload puts new settings in force, or else changes nothing.
	Reload(*config.Device) error
	// Withdraw ends every call, and calls done when the peers have been told.
	Withdraw(done func())
	Close()
}

// An Urgency is an emergency or an imminent peril that can be cancelled.
type Urgency struct {
	// Group is empty for a private call.
	Group string
	// Own is set if the user declared it.
	Own    bool
	Cancel func(service.Reply)
}

// A Port is the core as one bearer sees it: what the user wants, and where to say what happens.
type Port struct {
	*Turn
	device *Device
	bearer Bearer
	mode   service.Mode
}

// Active reports whether the user's group calls go by this bearer. One that is not may still
// hold calls and bring in video and alerts.
func (p *Port) Active() bool { return p.device.active == p }

// Leaving reports whether the device is shutting down.
func (p *Port) Leaving() bool { return p.device.leaving }

// Location is the user's position, or nil.
func (p *Port) Location() *service.Location { return p.device.location }

// Errors that the core and the bearers share.
var (
	ErrLeaving    = service.Failedf(service.Stopped, "the device is shutting down")
	ErrOnNetwork  = service.Refusedf(service.WrongMode, "the device is on-network")
	ErrOffNetwork = service.Failedf(service.WrongMode, "the device went off-network")
	ErrRegrouped  = service.Refusedf(service.CallOver, "the group was changed in the device's file")
	ErrLeft       = service.Refusedf(service.Stopped, "you left the call")
)
