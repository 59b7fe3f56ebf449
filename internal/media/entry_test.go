package media

import (
	"testing"
	"time"
)

func TestLateEntryFetchesTheGroupOfPictures(t *testing.T) {
	for _, loss := range []float64{0, 0.1} {
		runCall(t, func(c *call) {
			ana, f := c.join(), newFilm(4e6, 19*time.Second)
			f.keyEvery, f.sound = 10*time.Second, true
			sender := ana.Send(f, press)
			time.Sleep(13 * time.Second)
			ben := c.viewers(1, loss, 1)[0]
			end(sender, ben)
			c.judge(f, ben)
			first, last := ben.pictures[0], ben.pictures[len(ben.pictures)-1]
			if wait := first.at.Sub(ben.since); wait > 200*ms || numberOf(first.frame) != 300 || len(ben.pictures) != 270 {
				c.Errorf("picture %d came first, after %v, and %d in all", numberOf(first.frame), wait, len(ben.pictures))
			}
			if behind := last.at.Sub(f.pictures[numberOf(last.frame)].at); behind > 100*ms || len(ben.notes) < 290 {
				c.Errorf("still %v behind at the end, with %d packets of sound", behind, len(ben.notes))
			}
		})
	}
}

func TestLateEntryAsksForAKeyframe(t *testing.T) {
	runCall(t, func(c *call) {
		ana, f := c.join(), newFilm(2e6, 6*time.Second)
		f.keyEvery = 10 * time.Second
		sender := ana.Send(camera{f}, press)
		time.Sleep(4 * time.Second)
		viewers := c.viewers(10, 0, 1)
		end(sender, viewers...)
		for _, v := range viewers {
			if c.judge(f, v); v.pictures[0].at.Sub(v.since) > 100*ms {
				c.Errorf("the first picture took %v", v.pictures[0].at.Sub(v.since))
			}
		}
		if f.keysAsked != 1 {
			c.Errorf("%d keyframes for ten who came together", f.keysAsked)
		}
	})
}

func TestLateEntryCostIsBounded(t *testing.T) {
	const length = 40 * time.Second
	for _, encoded := range []bool{false, true} {
		runCall(t, func(c *call) {
			c.ring = nil
			ana, ben, cy, f := c.join(), c.join().watch(press), c.join(), newFilm(2e6, length)
			f.keyEvery = 10 * time.Second
			var sender *Sender
			if encoded {
				sender = ana.Send(camera{f}, press)
			} else {
				sender = ana.Send(f, press)
			}
			for range length / (250 * ms) {
				time.Sleep(250 * ms)
				cy.watch(press)
			}
			end(sender, ben)
			c.wantAll(f, ben)
			if extra := ana.octets() - f.octets*17/10; extra > catchUpDepth || f.keysAsked > int(length/keyEvery)+keyBurst {
				c.Errorf("%d octets on air for %d of video, and %d keyframes asked for", ana.octets(), f.octets, f.keysAsked)
			}
		})
	}
}

func TestPacketsThatBeatTheSignallingAreKept(t *testing.T) {
	runCall(t, func(c *call) {
		c.options.NoRepair = true
		ana, ben, f := c.join(), c.join(), newFilm(2e6, time.Second)
		f.keyEvery = 100 * ms
		sender := ana.Send(f, press)
		time.Sleep(400 * ms)
		v := ben.watch(press)
		end(sender, v)
		c.wantAll(f, v)
	})
}

func TestOutageInALongGroupIsFetchedUnlessUrgent(t *testing.T) {
	for mode, pictures := range map[Mode]int{NonUrgentRealTime: 360, UrgentRealTime: 120} {
		runCall(t, func(c *call) {
			c.options.Mode = mode
			ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, 12*time.Second)
			f.keyEvery = 10 * time.Second
			sender := ana.Send(f, press)
			time.Sleep(1990 * ms)
			ben.setLoss(1, 1)
			time.Sleep(2500 * ms)
			ben.setLoss(0, 1)
			end(sender, ben)
			if c.judge(f, ben); len(ben.pictures) != pictures {
				c.Errorf("mode %d: %d pictures, want %d", mode, len(ben.pictures), pictures)
			}
		})
	}
}

func TestAPauseInTheVideoPlaysNothingAgain(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, time.Second)
		ben.setFate(func(port uint16, _ []byte) []time.Duration {
			if port == groupCall.Video.Port {
				return []time.Duration{quietStatus + 10*ms} // behind the status that tells of it
			}
			return once
		})
		end(ana.Send(halting{f}, press), ben)
		c.wantAll(f, ben)
	})
}

func TestSequenceNumbersOutOfReachAfterAnOutageAreFollowed(t *testing.T) {
	runCall(t, func(c *call) {
		c.ring = nil
		ana, ben, f := c.join(), c.join().watch(press), newFilm(40e6, 13*time.Second)
		sender := ana.Send(f, press)
		time.Sleep(time.Second)
		ben.setLoss(1, 1)
		time.Sleep(10 * time.Second) // more than half of all sequence numbers
		ben.setLoss(0, 1)
		end(sender, ben)
		if c.judge(f, ben); numberOf(ben.pictures[len(ben.pictures)-1].frame) != len(f.pictures)-1 {
			c.Errorf("the video never came back: %d pictures", len(ben.pictures))
		}
	})
}
