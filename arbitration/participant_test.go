package arbitration_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "sidecast/arbitration"
)

// A participantScript drives one participant and checks its actions, written in short.
type participantScript struct {
	*Participant
	t   *testing.T
	now time.Time
}

func participantStart(t *testing.T) *participantScript {
	return &participantScript{NewParticipant(ParticipantConfig{Self: "sip:ana@x", SSRC: 7}), t, time.Unix(1000, 0)}
}

func (s *participantScript) want(actions []Action, want string) {
	s.t.Helper()
	var got []string
	for _, action := range actions {
		switch a := action.(type) {
		case Send:
			got = append(got, a.Message.Kind.String())
		case Granted:
			got = append(got, fmt.Sprint("granted ", a.SSRCs))
		case Refused:
			got = append(got, "refused "+string(a.Reason))
		case Revoked:
			got = append(got, "revoked "+string(a.Reason))
		case Queued:
			got = append(got, fmt.Sprint("queued ", a.Position))
		case ReceptionChanged:
			got = append(got, strings.TrimSpace(fmt.Sprint("receiving ", a.Receiving, " ", a.Reason)))
		default:
			got = append(got, strings.ToLower(strings.TrimPrefix(fmt.Sprintf("%T", a), "arbitration.")))
		}
	}
	if got := strings.Join(got, "; "); got != want {
		s.t.Fatalf("got %q, want %q", got, want)
	}
}

func (s *participantScript) press(want string) {
	s.t.Helper()
	s.want(s.Transmit(s.now, Normal, 5), want)
}

func (s *participantScript) hear(m Message, want string) {
	s.t.Helper()
	s.want(s.Handle(s.now, m), want)
}

// after checks that the next deadline is just so far away, and runs it.
func (s *participantScript) after(d time.Duration, want string) {
	s.t.Helper()
	if s.now = s.now.Add(d); !s.Deadline().Equal(s.now) {
		s.t.Fatalf("the deadline is %v from the expected one", s.Deadline().Sub(s.now))
	}
	s.want(s.Tick(s.now), want)
}

func (s *participantScript) rests() {
	s.t.Helper()
	if !s.Deadline().IsZero() {
		s.t.Fatal("a timer still runs")
	}
}

func participantMessage(kind Kind, video uint32) Message {
	return Message{Kind: kind, Transmitter: fmt.Sprintf("sip:%d@x", video), AudioSSRC: Some(video + 100), VideoSSRC: Some(video)}
}

func participantPlace(position uint8) Message {
	return Message{Kind: QueuePositionInfo, Queue: Some(QueueInfo{Position: position})}
}

func participantNotice(video uint32, manual bool, sequence uint16) Message {
	m := participantMessage(MediaTransmissionNotification, video)
	m.ManualReception, m.Sequence = Some(manual), Some(sequence)
	return m
}

const participantRequest, participantEnd = "Transmission Request", "Transmission End Request"

func TestParticipantSendsWithTheGrantedSSRCsAndAcknowledges(t *testing.T) { // 6.2.4.4.6
	s := participantStart(t)
	s.press(participantRequest)
	grant := participantMessage(TransmissionGranted, 1)
	grant.WantsAck, grant.Duration = true, Some(uint16(10))
	s.hear(grant, "Transmission Control Ack; granted {101 1}")
	ack := s.Handle(s.now, grant)
	if want := (Message{Kind: TransmissionControlAck, SSRC: 7, Source: Some(FromParticipant), Acknowledges: Some(TransmissionGranted)}); len(ack) != 1 || ack[0].(Send).Message.String() != want.String() {
		t.Fatalf("a repeated grant gives %v", ack)
	}
	s.press("refused busy")
	s.after(7*time.Second, "lengthwarning")
	s.want(s.Stop(s.now), participantEnd)
	s.press("") // waits for the response
	s.after(time.Second, participantEnd)
	s.hear(Message{Kind: TransmissionEndResponse}, participantRequest)
}

