package offnet

import (
	"slices"
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// group is the device's part in one MCVideo group.
type group struct {
	*Bearer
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
	joining core.Waiters
	// deferred marks a call that is left for policy's sake, and joined when policy allows.
	deferred bool

	// press is the user's, from when its source is open.
	press   *core.Press
	renewAt time.Time // when the user's emergency or imminent peril is declared again
}

func (b *Bearer) groupByID(id string) *group {
	for _, g := range b.groups {
		if g.config.ID == id {
			return g
		}
	}
	return nil
}

// groupNamed is for a name that the core has checked.
func (b *Bearer) groupNamed(name string) *group {
	return b.groups[slices.IndexFunc(b.groups, func(g *group) bool { return g.config.Name == name })]
}

func (b *Bearer) findGroup(name string) (*group, error) {
	settings, err := b.settings.FindGroup(name)
	if err != nil {
		return nil, err
	}
	return b.groupNamed(settings.Name), nil
}

func (g *group) look() {
	g.act(g, g.control.Look(g.Now))
	g.directory.Look(g.Now)
}

func (g *group) tick() {
	if g.sealer != nil {
		if handshake := g.sealer.Tick(g.Now); handshake != nil {
			// An alert may be waiting for it.
			priority := g.config.PacketPriority.Emergency.Signalling
			_ = g.Bearer.socket.Send(g.signallingAddress(), prose.Priority(priority), handshake)
		}
	}
	if g.Due(g.renewAt) {
		g.renewUrgency()
	}
	if g.Due(g.control.Deadline()) {
		g.act(g, g.control.Tick(g.Now))
	}
	if g.Due(g.directory.Deadline()) {
		g.describeSelf() // the bit rate changes without notice
		g.act(g, g.directory.Tick(g.Now))
	}
}

func (g *group) deadline() time.Time {
	next := core.Earliest(core.Earliest(g.control.Deadline(), g.directory.Deadline()), g.renewAt)
	if g.sealer != nil {
		next = core.Earliest(next, g.sealer.Deadline())
	}
	return next
}

func (g *group) settle() {
	g.reportEmergency()
	g.reconsiderPress()
	if l := g.call; l != nil {
		g.control.SetActivity(g.Now, l.press.Sending(), len(l.incoming.Streams) > 0)
	}
}

// leave takes the device out of the group's call and its broadcast.
func (g *group) leave(why *service.Error) {
	g.giveUp(why)
	g.deferred = false
	g.act(g, g.control.Leave(g.Now))
	g.act(g, g.control.LeaveBroadcast(g.Now))
}

// giveUp ends the user's press, and the commands that wait for a call.
func (g *group) giveUp(why *service.Error) {
	if g.press != nil {
		g.press.End(why)
	}
	g.joining.Fail(why)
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

func (b *Bearer) baseArbitration() arbitration.Config {
	return arbitration.Config{Self: b.settings.ID, Levels: uint8(b.settings.PriorityLevels), Rule: b.radio.Rule, Timers: b.settings.Timers.Arbitration}
}
