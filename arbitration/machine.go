package arbitration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Machine is one device's transmission control in one off-network call (TS 23.281 7.7.2).
// It is not safe for concurrent use. After any input, call [Machine.Tick] at [Machine.Deadline].
//
// Each transmitter is the authority on its own transmission and restates it periodically.
// All else that a machine knows is rebuilt from those statements, and fades without them.
type Machine struct {
	config   Config
	random   *rand.Rand
	callType CallType

	press    *press // nil unless this device asks or transmits
	farewell farewell
	sequence uint16

	holders []*holder // the other transmitters, in order of arrival
	ended   tombstones
	inquiry inquiry

	arbitrator arbitrator
	handover   *handover // nil unless this device arbitrates without transmitting
	repeats    []repeat  // only while this device arbitrates

	withdrawing, withdrawn bool

	// now and actions belong to the input in hand.
	now     time.Time
	actions []Action
}

// New returns a machine that knows of no transmission. Follow it with [Machine.Originate]
// in a call that this device sets up in order to transmit, and otherwise with [Machine.Join].
func New(config Config) (*Machine, error) {
	if err := config.complete(); err != nil {
		return nil, fmt.Errorf("transmission control: %w", err)
	}
	random := rand.New(rand.NewPCG(uint64(config.SSRC), 0))
	return &Machine{config: config, random: random, sequence: uint16(random.Uint32())}, nil
}

// Reconfigure puts a changed configuration in force. Self and SSRC must stay as they were.
// A new maximum length applies from the next grant.
func (m *Machine) Reconfigure(now time.Time, config Config) ([]Action, error) {
	err := config.complete()
	if config.Self != m.config.Self || config.SSRC != m.config.SSRC {
		err = errors.New("the MCVideo ID and the SSRC cannot change during a call")
	}
	if err != nil {
		return nil, fmt.Errorf("transmission control: %w", err)
	}
	return m.input(now, func() {
		m.config = config
		if config.Approach == SelfArbitration {
			m.recognise(arbitrator{})
		}
		for _, h := range slices.Clone(m.holders) {
			if reason, barred := config.barred(h.Member); barred {
				m.drop(h, reason)
			}
		}
		if reason, barred := config.barred(config.Self); barred {
			m.abort(reason)
		} else if m.press != nil {
			m.press.Priority = config.priority(config.Self, m.press.request.Priority)
		}
	}), nil
}

// SetCallType tells the current type of the call. Once the limit is reached,
// a request of a less urgent type is refused (TS 24.581 7.2.1.2).
func (m *Machine) SetCallType(callType CallType) { m.callType = callType }

// Receive takes a message from the call's control port. It keeps no reference to it.
func (m *Machine) Receive(now time.Time, message *Message) []Action {
	if message.SSRC == m.config.SSRC && message.User == m.config.Self {
		return nil // looped back
	}
	return m.input(now, func() {
		switch message.Kind {
		case ArbitrationTaken, MediaTransmissionNotification:
			m.onStatement(message)
		case TransmissionRequest:
			m.onRequest(message)
		case TransmissionGranted:
			m.onGranted(message)
		case TransmissionRejected:
			m.onRejected(message)
		case TransmissionRevoked:
			m.onRevoked(message)
		case TransmissionRelease:
			m.onRelease(message)
		case ArbitrationRelease:
			m.onArbitrationRelease(message)
		case ReceiveMediaRequest:
			m.onInquiry()
		}
	})
}

// Withdraw takes the device out of the call in good order. A press ends in [Refused] or [Revoked]
// and the arbitration is handed on, so keep passing messages and ticks until [Withdrawn].
// That may come at once. From then on the machine does nothing but refuse.
func (m *Machine) Withdraw(now time.Time) []Action {
	return m.input(now, func() {
		m.withdrawing = true
		m.abort(CallOver)
	})
}

// Tick runs the timers that are due. Calling it early does no harm.
func (m *Machine) Tick(now time.Time) []Action {
	return m.input(now, func() {
		m.tickHolders()
		m.tickPress()
		m.tickArbitration()
		m.tickFarewell()
		m.tickInquiry()
	})
}

// Deadline is when [Machine.Tick] is next needed. It is zero while nobody transmits.
func (m *Machine) Deadline() time.Time {
	next := earliest(m.inquiry.next, m.arbitratorExpiry())
	if p := m.press; p != nil {
		next = earliest(earliest(next, p.next), earliest(p.warning, p.end))
	} else {
		next = earliest(next, m.farewell.next)
	}
	if m.handover != nil {
		next = earliest(next, m.handover.next)
	}
	for i := range m.repeats {
		next = earliest(next, m.repeats[i].next)
	}
	for _, h := range m.holders {
		next = earliest(next, m.expiry(h))
	}
	return next
}

// View is what one device believes about a call.
type View struct {
	// Arbitrator is empty if there is none, as always under self arbitration.
	Arbitrator string
	// Transmissions, this device's among them, stand in order of effective priority, best first.
	Transmissions []Transmission
	// Requesting and Transmitting tell the state of this device's press.
	Requesting, Transmitting bool
}

// View returns the present view, which the caller may keep.
func (m *Machine) View() View {
	all := slices.Clone(m.holders)
	if m.holding() {
		all = append(all, m.own())
	}
	slices.SortFunc(all, m.rank)
	view := View{Arbitrator: m.arbitrator.member, Requesting: m.pending(), Transmitting: m.holding()}
	for _, h := range all {
		view.Transmissions = append(view.Transmissions, h.Transmission)
	}
	return view
}

// input runs one step and collects its actions.
func (m *Machine) input(now time.Time, step func()) []Action {
	if m.withdrawn {
		return nil
	}
	m.now = now
	step()
	if m.withdrawing && m.handover == nil && m.farewell.next.IsZero() {
		for len(m.holders) > 0 {
			m.drop(m.holders[0], CallOver)
		}
		m.arbitrator, m.inquiry, m.withdrawn = arbitrator{}, inquiry{}, true
		m.emit(Withdrawn{})
	}
	actions := m.actions
	m.actions = nil
	return actions
}

func (m *Machine) emit(action Action) { m.actions = append(m.actions, action) }

func (m *Machine) due(deadline time.Time) bool { return !deadline.IsZero() && !m.now.Before(deadline) }

// within reports whether less than span has passed since then, which may be zero for never.
func (m *Machine) within(span time.Duration, then time.Time) bool {
	return !then.IsZero() && m.now.Sub(then) < span
}

// earliest treats zero as never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
