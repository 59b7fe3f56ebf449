package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"sidecast/internal/api/control"
	"sidecast/internal/service"
)

// maxBodySize bounds every request's body.
const maxBodySize = 64 << 10

// contentPolicy lets the page load only its own files, and makes the browser refuse to
// parse any string as markup. Older Safari does not count WebSockets as 'self', hence the host.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self' blob:; " +
	"connect-src 'self'%s; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard passes on the requests that name this device, come from its own page or from
// no page at all, and carry the token.
type guard struct {
	token, pageKey string
	names          []string
	next           http.Handler
}

func newGuard(token string, hosts []string, next http.Handler) *guard {
	g := &guard{token: token, pageKey: pageKey(token), names: []string{"localhost"}, next: next}
	if own, err := os.Hostname(); err == nil {
		g.names = append(g.names, hostName(own), hostName(own)+".local")
	}
	for _, host := range hosts {
		g.names = append(g.names, hostName(host))
	}
	return g
}

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Security-Policy", fmt.Sprintf(contentPolicy, ""))
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "same-origin") // under no-referrer some browsers send "Origin: null"
	header.Set("X-Content-Type-Options", "nosniff")
	switch {
	case !g.knowsHost(r):
		deny(w, r, http.StatusForbidden, "this device does not go by that name; use its address, or add the name to console.hosts")
	case !sameOrigin(r):
		deny(w, r, http.StatusForbidden, "a page from elsewhere may not use the console")
	case !g.hasToken(r):
		header.Set("WWW-Authenticate", `Bearer realm="sidecast"`)
		deny(w, r, http.StatusUnauthorized, "the token is missing or wrong; open the whole link that sidecast printed when it started")
	default:
		trust(r)
		if !strings.ContainsAny(r.Host, "[;,'") { // a policy has no way to write an IPv6 address
			header.Set("Content-Security-Policy", fmt.Sprintf(contentPolicy, " ws://"+r.Host+" wss://"+r.Host))
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBodySize)
		g.next.ServeHTTP(w, r)
	}
}

// knowsHost defeats DNS rebinding, in which a stranger's name comes to point here.
func (g *guard) knowsHost(r *http.Request) bool {
	name := hostName(r.Host)
	if slices.Contains(g.names, name) {
		return true
	}
	named, err := netip.ParseAddr(name)
	local, isTCP := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return err == nil && (named.IsLoopback() || isTCP && local.IP.Equal(named.AsSlice()))
}

func hostName(hostPort string) string {
	if host, _, err := net.SplitHostPort(hostPort); err == nil {
		hostPort = host
	}
	return strings.ToLower(strings.Trim(hostPort, "[]."))
}

// sameOrigin ignores the scheme, which a proxy that ends TLS would change.
func sameOrigin(r *http.Request) bool {
	if len(r.Header.Values("Origin")) == 0 {
		return true
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && strings.EqualFold(origin.Host, r.Host)
}

func (g *guard) hasToken(r *http.Request) bool {
	if file, ok := strings.CutPrefix(path.Clean(r.URL.Path), filesPath); ok && r.URL.RawPath == "" {
		if key, _, _ := strings.Cut(file, "/"); equalSecrets(key, g.pageKey) {
			return true
		}
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return equalSecrets(token, g.token)
	}
	return equalSecrets(r.URL.Query().Get("token"), g.token)
}

// equalSecrets takes a time that tells nothing of b, not even its length.
func equalSecrets(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

// deny answers a person in words and a program in the API's JSON, and frees the connection.
func deny(w http.ResponseWriter, r *http.Request, status int, message string) {
	w.Header().Set("Connection", "close")
	if strings.Contains(r.Header.Get("Accept"), "text/html") {
		http.Error(w, "Sidecast: "+message+".", status)
		return
	}
	writeProblem(w, status, service.Refusedf(service.NotPermitted, "%s", message))
}

// writeProblem is control.WriteError with a status of the caller's choice.
func writeProblem(w http.ResponseWriter, status int, problem *service.Error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	control.WriteJSON(w, map[string]*service.Error{"error": problem})
}
