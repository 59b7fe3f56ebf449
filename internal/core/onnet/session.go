package onnet

import (
	"slices"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/wire/mcsip"
)

// authoriseTime allows for a server that opens many members' CSKs at once.
const authoriseTime = 10 * time.Second

// A session is one sign-in: a flow, a registration and a service authorisation (TS 24.281 7.2).
type session struct {
	client      *Client
	flow        mcsip.Flow
	psi         mcsip.URI
	credentials *mcsip.Credentials
	authorised  bool
	// csk is nil in a clear team.
	csk *keys.Key
	// tag and affiliationTag name the two publications (RFC 3903).
	tag, affiliationTag string
	publishID           string

	registration, subscription *mcsip.Dialog
	// A repeat of a lost request must not arrive after the one that undoes it.
	affiliations, alerts inOrder

	reregister, republish, reaffiliate, redeclare, nextProbe, silence mcsip.Timer
}

func (s *session) start(flow mcsip.Flow) {
	c := s.client
	s.flow = flow
	s.psi, _ = mcsip.ParseURI(c.config.Server.PSI) // the configuration is checked
	s.registration = s.dialog(c.self, mcsip.URI{Scheme: "sip", Host: c.self.Host})
	s.registration.Contact += `;+mcsip.instance="<` + c.config.Server.ClientID + `>"`
	s.register(true)
}

func (s *session) dialog(to, target mcsip.URI) *mcsip.Dialog {
	d := s.client.endpoint.NewDialog(s.flow, s.client.self, to, target)
	d.Contact, d.Credentials = s.contact(), s.credentials
	return d
}

func (s *session) contact() string { return s.flow.Contact(s.client.self.User) }

// request sends one request to the PSI. done is not called once the session is over.
func (s *session) request(method mcsip.Method, headers mcsip.Headers, body mcsip.Body, done func(*mcsip.Response, error)) {
	timeout := requestTime
	if method == mcsip.PUBLISH && !s.authorised {
		timeout = authoriseTime
	}
	s.dialog(s.psi, s.psi).Send(method, append(mcsip.ClientService(), headers...), body, timeout, func(r *mcsip.Response, err error) {
		if s.client.session == s {
			done(r, err)
		}
	})
}

// failed gives the session up unless the request succeeded.
func (s *session) failed(what string, r *mcsip.Response, err error) bool {
	refusal := failure(what, r, err)
	if refusal == nil {
		return false
	}
	wait := retryTime
	if err == nil && r.StatusCode < 500 && r.StatusCode != mcsip.StatusRequestTimeout && r.StatusCode != mcsip.StatusConditionFailed {
		wait = refusedTime
	}
	s.client.lose(refusal.Message, wait)
	return true
}

func (s *session) register(first bool) {
	c := s.client
	lifetime := c.config.Server.Registration
	s.registration.Send(mcsip.REGISTER, mcsip.Headers{}.WithSeconds("Expires", lifetime), mcsip.Body{}, requestTime, func(r *mcsip.Response, err error) {
		if s.failed("the registration", r, err) {
			return
		}
		s.reregister.Set(c.clock, halfway(min(lifetime, s.granted(r))), func() { s.register(false) })
		if first {
			s.authorise()
		}
	})
}

// granted is the lifetime of our own binding among those that a registrar lists (RFC 3261 10.2.4).
func (s *session) granted(r *mcsip.Response) time.Duration {
	if lifetime, given := r.Binding(s.flow); given {
		return lifetime
	}
	return lifetimeOf(r)
}

func lifetimeOf(r *mcsip.Response) time.Duration {
	if lifetime, given := mcsip.ParseSeconds(r.Header("Expires")); given {
		return lifetime
	}
	return mcsip.Forever
}

// halfway is when to refresh. No answer can make it more often than once a second.
func halfway(lifetime time.Duration) time.Duration { return max(lifetime/2, time.Second) }

// authorise publishes the token and the CSK (TS 24.281 7.2.2).
func (s *session) authorise() {
	c := s.client
	server := c.config.Server
	body := mcsip.Body{
		Info:     mcsip.Info{AccessToken: server.Token, ClientID: server.ClientID},
		Settings: &mcsip.Settings{ClientID: server.ClientID, Manual: c.config.Reception.ManualCalls},
	}
	if c.sealed != nil {
		s.csk, body.MIKEY = &c.sealed.key, c.sealed.message
	}
	s.publishSettings(nil, body)
}

