// Package console serves a device over TCP: the web page, and the control API behind a
// guard that wants a token with every request.
package console

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"sidecast/agent"
	"sidecast/internal/api/control"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

const (
	maxHeaderSize = 16 << 10
	// requestLimit is how long a client may take to send a request, body included.
	requestLimit = 10 * time.Second
	idleLimit    = time.Minute
)

// Device is what the console commands; an *agent.Agent is one.
type Device interface {
	control.Device
	Hold(service.Command) agent.Lease
}

// Member is a device that the console commands.
type Member struct {
	Device Device
	// Settings returns the settings in force. It is called often, from any goroutine.
	Settings func() *config.Device
}

// Options say what to serve. The address, the token and TLS come from the console
// settings of Member.
type Options struct {
	Member Member
	// Extra, if set, serves /metrics, /healthz and /openapi.json.
	Extra http.Handler
	// Log hears of faults. Nil discards them.
	Log *slog.Logger

	// Others and Stage make it the console of a whole demonstration team.
	Others []Member
	Stage  Stage
}

// Server is a running console.
type Server struct {
	link string
	http *http.Server
	end  context.CancelFunc
	// requests is held for reading by each request. The server forgets one that becomes a WebSocket.
	requests sync.RWMutex
}

// Listen starts a console. Wrong settings give a *service.Error of kind Invalid.
func Listen(o Options) (*Server, error) {
	settings, log := o.Member.Settings(), cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	secure, err := loadTLS(settings.Console)
	if err != nil {
		return nil, err
	}
	token, err := loadToken(settings)
	if err != nil {
		return nil, err
	}
	routes, err := newRoutes(o, pageKey(token))
	if err != nil {
		return nil, err
	}
	listener, err := listen(settings.Console.Address)
	if err != nil {
		return nil, err
	}

	s := &Server{link: link(listener.Addr(), settings, secure != nil, token)}
	life, end := context.WithCancel(context.Background())
	s.end = end
	s.http = &http.Server{
		Handler:        newGuard(token, settings.Console.Hosts, s.tracked(routes)),
		BaseContext:    func(net.Listener) context.Context { return life },
		ConnContext:    withConn,
		MaxHeaderBytes: maxHeaderSize,
		ReadTimeout:    requestLimit,
		IdleTimeout:    idleLimit,
		// "OPTIONS *" would otherwise be answered without a token.
		DisableGeneralOptionsHandler: true,
		// Anyone in reach can cause these, with a failed TLS handshake for one.
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	go func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the console has stopped", "error", err)
		}
	}()
	return s, nil
}

// Link is the address to open in a browser. It holds the token, so keep it out of logs.
func (s *Server) Link() string { return s.link }

// Close ends every connection and returns once held buttons are released.
// Call it before closing the devices.
func (s *Server) Close() {
	s.end()
	_ = s.http.Close()
	s.requests.Lock()
	defer s.requests.Unlock()
}

func (s *Server) tracked(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.RLock()
		defer s.requests.RUnlock()
		if r.Context().Err() == nil {
			next.ServeHTTP(w, r)
		}
	})
}

func loadTLS(settings config.Console) (*tls.Config, error) {
	if settings.TLSCertificate == "" {
		return nil, nil
	}
	pair, err := tls.LoadX509KeyPair(settings.TLSCertificate, settings.TLSKey)
	if err != nil {
		return nil, service.Invalidf("console.tls-certificate and console.tls-key cannot be used: %v", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

func listen(address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, service.Invalidf("the console's address is %q; write it like 127.0.0.1:8080, or :8080 for the whole LAN", address)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("the console cannot listen: %w", err)
	}
	return &boundedListener{Listener: listener}, nil
}
