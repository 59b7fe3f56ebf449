package mcsip

import (
	"time"

	"github.com/emiago/sipgo/sip"
)

// The timers of RFC 3261 17 and 16.6.
const (
	t1 = 500 * time.Millisecond
	t2 = 4 * time.Second
	// transactionTime is timers B, D, F, H and J: how long repeats go on, and are waited for.
	transactionTime = 64 * t1
	// proceedingTime is timer C, which ends a transaction that a peer has left ringing.
	proceedingTime = 3 * time.Minute
	// maxTransactions bounds the requests remembered in each direction.
	maxTransactions = 16384
)

// A transactionKey holds the flow so that nobody can touch another peer's transactions.
type transactionKey struct {
	flow   Flow
	branch string
	method Method
}

// A transaction is what both ends of one have: a message to repeat, and an end.
type transaction struct {
	endpoint       *Endpoint
	key            transactionKey
	repeat, expiry Timer
}

// sendAgain repeats a message over UDP after the wait, which doubles each time up to the longest.
func (t *transaction) sendAgain(m Message, wait, longest time.Duration) {
	if !t.key.flow.Reliable() {
		t.repeat.Set(t.endpoint.Clock, wait, func() {
			t.key.flow.send(m)
			t.sendAgain(m, min(2*wait, longest), longest)
		})
	}
}

// An attempt is the client transaction (RFC 3261 17.1) of one try of an exchange.
type attempt struct {
	transaction
	exchange *exchange
	request  *sip.Request
	// proceeding means that the peer has the request, so that a CANCEL cannot overtake it.
	proceeding bool
	finished   bool
	ack        *sip.Request
}

func (a *attempt) begin() {
	a.endpoint.sent[a.key] = a
	a.key.flow.send(a.request)
	a.endAfter(transactionTime)
	switch {
	case a.request.IsInvite():
		a.sendAgain(a.request, t1, transactionTime)
	case !a.exchange.once:
		a.sendAgain(a.request, t1, t2)
	}
}

// follow sets the timers after a response. An INVITE stays, to acknowledge repeats of its final one.
func (a *attempt) follow(response *sip.Response) {
	switch invite := a.request.IsInvite(); {
	case invite && response.IsProvisional():
		a.repeat.Stop()
		a.endAfter(proceedingTime)
	case invite:
		a.repeat.Stop()
		a.endAfter(transactionTime)
	case !response.IsProvisional():
		a.end()
	case a.repeat.Running():
		a.sendAgain(a.request, t2, t2)
	}
}

func (a *attempt) endAfter(wait time.Duration) { a.expiry.Set(a.endpoint.Clock, wait, a.end) }

func (a *attempt) end() {
	a.repeat.Stop()
	a.expiry.Stop()
	delete(a.endpoint.sent, a.key)
}

// sibling is the CANCEL of the request or the ACK of its failure, which share its branch.
func (a *attempt) sibling(method Method) *sip.Request {
	m := a.exchange.dialog.request(method, a.request.CSeq().SeqNo)
	m.Via().Params = a.request.Via().Params.Clone()
	m.SetBody(nil)
	return m
}

// answer sends a response in the server transaction (RFC 3261 17.2), and keeps it for repeats of the request.
func (r *Request) answer(response *sip.Response) {
	r.endpoint.received[r.key], r.last = r, response
	r.Flow.send(response)
	keep := transactionTime
	switch {
	case response.IsProvisional():
		keep = proceedingTime
	case r.IsInvite() && !response.IsSuccess():
		r.sendAgain(response, t1, t2)
	case !r.IsInvite() && r.Flow.Reliable():
		keep = 0
	}
	r.expiry.Set(r.endpoint.Clock, keep, func() {
		r.repeat.Stop()
		delete(r.endpoint.received, r.key)
	})
}
