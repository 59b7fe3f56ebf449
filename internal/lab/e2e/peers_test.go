package e2e

import (
	"bufio"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/service"
)

// near allows for the 24 bits that a coordinate has on the wire.
func near(at *service.Location, latitude, longitude float64) bool {
	return at != nil && math.Abs(at.Latitude-latitude) < 1e-4 && math.Abs(at.Longitude-longitude) < 1e-4
}

func TestPeersAndTheirFilters(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Set("tags: [helmet, thermal]")
	cy.Set("tags: [drone]")
	s.start()
	cy.Do("transmit")
	ben.goesOn(cy, glance)

	for filter, want := range map[string]string{
		"": "ben cy", "ben": "ben", "--tag thermal --tag helmet": "ben", "--tag Drone": "cy", "--tag boat": "",
		"--transmitting": "cy", "--camera --codec h264 --group crew": "ben cy",
	} {
		s.Wait(fmt.Sprintf("\"peers %s\" lists %q", filter, want), func() bool {
			var names []string
			for _, p := range printed[[]service.Peer](ana, strings.Fields("peers "+filter)...) {
				names = append(names, p.Name)
			}
			slices.Sort(names)
			return strings.Join(names, " ") == want
		})
	}
	s.Wait("ben answers that he receives and records", func() bool {
		peers := printed[[]service.Peer](ana, "peers", "--ask", "ben")
		return len(peers) == 1 && peers[0].Activity == service.Activity{Receiving: true, Recording: true}
	})
	if table := ana.Do("peers"); !strings.Contains(table, "helmet,thermal") || !strings.Contains(table, "transmitting") {
		t.Errorf("the table is\n%s", table)
	}
}

func TestLocationFromGPSDAndTheCommandLine(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben := s.members[0], s.members[1]
	var gpsd net.Listener
	var err error
	ben.Host.Do(func() { gpsd, err = net.Listen("tcp", "127.0.0.1:2947") })
	s.must(err)
	defer gpsd.Close()
	go func() {
		conn, err := gpsd.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		if request, _ := bufio.NewReader(conn).ReadString('\n'); strings.HasPrefix(request, "?WATCH=") {
			fmt.Fprint(conn, `{"class":"TPV","mode":3,"lat":-33.8568,"lon":151.2153}`+"\r\n"+`{"class":"TPV","mode":1}`+"\r\n")
		}
	}()
	ben.Set("gpsd: 127.0.0.1:2947")
	s.start()

	ben.Until("has a position", func(s service.Status) bool { return s.Location != nil })
	ben.Do("alert")
	if alert := ana.Await(service.AlertRaised); !near(alert.Location, -33.8568, 151.2153) {
		t.Errorf("the alert is at %v", alert.Location)
	}
	ben.Do("locate", "--latitude", "61.2181", "--longitude", "-149.9003")
	s.Wait("ana has ben's new position", func() bool {
		peers := printed[[]service.Peer](ana, "peers", "--ask")
		return len(peers) == 1 && near(peers[0].Location, 61.2181, -149.9003)
	})
}

func (m *member) holdsBack(from *member, why service.Reason) {
	m.scene.t.Helper()
	m.until(fmt.Sprintf("holds %s back as %q", from.Name, why), func(g service.GroupStatus) bool {
		return slices.ContainsFunc(g.Transmissions, func(t service.Transmission) bool { return t.From == from.ID && t.Held == why })
	})
}

func TestTheLimitOnStreamsKeepsTheHighestAndAnyEmergency(t *testing.T) {
	s, ana, ben, cy := trio(t, "--max-transmissions", "2")
	ben.Set("reception: {max-streams: 1}")
	s.start()
	ana.Do("transmit")
	ben.goesOn(ana, 1)
	cy.Do("transmit")
	ben.holdsBack(ana, service.LimitReached)
	ben.recording(ana, 0)
	ben.sees(cy)

	ana.Do("emergency")
	ben.holdsBack(cy, service.LimitReached)
	ben.sees(ana)
}

func TestManualReceptionAndCategories(t *testing.T) {
	s, ana, ben, cy := trio(t, "--max-transmissions", "2")
	ana.Set("tags: [helmet]", "reception: {categories: [drone]}")
	ben.Set("tags: [thermal]", "reception: {manual-calls: true, manual-streams: true}")
	cy.Set("tags: [drone]")
	s.start()
	cy.Do("transmit")
	ana.sees(cy)

	ben.until("is offered the call", func(g service.GroupStatus) bool { return g.Offered && g.Call == nil })
	ben.Do("join")
	ben.holdsBack(cy, service.Manual)
	ben.Do("receive", "cy")
	ben.sees(cy)

	ben.Do("transmit")
	ana.holdsBack(ben, service.WrongCategory)
	cy.goesOn(ben, glance)
	if got := ana.received(ben); got > 0 {
		t.Errorf("ana took %d pictures of a category that she does not want", got)
	}
}

func TestTheLimitOnCallsGivesWayToAnEmergency(t *testing.T) {
	s, ana, ben, cy := trio(t, "--group", "medics")
	ben.Set("reception: {max-calls: 1}")
	s.start()
	ben.Do("join", "crew")
	ana.Do("transmit", "crew")
	cy.Do("transmit", "medics")
	ana.sees(cy)
	ben.sees(ana)
	if call := ben.Status().Groups[1].Call; call != nil {
		t.Errorf("ben is in a second call: %+v", call)
	}
	cy.Do("emergency", "medics")
	ben.sees(cy)
}
