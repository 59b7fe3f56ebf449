package prose

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// maxHeld and maxHeldSize bound the datagrams that wait for a handshake.
	maxHeld     = 32
	maxHeldSize = 8 << 10
)

// A Sealer is one device's link security in one group. It encrypts and
// authenticates signalling, and refuses datagrams that are played back, with no
// help from the time of day or from storage.
//
// Every datagram tells its age on a timeline that the group shares. A device
// believes a timeline once a datagram on it echoes one that the device has just
// sent, and from then on accepts what is under 2 s old, was sent since it
// started, and is no duplicate. A datagram on any other timeline is held while
// that handshake runs.
//
// A Sealer does no I/O, reads no clock and is not safe for concurrent use. Its
// times must be monotonic. Tag is whatever the caller needs to know of a
// datagram that is delivered late, such as its source and port.
type Sealer[Tag any] struct {
	sealer
	held     []held[Tag]
	opened   []Opened[Tag]
	unproven uint64
}

// Opened is a payload that is authentic and fresh.
type Opened[Tag any] struct {
	Payload []byte
	Tag     Tag
}

type held[Tag any] struct {
	envelope
	tag   Tag
	until time.Duration
}

// sealer is the part of a Sealer that knows nothing of tags.
type sealer struct {
	keys   *Keyring
	start  time.Time
	random *rand.Rand
	last   serial // Of the latest datagram sealed.
	sent   [64]time.Duration
	timelines
	senders senders
	handshake
	scratch []byte
}

// NewSealer returns a Sealer whose first Deadline is now. Outside simulations,
// random must be crypto/rand.Reader: the same octets twice would repeat nonces.
func NewSealer[Tag any](now time.Time, keys *Keyring, random io.Reader) (*Sealer[Tag], error) {
	var seed [32]byte
	if _, err := io.ReadFull(random, seed[:]); err != nil {
		return nil, fmt.Errorf("drawing the link's random ID: %w", err)
	}
	s := &Sealer[Tag]{sealer: sealer{keys: keys, start: now, random: rand.New(rand.NewChaCha8(seed))}}
	s.last.sender = s.random.Uint64()
	s.drawn = max(1, s.random.Uint64())
	s.current = &timeline{id: s.drawn}
	s.all = []*timeline{s.current}
	s.senders.byID = map[uint64]*sender{}
	s.handshake = handshake{answerAt: never, lastSync: -askGap, greetUntil: greetFor}
	return s, nil
}

// SetKeys changes the keys and keeps all else, except for held datagrams,
// whose key may be the one withdrawn.
func (s *Sealer[Tag]) SetKeys(keys *Keyring) {
	s.keys = keys
	s.discard(func(held[Tag]) bool { return true })
}

// Seal appends to dst the datagram that carries payload, which must not overlap
// dst. Send it at once; to repeat a message, seal it again.
func (s *Sealer[Tag]) Seal(now time.Time, dst, payload []byte) []byte {
	s.current.shared = true
	return s.seal(now.Sub(s.start), dst, kindPayload, payload)
}

func (s *sealer) seal(now time.Duration, dst []byte, k kind, body []byte) []byte {
	if s.last.counter == math.MaxUint32 {
		s.last = serial{sender: s.random.Uint64()}
	}
	s.last.counter++
	s.sent[s.last.counter%uint32(len(s.sent))] = now
	return s.keys.seal(dst, envelope{s.last, k, s.current.at(now), body})
}

// Open takes a received datagram, which it neither changes nor keeps. It returns
// the payloads to deliver, valid until the next Open: usually this one's, none
// if it is held, or those held before if it completes a handshake. Any error is
// one of this package's five reasons. Open may bring Deadline forward to now.
func (s *Sealer[Tag]) Open(now time.Time, datagram []byte, tag Tag) ([]Opened[Tag], error) {
	e, err := s.keys.open(&s.scratch, datagram)
	if err != nil {
		return nil, err
	}
	if e.sender == s.last.sender {
		return nil, ErrReplayed
	}
	elapsed := now.Sub(s.start)
	s.forgetIdle(elapsed)
	clear(s.opened)
	s.opened = s.opened[:0]
	switch e.kind {
	case kindPayload:
		err = s.openPayload(elapsed, e, tag)
	case kindSync:
		if err = s.openSync(elapsed, e); err == nil {
			s.release(elapsed)
		}
	}
	return s.opened, err
}

