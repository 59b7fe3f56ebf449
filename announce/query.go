package announce

import (
	"slices"
	"time"
)

const (
	maxQueries = 64
	// A request to one member goes out up to memberRounds times, memberWait apart.
	memberRounds = 10
	memberWait   = 150 * time.Millisecond
	// A request to the group goes out groupRounds times, each listing those who have answered.
	groupRounds     = 3
	maxAnswerWindow = 3 * time.Second
	// answerGap is the least time between answers to requests for this device alone.
	answerGap = 50 * time.Millisecond
)

// QueryDone ends a query. What the members said is in [Directory.Peers].
type QueryDone struct {
	// ID is what Query returned.
	ID int
	// Member is the one who was asked, or empty for the group.
	Member string
	// Answered lists the members who were heard meanwhile and meet the criteria.
	Answered []string
}

type query struct {
	QueryDone
	criteria Criteria
	rounds   int
	nextAt   time.Time
}

// Query asks one member, or the whole group if member is empty, for capabilities and
// activity (TS 23.281 7.5.3.4, 7.5.3.5). Only those who meet the criteria answer. The
// request is multicast, so it also finds a member whose address is unknown (7.18).
//
// One [QueryDone] with the returned ID follows: as soon as the member answers, or else
// within 1.5 s; for a group within 10 s, and sooner the smaller it is. Query fails with
// [ErrBusy] while 64 are under way.
func (d *Directory) Query(now time.Time, member string, criteria Criteria) (int, []Action, error) {
	if len(d.queries) >= maxQueries {
		return 0, nil, ErrBusy
	}
	d.lastQuery++
	criteria.Tags = slices.Clone(criteria.Tags)
	q := &query{QueryDone: QueryDone{ID: d.lastQuery, Member: member}, criteria: criteria, rounds: groupRounds}
	if member != "" {
		q.rounds = memberRounds
	}
	d.queries = append(d.queries, q)
	d.ask(now, q)
	return q.ID, d.flush(), nil
}

// answerWindow is the time over which a whole group's answers are spread.
func (d *Directory) answerWindow() time.Duration {
	return min(d.round(max(d.config.Members, len(d.peers)+1), answerBudget), maxAnswerWindow)
}

func (d *Directory) ask(now time.Time, q *query) {
	m := &Message{Type: CapabilityRequest, Group: d.config.Group, Sender: d.config.Self, Target: q.Member, ext: q.criteria.extension()}
	m.ext.heard = newDigests(d.config.drawID(), q.Answered)
	d.multicast(m)
	q.rounds--
	q.nextAt = now.Add(memberWait)
	if q.Member == "" {
		q.nextAt = q.nextAt.Add(d.answerWindow())
	}
}

func (d *Directory) onRequest(now time.Time, m *Message) {
	self := d.config.Self
	switch window := d.answerWindow(); {
	case m.Target != "" && m.Target != self, m.ext.heard.has(self), !m.ext.criteria().match(&d.profile):
	case m.Target == self:
		d.announceBy(latest(now, d.sentAt.Add(answerGap)))
	case d.announceAt.IsZero() || d.announceAt.After(now.Add(window)):
		// One multicast answer serves everyone who has asked.
		d.announceAt = d.config.within(now, window)
	}
}

func (d *Directory) noteAnswer(p *peer) {
	d.queries = slices.DeleteFunc(d.queries, func(q *query) bool {
		if q.Member != "" && q.Member != p.ID || !q.criteria.match(&p.Profile) || slices.Contains(q.Answered, p.ID) {
			return false
		}
		q.Answered = append(q.Answered, p.ID)
		if q.Member != "" {
			d.emit(q.QueryDone)
		}
		return q.Member != ""
	})
}

func (d *Directory) tickQueries(now time.Time) {
	d.queries = slices.DeleteFunc(d.queries, func(q *query) bool {
		switch {
		case !due(q.nextAt, now):
			return false
		case q.rounds > 0:
			d.ask(now, q)
			return false
		}
		d.emit(q.QueryDone)
		return true
	})
}
