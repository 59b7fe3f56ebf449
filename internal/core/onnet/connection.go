package onnet

import (
	"fmt"
	"io"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

const (
	// The server is lost when five probes in a row go unanswered.
	probePeriod = 500 * time.Millisecond
	maxSilence  = 2500 * time.Millisecond
	// graceTime is how long commands wait for a server that was there a moment ago.
	graceTime = 1500 * time.Millisecond
	// requestTime is how long the server has to answer a request: four tries over UDP.
	requestTime = 5 * time.Second
	// retryTime follows a failure to reach the server, and refusedTime a refusal, which will not mend as soon.
	retryTime   = time.Second
	refusedTime = 10 * time.Second
	// farewellTime bounds the wait for the server to take the sign-out.
	farewellTime = 300 * time.Millisecond
)

// connection is the client's standing with the server.
type connection struct {
	// session is the sign-in that is under way or done, or nil between attempts.
	session *session
	problem string
	retry   mcsip.Timer
	grace   mcsip.Timer
	// sealed is the CSK for the next sign-in. Making one is slow, so failed attempts share it.
	sealed *sealedKey

	// link and plane carry control and media from where SIP leaves.
	link  prose.Link
	plane service.Plane
}

type sealedKey struct {
	key     keys.Key
	message []byte
}

func (c *Client) signedIn() bool { return c.session != nil && c.session.authorised }

// Ready has commands wait for the first sign-in, and for a moment after a loss.
func (c *Client) Ready() (bool, error) {
	if c.problem != "" && !c.grace.Running() {
		return false, fmt.Errorf("not signed in at %s: %s", c.config.Server.Address, c.problem)
	}
	return c.signedIn(), nil
}

// signIn starts an attempt.
func (c *Client) signIn() {
	if c.Leaving() {
		return
	}
	server, identity := c.config.Server, c.config.Identity
	s := &session{client: c, credentials: &mcsip.Credentials{User: server.User, Password: server.Password}}
	c.session = s
	if identity == nil || c.sealed != nil {
		s.dial()
		return
	}
	c.seal(keys.NewCSK, server.PSI, func(sealed *sealedKey, err error) {
		switch {
		case c.session != s:
		case err != nil:
			c.lose(err.Error(), retryTime)
		default:
			c.sealed = sealed
			s.dial()
		}
	})
}

// seal makes a key and the I_MESSAGE that carries it, which is slow.
func (c *Client) seal(newKey func(io.Reader) (keys.Key, error), to string, then func(*sealedKey, error)) {
	var (
		sealed sealedKey
		err    error
	)
	identity, random, wall := c.config.Identity, c.Env.Random, c.Env.Wall()
	c.Env.Offload(func() {
		if sealed.key, err = newKey(random); err == nil {
			sealed.message, err = identity.Seal(random, wall, to, sealed.key)
		}
	}, func() { c.Step(func() { then(&sealed, err) }) })
}

func (s *session) dial() {
	c := s.client
	c.network.Dial(c.config.Server, c, func(flow mcsip.Flow, err error) {
		switch current := c.session == s; {
		case current && err == nil:
			c.Step(func() { s.start(flow) })
		case current:
			c.Step(func() { c.lose(service.Printable(err.Error()), retryTime) })
		case err == nil:
			flow.Close()
		}
	})
}

// established completes a sign-in and brings the server up to date.
func (c *Client) established() {
	var err error
	if c.link, c.plane, err = c.network.Media(c.session.flow.Local.Addr().WithZone("")); err != nil {
		c.lose("media cannot be carried: "+err.Error(), retryTime)
		return
	}
	c.session.authorised, c.problem, c.sealed = true, "", nil
	c.grace.Stop()
	c.log.Info("signed in", "server", c.config.Server.Address, "transport", c.config.Server.Transport)
	c.session.watch()
	if c.Reached(); c.Active() {
		c.affiliate()
		c.rejoinChats()
	}
}

// Broken implements [mcsip.Receiver].
func (c *Client) Broken(flow mcsip.Flow, err error) {
	if c.session != nil && c.session.flow == flow {
		c.Step(func() { c.lose(service.Printable(err.Error()), retryTime) })
	}
}

// lose ends a session or an attempt at one, and tries again later.
func (c *Client) lose(problem string, wait time.Duration) {
	if c.Leaving() {
		return
	}
	lost := c.signedIn()
	if c.dropSession(); problem != c.problem {
		c.log.Info("not signed in", "server", c.config.Server.Address, "because", problem)
		if wait == refusedTime {
			c.Warn("", "cannot sign in: %s", problem)
		}
	}
	c.problem = problem
	c.retry.Set(c.clock, wait, c.signIn)
	if lost {
		c.grace.Set(c.clock, graceTime, c.Changed)
	}
	if c.Lost(problem); lost && c.Active() {
		c.Warn("", "the server was lost: %s", problem)
		c.endCalls(service.Failedf(service.Lost, "the server was lost"))
	}
}

func (c *Client) dropSession() {
	if s := c.session; s != nil {
		c.session = nil
		s.close()
	}
}

// signOut removes the registration, and calls done once that is answered or if there is none.
func (c *Client) signOut(done func()) {
	if !c.signedIn() {
		done()
		return
	}
	s := c.session
	c.retry.Set(c.clock, farewellTime, done)
	headers := mcsip.Headers{}.With("Event", mcsip.SettingsEvent).With("SIP-If-Match", s.tag).WithSeconds("Expires", 0)
	s.request(mcsip.PUBLISH, headers, mcsip.Body{}, func(*mcsip.Response, error) {
		s.registration.Send(mcsip.REGISTER, mcsip.Headers{}.WithSeconds("Expires", 0), mcsip.Body{}, farewellTime, func(*mcsip.Response, error) {
			if c.retry.Running() {
				c.retry.Stop()
				done()
			}
		})
	})
}
