package onnet_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/mcsip"
	"sidecast/internal/sdp"
	"sidecast/internal/service"
)

// Without a group, it could not be told from a private call.
func TestAdHocCallWithoutAGroupIsRefused(t *testing.T) {
	t.Parallel()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	loop := mcsip.NewLoop()
	server := mcsip.NewEndpoint(loop)
	t.Cleanup(func() {
		_ = socket.Close()
		loop.Wait(server.Close)
		loop.Stop()
	})
	var flow mcsip.Flow
	server.Handle = func(r *mcsip.Request) { flow = r.Flow; r.Accept() }
	server.ServeUDP(socket)
	tm := issue(t, false, "ana", "ben")
	tm.settings("ana").Server.Address = socket.LocalAddr().String()
	ana := tm.join("ana")

	offer := sdp.At(netip.MustParseAddr("127.0.0.1"), uint16(socket.LocalAddr().(*net.UDPAddr).Port))
	offer.Secure = true
	info := mcsip.Info{SessionType: mcsip.AdHoc, CallingUser: id("ben"), KeyGroup: tm.group().ID}
	answered := make(chan *mcsip.Response, 1)
	loop.Post(func() {
		uri := sip.Uri{Scheme: "sip", User: "ana", Host: "x"}
		d := server.NewDialog(flow, uri, uri, uri)
		d.Contact = flow.Contact("call")
		d.Send(sip.INVITE, nil, mcsip.Body{SDP: &offer, Info: info}, patience, func(r *mcsip.Response, _ error) { answered <- r })
	})
	if r := <-answered; r == nil || r.StatusCode != sip.StatusNotFound {
		t.Errorf("the answer is %v", r)
	}
	ana.until("is in no ad hoc call", func(s service.Status) bool { return len(s.Groups) == 1 })
}
