// Package rtspserve offers received video over RTSP, for VLC, ATAK and the like.
package rtspserve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/auth"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"golang.org/x/net/netutil"

	"sidecast/capture"
)

const (
	// DefaultAddress is the usual unprivileged RTSP port, on loopback.
	DefaultAddress    = "127.0.0.1:8554"
	defaultMaxClients = 8
	// spareConnections may be open besides the viewers', to be told that it is full.
	spareConnections = 8
	// openTimeout is how long a viewer waits for a transmission. Players give up
	// after about ten seconds.
	openTimeout = 8 * time.Second
	// playTimeout is how long a connection may stay open without playing.
	playTimeout = 20 * time.Second
	// queuedPackets is a viewer's backlog: a few seconds, or a cached group of pictures.
	queuedPackets = 4096
)

// Config describes a server.
type Config struct {
	// Address is HOST:PORT, by default DefaultAddress. Any host but a loopback
	// one needs User and Password.
	Address        string
	User, Password string
	// MaxClients is the most viewers at once, by default 8.
	MaxClients int
	// Open returns a source of its own for each viewer, which the server closes.
	// path has no slash at either end, and is the viewer's text. It may wait for a
	// transmission until ctx ends. Any error is answered with "not found".
	Open func(ctx context.Context, path string) (capture.Source, error)
	Log  *slog.Logger
}

// Validate checks the address and credentials without listening.
func (c Config) Validate() error {
	host, _, err := net.SplitHostPort(cmp.Or(c.Address, DefaultAddress))
	switch {
	case err != nil:
		return fmt.Errorf("the RTSP address must be HOST:PORT, not %q", c.Address)
	case (c.User == "") != (c.Password == ""):
		return errors.New("the RTSP server needs both a user and a password, or neither")
	case c.User == "" && host != "localhost" && !net.ParseIP(host).IsLoopback():
		return fmt.Errorf("the RTSP server needs a user and a password to listen on %q; without them use %s", c.Address, DefaultAddress)
	}
	return nil
}

// Server is a running RTSP server. Video goes over each viewer's TCP connection.
type Server struct {
	config   Config
	rtsp     *gortsplib.Server
	listener net.Listener
	ctx      context.Context
	cancel   context.CancelFunc
	seats    chan struct{}
	viewers  sync.WaitGroup
}

// Listen starts a server.
func Listen(c Config) (*Server, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	c.Address, c.MaxClients = cmp.Or(c.Address, DefaultAddress), cmp.Or(max(c.MaxClients, 0), defaultMaxClients)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	listener, err := net.Listen("tcp", c.Address)
	if err != nil {
		return nil, fmt.Errorf("RTSP server: %w", err)
	}
	s := &Server{config: c, listener: listener, seats: make(chan struct{}, c.MaxClients)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.rtsp = &gortsplib.Server{
		Handler: handler{s}, RTSPAddress: c.Address, WriteQueueSize: queuedPackets,
		AuthMethods: []auth.VerifyMethod{auth.VerifyMethodDigestMD5}, // Basic would show the password to the link
		Listen: func(string, string) (net.Listener, error) {
			return netutil.LimitListener(listener, c.MaxClients+spareConnections), nil
		},
	}
	if err := s.rtsp.Start(); err != nil {
		s.cancel()
		return nil, errors.Join(err, listener.Close())
	}
	return s, nil
}

// Addr returns where the server listens.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close disconnects every viewer and closes their sources.
func (s *Server) Close() error {
	s.cancel()
	s.rtsp.Close()
	s.viewers.Wait()
	return nil
}

// handler answers gortsplib, which calls it for one request of a connection at a time.
type handler struct{ *Server }

func (h handler) OnConnOpen(c *gortsplib.ServerHandlerOnConnOpenCtx) {
	v := newViewer(h.ctx)
	c.Conn.SetUserData(v)
	idle := time.AfterFunc(playTimeout, func() {
		if !v.isPlaying() {
			v.cancel()
		}
	})
	context.AfterFunc(v.ctx, func() {
		idle.Stop()
		c.Conn.Close()
	})
}

func (h handler) OnConnClose(c *gortsplib.ServerHandlerOnConnCloseCtx) { viewerOf(c.Conn).cancel() }

func (h handler) OnDescribe(c *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return h.prepare(c.Conn, c.Request, c.Path)
}

func (h handler) OnSetup(c *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return h.prepare(c.Conn, c.Request, c.Path)
}

func (h handler) OnPlay(c *gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	v := viewerOf(c.Conn)
	if v.stream == nil || c.Session.Stream() != v.stream { // another connection's session
		return &base.Response{StatusCode: base.StatusSessionNotFound}, errors.New("PLAY without SETUP on this connection")
	}
	v.asked.Store(true)
	c.Session.SetUserData(v)
	return &base.Response{StatusCode: base.StatusOK}, nil
}

// OnResponse starts the video once PLAY is answered; packets written sooner are dropped.
func (h handler) OnResponse(conn *gortsplib.ServerConn, _ *base.Response) {
	if v := viewerOf(conn); v.isPlaying() {
		v.start()
	}
}

func (h handler) OnStreamWriteError(c *gortsplib.ServerHandlerOnStreamWriteErrorCtx) {
	if v, ok := c.Session.UserData().(*viewer); ok {
		v.behind.Store(true)
	}
}

// These two would otherwise print. What viewers send is of no use to us.

func (handler) OnPacketsLost(*gortsplib.ServerHandlerOnPacketsLostCtx) {}
func (handler) OnDecodeError(*gortsplib.ServerHandlerOnDecodeErrorCtx) {}

func viewerOf(conn *gortsplib.ServerConn) *viewer { return conn.UserData().(*viewer) }

// prepare admits a viewer and opens its source, the first time it asks.
func (h handler) prepare(conn *gortsplib.ServerConn, request *base.Request, path string) (*base.Response, *gortsplib.ServerStream, error) {
	if h.config.User != "" && !conn.VerifyCredentials(request, h.config.User, h.config.Password) {
		return &base.Response{StatusCode: base.StatusUnauthorized}, nil, liberrors.ErrServerAuth{}
	}
	v, path := viewerOf(conn), strings.Trim(path, "/")
	if v.stream != nil && path != v.path {
		return &base.Response{StatusCode: base.StatusBadRequest}, nil, errors.New("a second path on one connection")
	} else if v.stream != nil {
		return &base.Response{StatusCode: base.StatusOK}, v.stream, nil
	}
	select {
	case h.seats <- struct{}{}:
	default:
		return &base.Response{StatusCode: base.StatusServiceUnavailable}, nil, errors.New("too many viewers")
	}
	if err := v.open(h.rtsp, h.config.Open, path); err != nil {
		<-h.seats
		h.config.Log.Debug("RTSP viewer refused", "path", path, "error", err)
		return &base.Response{StatusCode: base.StatusNotFound}, nil, fs.ErrNotExist
	}
	h.viewers.Go(func() {
		err := v.serve()
		<-h.seats
		h.config.Log.Debug("RTSP viewer left", "path", path, "cause", err)
	})
	return &base.Response{StatusCode: base.StatusOK}, v.stream, nil
}
