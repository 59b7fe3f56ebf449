package uplink_test

import (
	"crypto/rand"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/host/loop"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
	"sidecast/internal/wire/sipnet"
)

// A yesMan is a server that accepts every request but an INVITE, which it is too busy for.
type yesMan struct {
	*mcsip.Endpoint
	loop    *loop.Loop
	port    uint16
	flow    mcsip.Flow // the client's; only the loop may touch it
	invites atomic.Int64
}

func (*yesMan) Broken(mcsip.Flow, error) {}

func (tm *team) yesMan(name string) *yesMan {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		tm.t.Fatal(err)
	}
	y := &yesMan{loop: loop.New(), port: uint16(socket.LocalAddr().(*net.UDPAddr).Port)}
	if y.Endpoint, err = mcsip.NewEndpoint(time.Now, rand.Reader, nil); err != nil {
		tm.t.Fatal(err)
	}
	go y.loop.Run(y.Clock)
	tm.t.Cleanup(func() {
		_ = socket.Close()
		y.loop.Stop(func() {})
	})
	y.Handle = func(r *mcsip.Request) {
		if y.flow = r.Flow; r.IsInvite() {
			y.invites.Add(1)
			r.Refuse(sip.StatusServiceUnavailable, 0, "overloaded")
			return
		}
		r.Accept()
	}
	sipnet.New(y.loop, y).ServeUDP(socket)
	tm.settings(name).Server.Address = socket.LocalAddr().String()
	return y
}

func TestEmergencyThatTheServerFailsIsDeclaredAgain(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben")
	server := tm.yesMan("ana")
	ana := tm.join("ana")
	ana.fails(emergency, service.Other, "overloaded")
	ana.wait("tried twice more", func() bool { return server.invites.Load() >= 3 })
}

// Without a group, it could not be told from a private call.
func TestAdHocCallWithoutAGroupIsRefused(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben")
	server := tm.yesMan("ana")
	ana := tm.join("ana")

	offer := sdp.At(netip.MustParseAddr("127.0.0.1"), server.port)
	offer.Secure = true
	info := mcsip.Info{SessionType: mcsip.AdHoc, CallingUser: id("ben"), KeyGroup: tm.group().ID}
	answered := make(chan *mcsip.Response, 1)
	server.loop.Post(func() {
		uri := sip.Uri{Scheme: "sip", User: "ana", Host: "x"}
		d := server.NewDialog(server.flow, uri, uri, uri)
		d.Contact = server.flow.Contact("call")
		d.Send(sip.INVITE, nil, mcsip.Body{SDP: &offer, Info: info}, patience, func(r *mcsip.Response, _ error) { answered <- r })
	})
	if r := <-answered; r == nil || r.StatusCode != sip.StatusNotFound {
		t.Errorf("the answer is %v", r)
	}
	ana.until("is in no ad hoc call", func(s service.Status) bool { return len(s.Groups) == 1 })
}
