package mcsip

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
)

// A Request is one that a peer sent.
type Request struct {
	*sip.Request
	Flow Flow
	// Cancelled, if set, is called when the peer gives up an INVITE that has no final response.
	Cancelled func()

	transaction
	dialog *Dialog
	tag    string
	last   *sip.Response
}

// Header returns the value of the first header of that name, or "".
func (r *Request) Header(name string) string { return Header(r.Request, name) }

// Content parses the body. If it is malformed, Content refuses the request and reports false.
func (r *Request) Content() (Body, bool) {
	body, err := readBody(r.Request)
	if err == nil {
		return body, true
	}
	status := sip.StatusBadRequest
	if errors.As(err, &SDPError{}) {
		status = sip.StatusNotAcceptableHere
	}
	r.Refuse(status, 0, err.Error())
	return Body{}, false
}

// Answered reports whether the request has had its final response.
func (r *Request) Answered() bool { return r.last != nil && !r.last.IsProvisional() }

// Respond sends a response and repeats it as the transport needs. Any after the final one is ignored.
func (r *Request) Respond(status int, headers Headers, body Body) {
	if r.Answered() {
		return
	}
	if r.dialog != nil && status > 100 && status < 300 && r.Method != sip.BYE && r.Method != sip.INFO {
		headers = headers.With("Contact", r.dialog.Contact)
	}
	response := r.response(status, headers, body)
	r.answer(response)
	if r.dialog != nil && r.IsInvite() && response.IsSuccess() {
		r.dialog.awaitACK(response)
	}
}

// Accept responds 200 with nothing more.
func (r *Request) Accept() { r.Respond(sip.StatusOK, nil, Body{}) }

// Refuse responds with a Warning that says why. A code of 0 is left out.
func (r *Request) Refuse(status, code int, why string) {
	r.Respond(status, Warning(r.Flow.host(), code, why), Body{})
}

// RespondOnce sends one datagram back and keeps nothing (RFC 3261 8.2.7), which is all that
// a stranger or a probe gets.
func (r *Request) RespondOnce(status int, headers Headers) {
	r.Flow.send(r.response(status, headers, Body{}))
}

func (r *Request) cancel() {
	if r.Answered() {
		return
	}
	r.Respond(sip.StatusRequestTerminated, nil, Body{})
	if r.Cancelled != nil {
		r.Cancelled()
	}
}

func (r *Request) localTag() string {
	if r.tag == "" {
		r.tag = r.To().Params.GetOr("tag", r.endpoint.Token())
	}
	return r.tag
}

func (r *Request) response(status int, headers Headers, body Body) *sip.Response {
	response := sip.NewResponseFromRequest(r.Request, status, phrases[status], nil)
	if status > 100 {
		response.To().Params.Add("tag", r.localTag())
	}
	fill(response, headers, body)
	return response
}

// awaitACK repeats the 200 to an INVITE, which no transaction does (RFC 3261 13.3.1.4).
func (d *Dialog) awaitACK(response *sip.Response) {
	d.unacknowledged = response.CSeq().SeqNo
	var wait func(interval, left time.Duration)
	wait = func(interval, left time.Duration) {
		d.repeat.Set(d.endpoint.Clock, interval, func() {
			if left <= interval {
				d.Hangup(nil)
				d.Ended(nil)
				return
			}
			d.flow.send(response)
			wait(min(2*interval, t2), left-interval)
		})
	}
	wait(t1, transactionTime)
}

func (d *Dialog) acknowledged(sequence uint32) {
	if sequence == d.unacknowledged {
		d.repeat.Stop()
	}
}

// phrases are those of the statuses that we send.
var phrases = map[int]string{
	100: "Trying", 180: "Ringing", 200: "OK",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	408: "Request Timeout", 412: "Conditional Request Failed", 480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 489: "Bad Event", 491: "Request Pending",
	500: "Server Internal Error", 503: "Service Unavailable",
}
