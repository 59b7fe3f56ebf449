package console

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func TestEveryRouteNeedsTheToken(t *testing.T) {
	device := newFakeDevice()
	o := optionsFor(device, newSettings(t))
	o.Extra = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "extra") })
	s := serve(t, o)

	files := filesPath + pageKey(s.token)
	lines := []string{"GET /", "GET /metrics", "GET /healthz", "GET /openapi.json", "GET /nothing", "GET /v1/status", "GET /v1/peers", "GET /v1/events",
		"GET /v1/watch", "GET /v1/recordings", "GET /v1/recordings/a.mp4", "GET /v1/console/live", "GET /v1/console/video?ssrc=1",
		"GET " + filesPath + "wrong/main.js", "GET " + files + "/../../v1/status", "GET " + files + "/%2e%2e/%2e%2e/v1/status",
		"GET /v1/recordings/..%2f.." + strings.ReplaceAll(files, "/", "%2f") + "%2fa", "GET /v1/status?token=" + pageKey(s.token)}
	for _, verb := range service.Verbs() {
		lines = append(lines, "POST /v1/"+string(verb))
	}
	for _, line := range lines {
		for _, authorization := range []string{"", "Bearer ", "Bearer " + s.token[1:], "Bearer " + s.token + "a", s.token} {
			if got := s.ask(line, "", "Authorization", authorization); got.status != http.StatusUnauthorized || strings.Contains(got.body, s.token) {
				t.Errorf("%s with %q: %d %s", line, authorization, got.status, got.body)
			}
		}
	}
	if given := device.given(); len(given) > 0 {
		t.Errorf("the device was given %v", given)
	}

	if got := s.ask("GET /v1/status?token="+s.token, "", "Authorization", ""); !strings.Contains(got.body, ownID) {
		t.Errorf("with the token in the query: %d %s", got.status, got.body)
	}
	for _, line := range []string{"GET /metrics", "GET /healthz", "GET /openapi.json"} {
		if got := s.ask(line, ""); got.body != "extra" {
			t.Errorf("%s: %d %s", line, got.status, got.body)
		}
	}
}

func TestThePageLoadsOnlyItsOwnFiles(t *testing.T) {
	s := serve(t, optionsFor(newFakeDevice(), newSettings(t)))
	page := s.ask("GET /", "")
	if policy := page.header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	references := regexp.MustCompile(`(?:src|href)="([^#"][^"]*)"`).FindAllStringSubmatch(page.body, -1)
	if len(references) == 0 {
		t.Fatalf("the page names no files: %s", page.body)
	}
	for _, reference := range references {
		if !strings.HasPrefix(reference[1], filesPath) {
			t.Errorf("the page wants %s", reference[1])
		} else if got := s.ask("GET "+reference[1], "", "Authorization", ""); got.status != http.StatusOK {
			t.Errorf("%s: %d", reference[1], got.status)
		}
	}
}

func TestHostAndOrigin(t *testing.T) {
	settings := newSettings(t)
	settings.Console.Hosts = []string{"Truck.example"}
	s := serve(t, optionsFor(newFakeDevice(), settings))
	for _, c := range []struct {
		header, value string
		want          int
	}{
		{"Host", "localhost:8080", 200},
		{"Host", "[::1]:8080", 200},
		{"Host", "truck.EXAMPLE.", 200},
		{"Host", "stranger.example", 403},
		{"Host", "127.0.0.1.stranger.example", 403},
		{"Host", "192.0.2.1", 403},
		{"Origin", s.origin, 200},
		{"Origin", "http://stranger.example", 403},
		{"Origin", "http://127.0.0.1:1", 403},
		{"Origin", "null", 403},
		{"Origin", "", 403},
	} {
		if got := s.ask("POST /v1/join", "", c.header, c.value); got.status != c.want {
			t.Errorf("%s: %s gave %d, want %d", c.header, c.value, got.status, c.want)
		}
	}
	if got := s.ask("GET /v1/console/live", "", "Origin", "http://stranger.example"); got.status != http.StatusForbidden {
		t.Errorf("a WebSocket from another page gave %d", got.status)
	}
}

