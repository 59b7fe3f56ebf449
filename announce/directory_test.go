package announce

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func bodyCamera() Profile {
	return Profile{Tags: []string{"body-worn", "engine-7"}, Cameras: []string{"front"}, Codecs: []string{"H264"},
		Location: &Location{48.8582602, 2.2944991}}
}

func (d *device) appear(p Profile) {
	d.directory.SetProfile(d.now, p)
	d.directory.Look(d.now)
}

func (d *device) silence() {
	d.directory.Configure(DirectoryConfig{Config: d.config.Config, Group: crew, Members: d.members})
}

func (d *device) query(member string, c Criteria) []string {
	d.t.Helper()
	id, actions, err := d.directory.Query(d.now, member, c)
	d.events = nil
	d.must(actions, err)
	d.await(10*second, "the query ends", func() bool { return len(eventsOf[QueryDone](d)) > 0 })
	done := eventsOf[QueryDone](d)[0]
	d.check(done.ID == id && done.Member == member, "the query ended as %+v", done)
	return slices.Sorted(slices.Values(done.Answered))
}

func (d *device) sees(peer *device, want Profile) func() bool {
	return func() bool {
		p, _ := d.directory.Peer(peer.id)
		return reflect.DeepEqual(p.Profile, want)
	}
}

// TS 23.281 7.5.3.3
func TestPeersAreFoundAndLost(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		for _, d := range w.devices {
			d.appear(bodyCamera())
		}
		w.await(15*second, "cy knows ana", cy.sees(ana, bodyCamera()))
		w.run(30 * second)
		ana.side = 1
		w.run(51 * second)
		peers := cy.directory.Peers()
		w.check(len(peers) == 1 && peers[0].ID == ben.id && w.now.Sub(peers[0].Heard) < twoPeriods, "cy lists %+v", peers)
		expect[PeerEvent](cy, "started, started, ended")
	})
}

func TestNewcomerLearnsTheGroupAtOnce(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		ana.appear(bodyCamera())
		ben.appear(bodyCamera())
		w.run(4 * second)
		w.reunite()
		cy.appear(Profile{})
		w.await(500*ms, "cy knows both", func() bool { return len(cy.directory.Peers()) == 2 })
	})
}

func TestChangeOfActivityIsPromptButLimited(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.pair()
		cy.silence()
		p := bodyCamera()
		ana.appear(p)
		w.run(2 * second)
		p.Transmitting, p.Recording, p.Bitrate = true, true, 1_500_000
		ana.directory.SetProfile(w.now, p)
		w.await(10*ms, "cy sees ana transmit", cy.sees(ana, p))

		w.sent = nil
		for range 101 {
			p.Transmitting = !p.Transmitting
			ana.directory.SetProfile(w.now, p)
			w.run(100 * ms)
		}
		w.await(second, "cy has the last state", cy.sees(ana, p))
		w.check(len(w.sent) <= 11, "%d announcements in 11 s", len(w.sent))

		w.run(second)
		w.sent = nil
		p.Bitrate, p.Location = 900_000, &Location{1, 2}
		ana.directory.SetProfile(w.now, p)
		w.hold(3*second, "drift waits for the period", func() bool { return len(w.sent) == 0 })
		w.await(twoPeriods, "and then shows", cy.sees(ana, p))
	})
}

func TestOvertakenAnnouncementIsIgnored(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.pair()
		ana.appear(Profile{})
		w.run(2 * second)
		ana.directory.SetProfile(w.now, Profile{Receiving: true})
		w.await(second, "the change shows", cy.sees(ana, Profile{Receiving: true}))
		ana.directory.SetProfile(w.now, Profile{})
		w.await(2*second, "and the next", cy.sees(ana, Profile{}))
		cy.receive(w.sent[1].Message)
		w.check(cy.sees(ana, Profile{})(), "an old announcement replaced a new one")
	})
}

