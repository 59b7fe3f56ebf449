package media

import (
	"net/netip"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestRepairAtBoundedCost(t *testing.T) {
	for _, tc := range []struct {
		name             string
		receivers, run   int
		loss, cost       float64
		bitrate, seconds int
		delay            time.Duration
	}{
		{"no loss", 4, 1, 0, 1.1, 4e6, 6, 10 * ms},
		{"10% loss", 4, 1, 0.1, 1.5, 4e6, 12, 60 * ms},
		{"20% loss", 4, 1, 0.2, 1.9, 4e6, 12, 100 * ms},
		{"bursts of 10", 16, 10, 0.1, 2.6, 4e6, 6, 200 * ms},
		{"bursts that take 35%", 2, 10, 0.35, 2.9, 2e6, 8, time.Second},
		{"a thin stream", 4, 1, 0.1, 2.3, 2e5, 12, 150 * ms},
		{"a large group", 60, 1, 0.1, 1.9, 2e6, 4, 100 * ms},
	} {
		t.Run(tc.name, func(t *testing.T) {
			runCall(t, func(c *call) {
				ana, viewers := c.join(), c.viewers(tc.receivers, tc.loss, tc.run)
				f := newFilm(tc.bitrate, time.Duration(tc.seconds)*time.Second)
				end(ana.Send(f, press), viewers...)
				var delay time.Duration
				for _, v := range viewers {
					o := c.judge(f, v)
					if delay = max(delay, o.delay(95)); o.share < 0.98 {
						c.Errorf("a viewer got %.1f%% of the pictures", 100*o.share)
					}
				}
				cost, feedback := c.cost(f, ana)
				c.Logf("%.2f octets for each, %.1f%% feedback, 95%% within %v", cost, 100*feedback, delay)
				if cost > tc.cost || feedback > 0.05 && tc.bitrate > 2e6 || feedback > 0.08 || delay > tc.delay {
					c.Errorf("want at most %.2f octets, little feedback and %v", tc.cost, tc.delay)
				}
			})
		})
	}
}

func TestFirstAndLastPicturesAreRepaired(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, time.Second)
		f.sound = true
		began := time.Now()
		ben.setFate(func(uint16, []byte) []time.Duration {
			if at := time.Since(began); at < 50*ms || at > 900*ms && at < 1050*ms {
				return nil
			}
			return once
		})
		end(ana.Send(f, press), ben)
		if c.wantAll(f, ben); len(ben.notes) != len(f.notes) {
			c.Errorf("%d of %d packets of sound arrived", len(ben.notes), len(f.notes))
		}
		if q := ben.stream.Quality(); q.Repaired == 0 || q.Pictures != 30 || q.PicturesLost != 0 {
			c.Errorf("quality: %+v", q)
		}
	})
}

func TestSoundIsRepairedAndInStep(t *testing.T) {
	runCall(t, func(c *call) {
		ana, viewers, f := c.join(), c.viewers(3, 0.2, 1), newFilm(1e6, 6*time.Second)
		f.sound = true
		end(ana.Send(f, press), viewers...)
		c.wantAll(f, viewers...)
		for _, v := range viewers {
			if len(v.notes) != len(f.notes) {
				c.Errorf("%d of %d packets of sound arrived", len(v.notes), len(f.notes))
			}
		}
	})
}

func TestReorderingAndDuplicatesAreAbsorbed(t *testing.T) {
	for _, protected := range []bool{true, false} {
		runCall(t, func(c *call) {
			if c.options.NoRepair = true; !protected {
				c.ring = nil
			}
			ana, ben, f := c.join(), c.join().watch(press), newFilm(2e6, 4*time.Second)
			ben.setFate(func(uint16, []byte) []time.Duration {
				jitter := func() time.Duration { return time.Duration(c.air.random.Int64N(int64(40 * ms))) }
				return []time.Duration{jitter(), jitter()}[:1+c.air.random.IntN(2)]
			})
			end(ana.Send(f, press), ben)
			if c.wantAll(f, ben); ben.stream.Quality().Loss != 0 {
				c.Errorf("late packets were counted as lost: %+v", ben.stream.Quality())
			}
		})
	}
}

func TestNoDamagedPictureWithoutRepair(t *testing.T) {
	runCall(t, func(c *call) {
		c.options.NoRepair = true
		ana, viewers, f := c.join(), c.viewers(4, 0.01, 1), newFilm(1e6, 10*time.Second)
		f.keyEvery, f.spare = 500*ms, true
		sender := ana.Send(f, press)
		end(sender, viewers...)
		for _, v := range viewers {
			o, q := c.judge(f, v), v.stream.Quality()
			if o.share < 0.4 || o.share == 1 || o.delay(100) > 2*reorderWait {
				c.Errorf("%.0f%% of the pictures, within %v", 100*o.share, o.delay(100))
			}
			if lost := len(f.pictures) - len(v.pictures); int(q.PicturesLost) > lost || int(q.PicturesLost) < lost-30 {
				c.Errorf("%d pictures were lost, and %d counted", lost, q.PicturesLost)
			}
		}
		if sent := sender.Quality().Repaired; sent != 0 {
			c.Errorf("%d repair packets were sent", sent)
		}
	})
}

