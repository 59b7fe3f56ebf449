package media

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/capture"
	"sidecast/prose"
)

var testLimits = Limits{MinBitrate: 150e3, MaxBitrate: 4e6, Formats: []capture.Target{
	{Width: 1280, Height: 720, FrameRate: 30}, {Width: 1280, Height: 720, FrameRate: 15},
	{Width: 640, Height: 360, FrameRate: 30}, {Width: 640, Height: 360, FrameRate: 15},
}}

func TestEncoderFollowsTheLinkAndRecovers(t *testing.T) {
	for _, tc := range []struct {
		rate, loss float64
		receivers  int
	}{{3e6, 0, 1}, {1e6, 0, 1}, {1e6, 0.1, 4}, {500e3, 0, 2}} {
		runCall(t, func(c *call) {
			c.options.Limits = testLimits
			ana, viewers, f := c.join(), c.viewers(tc.receivers, tc.loss, 1), newFilm(4e6, 55*time.Second)
			f.sound = true
			best := f.target
			sender := ana.Send(camera{f}, press)
			time.Sleep(3 * time.Second)
			ana.setRate(tc.rate)
			cut := time.Now()
			time.Sleep(5 * time.Second)
			before := ana.octets()
			time.Sleep(20 * time.Second)
			used, reduced := float64(ana.octets()-before)*8/20/tc.rate, camera{f}.Target()
			ana.setRate(0)
			end(sender, viewers...)

			for _, v := range viewers {
				o, freeze := c.judge(f, v), v.longestFreeze(cut.Add(3*time.Second))
				c.Logf("%+v: %.0f%% used at %+v, %.0f%% of pictures, 95%% in %v, freezes %v then %v", tc, 100*used, reduced, 100*o.share, o.delay(95), v.longestFreeze(cut), freeze)
				if freeze > 1500*ms || o.share < 0.9 {
					c.Errorf("video did not keep moving")
				}
			}
			if used < 0.7 || (pixelRate(reduced) < pixelRate(best)) != (tc.rate <= 1e6) || f.target != best {
				c.Errorf("the encoder went to %+v and back to %+v", reduced, f.target)
			}
		})
	}
}

func TestPassThroughShedsWholePictures(t *testing.T) {
	for _, tc := range []struct {
		rate, share float64
		spare       bool
	}{{3.2e6, 0.55, true}, {1.5e6, 0.17, false}} {
		runCall(t, func(c *call) {
			ana, ben, f := c.join(), c.join().watch(press), newFilm(4e6, 30*time.Second)
			f.spare = tc.spare
			ana.setRate(tc.rate)
			sender := ana.Send(f, press)
			end(sender, ben)
			o, freeze := c.judge(f, ben), ben.longestFreeze(f.began.Add(6*time.Second))
			c.Logf("%+v: %.0f%% of pictures, 95%% in %v, freezes %v", tc, 100*o.share, o.delay(95), freeze)
			if o.share < tc.share || o.delay(95) > 1500*ms || tc.spare && freeze > 500*ms || sender.Quality().PicturesLost == 0 {
				c.Errorf("sender: %+v", sender.Quality())
			}
		})
	}
}

// When a mesh finds a longer route, the delay steps up and stays.
func TestLongerPathIsNotTakenForAFullLink(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.viewers(1, 0.1, 1)[0], newFilm(2e6, 20*time.Second)
		sender := ana.Send(camera{f}, press)
		time.Sleep(3 * time.Second)
		ben.setFate(func(uint16, []byte) []time.Duration {
			return []time.Duration{120 * ms}[:min(c.air.random.IntN(10), 1)]
		})
		end(sender, ben)
		if o := c.judge(f, ben); o.share < 0.95 || f.target.Bitrate != 2e6 {
			c.Errorf("%.0f%% of the pictures, and %d bit/s at the end", 100*o.share, f.target.Bitrate)
		}
	})
}

// This link has one queue for everything, and ignores priorities.
func TestSignallingGetsThroughBesideTooMuchVideo(t *testing.T) {
	runCall(t, func(c *call) {
		const messages = 400
		ana, ben := c.join(), c.join().watch(press)
		var arrived atomic.Int32
		at := netip.AddrPortFrom(groupCall.Address, prose.SignallingPort)
		from, _ := ana.Listen(at, nil)
		_, _ = ben.Listen(at, func(netip.AddrPort, []byte) { arrived.Add(1) })
		ana.setRate(1e6)
		sender := ana.Send(newFilm(4e6, 24*time.Second), press)
		time.Sleep(2 * time.Second)
		for range messages {
			_ = from.Send(at, 1, noise[:300])
			time.Sleep(50 * ms)
		}
		if end(sender, ben); arrived.Load() < messages*95/100 {
			c.Errorf("%d of %d messages arrived", arrived.Load(), messages)
		}
	})
}
