//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// warmUp is left out of a measurement of processor time.
const warmUp = 1500 * time.Millisecond

// processorTime runs both at the same time, each from the same MP4 file to a receiver that stores it.
func processorTime(l *lab) {
	const wholeBatch = 64
	for end, used := range l.sideBySide(crewOptions{size: 2}, 1) {
		l.note(ends[end]+", share of a core", finePercent, used.ours)
		l.note("GStreamer's "+ends[end], finePercent, used.theirs)
		l.atMost(ends[end]+", ours over GStreamer's", ratio, used.ratio(), 0.5)
	}
	for end, used := range l.sideBySide(crewOptions{size: 2}, wholeBatch) {
		l.note(ends[end]+", the same on a link that takes batches whole", ratio, used.ratio())
	}
}

// furtherCopies finds what a unicast copy costs from the difference between one receiver and five.
func furtherCopies(l *lab) {
	const further = 4
	one := l.sideBySide(crewOptions{size: 2, delivery: "unicast"}, 1)[0].ratio()
	many := l.sideBySide(crewOptions{size: 2 + further, delivery: "unicast"}, 1)[0].ratio()
	l.note("sender of one copy, over GStreamer's of one", ratio, one)
	l.atMost("each further copy adds", ratio, (many-one)/further, 0.15)
}

var ends = [2]string{"sender", "receiver"}

type coreShares struct{ ours, theirs float64 }

func (c coreShares) ratio() float64 { return c.ours / c.theirs }

func (l *lab) sideBySide(o crewOptions, maxSegments int) (byEnd [2]coreShares) {
	l.apart(func(l *lab) {
		o.record = true
		c, t := l.standardClip(), l.crew(o)
		sender, receiver := t.members[0], t.members[1]
		sender.Host.SetMaxSegments(maxSegments)
		t.gather()
		theirs, err := os.Create(receiver.Path(".gstreamer"))
		l.must(err)
		defer theirs.Close()
		gst := l.startRival(gstSRTP, c, 0, theirs)
		sender.Do("transmit", "--source", c.mp4)
		time.Sleep(warmUp)
		used := shares(l.length-2*warmUp, sender.process, receiver.process, gst.sender, gst.receivers[0])
		byEnd = [2]coreShares{{used[0], used[2]}, {used[1], used[3]}}
		time.Sleep(warmUp + afterwards)

		if copies := sent(sender) / float64(c.octets); o.delivery == "unicast" && copies < float64(o.size-1) {
			l.Fatalf("%.1f copies were sent to %d receivers", copies, o.size-1)
		}
		ours, _ := filepath.Glob(receiver.Path(".recordings/*.mp4"))
		if len(ours) != 1 {
			l.Fatalf("the receiver made %d recordings", len(ours))
		}
		screens := []*screen{l.replay(ours[0]), l.replay(theirs.Name())}
		l.atLeast("pictures stored intact, ours and GStreamer's", percent, worst(screens, c, len(c.pictures)), 99)
	})
	return byEnd
}

// replay puts a stored video on a screen.
func (l *lab) replay(path string) *screen {
	s := new(screen)
	_, _ = s.Write(l.output(exec.Command("ffmpeg", "-nostdin", "-v", "error", "-i", path, "-c", "copy", "-f", "h264", "-")))
	return s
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
