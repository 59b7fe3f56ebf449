package survey

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"sidecast/internal/team/config"
	"sidecast/prose"
)

const (
	// answersPerSecond is about twice what one survey asks of a member.
	answersPerSecond = 50
	// trainsKept lets a few members survey at once.
	trainsKept = 4
)

// A Responder answers the surveys of one group. It has no timer, so it costs nothing between them.
type Responder struct {
	member     memberID
	keys       keyring
	at         netip.AddrPort
	now        func() time.Time
	group, own prose.Socket

	mu      sync.Mutex
	answers *rate.Limiter
	trains  []*train // the latest last
}

// A train is the probes of one burst, as they arrive.
type train struct {
	id    trainID
	seen  [longestTrain]bool
	first uint16
	began time.Time
	tally
}

// Respond answers in the member's name until Close.
func Respond(link prose.Link, group *config.Group, member string, now func() time.Time) (*Responder, error) {
	keys, err := keysOf(group)
	if err != nil {
		return nil, err
	}
	r := &Responder{member: idOf(member), keys: keys, at: netip.AddrPortFrom(group.Address, Port), now: now,
		answers: rate.NewLimiter(answersPerSecond, answersPerSecond)}
	r.mu.Lock() // A datagram may come before the sockets are stored.
	defer r.mu.Unlock()
	// An answer goes back the way that its question came, so that each way is measured alone.
	if r.own, err = link.Listen(netip.AddrPort{}, r.hear); err != nil {
		return nil, err
	}
	if r.group, err = link.Listen(r.at, func(_ netip.AddrPort, datagram []byte) { r.hear(r.at, datagram) }); err != nil {
		return nil, errors.Join(err, r.own.Close())
	}
	return r, nil
}

// Close releases the sockets.
func (r *Responder) Close() error { return errors.Join(r.group.Close(), r.own.Close()) }

func (r *Responder) hear(back netip.AddrPort, datagram []byte) {
	now := r.now()
	m, ok := r.keys.open(datagram)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case !ok:
	case m.Kind == probe && m.Number < longestTrain:
		r.count(now, m)
	case m.Kind == question && len(datagram) >= questionSize && r.answers.AllowN(now, 1):
		reply := message{Kind: answer, Train: m.Train, Number: m.Number, Member: r.member}
		if t := r.find(m.Train); t != nil {
			reply.Tally = t.tally
		}
		_ = r.own.Send(back, priority, r.keys.seal(reply, answerSize)) // The question is repeated.
	}
}

func (r *Responder) find(id trainID) *train {
	if i := slices.IndexFunc(r.trains, func(t *train) bool { return t.id == id }); i >= 0 {
		return r.trains[i]
	}
	return nil
}

func (r *Responder) count(now time.Time, m message) {
	t := r.find(m.Train)
	if t == nil {
		t = &train{id: m.Train, first: m.Number, began: now}
		r.trains = append(r.trains[max(0, len(r.trains)+1-trainsKept):], t)
	}
	if t.seen[m.Number] {
		return
	}
	t.seen[m.Number] = true
	t.Received++
	if m.Number > t.first+t.Passed {
		t.Passed, t.Micros = m.Number-t.first, uint32(min(now.Sub(t.began), time.Hour).Microseconds())
	}
}