func (s *session) publishSettings(headers mcsip.Headers, body mcsip.Body) {
	headers = headers.With("Event", mcsip.SettingsEvent).WithSeconds("Expires", mcsip.Forever)
	s.request(mcsip.PUBLISH, headers, body, func(r *mcsip.Response, err error) {
		if s.failed("the service authorisation", r, err) {
			return
		}
		s.tag = r.Header("SIP-ETag")
		s.republish.Set(s.client.clock, halfway(lifetimeOf(r)), func() {
			s.publishSettings(mcsip.Headers{}.With("SIP-If-Match", s.tag), mcsip.Body{})
		})
		if !s.authorised {
			s.client.established()
		}
	})
}

// watch follows the server's health and our affiliations.
func (s *session) watch() {
	c := s.client
	s.heard()
	s.probe(s.dialog(s.psi, s.psi))

	s.subscription = s.dialog(s.psi, s.psi)
	s.subscription.Handle = s.notified
	headers := mcsip.ClientService().With("Event", mcsip.PresenceEvent).With("Accept", mcsip.PresenceType).WithSeconds("Expires", mcsip.Forever)
	s.subscription.Send(mcsip.SUBSCRIBE, headers, mcsip.Body{Info: mcsip.Info{RequestURI: c.config.ID}}, requestTime, nil)
}

func (s *session) heard() {
	s.silence.Set(s.client.clock, maxSilence, func() { s.client.lose("the server stopped answering", 0) })
}

// probe asks the PSI itself, so that a dead server behind a living SIP core is noticed.
// Any answer but a proxy's failure shows life: not every server implements OPTIONS.
func (s *session) probe(d *mcsip.Dialog) {
	s.nextProbe.Set(s.client.clock, probePeriod, func() { s.probe(d) })
	d.Probe(maxSilence, func(r *mcsip.Response, err error) {
		if err != nil || s.client.session != s || r.StatusCode == mcsip.StatusRequestTimeout || r.StatusCode > mcsip.StatusNotImplemented {
			return
		}
		if code, _ := mcsip.ParseWarning(r.Header("Warning")); code == mcsip.WarnAuthorisation {
			s.client.lose("the server no longer knows this device", retryTime)
			return
		}
		s.heard()
	})
}

// affiliate publishes the whole set of groups, which is empty while inactive (TS 24.281 8.2).
func (c *Client) affiliate() {
	if !c.signedIn() {
		return
	}
	s := c.session
	s.affiliations.do(func(next func()) {
		s.publishID = c.endpoint.Token()
		wanted := &mcsip.Affiliation{Member: c.config.ID, ClientID: c.config.Server.ClientID, PublishID: s.publishID}
		lifetime := time.Duration(0)
		if c.Active() {
			lifetime = mcsip.Forever
			for _, g := range c.config.Groups {
				wanted.Groups = append(wanted.Groups, g.ID)
			}
		}
		headers := mcsip.Headers{}.With("Event", mcsip.PresenceEvent).WithSeconds("Expires", lifetime)
		if s.affiliationTag != "" {
			headers = headers.With("SIP-If-Match", s.affiliationTag)
		}
		s.request(mcsip.PUBLISH, headers, mcsip.Body{Info: mcsip.Info{RequestURI: c.config.ID}, Affiliation: wanted}, func(r *mcsip.Response, err error) {
			// A device that is not affiliated would miss every call, so it is better off-network.
			if s.failed("the affiliation", r, err) {
				return
			}
			s.reaffiliate.Stop()
			if s.affiliationTag = ""; lifetime > 0 {
				s.affiliationTag = r.Header("SIP-ETag")
				s.reaffiliate.Set(c.clock, halfway(lifetimeOf(r)), c.affiliate)
			}
			next()
		})
	})
}

func (s *session) notified(r *mcsip.Request) {
	c := s.client
	body, ok := r.Content()
	if !ok {
		return
	}
	r.Accept()
	if body.Affiliation == nil || body.Affiliation.PublishID != s.publishID || s.publishID == "" || !c.Active() {
		return
	}
	for _, g := range c.config.Groups {
		if !slices.Contains(body.Affiliation.Groups, g.ID) {
			c.Warn(g.Name, "the server did not affiliate you to %s, so you will miss its calls", g.Name)
		}
	}
}

func (s *session) close() {
	for _, timer := range []*mcsip.Timer{&s.reregister, &s.republish, &s.reaffiliate, &s.redeclare, &s.nextProbe, &s.silence} {
		timer.Stop()
	}
	if s.subscription != nil {
		s.subscription.Close()
	}
	if s.registration != nil {
		s.registration.Close()
		s.flow.Close()
	}
}

// inOrder runs jobs one at a time. Each calls next when it is done.
type inOrder struct{ jobs []func(next func()) }

func (q *inOrder) do(job func(next func())) {
	if q.jobs = append(q.jobs, job); len(q.jobs) == 1 {
		job(q.next)
	}
}

func (q *inOrder) next() {
	if q.jobs = q.jobs[1:]; len(q.jobs) > 0 {
		q.jobs[0](q.next)
	}
}
