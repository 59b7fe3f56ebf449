package server_test

import (
	"net/netip"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/arbitration"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
)

func TestNothingIsServedWithoutCredentials(t *testing.T) {
	s := serve(t, nil)
	signIn(t, s, "ana")
	for _, p := range []*peer{dial(t, s, "ana", "guess"), dial(t, s, "ana", ""), dial(t, s, "nobody", "")} {
		for _, method := range []sip.RequestMethod{sip.REGISTER, sip.PUBLISH, sip.SUBSCRIBE, sip.MESSAGE} {
			p.gets(401, p.ask(method, nil, mcsip.Body{}))
		}
		p.gets(401, p.invite(nil))
		p.gets(403, p.ask(sip.OPTIONS, nil, mcsip.Body{}))
	}
	ben := dial(t, s, "ben", "ben")
	ben.gets(403, ben.invite(nil))
	ben.gets(403, ben.ask(sip.REGISTER, nil, mcsip.Body{Info: mcsip.Info{AccessToken: "token-ana"}}))
	ben.gets(403, ben.invite(nil))
}

func TestMediaGoesOnlyWhereTheMemberSignedInFrom(t *testing.T) {
	s := serve(t, nil)
	ben, ana := join(t, s, "ben"), signIn(t, s, "ana")
	good := ana.offer
	for _, change := range []func(*sdp.Description){
		func(d *sdp.Description) { d.Address = netip.MustParseAddr("127.0.0.2") },
		func(d *sdp.Description) { d.RepairPort = 53 },
		func(d *sdp.Description) { d.Video.RTCP = ben.answer.Video.RTCPPort() },
		func(d *sdp.Description) { d.Video.Port = s.Address().Port() },
	} {
		ana.offer = good
		change(&ana.offer)
		ana.gets(488, ana.invite(nil))
	}
}

func TestAnswerCapsThePriorities(t *testing.T) { // TS 24.581 14.3
	s := serve(t, func(f *config.ServerFile) { f.PriorityLevels = 15 })
	for name, want := range map[string]sdp.Control{
		"ana": {Queueing: true, Priority: 9, ReceptionPriority: 3},
		"ben": {Queueing: true, Priority: 15},
		"cy":  {Queueing: true},
	} {
		p := signIn(t, s, name)
		p.offer.Control.ImplicitRequest, p.offer.Control.Granted = true, true // not honoured in a chat call
		p.enter(nil)
		if want.TransmissionSSRC = p.answer.Control.TransmissionSSRC; p.answer.Control != want {
			t.Errorf("%s got %v, want %v", name, p.answer.Control, want)
		}
	}
}

func TestOnlyTheGrantedStreamIsForwarded(t *testing.T) {
	s := serve(t, nil)
	ana, ben, cy := join(t, s, "ana"), join(t, s, "ben"), join(t, s, "cy")
	video, repair := ana.answer.Video.Port, ana.answer.RepairPort
	first := ana.transmit()
	ben.send(ben.video, video, first, "from another member")
	ana.send(socket(t), video, first, "from a stranger")
	ana.send(ana.video, video, first+1, "another stream")
	ana.send(ana.video, video, first, "video")
	cy.receives(cy.video, "video")

	cy.send(cy.repair, repair, first, "feedback")
	ana.receives(ana.repair, "feedback")
	ana.send(ana.repair, repair, first, "parity")
	ben.receives(ben.repair, "parity")

	second := ben.transmit()
	ana.send(ana.video, video, first, "after the revocation")
	ben.send(ben.video, video, second, "pre-emptor")
	cy.receives(cy.video, "pre-emptor")
}

