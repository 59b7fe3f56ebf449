package mcsip

import (
	"errors"
	"log/slog"

	"github.com/emiago/sipgo/sip"
)

// maxTransactions bounds the requests remembered in each direction, each for up to 32 s.
const maxTransactions = 16384

// quiet takes sipgo's log, which would quote whole messages with their credentials.
var quiet = slog.New(slog.DiscardHandler)

// An Endpoint sends and receives SIP on any number of flows.
type Endpoint struct {
	// Handle takes each new request outside a dialog, and must respond to it before it returns.
	Handle func(*Request)
	// Broken hears of a flow whose peer is gone.
	Broken func(Flow, error)

	loop      *Loop
	sent      map[transactionKey]*attempt
	received  map[transactionKey]*Request
	dialogs   map[dialogKey]*Dialog
	accepted  map[*stream]bool
	strangers []*stream
}

// A transactionKey holds the flow so that nobody can touch another peer's transactions.
type transactionKey struct {
	flow   Flow
	branch string
	method sip.RequestMethod
}

type dialogKey struct{ callID, localTag string }

// NewEndpoint returns an endpoint without flows. Set its two functions before opening any.
func NewEndpoint(loop *Loop) *Endpoint {
	return &Endpoint{
		loop:     loop,
		sent:     map[transactionKey]*attempt{},
		received: map[transactionKey]*Request{},
		dialogs:  map[dialogKey]*Dialog{},
		accepted: map[*stream]bool{},
	}
}

// Close ends every transaction and accepted connection, without a word to peers or callbacks.
func (e *Endpoint) Close() {
	for _, a := range e.sent {
		a.exchange.done = nil
		a.tx.Terminate()
	}
	for _, r := range e.received {
		r.tx.Terminate()
	}
	for s := range e.accepted {
		s.cancel()
	}
}

func (e *Endpoint) deliver(flow Flow, m sip.Message) {
	e.loop.Offer(func() { e.receive(flow, m) })
}

func (e *Endpoint) receive(flow Flow, m sip.Message) {
	if m.Via() == nil || m.From() == nil || m.To() == nil || m.CallID() == nil || m.CSeq() == nil {
		return // nothing to answer with
	}
	m.SetTransport(flow.Transport)
	m.SetSource(flow.Remote.String())
	key := transactionKey{flow, m.Via().Params.GetOr("branch", ""), m.CSeq().MethodName}
	switch m := m.(type) {
	case *sip.Response:
		if a := e.sent[key]; a != nil {
			a.receive(m)
		}
	case *sip.Request:
		if m.Method == key.method && key.branch != "" {
			e.receiveRequest(key, m)
		}
	}
}

func (e *Endpoint) receiveRequest(key transactionKey, m *sip.Request) {
	r := &Request{Request: m, Flow: key.flow, endpoint: e, key: key}
	if m.IsAck() || m.IsCancel() {
		key.method = sip.INVITE
	}
	earlier := e.received[key]
	dialog := e.dialogs[dialogKey{m.CallID().Value(), m.To().Params.GetOr("tag", "")}]
	if dialog != nil && !dialog.owns(r) {
		dialog = nil
	}
	switch {
	case m.IsAck():
		if earlier != nil && earlier.status >= 300 {
			_ = earlier.tx.Receive(m)
		} else if dialog != nil {
			dialog.acknowledged(m.CSeq().SeqNo)
		}
	case m.IsCancel() && earlier != nil:
		r.RespondOnce(sip.StatusOK, nil)
		earlier.cancel()
	case earlier != nil:
		_ = earlier.tx.Receive(m) // a repeat, which gets the last response again
	case len(e.received) >= maxTransactions:
		r.RespondOnce(sip.StatusServiceUnavailable, nil)
	case dialog != nil:
		dialog.receive(r)
	case m.IsCancel() || m.To().Params.Has("tag"):
		r.RespondOnce(sip.StatusCallTransactionDoesNotExists, nil)
	default:
		e.Handle(r)
	}
}

// A Response is an answer to one of our requests.
type Response struct {
	*sip.Response
	Content Body
	// Malformed says why Content is incomplete.
	Malformed error
}

// Header returns the value of the first header of that name, or "".
func (r *Response) Header(name string) string { return Header(r.Response, name) }

func readBody(m sip.Message) (Body, error) { return ParseBody(Header(m, "Content-Type"), m.Body()) }

func fill(m sip.Message, headers Headers, body Body) {
	for _, h := range headers {
		m.AppendHeader(h)
	}
	contentType, data := body.Marshal()
	if contentType != "" {
		m.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	m.SetBody(data)
}

// ErrTimeout means that a request got no final response in the time allowed.
var ErrTimeout = errors.New("no answer")
