package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
)

// orders are what a member may do. ONE and OTHER stand for the two other members.
var orders = []string{
	"transmit", "transmit", "transmit --emergency", "transmit --peril", "transmit --broadcast", "transmit --anyway", "stop", "stop",
	"join", "leave", "receive ONE", "receive ONE --cancel", "alert", "alert --cancel", "emergency --cancel", "peril --cancel",
	"call ONE", "call ONE --manual", "call ONE --emergency", "answer", "reject", "hangup ONE", "hangup ONE --direction send",
	"push ONE", "push ONE --forward OTHER", "pull ONE", "pull ONE --to OTHER", "pull ONE --to-group crew", "peers --ask",
}

func (m *member) descriptors() int {
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", m.PID))
	m.scene.must(err)
	return len(files)
}

// The orders are the same in every run, but not their timing. With a program that was built
// with -race, this test also finds data races: they change the daemons' exit status.
func TestOverlappingOrdersLeaveNothingBehind(t *testing.T) {
	const steps, atOnce = 80, 3
	s, ana, ben, _ := trio(t, "--max-transmissions", "2")
	s.start()
	s.gather()
	before := map[*member]int{}
	for _, m := range s.members {
		m.Watch(new(screen), "--follow", "--format", "mp4")
		before[m] = m.descriptors()
	}

	var running []*team.Process
	finish := func(keep int) {
		for ; len(running) > keep; running = running[1:] {
			if status := running[0].Wait(); status != 0 && status != exitFailed && status != exitRefused {
				t.Errorf("an order ended with status %d", status)
			}
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for step := range steps {
		cast := random.Perm(len(s.members))
		m := s.members[cast[0]]
		order := strings.NewReplacer("ONE", s.members[cast[1]].Name, "OTHER", s.members[cast[2]].Name).Replace(orders[random.IntN(len(orders))])
		running = append(running, s.Launch("orders", m.Command(strings.Fields(order)...)))
		switch step % 20 {
		case 5:
			m.Signal(syscall.SIGHUP)
		case 15:
			m.Host.Unplug()
			m.Host.Plug()
		}
		finish(atOnce)
	}
	finish(0)

	for _, m := range s.members {
		for _, order := range []string{"stop", "alert --cancel", "emergency --cancel", "peril --cancel", "join"} {
			m.Do(strings.Fields(order)...)
		}
		for _, call := range m.Status().PrivateCalls {
			m.Try("hangup", call.Peer) // the peer may be first
		}
	}
	s.agree(service.NormalCall)
	s.noPrivateCalls()
	for _, m := range s.members {
		s.Wait(m.Name+" has closed what it opened", func() bool { return m.descriptors() <= before[m] })
	}
	ben.Do("transmit")
	ana.sees(ben)
	for _, m := range s.members {
		m.Signal(syscall.SIGTERM)
		if status := m.Wait(); status != 0 {
			t.Errorf("%s's daemon ended with status %d", m.Name, status)
		}
	}
}
