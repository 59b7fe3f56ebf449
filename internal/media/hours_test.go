package media

import (
	"math"
	"testing"
	"time"
)

// age makes a session as old as if it had been opened that long ago.
func (d *device) age(by time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.epoch = d.epoch.Add(-by)
}

// Every counter is made to wrap 3 s into a lossy transmission. One viewer watches it
// all, and another joins afterwards.
func TestVideoAndSoundRunOnPastEveryWrap(t *testing.T) {
	const wrapAt, wireClockPeriod = 3 * time.Second, (1 << 32) * time.Microsecond
	for name, age := range map[string]time.Duration{
		"half the wire clock": wireClockPeriod / 2,
		"the wire clock":      wireClockPeriod,
		"the jitter's clock":  duration(1<<32, videoClock),
	} {
		t.Run(name, func(t *testing.T) {
			runCall(t, func(c *call) {
				ana, first, f := c.join(), c.join(), newFilm(1e6, 9*time.Second)
				f.sound, f.began = true, time.Now().Add(time.Millisecond) // once the counters are set
				ana.age(age - wrapAt)
				first.age(age - wrapAt - time.Second)
				ben := first.watch(press)
				ben.setLoss(0.1, 1)
				sender := ana.Send(camera{f}, press)
				ana.mu.Lock()
				for t, packets := range map[*track]int64{&sender.video: 300, &sender.audio: 150} {
					t.timeStart = uint32(math.MaxUint32 - ticks(wrapAt, t.clock))
					first := 1<<16 - packets
					t.start, t.oldest, t.sealedFrom, t.end = first, first, first, first
				}
				sender.lead.next = sender.video.start
				ana.mu.Unlock()
				time.Sleep(2 * wrapAt)
				cy := c.join().watch(press)
				cy.setLoss(0.1, 1)
				end(sender, ben, cy)

				c.wantAll(f, ben)
				if o := c.judge(f, ben); o.delay(95) > 250*time.Millisecond || len(ben.notes) < len(f.notes)*98/100 {
					c.Errorf("%d of %d sounds, and pictures within %v", len(ben.notes), len(f.notes), o.delay(95))
				}
				if c.judge(f, cy); cy.firstAfter(f, cy.since) > time.Second || len(cy.notes) < 100 {
					c.Errorf("the late viewer waited %v, and heard %d sounds", cy.firstAfter(f, cy.since), len(cy.notes))
				}
				if rate := (camera{f}).Target().Bitrate; rate < 900_000 {
					c.Errorf("the encoder was slowed to %d on a free link", rate)
				}
			})
		})
	}
}
