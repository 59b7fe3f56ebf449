package server

import (
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"sidecast/internal/host/loop"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sipnet"
	"sidecast/prose"
)

// This file is the server's shell, and the only one with sockets, a clock or goroutines.

const (
	// sipBuffer holds the requests of a few hundred members who all return at once.
	sipBuffer = 2 << 20
	// relayBuffer holds a keyframe from each of a few transmitters.
	relayBuffer = 4 << 20
	// maxDatagram is more than any path carries whole.
	maxDatagram = 2048
)

// Running is a server on the network.
type Running struct {
	server    *Server
	loop      *loop.Loop
	transport *sipnet.Transport
	listeners []io.Closer
}

// Listen starts a server, which runs until it is closed.
func Listen(file *config.ServerFile, log *slog.Logger) (*Running, error) {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(file.Listen))
	if err != nil {
		return nil, fmt.Errorf("cannot take SIP: %w", err)
	}
	_ = socket.SetReadBuffer(sipBuffer) // a smaller one costs only repeats
	r := &Running{loop: loop.New(), listeners: []io.Closer{socket}}
	r.server, err = New(file, Env{Address: netip.AddrPortFrom(file.Listen.Addr(), udpSocket{socket}.Port()),
		Bind: bindUDP, Now: time.Now, Random: rand.Reader, Post: r.loop.Post, Offload: r.loop.Offload, Log: log})
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	r.transport = sipnet.New(r.loop, r.server)
	go r.loop.Run(r.server)
	r.transport.ServeUDP(socket)
	if r.server.behindCore() {
		return r, nil // the core speaks UDP to us, and nobody else is heard
	}
	if err := r.listenStreams(file.TLS); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Running) listenStreams(secure config.ServerTLS) error {
	if err := r.accept(r.Address(), nil); err != nil || secure.Port == 0 {
		return err
	}
	certificate, err := tls.LoadX509KeyPair(secure.Certificate, secure.Key)
	if err != nil {
		return service.Invalidf("tls: %v", err)
	}
	return r.accept(netip.AddrPortFrom(r.Address().Addr(), secure.Port),
		&tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12})
}

func (r *Running) accept(at netip.AddrPort, secure *tls.Config) error {
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return fmt.Errorf("cannot take SIP: %w", err)
	}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	r.listeners = append(r.listeners, listener)
	r.transport.ServeStreams(listener)
	return nil
}

// Address is where the server takes SIP over UDP and TCP.
func (r *Running) Address() netip.AddrPort { return r.server.env.Address }

// Close stops the server without ending its calls by BYE: the members should take it as
// lost, and carry their calls on off-network.
func (r *Running) Close() {
	r.loop.Stop(func() {
		for _, listener := range r.listeners {
			_ = listener.Close()
		}
		r.transport.Close()
		r.server.Close()
	})
}

type udpSocket struct{ *net.UDPConn }

// bindUDP gives each port a goroutine of its own, so that media waits for nothing.
func bindUDP(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	if err != nil {
		return nil, err
	}
	// Smaller buffers than these cost only packets of a burst, which repair makes good.
	_, _ = socket.SetReadBuffer(relayBuffer), socket.SetWriteBuffer(relayBuffer)
	go func() {
		for buffer := make([]byte, maxDatagram); ; {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err == nil && n < maxDatagram {
				handle(netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port()), buffer[:n])
			}
		}
	}()
	return udpSocket{socket}, nil
}

func (s udpSocket) Port() uint16 { return s.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

func (s udpSocket) Send(to netip.AddrPort, _ prose.Priority, datagrams ...[]byte) (err error) {
	for _, datagram := range datagrams {
		_, err = s.WriteToUDPAddrPort(datagram, to)
	}
	return err
}