// TS 23.281 7.5.3.4.3, 7.5.3.5.3, 7.18
func TestQueryOfOneMember(t *testing.T) {
	scenario(t, func(w *world) {
		ana, _, cy := w.trio()
		for _, d := range w.devices {
			d.silence()
			d.appear(bodyCamera())
		}
		w.hold(time.Minute, "a period of zero sends nothing", func() bool { return len(w.sent) == 0 })
		asked := w.now
		w.check(slices.Equal(ana.query(cy.id, Criteria{}), []string{cy.id}), "cy did not answer")
		w.check(w.now.Sub(asked) < 200*ms, "discovery took %v", w.now.Sub(asked))
		w.check(ana.sees(cy, bodyCamera())() && len(ana.directory.Peers()) == 1, "ana lists %v", ana.directory.Peers())
		w.check(ana.query("sip:nobody@team.example", Criteria{}) == nil, "an answer from nobody")
	})
}

// TS 23.281 7.5.3.4.2, 7.5.3.5.2
func TestQueryOfTheGroup(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ben.directory.SetProfile(w.now, bodyCamera())
		cy.directory.SetProfile(w.now, Profile{Tags: []string{"drone", "engine-7"}, Codecs: []string{"H265"}, Transmitting: true})
		for _, d := range w.devices {
			d.silence()
		}
		for _, c := range []struct {
			Criteria
			want []string
		}{
			{Criteria{}, []string{ben.id, cy.id}},
			{Criteria{Tags: []string{"Engine-7", "DRONE"}}, []string{cy.id}},
			{Criteria{Codec: "h264"}, []string{ben.id}},
			{Criteria{Camera: true}, []string{ben.id}},
			{Criteria{Transmitting: true}, []string{cy.id}},
			{Criteria{Camera: true, Transmitting: true}, nil},
		} {
			before := w.count(CapabilityAnnouncement)
			got := ana.query("", c.Criteria)
			w.check(slices.Equal(got, c.want), "%+v found %v", c.Criteria, got)
			answers := w.count(CapabilityAnnouncement) - before
			w.check(w.faulty || answers == len(c.want), "%+v drew %d answers", c.Criteria, answers)
		}
	})
}

func TestQueriesRaiseNoStorm(t *testing.T) {
	once(t, func(w *world) {
		all := w.crowd(200)
		for _, d := range all {
			d.silence()
			d.directory.SetProfile(w.now, bodyCamera())
		}
		w.check(len(all[0].query("", Criteria{})) == 199, "not everyone answered")
		w.check(len(w.sent) <= 210, "%d messages", len(w.sent))
	})
}

func TestDirectoryIsBounded(t *testing.T) {
	once(t, func(w *world) {
		ana := w.add("ana")
		for i := range 2 * maxMembers {
			id := fmt.Sprint(i)
			ana.receive(&Message{Type: CapabilityAnnouncement, Group: crew, Sender: id})
			ana.receive(&Message{Type: GroupAlert, Group: crew, Originator: id})
		}
		w.check(len(ana.directory.Peers()) == maxMembers && len(ana.group.Alerts()) == maxMembers, "the limits do not hold")
	})
}

// idleGroup runs a group with a call and a directory for ten minutes, and returns
// its signalling in bits a second, with 78 octets of sealing, IP and UDP on each message.
func idleGroup(t testing.TB, size int) float64 {
	const span, overhead, sdpSize = 10 * time.Minute, 78, 500
	w := newWorld(t, 1)
	w.timers.Inactivity = 0
	for _, d := range w.crowd(size) {
		d.appear(bodyCamera())
		d.do(d.group.Look(w.now))
	}
	first := w.devices[0]
	first.do(first.group.Start(w.now, w.now, BasicCall, strings.Repeat("x", sdpSize)))
	w.run(span)
	w.check(together(BasicCall, w.devices...)(), "the call fell apart")
	octets := 0
	for _, m := range w.sent {
		octets += m.octets + overhead
	}
	for _, d := range w.devices {
		w.check(len(eventsOf[PeerEvent](d)) == size-1, "%s did not find each peer once and keep it", d.name)
	}
	return float64(8*octets) / span.Seconds()
}

func TestIdleSignallingStaysSmall(t *testing.T) {
	for _, size := range []int{20, 200} {
		if rate := idleGroup(t, size); rate > 15_000 {
			t.Errorf("%d devices use %.0f bit/s", size, rate)
		}
	}
}

func BenchmarkIdleGroup(b *testing.B) {
	for _, size := range []int{20, 200} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(idleGroup(b, size)/1000, "kbit/s")
			}
		})
	}
}
