package arbitration_test

import (
	"math/rand/v2"
	"testing"
	"time"

	. "sidecast/arbitration"
)

// The peer in these tests, zed, sends only the standard's fields and never restates.

func TestStandardArbitratorIsObeyed(t *testing.T) {
	tm, ana, _, _ := trio(t, limited(single, 2))
	ana.receive(&Message{Kind: ArbitrationTaken, SSRC: 7, User: "zed", Transmitter: "zed", VideoSSRC: Some[uint32](70)})
	for _, answers := range [][]Message{
		{{Kind: TransmissionRejected, Cause: Some(RejectNoResources)}},
		{{Kind: TransmissionGranted}, {Kind: TransmissionRevoked, Cause: Some(RevokePreEmpted)}},
		{{Kind: TransmissionGranted, Duration: Some[uint16](1)}},
	} {
		ana.press(1)
		for _, answer := range answers {
			answer.SSRC, answer.User = 7, "ana"
			ana.receive(&answer)
		}
	}
	tm.wait(time.Second)
	ana.wantTold("refused other zed", "granted", "revoked pre-empted", "granted", "warned 500ms", "revoked too-long")
}

func TestStandardPeerMayReuseItsSSRC(t *testing.T) {
	tm, ana, _, _ := trio(t, single)
	for i := range uint16(3) {
		ana.receive(&Message{Kind: ArbitrationTaken, SSRC: 7, User: "zed", VideoSSRC: Some[uint32](70), Sequence: Some(i)})
		if ana.shown["zed"].SSRCs.Video != 70 || ana.arbitrator != "zed" {
			tm.fatalf("transmission %d is not shown", i)
		}
		ana.receive(&Message{Kind: TransmissionRelease, SSRC: 7, User: "zed"})
		tm.wantAgreement()
	}
}

func TestStandardPeerIsKnownByItsTrustedMedia(t *testing.T) {
	tm, ana, _, _ := trio(t, Config{Limit: 2, TrustMedia: true})
	inTurn([]*device{ana}, 1)
	sent := tm.sentDuring(func() {
		ana.receive(&Message{Kind: TransmissionRequest, SSRC: 7, User: "zed"})
		tm.wait(100 * ms)
		for range 50 {
			ana.hear(70)
			tm.wait(200 * ms)
		}
	})
	if grants := count(sent, TransmissionGranted); grants != 2 || ana.shown["zed"].SSRCs.Video != 70 {
		tm.fatalf("after %d grants ana shows %v; want the grant repeated until the video came", grants, ana.shown)
	}
	tm.wait(DefaultTimers().T203)
	tm.wantAgreement()
}

func TestLateMessagesDoNotReviveAPress(t *testing.T) {
	underBoth(t, Config{Limit: 2}, func(tm *team, ana, ben, cy *device) {
		old := tm.sentDuring(func() {
			inTurn([]*device{ana, ben, cy}, 1, 2, 3)
			tm.wantRest()
		})
		inTurn([]*device{ana, ben}, 1, 1)
		tm.observe = func(d *device, action Action) {
			switch action.(type) {
			case Started, Ended, Revoked:
				tm.fatalf("%s: %T%+v", d.name, action, action)
			}
		}
		for i := range old {
			for _, d := range tm.devices {
				d.receive(&old[i])
			}
			tm.wait(10 * ms)
		}
		tm.wait(settleTime)
		tm.wantAgreement()
	})
}

func TestFloodOfStrangersIsBounded(t *testing.T) {
	tm, ana, _, _ := trio(t, single)
	for i, name := range crowd(2000) {
		ana.machine.Receive(tm.clock(), &Message{Kind: MediaTransmissionNotification, User: name, VideoSSRC: Some(uint32(i + 1))})
	}
	if n := len(ana.machine.View().Transmissions); n != 512 {
		t.Errorf("%d transmitters are remembered; want 512", n)
	}
}

// FuzzMachine feeds devices messages of any kind about a handful of members and presses.
// The team checks every action; at the end all must come to rest.
func FuzzMachine(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		script := make([]byte, 600)
		for i := range script {
			script[i] = byte(random.Uint32())
		}
		f.Add(script)
	}
	names := []string{"ana", "ben", "zed", ""}
	kinds := []Kind{
		TransmissionRequest, TransmissionRelease, ReceiveMediaRequest, TransmissionGranted, TransmissionRejected,
		ArbitrationTaken, ArbitrationRelease, TransmissionRevoked, MediaTransmissionNotification, TransmissionIdle,
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		if len(script) == 0 || len(script) > 1000 {
			return
		}
		tm, ana, ben, _ := trio(t, Config{Approach: Approach(script[0] & 1), Limit: int(script[0] >> 6), TrustMedia: script[0]&2 != 0})
		for s := script[1:]; len(s) >= 5; s = s[5:] {
			video := []uint32{0, 70, ana.request.SSRCs.Video, ben.request.SSRCs.Video}[s[1]>>6]
			switch kind := int(s[0] & 15); {
			case kind < len(kinds):
				tm.devices[s[0]>>7].receive(&Message{
					Kind: kinds[kind], SSRC: uint32(s[2] & 1), User: names[s[1]&3], Transmitter: names[s[1]>>2&3],
					VideoSSRC: Optional[uint32]{Value: video, Present: video != 0}, Priority: Some(s[2] >> 6),
					Sequence: Optional[uint16]{Value: uint16(s[3]), Present: s[2]&2 != 0}, Cause: Some(Cause(s[3] & 7)),
					Indicator: Some(CallType(s[3] >> 6).Indicator()),
					Extension: Extension{Anyway: s[2]&12 == 0, Recent: s[2]&16 != 0, To: names[s[1]>>4&3]},
				})
			case kind == len(kinds):
				ana.hear(video)
			default:
				tm.random = rand.New(rand.NewPCG(uint64(s[2])<<8|uint64(s[3]), uint64(len(s))))
				tm.randomStep()
			}
			tm.wait(time.Duration(s[4]/2) * ms)
		}
		tm.heal()
		tm.wait(15 * time.Second) // a false release hides a transmission for 10 s
		tm.wantSettled()
		tm.wantRest()
	})
}

func TestOvertakenStatementIsIgnored(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, _ *device) {
		before := tm.sentDuring(func() { ana.originate(1) })
		ana.reclassify(Emergency)
		tm.wait(hop)
		ben.receive(&before[0])
		tm.wantAgreement()
	})
}
