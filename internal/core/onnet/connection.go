package onnet

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/host/quiet"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

const (
	// The server is lost when five probes in a row go unanswered.
	probePeriod = 500 * time.Millisecond
	maxSilence  = 2500 * time.Millisecond
	// graceTime is how long calls and commands outlast the server, for the device to take them off-network.
	graceTime = 1500 * time.Millisecond
	// requestTime is how long the server has to answer a request: four tries over UDP.
	requestTime = 5 * time.Second
	// retryTime follows a failure to reach the server, and refusedTime a refusal, which will not mend as soon.
	retryTime   = time.Second
	refusedTime = 10 * time.Second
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

	// link and plane carry media and control at address, which is where SIP leaves from.
	link    *prose.UDP
	plane   service.Plane
	address netip.Addr
}

type sealedKey struct {
	key     keys.Key
	message []byte
}

func (c *Client) signedIn() bool { return c.session != nil && c.session.authorised }

// trustedBy returns the TLS settings, which always verify the server's certificate.
func trustedBy(server *config.Server) (*tls.Config, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if server.Transport != "tls" || server.CAFile == "" {
		return trust, nil
	}
	certificates, err := os.ReadFile(server.CAFile)
	if err != nil {
		return nil, service.Invalidf("server.ca-file: %v", err)
	}
	if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM(certificates) {
		return nil, service.Invalidf("server.ca-file: %s holds no PEM certificate", server.CAFile)
	}
	return trust, nil
}

// signIn starts an attempt. Dialling and key arithmetic stay off the loop.
func (c *Client) signIn() {
	if c.closed {
		return
	}
	settings, sealed := c.config, c.sealed
	s := &session{client: c, credentials: &mcsip.Credentials{User: settings.Server.User, Password: settings.Server.Password}}
	c.session = s
	quiet.Go(func() {
		var err error
		if sealed == nil && settings.Identity != nil {
			sealed, err = seal(settings.Identity, keys.NewCSK, settings.Server.PSI)
		}
		var flow mcsip.Flow
		if err == nil {
			flow, err = c.dial(settings.Server)
		}
		taken := false
		c.loop.Wait(func() {
			if c.session != s {
				return
			}
			if c.sealed = sealed; err != nil {
				c.lose(networkProblem(err), retryTime)
				return
			}
			taken = true
			s.start(flow)
		})
		if err == nil && !taken {
			flow.Close()
		}
	})
}

func (c *Client) dial(server *config.Server) (mcsip.Flow, error) {
	trust, err := trustedBy(server)
	if err != nil {
		return mcsip.Flow{}, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), requestTime)
	defer cancel()
	return c.endpoint.Dial(ctx, server.Transport, server.Address, trust)
}

// established completes a sign-in and brings the server up to date.
func (c *Client) established() {
	if c.grace.Running() {
		c.abandon()
		c.failSent(service.Failedf(service.Lost, "the server was lost before it answered; try again"))
	}
	if err := c.openLink(c.session.flow.Local.Addr()); err != nil {
		c.lose("media cannot be carried: "+err.Error(), retryTime)
		return
	}
	c.session.authorised, c.problem, c.sealed = true, "", nil
	c.env.Log.Info("signed in", "server", c.config.Server.Address, "transport", c.config.Server.Transport)
	c.env.Reachable(true, "")
	c.session.watch()
	if c.active {
		c.runParked()
		c.restoreEmergencies()
		c.affiliate()
		c.rejoinChats()
	}
}

func (c *Client) openLink(address netip.Addr) error {
	if c.link != nil && c.address == address {
		return nil
	}
	link, err := prose.OpenUDP(prose.Options{Address: address.WithZone(""), Routed: true})
	if err != nil {
		return err
	}
	if c.link != nil {
		_ = c.link.Close()
	}
	c.link, c.address, c.plane = link, address, c.env.NewPlane(link, c.post)
	return nil
}

func (c *Client) flowBroken(flow mcsip.Flow, err error) {
	if c.session != nil && c.session.flow == flow {
		c.lose(networkProblem(err), retryTime)
	}
}

// lose ends a session or an attempt at one, and tries again later.
func (c *Client) lose(problem string, wait time.Duration) {
	if c.closed {
		return
	}
	lost := c.signedIn()
	c.dropSession()
	c.env.Reachable(false, problem)
	if problem != c.problem {
		c.env.Log.Info("not signed in", "server", c.config.Server.Address, "because", problem)
		if wait == refusedTime {
			c.warn("", "cannot sign in: "+problem)
		}
	}
	c.problem = problem
	c.retry.Set(c.loop, wait, c.signIn)
	switch {
	case lost:
		c.grace.Set(c.loop, graceTime, func() {
			c.abandon()
			c.failPending(c.unreachable())
		})
	case !c.grace.Running():
		c.failPending(c.unreachable())
	}
}

// abandon ends the calls of a session that is gone.
func (c *Client) abandon() {
	c.grace.Stop()
	if c.active {
		c.warn("", "the server was lost: "+c.problem)
	}
	c.endCalls(service.Lost, "the server was lost")
	c.dropOthersAlerts()
}

func (c *Client) dropOthersAlerts() {
	for _, a := range slices.Clone(c.alerts) {
		if a.From != c.config.ID { // the server tells us again of those that still stand
			c.endAlert(a.Group, a.From, service.Lost)
		}
	}
}

func (c *Client) unreachable() error {
	return service.Failedf(service.Unreachable, "not signed in at %s: %s", c.config.Server.Address, c.problem)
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
	headers := mcsip.Headers{}.With("Event", mcsip.SettingsEvent).With("SIP-If-Match", s.tag).WithSeconds("Expires", 0)
	s.request(sip.PUBLISH, headers, mcsip.Body{}, func(*mcsip.Response, error) {
		s.registration.Send(sip.REGISTER, mcsip.Headers{}.WithSeconds("Expires", 0), mcsip.Body{}, farewellTime,
			func(*mcsip.Response, error) { done() })
	})
}
