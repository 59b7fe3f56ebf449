package mcsip

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// maxChallenges allows for a proxy's, a server's, and a nonce going stale at each.
	maxChallenges = 4
	// RingTime is how long an INVITE may ring before it is given up.
	RingTime = 35 * time.Second
)

// An exchange is one request, through any challenges, to its final response.
type exchange struct {
	dialog  *Dialog
	method  sip.RequestMethod
	headers Headers
	body    Body
	done    func(*Response, error)
	// once marks a request that is never repeated.
	once bool

	deadline   Timer
	current    *attempt
	challenges int
	ringing    bool
	cancelled  bool
}

// Send sends a request, answers challenges to it and acknowledges the response to an INVITE.
// done, which may be nil, gets the final response or an error; before that it gets the first
// 180 to an INVITE, which extends the timeout to RingTime. It is never called from within Send.
func (d *Dialog) Send(method sip.RequestMethod, headers Headers, body Body, timeout time.Duration, done func(*Response, error)) {
	x := &exchange{dialog: d, method: method, headers: headers, body: body, done: done}
	if !d.confirmed && (method == sip.INVITE || method == sip.SUBSCRIBE) {
		d.endpoint.dialogs[d.key] = d
		if method == sip.INVITE {
			d.invitation = x
		}
	}
	x.deadline.Set(d.endpoint.Clock, timeout, x.expire)
	x.try()
}

func (x *exchange) try() {
	d := x.dialog
	d.sequence++
	request := d.request(x.method, d.sequence)
	fill(request, append(d.Credentials.headers(request, d.endpoint.Token()), x.headers...), x.body)
	x.start(request)
}

func (x *exchange) start(request *sip.Request) {
	e, flow := x.dialog.endpoint, x.dialog.flow
	if len(e.sent) >= maxTransactions {
		x.deadline.Set(e.Clock, 0, func() { x.finish(nil, errors.New("too many requests are under way")) })
		return
	}
	key := transactionKey{flow, request.Via().Params.GetOr("branch", ""), request.Method}
	x.current = &attempt{transaction: transaction{endpoint: e, key: key}, exchange: x, request: request}
	x.current.begin()
}

func (a *attempt) receive(response *sip.Response) {
	x, d := a.exchange, a.exchange.dialog
	if !a.finished {
		a.follow(response)
	}
	switch {
	case a.finished:
		if a.ack != nil && !response.IsProvisional() {
			d.flow.send(a.ack)
		}
	case response.IsProvisional():
		a.proceed(response)
	default:
		if a.finished = true; a.request.IsInvite() && !response.IsSuccess() {
			a.ack = a.sibling(sip.ACK)
			a.ack.To().Params = response.To().Params.Clone()
			d.flow.send(a.ack)
		}
		if response.IsSuccess() {
			a.succeed(response)
		} else if !x.cancelled && x.challenges < maxChallenges && d.Credentials.learn(response, x.challenges > 0) {
			x.challenges++
			x.try()
			return
		}
		body, err := readBody(response)
		x.finish(&Response{response, body, err}, nil)
	}
}

func (a *attempt) proceed(response *sip.Response) {
	x := a.exchange
	if !a.proceeding {
		a.proceeding = true
		if x.cancelled {
			x.cancel()
		}
	}
	if response.StatusCode == sip.StatusRinging && x.method == sip.INVITE && !x.ringing && !x.cancelled {
		x.ringing = true
		x.deadline.Set(x.dialog.endpoint.Clock, RingTime, x.expire)
		if x.done != nil && !x.dialog.closed {
			x.done(&Response{Response: response}, nil)
		}
	}
}

func (a *attempt) succeed(response *sip.Response) {
	x, d := a.exchange, a.exchange.dialog
	if d.Credentials != nil {
		d.Credentials.accepted = true
	}
	if x.method == sip.INVITE || x.method == sip.SUBSCRIBE {
		d.confirm(response)
	}
	if x.method != sip.INVITE {
		return
	}
	a.ack = d.request(sip.ACK, a.request.CSeq().SeqNo)
	a.ack.SetBody(nil)
	d.flow.send(a.ack)
	if x.cancelled { // accepted too late (RFC 3261 15)
		d.Close()
		d.Send(sip.BYE, nil, Body{}, transactionTime, nil)
	}
}

func (x *exchange) expire() {
	if x.dialog.invitation == x {
		x.cancel()
	} else if x.current != nil {
		x.current.end()
	}
	x.finish(nil, ErrTimeout)
}

// cancel gives up a first INVITE. The CANCEL waits for a provisional response (RFC 3261 9.1).
func (x *exchange) cancel() {
	x.cancelled = true
	a := x.current
	if a == nil || !a.proceeding || a.finished {
		return
	}
	a.endAfter(transactionTime)
	(&exchange{dialog: x.dialog, method: sip.CANCEL, challenges: maxChallenges}).start(a.sibling(sip.CANCEL))
}

func (x *exchange) finish(response *Response, err error) {
	d, done := x.dialog, x.done
	x.deadline.Stop()
	x.done = nil
	if d.invitation == x {
		d.invitation = nil
	}
	if done != nil && !d.closed {
		done(response, err)
	}
}

// Probe sends one OPTIONS and never repeats it, so that the caller sets the pace.
func (d *Dialog) Probe(timeout time.Duration, done func(*Response, error)) {
	x := &exchange{dialog: d, method: sip.OPTIONS, done: done, once: true, challenges: maxChallenges}
	x.deadline.Set(d.endpoint.Clock, timeout, x.expire)
	d.sequence++
	request := d.request(sip.OPTIONS, d.sequence)
	request.SetBody(nil)
	x.start(request)
}