func TestParticipantGivesUpAfterT100AndT101(t *testing.T) {
	s := participantStart(t)
	s.want(s.TransmitImplicitly(s.now, Emergency, 5, SSRCs{}), "")
	s.after(time.Second, participantRequest)
	s.after(time.Second, participantRequest)
	s.after(time.Second, participantEnd+"; refused lost")
	s.after(time.Second, participantEnd)
	s.after(time.Second, participantEnd)
	s.after(time.Second, "")
	s.rests()
	s.hear(participantMessage(TransmissionGranted, 1), participantEnd) // nobody wants it now
}

func TestParticipantKeepsToItsTimers(t *testing.T) {
	s, timers := participantStart(t), DefaultParticipantTimers()
	timers.T100, timers.C100 = 2*time.Second, 1
	s.Participant = NewParticipant(ParticipantConfig{Timers: timers})
	s.press(participantRequest)
	s.after(2*time.Second, participantEnd+"; refused lost")
}

func TestParticipantFollowsItsPlaceInTheQueue(t *testing.T) {
	s := participantStart(t)
	s.press(participantRequest)
	s.hear(participantPlace(2), "queued 2")
	s.after(5*time.Second, "Queue Position Request")
	s.hear(participantPlace(2), "")
	s.hear(participantPlace(PositionUndisclosed), "queued 0")
	s.hear(Message{Kind: TransmissionCancelRequestNotify}, "refused other")
	s.rests()

	s.press(participantRequest)
	s.hear(participantPlace(1), "queued 1")
	s.after(5*time.Second, "Queue Position Request")
	s.after(time.Second, "Queue Position Request")
	s.after(time.Second, "Queue Position Request")
	s.after(time.Second, participantEnd+"; refused lost")
}

func TestParticipantTakesOnlyTheRevocationOfItsPress(t *testing.T) {
	s := participantStart(t)
	s.want(s.TransmitImplicitly(s.now, Normal, 5, SSRCs{101, 1}), "granted {101 1}")
	revoke := participantMessage(TransmissionRevoked, 1)
	revoke.Cause = Some(RevokePreEmpted)
	s.hear(revoke, "revoked pre-empted; "+participantEnd)
	s.hear(Message{Kind: TransmissionEndResponse}, "")
	s.press(participantRequest)
	s.hear(revoke, "")
	s.hear(participantMessage(TransmissionGranted, 2), "granted {102 2}")
	s.hear(revoke, "")
	s.hear(participantMessage(TransmissionEndRequest, 2), "Transmission End Response; revoked other")
	s.rests()
	s.press(participantRequest)
	s.hear(Message{Kind: TransmissionRejected, Cause: Some(RejectReceiveOnly), Indicator: Some(IndicateBroadcast)}, "refused broadcast")
}

func TestParticipantLeavesTheQueueThatARevocationPutsItIn(t *testing.T) {
	s := participantStart(t)
	s.want(s.TransmitImplicitly(s.now, Normal, 5, SSRCs{101, 1}), "granted {101 1}")
	revoke := participantMessage(TransmissionRevoked, 1)
	revoke.Cause = Some(RevokeQueued)
	s.hear(revoke, "revoked other; "+participantEnd)
	s.hear(participantMessage(TransmissionGranted, 2), "")
	s.hear(Message{Kind: TransmissionEndResponse}, "")
	s.rests()
}

