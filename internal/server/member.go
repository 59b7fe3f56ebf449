package server

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// A member may send requestBurst requests at once and requestRate a second from then on.
// That keeps any one of them from filling the table of transactions.
const (
	requestRate  = 20
	requestBurst = 200
)

// A member is an account and, while it is signed in, its one client.
type member struct {
	config.Account
	uri      sip.Uri
	requests *rate.Limiter

	// binding is nil unless the member is registered, here or at the core.
	binding *binding
	// session is nil unless the member is also authorised for MCVideo.
	session *session
	// openingKey is set while a CSK is being opened, which takes long.
	openingKey bool
}

// A binding says where a member is. The server sends nothing anywhere else.
type binding struct {
	flow    mcsip.Flow
	address netip.Addr
	contact sip.Uri
	expiry  mcsip.Timer
	silence mcsip.Timer
}

type session struct {
	tag      string
	clientID string
	// csk is nil in a clear team.
	csk     *keys.Key
	groups  []*group
	watcher *mcsip.Dialog
	legs    []*leg
	// nextAlert has an entry while a MESSAGE about that alert is under way: the news that waits for it, or nil.
	nextAlert map[alertKey]*mcsip.Body
}

func newMember(account config.Account) (*member, error) {
	uri, err := mcsip.ParseURI(account.ID)
	return &member{Account: account, uri: uri, requests: rate.NewLimiter(requestRate, requestBurst)}, err
}

func (m *member) may(permission string) bool { return !slices.Contains(m.Deny, permission) }

// permit refuses the request unless the member has the permission.
func (m *member) permit(r *mcsip.Request, permission string) bool {
	if !m.may(permission) {
		r.Refuse(sip.StatusForbidden, 0, "the server denies you the permission "+permission)
	}
	return m.may(permission)
}

// admit refuses the request if the member is sending too many.
func (s *Server) admit(m *member, r *mcsip.Request) bool {
	allowed := m.requests.AllowN(s.clock.Now(), 1)
	if !allowed {
		r.RespondOnce(sip.StatusServiceUnavailable, mcsip.Headers{}.With("Retry-After", "1"))
	}
	return allowed
}

func (m *member) affiliated(g *group) bool {
	return m.session != nil && slices.Contains(m.session.groups, g)
}

// handle takes every request outside a dialog.
func (s *Server) handle(r *mcsip.Request) {
	if s.behindCore() && r.Flow.Remote != s.config.Core {
		return
	}
	m := s.claimant(r)
	if r.Method == sip.OPTIONS {
		s.probe(m, r)
		return
	}
	if !s.authenticate(m, r) || !s.admit(m, r) {
		return
	}
	body, ok := r.Content()
	if !ok {
		return
	}
	event, _, _ := strings.Cut(r.Header("Event"), ";")
	switch {
	case r.Method == sip.REGISTER && !s.behindCore():
		s.register(m, r, body)
	case r.Method == sip.PUBLISH && event == mcsip.SettingsEvent:
		s.publishSettings(m, r, body)
	case !s.signedIn(m, r):
		r.Refuse(sip.StatusForbidden, mcsip.WarnAuthorisation, "service authorisation failed: sign in first")
	case r.Method == sip.INVITE:
		s.invite(m, r, body)
	case r.Method == sip.MESSAGE:
		s.message(m, r, body)
	case r.Method == sip.PUBLISH && event == mcsip.PresenceEvent:
		s.affiliate(m, r, body)
	case r.Method == sip.SUBSCRIBE && event == mcsip.PresenceEvent:
		s.subscribe(m, r)
	case r.Method == sip.PUBLISH || r.Method == sip.SUBSCRIBE:
		r.Refuse(489, 0, "the event package is not supported")
	default:
		r.Respond(sip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE"), mcsip.Body{})
	}
}

// claimant is the member that a request says it is from, or nil.
func (s *Server) claimant(r *mcsip.Request) *member {
	uri := r.From().Address
	if s.behindCore() {
		uri = sip.Uri{}
		if _, err := sip.ParseAddressValue(r.Header("P-Asserted-Identity"), &uri, &sip.HeaderParams{}); err != nil {
			return nil
		}
	}
	return s.members[mcsip.ID(uri)]
}

// authenticate answers the request itself unless it is certainly the member's.
// An unknown name is challenged like any other, so that names cannot be guessed.
func (s *Server) authenticate(m *member, r *mcsip.Request) bool {
	switch {
	case s.behindCore():
		if m == nil {
			r.RespondOnce(sip.StatusForbidden, mcsip.Warning(s.psi.Host, mcsip.WarnAuthorisation, "service authorisation failed"))
		}
		return m != nil
	case m == nil:
		return s.realm.Authenticate(r, "", "")
	default:
		return s.realm.Authenticate(r, m.uri.User, m.Password)
	}
}

// origin is the address that a request truly came from: what we see, or what the core saw
// and wrote in the Via below its own (RFC 3261 18.2.1).
func (s *Server) origin(r *mcsip.Request) netip.Addr {
	if !s.behindCore() {
		return r.Flow.Remote.Addr()
	}
	if vias := r.GetHeaders("Via"); len(vias) > 1 {
		if via, ok := vias[1].(*sip.ViaHeader); ok {
			address, _ := netip.ParseAddr(strings.Trim(via.Params.GetOr("received", via.Host), "[]"))
			return address.Unmap()
		}
	}
	return netip.Addr{}
}

// bound reports whether the request comes from where the member registered.
func (s *Server) bound(m *member, r *mcsip.Request) bool {
	return m != nil && m.binding != nil && m.binding.flow == r.Flow && m.binding.address == s.origin(r)
}

func (s *Server) signedIn(m *member, r *mcsip.Request) bool { return s.bound(m, r) && m.session != nil }

// dialogWith prepares a request to a member who is signed in.
func (s *Server) dialogWith(m *member) *mcsip.Dialog {
	return s.endpoint.NewDialog(m.binding.flow, s.psi, m.uri, m.binding.contact)
}

func (s *Server) asserted() mcsip.Headers {
	return mcsip.ServerService().With("P-Asserted-Identity", "<"+s.config.PSI+">").ForMCVideo()
}
