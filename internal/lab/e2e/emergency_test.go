package e2e

import (
	"slices"
	"testing"

	"sidecast/internal/service"
)

func TestPerilAndEmergencyTakeTheGrant(t *testing.T) {
	bothArbitrations(t, func(t *testing.T, arbitration string) {
		s, ana, ben, cy := trio(t, arbitration)
		ana.Edit("  alert: true", "  cancel-any-emergency: false")
		s.start()
		cy.Do("transmit")
		s.agree(service.NormalCall, cy)

		ana.Do("transmit", "--peril")
		s.agree(service.PerilCall, ana)
		cy.sees(ana)

		ben.Do("transmit", "--emergency")
		s.agree(service.EmergencyCall, ben)
		ana.sees(ben)
		cy.fails(exitRefused, "ben", "transmit")
		ana.fails(exitRefused, "cancel-any-emergency", "emergency", "--cancel")

		cy.Do("emergency", "--cancel")
		s.agree(service.NormalCall, ben)
		if !ben.Status().Emergency {
			t.Error("another member has cleared ben's own emergency state")
		}
		ben.Do("emergency", "--cancel")
		if ben.Status().Emergency {
			t.Error("ben's emergency state is not cleared")
		}
		cy.Do("transmit")
		s.agree(service.NormalCall, cy)
	})
}

func TestAnAlertSurvivesKill(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Set("organization: Station 7", "emergency: {call-on-alert: true}", "location: {latitude: 46.2044, longitude: 6.1432}")
	ben.start()
	ben.Do("alert")
	ben.Kill() // before anyone has heard

	ana.start()
	cy.start()
	ben.start()
	for _, m := range []*member{ana, cy} {
		alert := m.Until("has the alert", func(s service.Status) bool { return len(s.Alerts) == 1 }).Alerts[0]
		if alert.From != ben.ID || alert.Organization != "Station 7" || !near(alert.Location, 46.2044, 6.1432) {
			t.Errorf("%s has the alert %+v", m.Name, alert)
		}
	}
	ben.Until("knows who has the alert", func(s service.Status) bool {
		return s.Emergency && len(s.Alerts) == 1 && slices.Equal(slices.Sorted(slices.Values(s.Alerts[0].AcknowledgedBy)), []string{ana.ID, cy.ID})
	})
	s.agree(service.EmergencyCall)
	cy.Do("transmit")
	ben.Do("transmit") // an emergency, by his state
	s.agree(service.EmergencyCall, ben)
	ana.sees(ben)

	ben.Do("alert", "--cancel")
	ben.Do("emergency", "--cancel")
	ana.Await(service.AlertEnded, about(ben))
	ben.Kill()
	ben.start()
	if status := ben.Status(); status.Emergency || len(status.Alerts) > 0 {
		t.Errorf("what was cancelled is back after a restart: %+v", status)
	}
}

func TestOnlyTheOriginatorTransmitsInABroadcast(t *testing.T) {
	s, ana, ben, cy := trio(t)
	s.start()
	ana.Do("transmit")
	s.agree(service.NormalCall, ana)

	ben.Do("transmit", "--broadcast")
	ana.Await(service.TransmitRevoked, because(service.InBroadcast))
	cy.sees(ben)
	cy.fails(exitRefused, "broadcast", "transmit")
	if call := cy.group().Call; call.Type != service.BroadcastCall {
		t.Errorf("the call is %+v", call)
	}

	ben.Do("stop")
	s.agree(service.NormalCall)
	cy.Do("transmit")
	ben.sees(cy)
}