func TestIndicatorAloneGainsNoUrgency(t *testing.T) {
	s := serve(t, nil)
	ana, ben := join(t, s, "ana"), join(t, s, "ben")
	ben.transmit()
	ana.say(arbitration.Message{Kind: arbitration.TransmissionRequest, Priority: arbitration.Some[uint8](255), Indicator: arbitration.Some(arbitration.IndicateEmergency)})
	if got := ana.hear(arbitration.QueuePositionInfo).Queue.Value; got != (arbitration.QueueInfo{Position: 1, Priority: 9}) {
		t.Errorf("queued as %+v", got)
	}
}

func TestUnacknowledgedMessagesAreRepeated(t *testing.T) { // T2, T3, T4, T6
	s := serve(t, func(f *config.ServerFile) { f.Groups[0].ManualReception = true })
	ana, ben, cy := join(t, s, "ana"), join(t, s, "ben"), join(t, s, "cy")
	ana.transmit()
	ssrc := ben.transmit()
	cy.say(arbitration.Message{Kind: arbitration.ReceiveMediaRequest, VideoSSRC: arbitration.Some(ssrc)})
	for range 2 {
		ben.hear(arbitration.TransmissionGranted)
		ana.hear(arbitration.TransmissionRevoked)
		cy.hear(arbitration.ReceiveMediaResponse)
	}
	ben.say(arbitration.Message{Kind: arbitration.TransmissionEndRequest, WantsAck: true})
	ben.hear(arbitration.TransmissionControlAck)
	ben.hear(arbitration.TransmissionEndResponse)
	cy.hear(arbitration.TransmissionIdle)
	cy.hear(arbitration.TransmissionIdle)
}

func TestStreamThatNobodyReceivesIsEnded(t *testing.T) { // T11
	s := serve(t, func(f *config.ServerFile) {
		f.Groups[0].ManualReception, f.Timers.Unwatched, f.Timers.MediaSilence = true, 100*time.Millisecond, time.Hour
	})
	ana := join(t, s, "ana")
	ana.transmit()
	if cause := ana.hear(arbitration.TransmissionRevoked).Cause.Value; cause != arbitration.RevokeNoReceiver {
		t.Errorf("the cause is %d", cause)
	}
}

func TestSessionThatIsNotRefreshedLosesItsGrant(t *testing.T) { // RFC 4028 10
	s := serve(t, func(f *config.ServerFile) { f.Timers.MediaSilence = time.Hour })
	ana, ben := join(t, s, "ana"), signIn(t, s, "ben")
	ben.enter(mcsip.Headers{}.WithSessionTimer(2*time.Second, ""))
	ben.transmit()
	ana.transmit()
}

func TestFloodingMemberIsSlowedAndOthersAreServed(t *testing.T) {
	s := serve(t, nil)
	ana := signIn(t, s, "ana")
	for sent := 0; ana.ask(sip.MESSAGE, nil, mcsip.Body{}).StatusCode != 503; sent++ {
		if sent > 2000 {
			t.Fatal("no request was turned away")
		}
	}
	join(t, s, "ben")
}

func TestCallTakesItsPortsFromTheRange(t *testing.T) {
	s := serve(t, func(f *config.ServerFile) { f.MediaPorts = config.PortRange{First: 15070, Last: 15080} })
	ana := join(t, s, "ana")
	if got := ana.answer.ControlPort; got < 15070 || got > 15080 {
		t.Errorf("the control port is %d", got)
	}
	signIn(t, s, "ben")
	ana.gets(503, ana.ask(sip.INVITE, nil, mcsip.Body{SDP: &ana.offer, Info: mcsip.Info{SessionType: mcsip.Private}, Targets: []string{"sip:ben@x"}}))
}

func TestSampleFileHasTheDefaults(t *testing.T) {
	got := must(config.ParseServer("server.yaml", must(os.ReadFile("../../configs/server.yaml"))))
	want := config.DefaultServerFile()
	want.Version, want.PSI, want.Listen, want.Members, want.Groups = got.Version, got.PSI, got.Listen, got.Members, got.Groups
	if !reflect.DeepEqual(*got, want) {
		t.Errorf("got %+v\nwant %+v", *got, want)
	}
}
