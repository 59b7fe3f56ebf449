package trace

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"os"
	"time"

	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// backlog is how many datagrams may wait for the reader before the kernel has to drop some.
const backlog = 1024

// Live is a source of datagrams as they pass.
type Live struct {
	// GroupsOnly is set if there was no right to capture. Only the groups' multicast is then seen.
	GroupsOnly bool

	ctx       context.Context
	stop      context.CancelCauseFunc
	datagrams chan pcap.Datagram
}

// Listen captures on an interface, or on all if none is named, until the context ends. It joins
// the members' groups, so that switches pass them on. It sends nothing of its own.
func Listen(ctx context.Context, iface string, members ...*config.Device) (*Live, error) {
	l := &Live{datagrams: make(chan pcap.Datagram, backlog)}
	l.ctx, l.stop = context.WithCancelCause(ctx)
	err := l.capture(iface)
	if errors.Is(err, os.ErrPermission) {
		if l.GroupsOnly = len(members) > 0; l.GroupsOnly {
			err = nil
		} else {
			err = errors.New("capturing needs " + CaptureNeeds + "; without, give a member's file with -c to follow its groups")
		}
	}
	if err == nil && len(members) > 0 {
		err = l.join(iface, members)
	}
	if err != nil {
		l.stop(err)
		return nil, err
	}
	return l, nil
}

// Next waits for a datagram. It returns the context's error once that has ended.
func (l *Live) Next() (pcap.Datagram, error) {
	select {
	case d := <-l.datagrams:
		return d, nil
	case <-l.ctx.Done():
		return pcap.Datagram{}, context.Cause(l.ctx)
	}
}

func (l *Live) pass(d pcap.Datagram) {
	d.Payload = bytes.Clone(d.Payload)
	select {
	case l.datagrams <- d:
	case <-l.ctx.Done():
	}
}

func (l *Live) join(iface string, members []*config.Device) error {
	link, err := prose.OpenUDP(prose.Options{Interface: iface})
	if err != nil {
		return err
	}
	context.AfterFunc(l.ctx, func() { _ = link.Close() })
	joined := map[netip.AddrPort]bool{}
	for _, member := range members {
		for _, g := range member.Groups {
			call, broadcast := sdp.At(g.Address, g.Port), sdp.At(g.Address, g.Port+sdp.PortsPerCall)
			for _, at := range []netip.AddrPort{netip.AddrPortFrom(g.Address, prose.SignallingPort), call.ControlAddress(), broadcast.ControlAddress()} {
				if joined[at] {
					continue
				}
				joined[at] = true
				if _, err := link.Listen(at, func(from netip.AddrPort, payload []byte) {
					if l.GroupsOnly {
						l.pass(pcap.Datagram{Time: time.Now(), From: from, To: at, Payload: payload})
					}
				}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
