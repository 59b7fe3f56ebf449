package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func TestAGroupSplitsAndMeetsAgain(t *testing.T) {
	bothArbitrations(t, func(t *testing.T, arbitration string) {
		s, ana, ben, cy := trio(t, arbitration)
		s.start()
		ana.Do("transmit")
		s.agree(service.NormalCall, ana)

		s.Network.Partition([]*testlab.Host{cy.Host})
		cy.Do("transmit")
		agree([]*member{cy}, service.NormalCall, cy)
		agree([]*member{ana, ben}, service.NormalCall, ana)
		ben.goesOn(ana, 1)

		s.Network.Heal()
		s.agree(service.NormalCall, cy)
		ana.Await(service.TransmitRevoked)
		ben.sees(cy)
	})
}

func TestTwoCallsMergeWhenTheirPartsFirstMeet(t *testing.T) {
	bothArbitrations(t, func(t *testing.T, arbitration string) {
		s, ana, ben, cy := trio(t, arbitration)
		s.Network.Partition([]*testlab.Host{ben.Host})
		for _, m := range s.members {
			m.start()
		}
		cy.Do("transmit")
		ben.Do("transmit", "--emergency")
		agree([]*member{ana, cy}, service.NormalCall, cy)

		s.Network.Heal()
		s.agree(service.EmergencyCall, ben)
		ana.sees(ben)
		cy.sees(ben)
	})
}

func TestTheArbitratorIsKilled(t *testing.T) {
	s, ana, ben, cy := trio(t, "--max-transmissions", "2")
	s.start()
	cy.Do("transmit")
	s.agree(service.NormalCall, cy)
	ana.Do("transmit")
	s.agree(service.NormalCall, ana, cy)
	if arbitrator := ben.group().Arbitrator; arbitrator != cy.ID {
		t.Fatalf("%q arbitrates", arbitrator)
	}

	cy.Kill()
	ben.Do("transmit") // at once: the dead member's place is free, though nobody has been told
	agree([]*member{ana, ben}, service.NormalCall, ana, ben)
	ben.sees(ana)
	ana.sees(ben)

	cy.start()
	s.agree(service.NormalCall, ana, ben)
	cy.Do("transmit")
	s.agree(service.NormalCall, ana, cy)
}

// A device that was suspended wakes up believing that it still holds the grant.
func TestAFrozenTransmitterWakesAndYields(t *testing.T) {
	s, ana, ben, cy := trio(t)
	s.start()
	ana.Do("transmit")
	s.agree(service.NormalCall, ana)
	ana.Signal(syscall.SIGSTOP)
	cy.Do("transmit")
	agree([]*member{ben, cy}, service.NormalCall, cy)

	ana.Signal(syscall.SIGCONT)
	s.agree(service.NormalCall, cy)
	ana.sees(cy)
}

// It runs alone, since it is not light.
func TestThirtyTwoDaemonsInOneGroup(t *testing.T) {
	var names []string
	for i := range 32 {
		names = append(names, fmt.Sprintf("m%d:%d", i, 200-i))
	}
	s := provision(t, names).patient()
	first, second, last := s.members[0], s.members[1], s.members[len(names)-1]
	s.Start("--source", second.film().path)
	last.Do("transmit")
	s.agree(service.NormalCall, last)

	// Everyone presses at once but the first, whose priority is the highest.
	var presses []func() int
	for _, m := range s.members[1:] {
		presses = append(presses, s.Launch(m.Name, m.Command("transmit")).Wait)
	}
	for _, ended := range presses {
		if status := ended(); status != 0 && status != exitRefused {
			t.Errorf("a press ended with status %d", status)
		}
	}
	s.agree(service.NormalCall, second)

	first.Do("transmit", "--source", first.film().path)
	s.agree(service.NormalCall, first)
	for _, m := range s.members[1:] {
		s.Wait(m.Name+" receives", func() bool { return m.received(first) >= glance })
	}
	last.sees(first)

	last.Do("alert")
	last.Until("has every acknowledgement", func(s service.Status) bool { return len(s.Alerts[0].AcknowledgedBy) == len(names)-1 })
	s.meet()
}
