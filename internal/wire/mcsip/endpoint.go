package mcsip

import (
	"encoding/base32"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/emiago/sipgo/sip"
)

// An Endpoint sends and receives SIP on any number of flows.
type Endpoint struct {
	// Handle takes each new request outside a dialog, and must respond to it before it returns.
	Handle func(*Request)
	Clock  *Clock

	random   *rand.ChaCha8
	sent     map[transactionKey]*attempt
	received map[transactionKey]*Request
	dialogs  map[dialogKey]*Dialog
}

type dialogKey struct{ callID, localTag string }

// NewEndpoint returns an endpoint whose tags, nonces and SSRCs are as secret as random is.
func NewEndpoint(now func() time.Time, random io.Reader, handle func(*Request)) (*Endpoint, error) {
	var seed [32]byte
	if _, err := io.ReadFull(random, seed[:]); err != nil {
		return nil, fmt.Errorf("drawing random numbers: %w", err)
	}
	return &Endpoint{Handle: handle, Clock: &Clock{Now: now}, random: rand.NewChaCha8(seed),
		sent: map[transactionKey]*attempt{}, received: map[transactionKey]*Request{}, dialogs: map[dialogKey]*Dialog{}}, nil
}

// Token draws 128 random bits, as upper-case letters and digits.
func (e *Endpoint) Token() string {
	var bits [16]byte
	_, _ = e.random.Read(bits[:])
	return base32.StdEncoding.EncodeToString(bits[:])[:26]
}

// NewSSRC draws an SSRC. It is never zero, which stands for none.
func (e *Endpoint) NewSSRC() uint32 { return max(uint32(e.random.Uint64()), 1) }

// Receive takes a message that has come on a flow.
func (e *Endpoint) Receive(flow Flow, m Message) {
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
	r := &Request{Request: m, Flow: key.flow, transaction: transaction{endpoint: e, key: key}}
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
		if earlier != nil && earlier.last.StatusCode >= 300 {
			earlier.repeat.Stop()
		} else if dialog != nil {
			dialog.acknowledged(m.CSeq().SeqNo)
		}
	case m.IsCancel() && earlier != nil:
		r.RespondOnce(sip.StatusOK, nil)
		earlier.cancel()
	case earlier != nil:
		key.flow.send(earlier.last) // the request is a repeat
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

// Binding is the lifetime that a registrar lists for this end of the flow (RFC 3261 10.2.4).
func (r *Response) Binding(flow Flow) (lifetime time.Duration, given bool) {
	for _, h := range r.GetHeaders("Contact") {
		if contact, ok := h.(*sip.ContactHeader); ok && contact.Address.Port == int(flow.Local.Port()) {
			if lifetime, given = ParseSeconds(contact.Params.GetOr("expires", "")); given {
				break
			}
		}
	}
	return lifetime, given
}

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