func TestHopelessReceiverDragsNobodyDown(t *testing.T) {
	for _, others := range []int{1, 3} {
		runCall(t, func(c *call) {
			ana, viewers, hopeless := c.join(), c.viewers(others, 0.02, 1), c.viewers(1, 0.8, 1)
			f := newFilm(2e6, 15*time.Second)
			end(ana.Send(camera{f}, press), append(hopeless, viewers...)...)
			c.wantAll(f, viewers...)
			if cost, _ := c.cost(f, ana); cost > 1.4 || f.target.Bitrate != 2e6 || f.keysAsked > 2 {
				c.Errorf("%.2f octets for each, at %d bit/s, with %d keyframes asked for", cost, f.target.Bitrate, f.keysAsked)
			}
		})
	}
}

func TestSharedLossIsAskedForByFew(t *testing.T) {
	runCall(t, func(c *call) {
		const receivers = 50
		ana, viewers, f := c.join(), c.viewers(receivers, 0, 1), newFilm(1e6, 4*time.Second)
		var lost []byte
		sent, losses, requests := 0, 0, 0
		c.air.setTap(func(from *node, to netip.AddrPort, datagram []byte) {
			if to.Port() == groupCall.Video.Port && time.Since(f.began) > 2*time.Second {
				if sent++; sent%50 == 0 {
					lost, losses = append(lost[:0], datagram...), losses+1
				}
			}
			if from != ana.node && to.Port() == groupCall.RepairPort {
				clear, _ := c.ring.Inspector().OpenRTP(nil, datagram)
				if f, _ := parseFeedback(clear[rtpHeaderSize+csrcSize+2:]); f.video.total() > 0 {
					requests++
				}
			}
		})
		for _, v := range viewers {
			v.setFate(func(_ uint16, datagram []byte) []time.Duration {
				if string(datagram) == string(lost) {
					return nil
				}
				return once
			})
		}
		end(ana.Send(f, press), viewers...)
		c.wantAll(f, viewers...)
		c.air.setTap(nil)
		c.Logf("%d requests for %d losses", requests, losses)
		if requests == 0 || requests > losses*receivers/8 {
			c.Errorf("%d requests for %d losses that all %d receivers shared", requests, losses, receivers)
		}
	})
}

// An access point that holds multicast until its next beacon looks like a queue, but is none.
func TestBeaconCycleIsNotTakenForAFullLink(t *testing.T) {
	runCall(t, func(c *call) {
		ana, viewers, f := c.join(), c.viewers(3, 0, 1), newFilm(2e6, 20*time.Second)
		began := time.Now()
		for _, d := range c.devices {
			d.setFate(func(uint16, []byte) []time.Duration {
				if c.air.random.Float64() < 0.1 {
					return nil
				}
				return []time.Duration{205*ms - time.Since(began)%(205*ms)}
			})
		}
		end(ana.Send(camera{f}, press), viewers...)
		for _, v := range viewers {
			if o := c.judge(f, v); o.share < 0.85 || o.delay(50) > 600*ms {
				c.Errorf("%.0f%% of the pictures, half within %v", 100*o.share, o.delay(50))
			}
		}
		if f.octets < 2e6/8*19 {
			c.Errorf("the encoder was slowed to %d bit/s on average", f.octets*8/20)
		}
	})
}

func TestModesAreLatencyBudgets(t *testing.T) {
	for _, tc := range []struct {
		mode     Mode
		outage   time.Duration
		complete bool
	}{
		{UrgentRealTime, 100 * ms, true},
		{UrgentRealTime, 600 * ms, false},
		{NonUrgentRealTime, 600 * ms, true},
		{NonUrgentRealTime, 2500 * ms, false},
		{NonRealTime, 2500 * ms, true},
	} {
		runCall(t, func(c *call) {
			c.options.Mode = tc.mode
			ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, 8*time.Second)
			sender := ana.Send(camera{f}, press)
			time.Sleep(2100 * ms)
			ben.setLoss(1, 1)
			time.Sleep(tc.outage)
			ben.setLoss(0, 1)
			back := time.Now()
			end(sender, ben)
			o := c.judge(f, ben)
			if (o.share == 1) != tc.complete || o.delay(100) > tc.mode.budget()*5/4 || ben.firstAfter(f, back) > 500*ms {
				c.Errorf("%+v: %.0f%% of the pictures, within %v, live again after %v", tc, 100*o.share, o.delay(100), ben.firstAfter(f, back))
			}
		})
	}
}

func TestVideoResumesAfterSequenceNumbersHaveWrapped(t *testing.T) {
	for _, outage := range []time.Duration{8 * time.Second, 15 * time.Second, 22 * time.Second} {
		runCall(t, func(c *call) {
			c.ring, c.air.mtu = nil, 600
			ana, ben, f := c.join(), c.join().watch(press), newFilm(12e6, outage+3*time.Second)
			f.keyEvery = time.Second
			sender := ana.Send(f, press)
			time.Sleep(500 * ms)
			ben.setLoss(1, 1)
			time.Sleep(outage)
			ben.setLoss(0, 1)
			back := time.Now()
			end(sender, ben)
			if c.judge(f, ben); ben.firstAfter(f, back) > time.Second {
				c.Errorf("after %v away, live again in %v", outage, ben.firstAfter(f, back))
			}
		})
	}
}
