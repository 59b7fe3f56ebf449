package device

import (
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// group is the device's part in one MCVideo group.
type group struct {
	*Device
	config *config.Group

	socket       prose.Socket          // the group's signalling address
	sealer       *prose.Sealer[origin] // nil without link security
	ring         *keys.Ring            // nil in a clear group
	toldWrongKey bool
	toldTwin     bool
	removed      bool

	control   *announce.Group
	directory *announce.Directory
	queries   map[int]func(announce.QueryDone)

	// call and broadcast are set while the device takes part in them.
	call, broadcast *leg
	// joining waits for the call to start.
	joining waiters
	// deferred marks a call that is left for policy's sake, and joined when policy allows.
	// declined marks one that the user left.
	deferred, declined bool

	press *press
	// successor is an urgent press whose source is opening while the other one's video runs.
	successor *press
	renewAt   time.Time // when the user's emergency or imminent peril is declared again
}

func (d *Device) groupByID(id string) *group {
	for _, g := range d.groups {
		if g.config.ID == id {
			return g
		}
	}
	return nil
}

func (g *group) look() {
	g.act(g, g.control.Look(g.now))
	g.directory.Look(g.now)
}

func (g *group) tick() {
	if g.sealer != nil {
		if handshake := g.sealer.Tick(g.now); handshake != nil {
			// An alert may be waiting for it.
			priority := g.config.PacketPriority.Emergency.Signalling
			_ = g.Device.socket.Send(g.signallingAddress(), prose.Priority(priority), handshake)
		}
	}
	if g.due(g.renewAt) {
		g.renewUrgency()
	}
	if g.due(g.control.Deadline()) {
		g.act(g, g.control.Tick(g.now))
	}
	if g.due(g.directory.Deadline()) {
		g.describeSelf() // the bit rate changes without notice
		g.act(g, g.directory.Tick(g.now))
	}
}

func (g *group) deadline() time.Time {
	next := earliest(earliest(g.control.Deadline(), g.directory.Deadline()), g.renewAt)
	if g.sealer != nil {
		next = earliest(next, g.sealer.Deadline())
	}
	return next
}

func (g *group) reconcile() {
	g.reconsiderPress()
	if l := g.call; l != nil {
		g.control.SetActivity(g.now, l.transmitting(), len(l.incoming) > 0)
	}
}

// giveUp ends the user's press, and the commands that wait for a call.
func (g *group) giveUp(why *service.Error) {
	for _, p := range g.presses() {
		p.end(why)
	}
	g.joining.fail(why)
}

// leave takes the device out of the group's call and its broadcast.
func (g *group) leave() {
	g.act(g, g.control.Leave(g.now))
	g.act(g, g.control.LeaveBroadcast(g.now))
}

func (g *group) result(format string, args ...any) service.Result {
	result := resultf(format, args...)
	result.Group = g.config.Name
	return result
}

// arbitrationConfig is the group's rules for a call, or for the broadcast of this member.
func (g *group) arbitrationConfig(broadcaster string) arbitration.Config {
	settings := g.config
	c := g.baseArbitration()
	c.Limit, c.MaxLength, c.Broadcaster, c.TrustMedia = settings.MaxTransmissions, settings.MaxTransmissionLength, broadcaster, settings.TrustMedia
	if settings.Arbitration == config.SelfArbitration {
		c.Approach = arbitration.SelfArbitration
	}
	// A member who was added after this file was written is heard, at the lowest priority.
	c.Member = func(id string) arbitration.Member {
		member, _ := settings.Member(id)
		return arbitration.Member{Priority: member.Priority, ReceiveOnly: member.ReceiveOnly}
	}
	return c
}

func (d *Device) baseArbitration() arbitration.Config {
	return arbitration.Config{Self: d.settings.ID, Levels: uint8(d.settings.PriorityLevels), Rule: d.env.Rule, Timers: d.settings.Timers.Arbitration}
}
