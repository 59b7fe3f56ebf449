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

	deadline   Timer
	current    *attempt
	challenges int
	ringing    bool
	cancelled  bool
}

// An attempt is one transaction of an exchange.
type attempt struct {
	exchange *exchange
	request  *sip.Request
	tx       *sip.ClientTx
	// proceeding means that the peer has the request, so that a CANCEL cannot overtake it.
	proceeding bool
	finished   bool
	ack        *sip.Request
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
	x.deadline.Set(d.endpoint.loop, timeout, x.expire)
	x.try()
}

func (x *exchange) try() {
	d := x.dialog
	d.sequence++
	request := d.request(x.method, d.sequence)
	fill(request, append(d.Credentials.headers(request), x.headers...), x.body)
	x.start(request)
}

func (x *exchange) start(request *sip.Request) {
	e, flow := x.dialog.endpoint, x.dialog.flow
	if len(e.sent) >= maxTransactions {
		e.loop.Post(func() { x.finish(nil, errors.New("too many requests are under way")) })
		return
	}
	key := transactionKey{flow, request.Via().Params.GetOr("branch", ""), request.Method}
	a := &attempt{exchange: x, request: request, tx: sip.NewClientTx(key.branch, request, connection{flow}, quiet)}
	x.current, e.sent[key] = a, a
	_ = a.tx.Init() // fails only if the connection does, and ours never does
	go func() {
		for {
			select {
			case <-a.tx.Responses(): // receive has them already
			case <-a.tx.Done():
				e.loop.Post(func() { delete(e.sent, key) })
				return
			}
		}
	}()
}

func (a *attempt) receive(response *sip.Response) {
	x, d := a.exchange, a.exchange.dialog
	a.tx.Receive(response)
	switch {
	case a.finished:
		if a.ack != nil && response.IsSuccess() {
			d.flow.send(a.ack)
		}
	case response.IsProvisional():
		a.proceed(response)
	default:
		a.finished = true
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
		x.deadline.Set(x.dialog.endpoint.loop, RingTime, x.expire)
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
		d.Send(sip.BYE, nil, Body{}, 64*sip.T1, nil)
	}
}

func (x *exchange) expire() {
	if x.dialog.invitation == x {
		x.cancel()
	} else if x.current != nil {
		x.current.tx.Terminate()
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
	// A peer that never answers must not hold the transaction for good.
	time.AfterFunc(64*sip.T1, a.tx.Terminate)
	cancel := x.dialog.request(sip.CANCEL, a.request.CSeq().SeqNo)
	cancel.Via().Params = a.request.Via().Params.Clone()
	cancel.SetBody(nil)
	(&exchange{dialog: x.dialog, method: sip.CANCEL, challenges: maxChallenges}).start(cancel)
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
	x := &exchange{dialog: d, method: sip.OPTIONS, done: done, challenges: maxChallenges}
	x.deadline.Set(d.endpoint.loop, timeout, x.expire)
	d.sequence++
	request := d.request(sip.OPTIONS, d.sequence)
	request.SetTransport("TCP") // what keeps a transaction from repeating; the Via is unchanged
	request.SetBody(nil)
	x.start(request)
}
