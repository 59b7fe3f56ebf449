package e2e

import (
	"testing"

	"sidecast/internal/service"
)

func (m *member) privateCall(state service.PrivateState) service.PrivateCallStatus {
	m.scene.t.Helper()
	return m.Until("has one private call, "+string(state), func(s service.Status) bool {
		return len(s.PrivateCalls) == 1 && s.PrivateCalls[0].State == state
	}).PrivateCalls[0]
}

func (s *scene) noPrivateCalls() {
	s.t.Helper()
	for _, m := range s.members {
		m.Until("has no private call", func(s service.Status) bool { return len(s.PrivateCalls) == 0 })
	}
}

func TestAPrivateCallBesideAGroupCall(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Set("private-calls: {max: 1}")
	s.start()
	cy.Do("transmit")

	ana.Do("call", "ben")
	if call := ben.privateCall(service.PrivateActive); call.Peer != ana.ID || !call.Protected {
		t.Errorf("the call is %+v", call)
	}
	ana.sees(ben)
	ben.sees(ana)
	ben.sees(cy)
	cy.fails(exitRefused, "busy", "call", "ben")
	if seen := cy.Events(service.TransmissionStarted); len(seen) > 0 {
		t.Errorf("a third member sees %v", seen)
	}

	cy.Do("call", "ben", "--emergency")
	cy.sees(ben)
	ben.Await(service.PrivateStarted, about(cy), func(e service.Event) bool { return e.CallType == service.EmergencyCall })
	cy.Do("hangup")

	ben.Do("hangup", "ana", "--direction", "send")
	ana.Await(service.TransmissionEnded, about(ben))
	ben.sees(ana)
	ana.Do("hangup")
	s.noPrivateCalls()
}

func TestAPrivateCallThatRings(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Edit("calls-from: all", "calls-from: [ana]")
	s.start()
	cy.fails(exitRefused, "ben", "call", "ben")
	ben.Await(service.PrivateRefused, about(cy), because(service.NotPermitted))

	ana.Do("call", "ben", "--manual")
	ben.privateCall(service.PrivateIncoming)
	ben.Do("reject")
	ana.Await(service.PrivateEnded, because(service.Rejected))
	s.noPrivateCalls()

	ana.Do("call", "ben", "--manual")
	ben.privateCall(service.PrivateIncoming)
	ben.Do("reject", "--ignore")
	ana.privateCall(service.PrivateCalling)
	ana.Do("hangup")
	s.noPrivateCalls()

	ana.Do("call", "ben", "--manual")
	ben.privateCall(service.PrivateIncoming)
	ben.Do("answer")
	ana.sees(ben)
	ben.sees(ana)

	// A peer that has restarted has forgotten the call, and calls anew.
	ben.Kill()
	ben.start()
	s.meet()
	ben.Do("call", "ana")
	ben.sees(ana)
	ben.Do("hangup")
	s.noPrivateCalls()
}

func TestPushAndForward(t *testing.T) {
	s, ana, ben, cy := trio(t)
	s.start()
	ana.Do("push", "ben")
	ben.sees(ana)
	if call := ben.privateCall(service.PrivateActive); call.Kind != service.KindPush || call.Transmitting {
		t.Errorf("the push is %+v", call)
	}

	ben.Do("push", "cy", "--forward", "ana")
	cy.seesThrough(ben, ana)
	ana.Await(service.PushNotice, saying("ben forwards your video"))

	ana.Do("hangup")
	s.noPrivateCalls()
}

func TestPullAndRemotePush(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Edit("camera-for: all", "camera-for: [cy]")
	s.start()
	ana.fails(exitRefused, "ben", "pull", "ben")
	ana.fails(exitRefused, "ben", "pull", "ben", "--to-group", "crew")
	if started := ben.Events(service.CameraStarted); len(started) > 0 {
		t.Errorf("the camera came on: %v", started)
	}

	cy.Do("pull", "ben")
	cy.sees(ben)
	ben.Await(service.CameraStarted, about(cy))
	cy.Do("hangup")
	s.noPrivateCalls()

	cy.Do("pull", "ben", "--to", "ana")
	ana.sees(ben)
	ben.Await(service.CameraStarted, about(cy), saying("ana"))
	ben.Do("hangup")
	s.noPrivateCalls()

	cy.Do("pull", "ben", "--to-group", "crew")
	s.agree(service.NormalCall, ben)
	ana.sees(ben)
	ben.Await(service.CameraStarted, about(cy), saying("crew"))
}
