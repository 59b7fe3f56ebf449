package announce

import "time"

const (
	// replyWindow is TFG2 after a probe (TS 24.281 9.3.2).
	replyWindow = time.Second / 12
	// A new call or type is announced newsCopies times, the second after newsWait.
	newsCopies = 4
	newsWait   = 100 * time.Millisecond
)

// schedule holds the reasons to announce the call. Hearing the call announced
// settles the first two; the rest are this device's own duty.
type schedule struct {
	periodicAt time.Time // TFG2
	// replyAt answers a probe, corrects a peer or passes a change on.
	replyAt time.Time
	probed  bool

	beaconAt time.Time
	news     backoff
	// correction is an END for a peer that still announces what has ended.
	correction *Message
	correctAt  time.Time
}

func (c *groupCall) announce(now time.Time) {
	if c.active() {
		c.activeAt = now
	}
	c.multicast(&Message{
		Type: GroupAnnouncement, Group: c.Group, CallID: c.id, Originator: c.originator, StartTime: c.startTime,
		SDP: c.sdp, Refresh: c.refresh, Confirm: c.confirm, ProbeResponse: c.probed,
		CallType: c.declared.callType, ChangeTime: c.declared.at, Changer: c.declared.by,
		ext: extension{present: true, ages: ages{now.Sub(c.startedAt), now.Sub(c.declaredAt), now.Sub(c.activeAt)}},
	})
	c.announceLater(now)
	if c.transmitting {
		c.beaconAt = now.Add(jitter(c.Random, c.Timers.Beacon))
	}
}

func (c *groupCall) announceLater(now time.Time) {
	c.periodicAt, c.replyAt, c.probed = now.Add(jitter(c.Random, c.refresh)), never, false
}

func (c *groupCall) announceSoon(now time.Time) {
	if c.state == Joined && c.replyAt.IsZero() {
		c.replyAt = now.Add(race(c.Random, replyWindow, c.Members))
	}
}

// announceNews tells of a change made here, which must not wait a period if it is lost.
func (c *groupCall) announceNews(now time.Time) {
	c.announce(now)
	c.news = newBackoff(now, newsWait, c.refresh)
}

func (c *groupCall) announceDue(now time.Time) {
	if due(c.correctAt, now) {
		c.multicast(c.correction)
		c.correction, c.correctAt = nil, never
	}
	if !due(earliest(c.periodicAt, c.replyAt, c.beaconAt, c.news.at), now) {
		return
	}
	c.announce(now)
	if due(c.news.at, now) {
		if c.news.next(now); c.news.sent >= newsCopies {
			c.news = backoff{}
		}
	}
}

func (c *groupCall) onProbe(now time.Time) {
	if c.state == Joined {
		c.probed = true
		c.announceSoon(now)
	}
}

func (c *groupCall) onAnnouncement(now time.Time, m *Message) {
	heard := sessionOf(now, m)
	if at, ended := c.history.ended(heard.declared); ended {
		if c.state == Joined {
			c.correct(now, &heard, at)
			return
		}
		heard.declared, heard.declaredAt = heard.declared.lapsed(heard.originator), now
	}
	resumes := c.resumes(now, m, &heard)
	if resumes {
		heard.resumedAt = now
	}
	same := c.known() && c.same(&heard)
	switch {
	case same && c.over == 0:
		c.onSameCall(now, m, &heard)
	case same && !resumes && (c.over == Expired || !m.ext.present && heard.declared.callType == BasicCall):
		c.waitUntil = now.Add(c.Timers.TFG5)
	case heard.spent(now, &c.Timers):
	case c.state == Joined && !heard.beats(&c.session):
		c.history.note(heard.declared)
		c.announceSoon(now) // TS 23.281 7.1.3.5
	case c.state == Pending && !heard.beats(&c.session):
	default:
		c.onNewCall(now, &heard)
	}
}

// resumes reports whether to take up a call that is well past its maximum duration here.
// The others then have a longer limit and will make no new call, so staying out would cut
// this device off. That is harmless only while the call is basic, idle and not asked for.
func (c *groupCall) resumes(now time.Time, m *Message, heard *session) bool {
	timed := heard
	if c.known() && c.same(heard) {
		timed = &c.session
	}
	if _, expires, _ := timed.lifetime(&c.Timers); !due(expires, now.Add(-2*ageSlack)) {
		return false
	}
	video := m.ext.present && m.ext.ages.idle < ageSlack
	return video || heard.declared.callType != BasicCall || c.state == Probing || c.state == Joined
}

func (c *groupCall) onSameCall(now time.Time, m *Message, heard *session) {
	if m.ext.present && heard.activeAt.Sub(c.activeAt) > ageSlack {
		c.activeAt = heard.activeAt
	}
	if c.state == Ignoring {
		c.waitUntil = now.Add(c.Timers.TFG5)
	}
	c.stopProbing()
	// A standard peer sends no correction: this is how it says that the declarer took it back.
	retracted := !m.ext.present && m.CallType == BasicCall && m.Changer == c.declared.by && m.ChangeTime > c.declared.at
	switch {
	case retracted || heard.declared.outranks(c.declared):
		c.retype(now, heard.declared, heard.declaredAt, Remote)
		c.announceSoon(now)
	case c.state != Joined:
	case heard.declared != c.declared:
		c.history.note(heard.declared)
		c.announceSoon(now)
	case m.ext.present && c.idlesUnaware(now, heard):
		c.announceSoon(now)
	case !c.probed || m.ProbeResponse:
		c.announceLater(now)
	}
}

// idlesUnaware reports whether the announcer has missed video that this device knows of.
func (c *groupCall) idlesUnaware(now time.Time, heard *session) bool {
	if c.active() {
		return now.Sub(heard.activeAt) > c.refresh
	}
	return c.activeAt.Sub(heard.activeAt) > 2*ageSlack
}

func (c *groupCall) onNewCall(now time.Time, heard *session) {
	stayOut := c.state == Ignoring && (c.over == 0 || c.over == Local)
	alarming := c.history.note(heard.declared)
	c.follow(heard.declared, heard.declaredAt)
	if c.state == Joined {
		heard.activeAt = latest(heard.activeAt, c.activeAt)
	}
	c.session, c.over, c.accepted = *heard, 0, nil
	c.stopProbing()
	switch {
	case c.state == Joined:
		c.announceLater(now)
		c.announceSoon(now) // for those of the losing call who did not hear the winner
		c.confirmJoin(now)
		c.report(CallEvent{Kind: Merged})
	case c.state == Probing:
		c.activeAt = now
		c.join(now, c.wanted)
	case stayOut && !alarming:
		c.waitUntil = now.Add(c.Timers.TFG5)
	case stayOut || c.Manual || c.state == Pending:
		c.offer(now)
	default:
		c.join(now, request{})
	}
}