func TestParticipantReceivesAutomaticallyOrOnRequest(t *testing.T) { // 6.2.5.3.2, 6.2.5.3.3
	s := participantStart(t)
	s.hear(participantNotice(1, false, 1), "started; receiving true")
	s.hear(participantNotice(1, false, 1), "")
	s.want(s.Decline(s.now, 1), "receiving false stopped; Media Reception End Request")
	s.after(time.Second, "Media Reception End Request")
	s.hear(participantMessage(MediaReceptionEndResponse, 1), "")
	s.rests()

	s.hear(participantNotice(2, true, 2), "started")
	s.want(s.Accept(s.now, 2), "Receive Media Request")
	response := participantMessage(ReceiveMediaResponse, 2)
	response.Result, response.Cause = Some(false), Some(ReceiveLimitReached)
	s.hear(response, "receiving false limit-reached")
	s.want(s.Accept(s.now, 2), "Receive Media Request")
	s.after(time.Second, "Receive Media Request")
	s.after(time.Second, "Receive Media Request")
	s.after(time.Second, "receiving false lost")
	s.want(s.Accept(s.now, 2), "Receive Media Request")
	response.Result = Some(true)
	s.hear(response, "receiving true")
	s.hear(participantMessage(MediaReceptionEndRequest, 2), "Media Reception End Response; receiving false pre-empted")
}

func TestParticipantCopesWithReorderedNotifications(t *testing.T) {
	s := participantStart(t)
	s.hear(participantMessage(TransmissionEndNotify, 1), "")
	s.hear(participantNotice(1, false, 65534), "")
	s.hear(participantNotice(2, true, 0), "started")
	s.hear(Message{Kind: TransmissionIdle, Sequence: Some(uint16(65535))}, "")
	s.hear(Message{Kind: TransmissionIdle, Sequence: Some(uint16(1))}, "ended")
}

// Whatever a server sends, a press has one outcome, a stream's news lies between its start and
// its end, and the timers run out.
func TestParticipantStaysConsistentUnderAnyMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, now := NewParticipant(ParticipantConfig{Self: "sip:ana@x"}), time.Unix(1000, 0)
		var waiting, sending bool
		started := map[uint32]bool{}
		follow := func(actions []Action) {
			for _, action := range actions {
				ok := true
				switch a := action.(type) {
				case Send:
					_, err := a.Message.Append(nil, SSRCFields14And24)
					ok = err == nil
				case Granted:
					ok, waiting, sending = waiting && a.SSRCs.Video != 0, false, true
				case Queued:
					ok = waiting
				case Refused:
					ok, waiting = waiting, false
				case Revoked:
					ok, sending = sending, false
				case Started:
					ok, started[a.SSRCs.Video] = !started[a.SSRCs.Video], true
				case Changed:
					ok = started[a.SSRCs.Video]
				case ReceptionChanged:
					ok = started[a.SSRCs.Video]
				case Ended:
					ok, started[a.SSRCs.Video] = started[a.SSRCs.Video], false
				}
				if !ok {
					t.Fatalf("out of place: %#v", action)
				}
			}
		}
		ssrc := rapid.Uint32Range(0, 3)
		t.Repeat(map[string]func(*rapid.T){
			"button": func(*rapid.T) {
				if waiting, sending = !waiting && !sending, false; waiting {
					follow(p.Transmit(now, Normal, 1))
				} else {
					follow(p.Stop(now))
				}
			},
			"accept":  func(t *rapid.T) { follow(p.Accept(now, ssrc.Draw(t, "ssrc"))) },
			"decline": func(t *rapid.T) { follow(p.Decline(now, ssrc.Draw(t, "ssrc"))) },
			"tick":    func(*rapid.T) { now = now.Add(time.Second); follow(p.Tick(now)) },
			"message": func(t *rapid.T) {
				m := participantMessage(Kind(rapid.IntRange(0x10, 0x24).Draw(t, "kind")), ssrc.Draw(t, "ssrc"))
				m.ManualReception, m.Result = Some(rapid.Bool().Draw(t, "manual")), Some(rapid.Bool().Draw(t, "result"))
				m.Queue = Some(QueueInfo{Position: rapid.SampledFrom([]uint8{1, NotQueued}).Draw(t, "position")})
				follow(p.Handle(now, m))
			},
		})
		for ticks := 0; !p.Deadline().IsZero(); ticks++ {
			if follow(p.Tick(p.Deadline())); ticks > 100 {
				t.Fatal("the timers never run out")
			}
		}
		if waiting {
			t.Fatal("the press has no outcome")
		}
	})
}