func TestOnlyConfiguredSources(t *testing.T) {
	device, settings := newFakeDevice(), newSettings(t)
	settings.Sources = map[string]string{"drone": "rtsp://pilot:secret@drone.example/live"}
	s := serve(t, optionsFor(device, settings))
	for _, source := range []string{"/some/clip.mp4", "file:clip.mp4", "test", "camera:/dev/video1", "exec:true", "Drone", settings.Sources["drone"]} {
		for _, verb := range []string{"transmit", "push", "call", "answer"} {
			got := s.ask("POST /v1/"+verb, fmt.Sprintf(`{"member": "ben", "source": %q}`, source))
			if got.status/100 != 4 || strings.Contains(got.body, "secret") {
				t.Errorf("%s from %s: %d %s", verb, source, got.status, got.body)
			}
		}
	}
	button := s.openButton()
	button.say(`{"hold": {"source": "/some/clip.mp4"}}`)
	if heard := button.hearUntil("refusal"); !strings.Contains(heard, "drone") || strings.Contains(heard, "secret") {
		t.Errorf("the page was told %s", heard)
	}
	if given := device.given(); len(given) > 0 {
		t.Fatalf("the device was given %v", given)
	}
	if got := s.ask("POST /v1/transmit", `{"source": "drone"}`); got.status != http.StatusOK || device.given()[0].Source != "drone" {
		t.Errorf("a configured source: %d %s", got.status, got.body)
	}
}

func TestOversizedRequestsAreRefused(t *testing.T) {
	s := serve(t, optionsFor(newFakeDevice(), newSettings(t)))
	if got := s.ask("POST /v1/join", `{"group": "`+strings.Repeat("a", maxBodySize)+`"}`); got.status != http.StatusBadRequest {
		t.Errorf("a large body gave %d", got.status)
	}
	if got := s.ask("GET /", "", "X-Filler", strings.Repeat("a", 2*maxHeaderSize)); got.status != http.StatusRequestHeaderFieldsTooLarge {
		t.Errorf("a large header gave %d", got.status)
	}
}

// dialFrom connects from another loopback address.
func (s served) dialFrom(host byte) net.Conn {
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}}).Dial("tcp", s.host)
	check(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	check(s.t, conn.SetDeadline(time.Now().Add(requestLimit/2)))
	return conn
}

func TestOneClientCannotShutOutTheRest(t *testing.T) {
	s := serve(t, optionsFor(newFakeDevice(), newSettings(t)))
	dial := func() net.Conn { return s.dialFrom(9) }
	answered := func(conn net.Conn) bool {
		defer conn.Close()
		fmt.Fprintf(conn, "GET / HTTP/1.1\r\nHost: %s\r\n\r\n", s.host)
		response, _ := io.ReadAll(conn)
		return len(response) > 0
	}
	first := dial()
	for range maxConnectionsPerClient - 1 {
		dial()
	}
	if answered(dial()) {
		t.Error("a connection beyond the limit was served")
	}
	if got := s.ask("GET /v1/status", ""); got.status != http.StatusOK {
		t.Errorf("another client got %d", got.status)
	}
	first.Close()
	testlab.Eventually(t, "a freed place is used again", func() bool { return answered(dial()) })
}

func TestStrangersWhoFillTheConsoleMakeWay(t *testing.T) {
	s := serve(t, optionsFor(newFakeDevice(), newSettings(t)))
	status := func(conn net.Conn) int {
		fmt.Fprintf(conn, "GET /v1/status?token=%s HTTP/1.1\r\nHost: %s\r\n\r\n", s.token, s.host)
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			return 0
		}
		defer response.Body.Close()
		return response.StatusCode
	}
	member := s.dialFrom(10) // the oldest, and at an address that a stranger shares
	if got := status(member); got != http.StatusOK {
		t.Fatalf("the member got %d", got)
	}
	for i := range maxConnections - 1 {
		s.dialFrom(byte(10 + (i+1)/maxConnectionsPerClient))
	}
	if got := status(s.dialFrom(20)); got != http.StatusOK {
		t.Errorf("a newcomer with the token got %d", got)
	}
	if got := status(member); got != http.StatusOK {
		t.Errorf("the member's own connection got %d afterwards", got)
	}
}

