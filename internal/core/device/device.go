// Package device puts a whole device together: the core, over the off-network bearer and, if
// the member's file names a server, the on-network one.
package device

import (
	"log/slog"

	"sidecast/internal/core"
	"sidecast/internal/core/offnet"
	"sidecast/internal/core/onnet"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// Env is the world around a device. Every callback must come on the owner's goroutine,
// and never from inside a call that the device makes.
type Env struct {
	core.Env
	offnet.Radio
	// Network is needed only with a server.
	Network onnet.Network
	// Log may be nil.
	Log *slog.Logger
}

// Device is one member's MCVideo client.
type Device struct {
	*core.Device
	direct *offnet.Bearer
}

// New opens the device's sockets, looks for calls that are going on, and starts to sign in.
func New(settings *config.Device, env Env) (_ *Device, err error) {
	d := &Device{}
	direct := func(port *core.Port) (_ core.Bearer, err error) {
		d.direct, err = offnet.New(port, settings, env.Radio)
		return d.direct, err
	}
	var served core.Attach
	if settings.Server != nil {
		served = func(port *core.Port) (core.Bearer, error) { return onnet.New(port, settings, env.Network, env.Log) }
	}
	if d.Device, err = core.New(settings, env.Env, direct, served); err != nil {
		return nil, err
	}
	return d, nil
}

// Peers lists the members in radio range by ID, each as it last described itself in any group.
func (d *Device) Peers() []service.Peer { return d.direct.Peers() }

// LinkReturned looks for the groups again without waiting for their next announcements.
func (d *Device) LinkReturned() { d.direct.LinkReturned() }
