package announce

import "time"

// GroupConfig sets up a [Group].
type GroupConfig struct {
	Config
	// Group is the MCVideo group ID.
	Group string
	// Members is the size of the group, by which answers are spread out in time.
	Members int
	// Confirm asks those who join a call begun here to say so.
	Confirm bool
	// Manual reports calls and broadcasts as [Offered] instead of joining them. A device
	// with a reception policy sets it, and accepts at once what the policy allows.
	Manual bool
	// Organization goes out with alerts.
	Organization string
}

// State is this device's part in a group call or a broadcast.
type State uint8

// The states, with their names in TS 24.281 9.3.2.
const (
	Idle     State = iota // S1
	Probing               // S2: a call will start within TFG1
	Joined                // S3
	Pending               // S4, S5: offered to the user
	Ignoring              // S6: left, rejected or over, and perhaps still announced
)

func (s State) String() string { return nameOf(s, "idle", "probing", "joined", "pending", "ignoring") }

// Call describes a group call or a broadcast.
type Call struct {
	ID         uint16
	Type       CallType
	Originator string
	// SDP is the originator's. It gives everyone the ports and codecs.
	SDP string
	// Changer last changed the type.
	Changer string
	// DeclaredHere is set if this user declared the emergency or imminent peril, first or not.
	DeclaredHere bool
}

// CallEvent is news of the group call, or of the broadcast if Call.Type is [BroadcastCall]:
//
//   - [Offered]: it waits for Accept or Leave. It is offered again if it changes meanwhile.
//   - [Started]: open the media.
//   - [Merged]: another call won. Follow its SDP and its type, and restart transmission control.
//   - [Changed]: the type changed, or Member declared it anew; a fall has a Cause.
//   - [Acknowledged]: Member joined a call begun here in confirm mode.
//   - [Ended]: close the media, or withdraw the offer, or give up a Start that was still probing.
type CallEvent struct {
	Kind Kind
	Call Call
	// Originated is set when a call has just been made here, so that nobody else can hold the grant.
	Originated bool
	Member     string
	Cause      Cause
}

// Group is one device's call control for one group (TS 23.281 7.1.3).
type Group struct {
	env       groupEnv
	call      groupCall
	broadcast broadcast
	alerts    alerts
}

// groupEnv is what the parts of a Group share.
type groupEnv struct {
	GroupConfig
	outbox
}

// NewGroup makes an idle machine.
func NewGroup(config GroupConfig) *Group {
	g := &Group{env: groupEnv{GroupConfig: config}}
	g.call.groupEnv, g.broadcast.groupEnv, g.alerts.groupEnv = &g.env, &g.env, &g.env
	return g
}

// Configure changes the settings under a running machine. Self and Group must stay the same.
func (g *Group) Configure(config GroupConfig) { g.env.GroupConfig = config }

// Call is the group call, which is zero while the state is [Idle] or [Probing].
func (g *Group) Call() (Call, State) { return g.call.describe(), g.call.state }

// Start puts this device in the group's call, and makes one with this SDP if a probe finds
// none. Unless the state is [Joined] already, [Started] follows within TFG1.
//
// [EmergencyCall] and [PerilCall] also raise the call to that type, or start its
// time-out again. No type lowers a call.
func (g *Group) Start(now, wall time.Time, callType CallType, sdp string) []Action {
	g.call.start(now, request{callType: callType, sdp: sdp, wall: stamp(wall)})
	return g.env.flush()
}

// Look finds a call that is going on, and makes none. In a call it announces that call, so
// that a rival shows itself. Use it at start-up, when the link returns, and on traffic that
// fits no known call. It acts at most once a second.
func (g *Group) Look(now time.Time) []Action {
	if g.call.look(now) {
		g.broadcast.resend()
		g.alerts.resend()
	}
	return g.env.flush()
}

// Accept joins a call that is [Pending], or that was left and still goes on.
func (g *Group) Accept(now time.Time) []Action {
	g.call.accept(now)
	return g.env.flush()
}

// Leave leaves or rejects the call, or gives up a Start. The device stays out while the
// group has a call, but a new emergency or imminent peril is [Offered].
func (g *Group) Leave(now time.Time) []Action {
	g.call.leave(now, Local)
	return g.env.flush()
}

// Downgrade cancels the call's emergency or imminent peril, if that is its type. A user who
// has declared it withdraws only that: the type stays for any other member who has too.
func (g *Group) Downgrade(now, wall time.Time, from CallType) []Action {
	g.call.downgrade(now, stamp(wall), from)
	return g.env.flush()
}

// SetActivity says whether this device transmits in the group call, and whether others do.
// Either keeps the call from being released as inactive. A transmitter announces the call
// every [Timers.Beacon], so that parts of a group that meet merge at once. Both are
// cleared when the device leaves the call, and kept through a merge.
func (g *Group) SetActivity(now time.Time, transmitting, receiving bool) {
	g.call.setActivity(now, transmitting, receiving)
}

// Receive takes a message from another device.
func (g *Group) Receive(now time.Time, m *Message) []Action {
	if m.Group != g.env.Group {
		return nil
	}
	switch m.Type {
	case GroupProbe:
		g.call.onProbe(now)
		// The prober may have just come into range.
		g.broadcast.repeats.hurry(now.Add(replyWindow))
		g.alerts.repeats.hurry(now.Add(g.env.Timers.TFG1 + g.env.answerWindow()))
	case GroupAnnouncement:
		g.call.onAnnouncement(now, m)
	case GroupAccept:
		g.call.onAccept(m)
	case GroupEmergencyEnd, GroupPerilEnd:
		g.call.onEnd(now, m)
	case GroupBroadcast:
		g.broadcast.onBroadcast(now, m)
		g.call.announceSoon(now) // as in Tick
	case GroupBroadcastEnd:
		g.broadcast.onEnd(now, m)
	case GroupAlert:
		g.alerts.onAlert(now, m)
	case GroupAlertAck:
		g.alerts.onAck(m)
	case GroupAlertCancel:
		g.alerts.onCancel(now, m)
	}
	return g.env.flush()
}

// Tick runs the timers that are due.
func (g *Group) Tick(now time.Time) []Action {
	g.call.tick(now)
	if due(g.broadcast.repeats.at, now) {
		// A broadcast silences the call's transmitters, and their beacons with them. It sets
		// the call's pace instead, so that an emergency on one side of a merge is not held up.
		g.call.announceSoon(now)
	}
	g.broadcast.tick(now)
	g.alerts.tick(now)
	g.env.sendDue(now)
	return g.env.flush()
}

// Deadline is when Tick is next needed, or zero for never.
func (g *Group) Deadline() time.Time {
	return earliest(g.call.deadline(), g.broadcast.deadline(), g.alerts.deadline(), g.env.nextSend())
}

// answerWindow is the time over which answers that every member owes are spread.
func (e *groupEnv) answerWindow() time.Duration {
	const perMember = 10 * time.Millisecond
	return time.Duration(min(e.Members, maxMembers)) * perMember
}

// stamp is a wall time as it goes on the wire.
func stamp(wall time.Time) uint64 { return uint64(min(max(wall.Unix(), 0), maxStamp)) }
