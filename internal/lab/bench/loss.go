//go:build linux

package main

import (
	"fmt"
	"time"

	"sidecast/internal/lab/testlab"
)

// afterwards is time for the last repair, and for the outputs to drain.
const afterwards = 1500 * time.Millisecond

// A delivery is how one stream went.
type delivery struct {
	// pictures is the percentage intact at the worst receiver, and delays are those of each.
	pictures float64
	delays   [][]time.Duration
	// cost is the octets on air from everyone for each of video, and feedback the receivers' percentage.
	cost, feedback float64
}

func (l *lab) deliver(receivers int, lose func(*testlab.Host)) (d delivery) {
	c, t := l.standardClip(), l.crew(crewOptions{size: 1 + receivers})
	screens := watchAll(t.members[1:])
	t.gather()
	for _, m := range t.members[1:] {
		lose(m.Host)
	}
	all, theirs := sent(t.members...), sent(t.members[1:]...)
	left := <-t.members[0].transmit(c, len(c.pictures))
	time.Sleep(afterwards)
	all, theirs = sent(t.members...)-all, sent(t.members[1:]...)-theirs

	d = delivery{pictures: worst(screens, c, len(c.pictures)), cost: all / float64(c.octets), feedback: 100 * theirs / all}
	for _, s := range screens {
		d.delays = append(d.delays, s.delays(c, left))
	}
	return d
}

// delay is a percentile at the receiver where it is worst.
func (l *lab) delay(d delivery, p int) (longest float64) {
	for _, delays := range d.delays {
		longest = max(longest, l.percentile(delays, p))
	}
	return longest
}

func losing(share float64) func(*testlab.Host) {
	return func(h *testlab.Host) { h.SetLoss(share) }
}

const (
	picturesIntact = "pictures intact at the worst receiver"
	bytesOnAir     = "bytes on air per video byte"
	slowDelay      = "delay from source to output, 95th percentile"
)

func noLoss(l *lab) {
	d := l.deliver(4, losing(0))
	l.atLeast(picturesIntact, percent, d.pictures, 100)
	l.atMost(bytesOnAir, ratio, d.cost, 1.15)
	l.atMost("delay from source to output, median", millis, l.delay(d, 50), 10)
}

func loss10(l *lab) {
	d := l.deliver(4, losing(0.1))
	l.atLeast(picturesIntact, percent, d.pictures, 99)
	l.atMost(bytesOnAir, ratio, d.cost, 1.5)
	l.atMost(slowDelay, millis, l.delay(d, 95), 200)
}

func loss20(l *lab) {
	d := l.deliver(4, losing(0.2))
	l.atLeast(picturesIntact, percent, d.pictures, 97)
	l.atMost(bytesOnAir, ratio, d.cost, 1.9)
	l.note(slowDelay, millis, l.delay(d, 95))
}

func bursts(l *lab) {
	d := l.deliver(16, func(h *testlab.Host) { h.SetBurstLoss(0.1, 10) })
	l.atLeast(picturesIntact, percent, d.pictures, 97)
	l.atMost("feedback's share of the traffic", percent, d.feedback, 5)
	l.note(bytesOnAir, ratio, d.cost)
	l.note(slowDelay, millis, l.delay(d, 95))
}

func lossCurve(l *lab) {
	losses := []float64{0, 1, 3, 5, 10, 15, 20, 30, 40}
	curves := []curve{{name: "Sidecast"}, {name: "GStreamer, 5×5 parity"}, {name: "GStreamer, SRTP"}}
	c := l.standardClip()
	for _, loss := range losses {
		record := func(i int, pictures, cost float64) {
			curves[i].points = append(curves[i].points, point{loss, pictures})
			l.note(fmt.Sprintf("%2.0f%% loss: %s, at %.2f bytes per byte", loss, curves[i].name, cost), percent, pictures)
		}
		l.apart(func(l *lab) {
			d := l.deliver(4, losing(loss/100))
			record(0, d.pictures, d.cost)
		})
		l.apart(func(l *lab) {
			var runs []gstRun
			var screens [][]*screen
			for _, r := range []rival{gstParity, gstSRTP} {
				s := []*screen{{}, {}, {}, {}}
				runs, screens = append(runs, l.startRival(r, c, loss/100, s[0], s[1], s[2], s[3])), append(screens, s)
			}
			time.Sleep(l.length + 2*afterwards)
			for i, run := range runs {
				_, octets := run.source.Sent()
				record(1+i, worst(screens[i], c, len(c.pictures)), float64(octets)/float64(c.octets))
			}
		})
	}
	l.must(drawPlot(l.plot, curves))
}