func (s *Sealer[Tag]) openPayload(now time.Duration, e envelope, tag Tag) error {
	if t := s.find(e.timeline); t != nil {
		if !s.accept(now, t, e) {
			s.noticeLaggard(now, t, e)
			return ErrReplayed
		}
		s.meet(now, t, e)
		// Delivered later, what this one has overtaken could undo it.
		s.discard(func(h held[Tag]) bool { return h.sender == e.sender && h.counter < e.counter })
		s.opened = append(s.opened, Opened[Tag]{e.body, tag})
		return nil
	}
	if slices.ContainsFunc(s.held, func(h held[Tag]) bool { return h.serial == e.serial }) {
		return ErrReplayed
	}
	if s.noticeStranger(now, e) {
		s.ask(now)
	}
	if len(e.body) > maxHeldSize {
		s.unproven++
		return nil
	}
	if len(s.held) == maxHeld {
		s.held = slices.Delete(s.held, 0, 1)
		s.unproven++
	}
	e.body = bytes.Clone(e.body)
	s.held = append(s.held, held[Tag]{e, tag, now + freshFor})
	return nil
}

// accept reports whether a datagram is fresh and new, and remembers it if so.
func (s *sealer) accept(now time.Duration, t *timeline, e envelope) bool {
	if !t.fresh(now, e.age) {
		return false
	}
	from := s.senders.get(now, e.sender, true)
	if from == nil || from.seen(e.counter) {
		return false
	}
	from.accept(now, e.counter)
	t.follow(now, e.age)
	return true
}

// release settles the held datagrams whose timeline is now proved.
func (s *Sealer[Tag]) release(now time.Duration) {
	s.held = slices.DeleteFunc(s.held, func(h held[Tag]) bool {
		t := s.find(h.timeline)
		if t != nil && s.accept(now, t, h.envelope) {
			s.opened = append(s.opened, Opened[Tag]{h.body, h.tag})
		} else if t != nil {
			s.unproven++
		}
		return t != nil
	})
}

func (s *Sealer[Tag]) discard(which func(held[Tag]) bool) {
	before := len(s.held)
	s.held = slices.DeleteFunc(s.held, which)
	s.unproven += uint64(before - len(s.held))
}

// Unproven counts the held datagrams that were given up: recordings, those of a
// device that cannot hear this one, and those sent just as this one started.
func (s *Sealer[Tag]) Unproven() uint64 { return s.unproven }

// Greet looks for the group again, as a new Sealer does. Calling it when the
// link returns spares the next datagram the wait for a handshake.
func (s *Sealer[Tag]) Greet(now time.Time) {
	s.askAt, s.asked = now.Sub(s.start), 0
	s.greetUntil = s.askAt + greetFor
}

// Deadline returns when to call Tick, or zero if there is no need.
func (s *Sealer[Tag]) Deadline() time.Time {
	at := s.syncAt()
	if len(s.held) > 0 {
		at = min(at, s.held[0].until)
	}
	if at == never {
		return time.Time{}
	}
	return s.start.Add(at)
}

// Tick returns a handshake datagram to send to the whole group, or nil.
func (s *Sealer[Tag]) Tick(now time.Time) []byte {
	elapsed := now.Sub(s.start)
	s.discard(func(h held[Tag]) bool { return h.until <= elapsed })
	var wanted uint64
	if len(s.held) > 0 {
		wanted = s.held[len(s.held)-1].timeline
	}
	return s.sync(elapsed, wanted)
}
