package media

import (
	"math"
	"time"
)

const (
	// packetHeaders is a stream's bits on air for each of video.
	packetHeaders = 1.07
	repairPerLoss = 2.5
	// usualBitrate stands for a source that has not been measured yet.
	usualBitrate = 3e6
	// soundBitrate and statusBitrate are what those take of a lane.
	soundBitrate, statusBitrate = 95e3, 15e3
	// overshoot is the slack for a source that makes more than it is told.
	overshoot   = 1.075
	followEvery = time.Second
	// thinnedFor is how long after leaving pictures out a lane counts as thinned.
	thinnedFor = 5 * time.Second
	// adviseEvery spaces out the word to the user about a link that is too narrow.
	adviseEvery = time.Minute
)

// steering fits the source to the lead lane.
type steering struct {
	ladder           ladder
	keys             keyRation
	followAt, shedAt instant
	// advise hears of the thinning that began at thinnedSince.
	advise                 func(Shortfall)
	thinnedSince, adviseAt instant
}

// wanted is the bits a second that the source would put on each lane, given room.
func (s *Sender) wanted(now instant) float64 {
	bitrate := float64(s.ladder.most)
	if s.encoder == nil {
		bitrate = s.offered.rate(now)
	}
	if bitrate == 0 {
		bitrate = usualBitrate
	}
	return max(bitrate*packetHeaders, leastCapacity)
}

// withRepair is a lane's bits for each of media: what repair takes, or failing that should take.
func (l *lane) withRepair(now instant) float64 {
	parity := l.parity.rate(now)
	return max(1+repairPerLoss*l.audience.loss, 1+min(parity/max(l.air.rate(now)-parity, 1), 3*repairPerLoss*l.audience.loss))
}

// demand is what the source puts on a lane as it is, with its repair.
func (s *Sender) demand(now instant, l *lane) float64 {
	return s.offered.rate(now) * packetHeaders * l.withRepair(now)
}

// room is the bits a second of video that a lane's rate leaves. It may be infinite.
func (s *Sender) room(now instant, l *lane) float64 {
	room := l.rate() - statusBitrate
	if s.sendsSound() {
		room -= soundBitrate
	}
	return max(room, leastCapacity/4) / packetHeaders / l.withRepair(now)
}

func (s *Sender) steer(now instant) {
	room := s.room(now, s.lead) / overshoot
	switch {
	case s.encoder != nil:
		// A queue, as a keyframe leaves, is worked off within a second.
		s.aimEncoder(now, int(min(room, float64(s.ladder.most))), int(s.backlog(s.lead))*int(flag(s.lead.limited())))
		if s.staleBacklog() {
			s.askKey(now)
		}
		s.grantKey(now)
	case s.follower != nil && now >= s.followAt:
		// A source that has made room is no proof that the link has grown.
		if estimate := s.plan.carried; estimate > 0 && s.plan.radio {
			room = min(room, estimate)
		}
		if math.IsInf(room, 1) {
			room = 0
		}
		s.followAt = now + followEvery
		s.follower.Follow(int(room))
	}
	s.adviseUser(now)
}

// staleBacklog reports whether so much waits, made for a rate that was too high, that a keyframe is the shorter way.
func (s *Sender) staleBacklog() bool {
	l := s.lead
	return seconds(s.backlog(l)/l.rate()) > s.session.options.Mode.budget()/2 &&
		s.key < l.next && !s.video.blockOf(l.next).inKey && s.ladder.bitrate > s.ladder.least
}

func (s *Sender) aimEncoder(now instant, bitrate, holdBack int) {
	if target, changed := s.ladder.choose(now, bitrate, holdBack); changed {
		_ = s.encoder.SetTarget(target) // an encoder that refuses goes on as it was, and thinning takes over
	}
}

// A Shortfall says that pictures are left out: the link carries less video than the source makes.
type Shortfall struct{ Carries, Makes int }

// OnShortfall names a function that hears of it once it has lasted, and then once a minute.
// It must not block or call the Session.
func (s *Sender) OnShortfall(advise func(Shortfall)) {
	s.session.locked(func(instant) { s.advise = advise })()
}

func (s *Sender) thinned(now instant, l *lane) bool {
	return l.skipping || now-l.skippedAt < thinnedFor || s.shed > 0 && s.shedAt > 0 && now-s.shedAt < thinnedFor
}

func (s *Sender) shortfall(now instant) (short Shortfall, ok bool) {
	room, makes := s.room(now, s.lead), s.offered.rate(now)
	if room >= makes || !s.thinned(now, s.lead) || len(s.members) == 0 {
		return short, false
	}
	return Shortfall{int(room), int(makes)}, true
}

func (s *Sender) adviseUser(now instant) {
	const lasting = 1500 * time.Millisecond
	switch short, ok := s.shortfall(now); {
	case !ok:
		s.thinnedSince = now
	case s.advise != nil && now-s.thinnedSince >= lasting && now >= s.adviseAt:
		s.adviseAt = now + adviseEvery
		s.advise(short)
	}
}

// A keyRation bounds the keyframes that receivers can ask for: a few at once, then one a second.
type keyRation struct {
	wanted bool
	// spentUntil runs ahead of the clock by keyEvery for each keyframe granted.
	spentUntil, last instant
}

const (
	keyEvery = time.Second
	keyBurst = 3
	// keyUnderway is the time in which a further request is taken to have crossed the keyframe.
	keyUnderway = 100 * time.Millisecond
)

func (s *Sender) askKey(now instant) {
	if s.encoder != nil && !s.stopped() && (s.keys.last == 0 || now-s.keys.last > keyUnderway+s.lead.audience.roundTrip) {
		s.keys.wanted = true
		s.grantKey(now)
	}
}

func (s *Sender) grantKey(now instant) {
	if k := &s.keys; k.wanted && k.spentUntil-now <= (keyBurst-1)*keyEvery {
		k.wanted, k.spentUntil, k.last = false, max(k.spentUntil, now)+keyEvery, now
		s.encoder.RequestKeyframe()
	}
}