func TestTheTokenOutlivesARestart(t *testing.T) {
	settings := newSettings(t)
	o := optionsFor(newFakeDevice(), settings)
	first, again, other := serve(t, o), serve(t, o), serve(t, optionsFor(newFakeDevice(), newSettings(t)))
	if len(first.token) < minTokenSize || again.token != first.token || other.token == first.token {
		t.Errorf("the tokens are %q, then %q, and on another device %q", first.token, again.token, other.token)
	}
	path := filepath.Join(settings.State, tokenFile)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the token's file: %v, %v", info, err)
	}

	check(t, os.WriteFile(path, []byte("\uFEFFsaved by an editor\r\n"), 0o600))
	if got := serve(t, o).token; got != "saved by an editor" {
		t.Errorf("an edited file gave %q", got)
	}
	check(t, os.WriteFile(path, nil, 0o600))
	if _, err := Listen(o); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("an empty file gave %v", err)
	}
	settings.Console.Token = "a/b & c=d#e 16 or more"
	if s := serve(t, o); s.token != settings.Console.Token || s.ask("GET /", "").status != http.StatusOK {
		t.Errorf("a configured token gave the link %s", s.Link())
	}
}

func TestTLS(t *testing.T) {
	testlab.Need(t, "openssl")
	settings := newSettings(t)
	settings.Console.TLSCertificate, settings.Console.TLSKey = filepath.Join(settings.State, "console.crt"), filepath.Join(settings.State, "console.key")
	o := optionsFor(newFakeDevice(), settings)
	_, err := Listen(o)
	if problem, ok := errors.AsType[*service.Error](err); !ok || problem.Kind != service.Invalid || !strings.Contains(err.Error(), "console.crt") {
		t.Errorf("a missing certificate gave %v", err)
	}

	check(t, exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=sidecast",
		"-addext", "subjectAltName=IP:127.0.0.1", "-out", settings.Console.TLSCertificate, "-keyout", settings.Console.TLSKey).Run())
	certificate, err := os.ReadFile(settings.Console.TLSCertificate)
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	s := serve(t, o)
	for link, want := range map[string]int{s.Link(): 200, s.origin: 401, strings.Replace(s.Link(), "https:", "http:", 1): 400} {
		response, err := client.Get(link)
		check(t, err)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s gave %d, want %d", link, response.StatusCode, want)
		}
	}
}

// FuzzGuard checks that without the token nothing but the page's own files is ever reached.
func FuzzGuard(f *testing.F) {
	const token = "a token that the fuzzer never sees"
	files := filesPath + pageKey(token)
	f.Add(files+"/main.js", "localhost", "http://localhost", "Bearer a")
	f.Add(files+"/../../v1/status?token=", "[::1]:80", "null", "")
	f.Add("/v1/recordings/..%2f..%2fpage%2f"+pageKey(token), "localhost", "", "bearer")
	f.Fuzz(func(t *testing.T, target, host, origin, authorization string) {
		address, err := url.ParseRequestURI(target)
		if err != nil || strings.Contains(authorization+address.Query().Get("token"), token) {
			return
		}
		routes := http.NewServeMux()
		routes.Handle(files+"/", http.NotFoundHandler())
		routes.HandleFunc("/v1/", func(http.ResponseWriter, *http.Request) { t.Errorf("%q reached the API", target) })
		request := &http.Request{Method: "GET", URL: address, Host: host, Body: http.NoBody, Header: http.Header{"Authorization": {authorization}}}
		if origin != "" {
			request.Header.Set("Origin", origin)
		}
		newGuard(token, nil, routes).ServeHTTP(httptest.NewRecorder(), request)
	})
}
