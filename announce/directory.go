package announce

import (
	"cmp"
	"slices"
	"time"
)

// What a whole group may spend on capability announcements, in bits a second.
const (
	periodicBudget = 8_000
	changeBudget   = 32_000
	answerBudget   = 64_000
)

const (
	// packetOverhead is the link's sealing and the IP and UDP headers, in octets.
	packetOverhead = 100
	// changeGap is the least time between announcements of a change.
	changeGap = time.Second
	// A peer is lost after peerMisses of its periods, or after quietLifetime if it has none.
	peerMisses    = 5
	quietLifetime = time.Minute
	maxPeriod     = time.Hour
)

// DirectoryConfig sets up a [Directory].
type DirectoryConfig struct {
	Config
	// Group is the MCVideo group ID.
	Group string
	// Members is the size of the group, by which answers are spread out in time.
	Members int
	// Period is the least time between periodic announcements; it stretches as more
	// members are heard. With zero, the device only answers requests.
	Period time.Duration
}

// Peer is a member in range, as it last described itself.
type Peer struct {
	ID string
	Profile
	// Heard is when it did, on the clock that the machine is given.
	Heard time.Time
}

// PeerEvent says that a peer was found ([Started]) or lost ([Ended]).
type PeerEvent struct {
	Kind Kind
	Peer Peer
}

// Directory shares capabilities and activity within one group (TS 23.281 7.5.3).
// It holds up to 1024 peers.
type Directory struct {
	config DirectoryConfig
	outbox
	profile Profile
	// bits is the size of our announcement on the link, which stands for everyone's.
	bits   int
	serial uint16
	// hello marks the next announcement as a newcomer's.
	hello              bool
	announceAt, sentAt time.Time

	peers map[string]*peer
	// sweepAt is no later than the first expiry.
	sweepAt   time.Time
	queries   []*query
	lastQuery int
}

type peer struct {
	Peer
	serial    uint16
	expiresAt time.Time
}

// NewDirectory makes an empty directory. Call SetProfile, then Look.
func NewDirectory(config DirectoryConfig) *Directory {
	d := &Directory{config: config, peers: map[string]*peer{}}
	d.measure()
	return d
}

// Configure changes the settings under a running machine. Self and Group must stay
// the same. Call Look afterwards if the Period was zero.
func (d *Directory) Configure(config DirectoryConfig) { d.config = config }

// Look starts the announcements, and asks the others for theirs. Use it at start-up and when the link returns.
func (d *Directory) Look(now time.Time) {
	if d.config.Period > 0 {
		d.hello = true
		d.announceBy(d.config.within(latest(now, d.sentAt.Add(changeGap)), d.answerWindow()))
	}
}

// SetProfile changes what this device says of itself. A change other than of
// position or bit rate is announced early, as far as the group's size allows.
func (d *Directory) SetProfile(now time.Time, profile Profile) {
	old := d.profile
	d.profile = profile.clone()
	if !old.differs(&d.profile) {
		return
	}
	d.measure()
	switch {
	case d.config.Period == 0 || d.announceAt.IsZero():
	case old.Transmitting != profile.Transmitting || profile.Transmitting:
		d.announceBy(latest(now, d.sentAt.Add(changeGap))) // few transmit at once
	default:
		d.announceWithOthers(now)
	}
}

// Peers lists the members in range, by ID.
func (d *Directory) Peers() []Peer {
	list := make([]Peer, 0, len(d.peers))
	for _, p := range d.peers {
		list = append(list, p.describe())
	}
	slices.SortFunc(list, func(a, b Peer) int { return cmp.Compare(a.ID, b.ID) })
	return list
}

// Peer finds one member in range.
func (d *Directory) Peer(id string) (Peer, bool) {
	if p, ok := d.peers[id]; ok {
		return p.describe(), true
	}
	return Peer{}, false
}

// Receive takes a message from another device.
func (d *Directory) Receive(now time.Time, m *Message) []Action {
	switch {
	case m.Group != d.config.Group || m.Sender == d.config.Self:
	case m.Type == CapabilityAnnouncement:
		d.onAnnouncement(now, m)
	case m.Type == CapabilityRequest:
		d.onRequest(now, m)
	}
	return d.flush()
}

