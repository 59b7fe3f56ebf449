package mcsip

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// Credentials answer digest challenges (RFC 3261 22, RFC 8760). Once challenged they go with
// every request, which saves a call a round trip.
type Credentials struct {
	User, Password string

	server, proxy answered
	// accepted is set once a request has succeeded.
	accepted bool
}

type answered struct {
	challenge *digest.Challenge
	count     int
}

// learn takes the challenge in a response and reports whether to try again. A second challenge
// to one request means a wrong password, unless it only asks for a new nonce or the password has
// worked before: a proxy that counts nonces challenges requests that overtake each other.
func (c *Credentials) learn(response *sip.Response, again bool) bool {
	if c == nil {
		return false
	}
	var state *answered
	var header string
	switch response.StatusCode {
	case sip.StatusUnauthorized:
		state, header = &c.server, "WWW-Authenticate"
	case sip.StatusProxyAuthRequired:
		state, header = &c.proxy, "Proxy-Authenticate"
	default:
		return false
	}
	for _, h := range response.GetHeaders(header) {
		challenge, err := digest.ParseChallenge(h.Value())
		if err != nil || !digest.CanDigest(challenge) {
			continue
		}
		retry := !again || challenge.Stale || c.accepted || state.challenge == nil
		if state.challenge == nil || state.challenge.Nonce != challenge.Nonce {
			*state = answered{challenge: challenge}
		}
		return retry
	}
	return false
}

func (c *Credentials) headers(request *sip.Request, cnonce string) (headers Headers) {
	if c == nil {
		return nil
	}
	add := func(name string, state *answered) {
		if state.challenge == nil {
			return
		}
		state.count++
		answer, err := digest.Digest(state.challenge, digest.Options{Method: string(request.Method),
			URI: request.Recipient.String(), Count: state.count, Cnonce: cnonce, Username: c.User, Password: c.Password})
		if err == nil {
			headers = headers.With(name, answer.String())
		}
	}
	add("Authorization", &c.server)
	add("Proxy-Authorization", &c.proxy)
	return headers
}

const (
	// nonceLifetime bounds how long a proof of a flow's address stays good.
	nonceLifetime = time.Hour
	// maxNonces in use are remembered for each user, since requests may be challenged side by side.
	maxNonces = 4
)

// A Realm challenges requests and checks their answers. It keeps nothing for a stranger: a nonce
// proves itself, and holds only on the flow that it was sent to.
type Realm struct {
	name   string
	secret string
	clock  *Clock
	start  time.Time
	// used holds each user's newest nonces, oldest first.
	used map[string][]*usedNonce
}

// usedNonce is a replay window over nonce counts: bit n of seen stands for highest-n.
type usedNonce struct {
	issued  time.Duration
	highest int
	seen    uint64
}

// NewRealm returns a realm whose nonces no other accepts.
func (e *Endpoint) NewRealm(name string) *Realm {
	return &Realm{name: name, secret: e.Token(), clock: e.Clock, start: e.Clock.Now(), used: map[string][]*usedNonce{}}
}

// Authenticate reports whether the request proves the user's password, and challenges it if not.
// An empty password, which stands for an unknown user, is never proved.
func (realm *Realm) Authenticate(r *Request, user, password string) bool {
	answer, err := digest.ParseCredentials(r.Header("Authorization"))
	proved := err == nil && password != "" && realm.proves(answer, r, user, password)
	if proved && realm.fresh(answer, r.Flow, user) {
		return true
	}
	nonce := realm.nonce(r.Flow, realm.clock.Now().Sub(realm.start))
	var headers Headers
	for _, algorithm := range []string{"SHA-256", "MD5"} {
		challenge := digest.Challenge{Realm: realm.name, Nonce: nonce, Algorithm: algorithm, QOP: []string{"auth"}, Stale: proved}
		headers = headers.With("WWW-Authenticate", challenge.String())
	}
	r.RespondOnce(sip.StatusUnauthorized, headers)
	return false
}

func (realm *Realm) nonce(flow Flow, issued time.Duration) string {
	mac := hmac.New(sha256.New, []byte(realm.secret))
	fmt.Fprintln(mac, flow.Transport, flow.Remote, int64(issued))
	return fmt.Sprintf("%x.%x", int64(issued), mac.Sum(nil)[:12])
}

func (realm *Realm) proves(answer *digest.Credentials, r *Request, user, password string) bool {
	challenge := &digest.Challenge{Realm: realm.name, Nonce: answer.Nonce, Algorithm: answer.Algorithm, QOP: []string{"auth"}}
	want, err := digest.Digest(challenge, digest.Options{Method: string(r.Method), URI: answer.URI,
		Count: answer.Nc, Cnonce: answer.Cnonce, Username: user, Password: password})
	return err == nil && answer.Nc > 0 && subtle.ConstantTimeCompare([]byte(want.Response), []byte(answer.Response)) == 1
}

// fresh reports whether the nonce is ours and its count is new, and remembers the count.
func (realm *Realm) fresh(answer *digest.Credentials, flow Flow, user string) bool {
	stamp, _, _ := strings.Cut(answer.Nonce, ".")
	number, _ := strconv.ParseInt(stamp, 16, 64)
	issued := time.Duration(number)
	if !hmac.Equal([]byte(answer.Nonce), []byte(realm.nonce(flow, issued))) || realm.clock.Now().Sub(realm.start)-issued > nonceLifetime {
		return false
	}
	used := realm.used[user]
	i, found := slices.BinarySearchFunc(used, issued, func(u *usedNonce, t time.Duration) int { return cmp.Compare(u.issued, t) })
	if found {
		return used[i].count(answer.Nc)
	}
	if i == 0 && len(used) == maxNonces {
		return false // older than all that are remembered, so it may have been used
	}
	used = slices.Insert(used, i, &usedNonce{issued: issued, highest: answer.Nc, seen: 1})
	realm.used[user] = used[max(0, len(used)-maxNonces):]
	return true
}

func (u *usedNonce) count(n int) bool {
	if n > u.highest {
		u.seen <<= n - u.highest
		u.highest = n
	}
	bit := uint64(1) << (u.highest - n) // zero beyond the window
	fresh := bit&^u.seen != 0
	u.seen |= bit
	return fresh
}
