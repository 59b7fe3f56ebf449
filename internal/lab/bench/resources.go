package main

import (
	"fmt"
	"time"
)

// warmUp is left out of a measurement of processor time.
const warmUp = 1500 * time.Millisecond

// processorTime runs both at the same time, each from the same MP4 file to one receiver's output.
func processorTime(l *lab) {
	const wholeBatch = 64
	l.apart(func(l *lab) {
		for end, used := range l.sideBySide(1) {
			l.note(ends[end]+", share of a core", finePercent, used.ours)
			l.note("GStreamer's "+ends[end], finePercent, used.theirs)
			l.atMost(ends[end]+", ours over GStreamer's", ratio, used.ours/used.theirs, 0.6)
		}
	})
	l.apart(func(l *lab) {
		for end, used := range l.sideBySide(wholeBatch) {
			l.note(ends[end]+", the same on a link that takes batches whole", ratio, used.ours/used.theirs)
		}
	})
}

var ends = [2]string{"sender", "receiver"}

type coreShares struct{ ours, theirs float64 }

func (l *lab) sideBySide(maxSegments int) [2]coreShares {
	c, t := l.standardClip(), l.crew(crewOptions{size: 2})
	t.members[0].Host.SetMaxSegments(maxSegments)
	screens := watchAll(t.members[1:])
	t.gather()
	gst := l.startRival(gstSRTP, c, 1, 0)
	t.members[0].Do("transmit", "--source", c.mp4)
	time.Sleep(warmUp)
	used := shares(l.length-2*warmUp, t.members[0].process, t.members[1].process, gst.sender, gst.receivers[0])
	time.Sleep(warmUp + afterwards)
	l.atLeast("pictures intact, ours and GStreamer's", percent, worst(append(screens, gst.screens...), c, len(c.pictures)), 99)
	return [2]coreShares{{used[0], used[2]}, {used[1], used[3]}}
}

const (
	resident = "VmRSS"
	peak     = "VmHWM"
	// oneStream is the most memory for passing one stream.
	oneStream = 35
)

func memory(l *lab) {
	c, t := l.standardClip(), l.crew(crewOptions{size: 2})
	screens := watchAll(t.members[1:])
	t.gather()
	t.members[1].Host.SetLoss(0.1)
	const parts = 6
	t.members[0].transmit(c, parts*len(c.pictures))
	var means [2][parts]float64
	for part := range parts {
		const samples = 20
		for range samples {
			time.Sleep((l.length - time.Second/parts) / samples)
			for i, m := range t.members {
				means[i][part] += m.megabytes(resident) / samples
			}
		}
	}
	time.Sleep(time.Second + afterwards)
	l.atLeast(fmt.Sprintf("pictures intact over %v at 10%% loss", parts*l.length), percent, worst(screens, c, parts*len(c.pictures)), 99)
	for i, end := range ends {
		l.atMost(end+", peak resident", megabytes, t.members[i].megabytes(peak), oneStream)
		l.atMost(end+", growth from the third sixth to the last", megabytes, means[i][parts-1]-means[i][2], 1)
	}
}

// scale holds ten times the video to ten times what one stream may take, and does take.
func scale(l *lab) {
	receive := func(name string, c *clip, streams int, limit float64) (core float64) {
		l.apart(func(l *lab) {
			t, count := l.crew(crewOptions{size: 1 + streams, transmissions: streams}), int(l.length/frameInterval)
			receiver, screens := t.members[streams], make([]*screen, streams)
			for i, m := range t.members[:streams] {
				screens[i] = new(screen)
				receiver.Watch(screens[i], "--from", m.Name)
			}
			t.gather()
			var last <-chan []time.Time
			for _, m := range t.members[:streams] {
				last = m.transmit(c, count)
			}
			core = shares(l.length/2, receiver.process)[0]
			<-last
			time.Sleep(afterwards)
			l.atLeast(name+": pictures intact", percent, worst(screens, c, count), 99)
			l.atMost(name+": receiver's peak resident", megabytes, receiver.megabytes(peak), limit)
			l.atMost(name+": sender's peak resident", megabytes, t.members[0].megabytes(peak), limit)
		})
		return core
	}
	one := receive("1 stream", l.standardClip(), 1, oneStream)
	l.atMost("10 streams: receiver's processor time over one's", ratio, receive("10 streams", l.standardClip(), 10, 10*oneStream)/one, 10)
	l.atMost("40 Mbit/s: receiver's processor time over one's", ratio, receive("40 Mbit/s", l.clip(40, 2*time.Second, 4*time.Second), 1, 10*oneStream)/one, 10)
}

// idle measures daemons that are in a call in which video has come and gone.
func idle(l *lab) {
	t := l.crew(crewOptions{size: 2})
	t.gather()
	<-t.members[0].transmit(l.standardClip(), frameRate)
	time.Sleep(2 * afterwards)
	used := shares(l.length, t.members[0].process, t.members[1].process)
	l.atMost("share of a core, in a call with no video", "%.3f%%", max(used[0], used[1]), 0.1)
	l.note("resident", megabytes, t.members[1].megabytes(resident))
}
