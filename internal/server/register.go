package server

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/keys"
	"sidecast/internal/wire/mcsip"
)

const (
	maxRegistration = time.Hour
	// maxSilence is how long a client that probes may fail to. It has long given us up by then.
	maxSilence = 10 * time.Second
)

// register keeps one binding for each member: a second device replaces the first.
func (s *Server) register(m *member, r *mcsip.Request, body mcsip.Body) {
	contact := r.Contact()
	if contact == nil {
		r.Refuse(sip.StatusBadRequest, 0, "the REGISTER has no Contact")
		return
	}
	lifetime, given := mcsip.ParseSeconds(contact.Params.GetOr("expires", r.Header("Expires")))
	if !given || lifetime > maxRegistration {
		lifetime = maxRegistration
	}
	if lifetime == 0 {
		r.Accept()
		if s.bound(m, r) {
			s.unbind(m, "it signed out")
		}
		return
	}
	if !s.bound(m, r) {
		s.bind(m, r)
	}
	m.binding.contact = contact.Address
	m.binding.expiry.Set(s.clock, lifetime, func() { s.unbind(m, "its registration ran out") })
	headers := mcsip.Headers{}.With("Contact", fmt.Sprintf("<%s>;expires=%d", &contact.Address, lifetime/time.Second))
	if body.Info.AccessToken != "" && m.session == nil { // TS 24.281 7.1 allows this way too
		s.authorise(m, r, body, headers)
		return
	}
	r.Respond(sip.StatusOK, headers, mcsip.Body{})
}

func (s *Server) bind(m *member, r *mcsip.Request) {
	s.unbind(m, "it signed in again")
	m.binding = &binding{flow: r.Flow, address: s.origin(r), contact: m.uri}
	r.Flow.Carrier.Trust(true)
}

func (s *Server) unbind(m *member, why string) {
	b := m.binding
	if b == nil {
		return
	}
	s.endSession(m, why)
	m.binding = nil
	b.expiry.Stop()
	b.silence.Stop()
	b.flow.Carrier.Trust(false)
}

// Broken implements [mcsip.Receiver].
func (s *Server) Broken(flow mcsip.Flow, _ error) {
	for _, m := range s.members {
		if m.binding != nil && m.binding.flow == flow {
			s.unbind(m, "its connection closed")
		}
	}
}

// probe tells a client whether we still know it, and tells us that it is still there.
func (s *Server) probe(m *member, r *mcsip.Request) {
	if !s.signedIn(m, r) {
		r.RespondOnce(sip.StatusForbidden, mcsip.Warning(s.psi.Host, mcsip.WarnAuthorisation, "not signed in"))
		return
	}
	m.binding.silence.Set(s.clock, maxSilence, func() { s.unbind(m, "it fell silent") })
	r.RespondOnce(sip.StatusOK, nil)
}

// publishSettings starts, refreshes or ends the service authorisation (TS 24.281 7.3).
func (s *Server) publishSettings(m *member, r *mcsip.Request, body mcsip.Body) {
	lifetime, given := mcsip.ParseSeconds(r.Header("Expires"))
	switch tag := r.Header("SIP-If-Match"); {
	case tag == "" && !s.behindCore() && !s.bound(m, r):
		r.Refuse(sip.StatusForbidden, mcsip.WarnAuthorisation, "service authorisation failed: register first")
	case tag == "":
		s.authorise(m, r, body, nil)
	case !s.signedIn(m, r) || tag != m.session.tag:
		r.Respond(412, nil, mcsip.Body{})
	case given && lifetime == 0:
		r.Respond(sip.StatusOK, published(tag, 0), mcsip.Body{})
		s.endSession(m, "it signed out")
	default:
		r.Respond(sip.StatusOK, published(tag, mcsip.Forever), mcsip.Body{})
	}
}

func published(tag string, lifetime time.Duration) mcsip.Headers {
	return mcsip.Headers{}.With("SIP-ETag", tag).WithSeconds("Expires", lifetime)
}

// authorise checks the token and opens the CSK. The 200 carries the headers, or else those of a publication.
func (s *Server) authorise(m *member, r *mcsip.Request, body mcsip.Body, headers mcsip.Headers) {
	start := func(csk *keys.Key) {
		if s.behindCore() {
			s.bind(m, r)
		}
		s.endSession(m, "it signed in again")
		m.session = &session{tag: s.endpoint.Token(), clientID: body.Info.ClientID, csk: csk, nextAlert: map[alertKey]*mcsip.Body{}}
		if headers == nil {
			headers = published(m.session.tag, mcsip.Forever)
		}
		r.Respond(sip.StatusOK, headers, mcsip.Body{})
		s.log.Info("signed in", "member", m.Name, "from", m.binding.address, "transport", r.Flow.Transport)
	}
	switch {
	case m.Token == "" || subtle.ConstantTimeCompare([]byte(body.Info.AccessToken), []byte(m.Token)) != 1:
		r.Refuse(sip.StatusForbidden, mcsip.WarnAuthorisation, "service authorisation failed")
	case s.config.Identity == nil && len(body.MIKEY) == 0:
		start(nil)
	case s.config.Identity == nil:
		r.Refuse(sip.StatusNotAcceptableHere, mcsip.WarnKey, "this server has no identity with which to open a CSK")
	case len(body.MIKEY) == 0:
		r.Refuse(sip.StatusNotAcceptableHere, mcsip.WarnKey, "this server requires a CSK")
	case m.openingKey:
		r.Refuse(sip.StatusServiceUnavailable, 0, "an earlier authorisation is under way")
	default:
		s.openCSK(m, r, body.MIKEY, start)
	}
}

func (s *Server) openCSK(m *member, r *mcsip.Request, message []byte, then func(*keys.Key)) {
	r.Respond(sip.StatusTrying, nil, mcsip.Body{})
	m.openingKey = true
	var (
		csk keys.Key
		err error
	)
	s.env.Offload(func() {
		csk, err = s.config.Identity.Open(message, m.ID)
		err = errors.Join(err, csk.Validate(keys.CSK))
	}, func() {
		m.openingKey = false
		switch {
		case err != nil:
			r.Refuse(sip.StatusNotAcceptableHere, mcsip.WarnKey, "authentication of the MIKEY-SAKKE I_MESSAGE failed")
		case !s.behindCore() && !s.bound(m, r):
			r.Refuse(sip.StatusForbidden, mcsip.WarnAuthorisation, "service authorisation failed: register first")
		default:
			then(&csk)
		}
	})
}

// endSession takes the member out of its calls. Its alerts and emergencies stand: being cut
// off is no sign that it is safe.
func (s *Server) endSession(m *member, why string) {
	session := m.session
	if session == nil {
		return
	}
	session.groups = nil
	for _, l := range slices.Clone(session.legs) {
		l.hangUp()
	}
	if session.watcher != nil {
		session.watcher.Close()
	}
	m.session = nil
	s.log.Info("signed out", "member", m.Name, "because", why)
}
