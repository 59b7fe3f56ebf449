package mcsip

import (
	"slices"

	"github.com/emiago/sipgo/sip"
)

// A Dialog is a series of requests to one peer under one Call-ID. It becomes a dialog in the
// sense of RFC 3261 12 when an INVITE or SUBSCRIBE succeeds; registrations, publications and
// single requests use it too.
type Dialog struct {
	// Contact goes in the requests and responses that need one.
	Contact string
	// Credentials, if set, answer challenges.
	Credentials *Credentials
	// Handle takes the peer's requests other than BYE, and must respond before it returns.
	Handle func(*Request)
	// Ended is called with the peer's BYE, or with nil if the peer never acknowledged a 200.
	// A dialog without it is a subscription, and takes no INVITE.
	Ended func(bye *Request)

	endpoint      *Endpoint
	flow          Flow
	key           dialogKey
	local, remote sip.Uri
	remoteTag     string
	target        sip.Uri
	routes        []string
	// sequence is the last CSeq sent, and remoteSequence the last received.
	sequence, remoteSequence uint32

	// invitation is the first INVITE while it has no final response.
	invitation *exchange
	confirmed  bool
	closed     bool

	unacknowledged uint32
	repeat         Timer
}

// NewDialog prepares to send requests with the given From, To and Request-URI.
func (e *Endpoint) NewDialog(flow Flow, from, to, target sip.Uri) *Dialog {
	return &Dialog{endpoint: e, flow: flow, key: dialogKey{e.Token(), e.Token()}, local: from, remote: to, target: target}
}

// Dialog starts the dialog that a 2xx to this INVITE or SUBSCRIBE confirms. The caller ends it
// with Hangup or Close.
func (r *Request) Dialog(contact string) *Dialog {
	d := &Dialog{
		Contact:        contact,
		endpoint:       r.endpoint,
		flow:           r.Flow,
		key:            dialogKey{r.CallID().Value(), r.localTag()},
		local:          r.To().Address,
		remote:         r.From().Address,
		remoteTag:      r.From().Params.GetOr("tag", ""),
		target:         r.From().Address,
		routes:         recordedRoutes(r.Request),
		remoteSequence: r.CSeq().SeqNo,
		confirmed:      true,
	}
	d.retarget(r.Contact())
	r.dialog = d
	r.endpoint.dialogs[d.key] = d
	return d
}

// Target is the peer's Contact. In a call, the server's is the session identity.
func (d *Dialog) Target() sip.Uri { return d.target }

func (d *Dialog) retarget(contact *sip.ContactHeader) {
	if contact != nil && contact.Address.Host != "" {
		d.target = contact.Address
	}
}

func recordedRoutes(m sip.Message) []string {
	var routes []string
	for _, h := range m.GetHeaders("Record-Route") {
		routes = append(routes, h.Value())
	}
	return routes
}

// confirm takes the 2xx to our INVITE or SUBSCRIBE.
func (d *Dialog) confirm(response *sip.Response) {
	d.retarget(response.Contact())
	if !d.confirmed {
		d.confirmed = true
		d.remoteTag = response.To().Params.GetOr("tag", "")
		d.routes = recordedRoutes(response)
		slices.Reverse(d.routes)
	}
}

// owns reports whether a request that names this dialog comes from its peer. The peer's tag is
// not yet known when its first request overtakes its 200.
func (d *Dialog) owns(r *Request) bool {
	return r.Flow == d.flow && (!d.confirmed || r.From().Params.GetOr("tag", "") == d.remoteTag)
}

func (d *Dialog) receive(r *Request) {
	if r.CSeq().SeqNo <= d.remoteSequence {
		r.RespondOnce(sip.StatusInternalServerError, nil) // overtaken (RFC 3261 12.2.2)
		return
	}
	d.remoteSequence = r.CSeq().SeqNo
	r.dialog = d
	switch call := d.Ended != nil; {
	case r.Method == sip.BYE && call:
		r.Accept()
		d.Close()
		d.Ended(r)
	case r.IsInvite() && !call:
		r.Refuse(sip.StatusForbidden, 0, "the dialog is not a call")
	default:
		d.Handle(r)
	}
}

// Hangup ends a call at any stage: by BYE, by CANCEL, or by both if the peer accepts meanwhile.
// No callback of the dialog is called afterwards.
func (d *Dialog) Hangup(headers Headers) {
	if d.closed {
		return
	}
	d.Close()
	switch {
	case d.confirmed:
		d.Send(sip.BYE, headers, Body{}, transactionTime, nil)
	case d.invitation != nil:
		d.invitation.cancel()
	}
}

// Close forgets the dialog without telling the peer. No callback of the dialog is called afterwards.
func (d *Dialog) Close() {
	d.closed = true
	d.repeat.Stop()
	delete(d.endpoint.dialogs, d.key)
}

func (d *Dialog) request(method sip.RequestMethod, sequence uint32) *sip.Request {
	m := sip.NewRequest(method, d.target)
	m.SetTransport(d.flow.Transport)
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: d.flow.Transport,
		Host: d.flow.Local.Addr().WithZone("").String(), Port: int(d.flow.Local.Port())}
	via.Params.Add("branch", sip.RFC3261BranchMagicCookie+d.endpoint.Token())
	via.Params.Add("rport", "")
	from, to := &sip.FromHeader{Address: d.local}, &sip.ToHeader{Address: d.remote}
	from.Params.Add("tag", d.key.localTag)
	if d.remoteTag != "" {
		to.Params.Add("tag", d.remoteTag)
	}
	callID, hops := sip.CallIDHeader(d.key.callID), sip.MaxForwardsHeader(70)
	for _, h := range []sip.Header{via, &hops, from, to, &callID, &sip.CSeqHeader{SeqNo: sequence, MethodName: method}} {
		m.AppendHeader(h)
	}
	for _, route := range d.routes {
		m.AppendHeader(sip.NewHeader("Route", route))
	}
	switch method {
	case sip.REGISTER, sip.INVITE, sip.SUBSCRIBE, sip.NOTIFY:
		m.AppendHeader(sip.NewHeader("Contact", d.Contact))
	}
	return m
}