// Tick runs the timers that are due.
func (d *Directory) Tick(now time.Time) []Action {
	if due(d.announceAt, now) {
		d.announce(now)
	}
	if due(d.sweepAt, now) {
		d.sweep(now)
	}
	d.tickQueries(now)
	return d.flush()
}

// Deadline is when Tick is next needed, or zero for never.
func (d *Directory) Deadline() time.Time {
	first := earliest(d.announceAt, d.sweepAt)
	for _, q := range d.queries {
		first = earliest(first, q.nextAt)
	}
	return first
}

func (p *peer) describe() Peer { return Peer{p.ID, p.clone(), p.Heard} }

func (d *Directory) announcement() *Message {
	return &Message{Type: CapabilityAnnouncement, Group: d.config.Group, Sender: d.config.Self, ext: d.profile.extension()}
}

func (d *Directory) measure() {
	datagram, err := d.announcement().Append(nil)
	size := len(datagram)
	if err != nil {
		size = maxMessage
	}
	d.bits = 8 * (size + packetOverhead)
}

// round is the time in which that many members can each announce once within a budget.
func (d *Directory) round(members, budget int) time.Duration {
	return time.Duration(min(members, maxMembers)*d.bits) * time.Second / time.Duration(budget)
}

func (d *Directory) announceBy(at time.Time) { d.announceAt = earliest(d.announceAt, at) }

// announceWithOthers is for an occasion that every member may have at once, such as starting to receive.
func (d *Directory) announceWithOthers(now time.Time) {
	round := d.round(len(d.peers)+1, changeBudget)
	from := latest(now, d.sentAt.Add(max(round/2, changeGap)))
	if d.announceAt.IsZero() || d.announceAt.After(from.Add(round)) {
		d.announceAt = d.config.within(from, round)
	}
}

func (d *Directory) announce(now time.Time) {
	m := d.announcement()
	d.serial++
	d.sentAt, d.announceAt = now, never
	m.ext.serial = d.serial
	if d.config.Period > 0 {
		m.ext.period = max(d.config.Period, d.round(len(d.peers)+1, periodicBudget), wireTick)
		d.announceAt = now.Add(jitter(d.config.Random, m.ext.period))
	}
	if d.hello {
		d.hello = false
		m.ext.flags |= flagHello
	}
	d.multicast(m)
}

func (d *Directory) onAnnouncement(now time.Time, m *Message) {
	p, known := d.peers[m.Sender]
	switch {
	case !known && len(d.peers) >= maxMembers:
		return
	case !known:
		p = &peer{}
		d.peers[m.Sender] = p
	case p.overtook(now, m):
		return
	}
	lifetime := quietLifetime
	if m.ext.period > 0 {
		lifetime = peerMisses * min(m.ext.period, maxPeriod)
	}
	*p = peer{Peer{m.Sender, m.ext.profile(), now}, m.ext.serial, now.Add(lifetime)}
	d.sweepAt = earliest(d.sweepAt, p.expiresAt)
	if !known {
		d.emit(PeerEvent{Kind: Started, Peer: p.describe()})
	}
	if m.ext.flags.has(flagHello) && d.config.Period > 0 {
		d.announceWithOthers(now)
	}
	d.noteAnswer(p)
}

// overtook reports whether the announcement held is newer than one that arrives just after it.
// Serial numbers start again with the device, so they count only for a moment.
func (p *peer) overtook(now time.Time, m *Message) bool {
	return int16(p.serial-m.ext.serial) > 0 && now.Sub(p.Heard) < 2*changeGap && !m.ext.flags.has(flagHello)
}

func (d *Directory) sweep(now time.Time) {
	var lost []string
	d.sweepAt = never
	for id, p := range d.peers {
		if due(p.expiresAt, now) {
			lost = append(lost, id)
		} else {
			d.sweepAt = earliest(d.sweepAt, p.expiresAt)
		}
	}
	slices.Sort(lost)
	for _, id := range lost {
		d.emit(PeerEvent{Kind: Ended, Peer: d.peers[id].describe()})
		delete(d.peers, id)
	}
}
