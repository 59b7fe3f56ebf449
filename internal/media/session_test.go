package media

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/internal/wire/sdp"
)

func TestNoFragmentsAtTheSmallestMTU(t *testing.T) {
	runCall(t, func(c *call) {
		c.air.mtu = 1280
		v6 := sdp.At(netip.MustParseAddr("ff15::7"), 20000)
		ana, ben, f := c.join(), c.viewers(1, 0.1, 1)[0], newFilm(4e6, 2*time.Second)
		ana.Connect(v6, c.ring.Protector("ana", nil))
		longest := 0
		c.air.setTap(func(_ *node, _ netip.AddrPort, datagram []byte) { longest = max(longest, len(datagram)+48) })
		end(ana.Send(f, press), ben)
		c.air.setTap(nil)
		if c.wantAll(f, ben); longest > 1280 || longest < 1250 {
			c.Errorf("the longest IP packet has %d octets", longest)
		}
	})
}

func TestLargeKeyframeIsPaced(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.join().watch(press), newFilm(2e6, time.Second)
		f.keySize = 330_000
		perMillisecond, most := map[int64]int{}, 0
		c.air.setTap(func(_ *node, _ netip.AddrPort, datagram []byte) {
			perMillisecond[time.Now().UnixMilli()] += len(datagram)
			most = max(most, perMillisecond[time.Now().UnixMilli()])
		})
		end(ana.Send(f, press), ben)
		c.air.setTap(nil)
		if c.wantAll(f, ben); most > 52_000 || c.judge(f, ben).delay(100) > 150*ms {
			c.Errorf("%d octets left at once, and the keyframe took %v", most, c.judge(f, ben).delay(100))
		}
	})
}

func TestNoMediaLeavesAfterStop(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.viewers(1, 0.1, 1)[0], newFilm(2e6, time.Minute)
		f.sound, f.keySize = true, 300_000
		sender := ana.Send(f, press)
		time.Sleep(2020 * ms) // in the middle of a keyframe
		sender.Stop()
		stopped, media, last := time.Now(), 0, time.Now()
		c.air.setTap(func(_ *node, to netip.AddrPort, _ []byte) {
			if last = time.Now(); to.Port() == groupCall.Video.Port || to.Port() == groupCall.Audio.Port {
				media++
			}
		})
		end(sender, ben)
		ended := time.Since(stopped)
		time.Sleep(time.Minute)
		c.air.setTap(nil)
		if c.judge(f, ben); media != 0 || sender.Err() != nil || len(ben.pictures) != 60 || ended > hideGrace || last.Sub(stopped) > time.Second {
			c.Errorf("%d media packets after Stop; %d pictures; ended after %v, silent after %v", media, len(ben.pictures), ended, last.Sub(stopped))
		}
	})
}

func TestClosingAtTheEndOfAFileLosesNothing(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.viewers(1, 0.2, 1)[0], newFilm(4e6, 300*ms)
		<-ana.Send(f, press).Done()
		ana.Close()
		ben.Close()
		<-ben.done
		c.wantAll(f, ben)
	})
}

func TestSeveralTransmittersAndASecondPress(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, cy := c.join(), c.join(), c.join()
		cy.setLoss(0.1, 1)
		for round := range uint32(2) {
			first, second := SSRCs{1 + 10*round, 2 + 10*round}, SSRCs{3 + 10*round, 4 + 10*round}
			f, g := newFilm(1e6, 2*time.Second), newFilm(2e6, 2*time.Second)
			ofAna, ofBen, back := cy.watch(first), cy.watch(second), ana.watch(second)
			one, other := ana.Send(f, first), ben.Send(g, second)
			end(one, ofAna)
			end(other, ofBen, back)
			c.wantAll(f, ofAna)
			c.wantAll(g, ofBen, back)
		}
	})
}

func TestPrivateCall(t *testing.T) {
	for _, standard := range []bool{false, true} {
		runCall(t, func(c *call) {
			pck, _ := keys.NewPCK(nil)
			ends := []*device{c.open(sdp.Description{}), c.open(sdp.Description{})}
			for i, d := range ends {
				remote := ends[1-i].Session.Local()
				if remote.Address = ends[1-i].address; remote.Video.Port%2 != 0 || remote.RepairPort == 0 {
					c.Fatalf("bound %+v", remote)
				}
				if standard {
					remote.RepairPort = 0
				} else {
					d.setLoss(0.1, 1)
				}
				protector, _ := keys.PrivateProtector(pck, i == 0, nil)
				d.Connect(remote, protector)
			}
			f, ben := newFilm(1e6, 3*time.Second), ends[1].watch(press)
			f.sound = true
			end(ends[0].Send(f, press), ben)
			if c.wantAll(f, ben); len(ben.notes) != len(f.notes) {
				c.Errorf("%d of %d packets of sound arrived", len(ben.notes), len(f.notes))
			}
		})
	}
}

func TestStandardReceiverIsHeeded(t *testing.T) {
	runCall(t, func(c *call) {
		c.ring = nil
		ana, f := c.join(), newFilm(2e6, 4*time.Second)
		sender := ana.Send(camera{f}, press)
		time.Sleep(3 * time.Second)
		compound, _ := rtcp.Marshal([]rtcp.Packet{
			&rtcp.ReceiverReport{SSRC: 9, Reports: []rtcp.ReceptionReport{{SSRC: press.Video, FractionLost: 128}}},
			&rtcp.PictureLossIndication{SenderSSRC: 9, MediaSSRC: press.Video},
		})
		ana.receive(videoReportPort, netip.AddrPort{}, 0, compound)
		time.Sleep(500 * ms)
		compound, _ = (&rtcp.FullIntraRequest{SenderSSRC: 9, FIR: []rtcp.FIREntry{{SSRC: press.Video}}}).Marshal()
		ana.receive(videoReportPort, netip.AddrPort{}, 0, compound)
		<-sender.Done()
		if f.keysAsked != 2 || f.target.Bitrate > 1.5e6 {
			c.Errorf("%d keyframes were asked for, and the rate is %d", f.keysAsked, f.target.Bitrate)
		}
	})
}

func TestOnlyAuthenticPacketsCount(t *testing.T) {
	runCall(t, func(c *call) {
		var mu sync.Mutex
		refused, heard := map[error]int{}, 0
		ana, f := c.join(), newFilm(1e6, 2*time.Second)
		c.options.Heard = func(ssrc uint32) {
			mu.Lock()
			defer mu.Unlock()
			if heard++; ssrc != press.Video {
				c.Errorf("heard %x", ssrc)
			}
		}
		causes := []error{keys.ErrClear, keys.ErrUnknownKey, keys.ErrAltered, keys.ErrReplayed, ErrMalformed}
		c.options.Refused = func(why error) {
			mu.Lock()
			defer mu.Unlock()
			refused[causes[slices.IndexFunc(causes, func(cause error) bool { return errors.Is(why, cause) })]]++
		}
		ben := c.join().watch(press)
		c.options = Options{}
		ben.setFate(func(port uint16, datagram []byte) []time.Duration {
			altered := slices.Clone(datagram)
			altered[13] ^= 1
			ben.arrivals = append(ben.arrivals, arrival{time.Now().Add(flight), port, altered, netip.AddrPort{}}, arrival{time.Now().Add(flight), port, datagram[:3], netip.AddrPort{}})
			time.AfterFunc(flight, ben.deliver)
			return []time.Duration{flight, flight}
		})
		for i, ring := range []*keys.Ring{nil, newRing(t)} {
			stranger := c.open(groupCall)
			stranger.Connect(groupCall, ring.Protector("eve", nil))
			stranger.Send(newFilm(2e5, time.Second), SSRCs{Video: press.Video + uint32(i)})
		}
		end(ana.Send(f, press), ben)
		c.wantAll(f, ben)
		mu.Lock()
		defer mu.Unlock()
		if len(refused) != len(causes) || heard < 6 || heard > 9 {
			c.Errorf("refused %v; heard %d times in 2 s", refused, heard)
		}
	})
}

type failing struct{ *film }

var errUnplugged = errors.New("unplugged")

func (f failing) Read(ctx context.Context) (capture.Frame, error) {
	frame, err := f.film.Read(ctx)
	if err != nil {
		err = errUnplugged
	}
	return frame, err
}

func TestFailingSourceEndsThePress(t *testing.T) {
	runCall(t, func(c *call) {
		sender := c.join().Send(failing{newFilm(1e6, time.Second)}, press)
		if <-sender.Done(); !errors.Is(sender.Err(), errUnplugged) {
			c.Errorf("ended with %v", sender.Err())
		}
	})
}

func TestSlowSubscriberSkipsAndLateOneStartsAtTheKeyframe(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, 15*time.Second)
		stuck := ben.stream.Subscribe()
		sender := ana.Send(f, press)
		time.Sleep(13 * time.Second)
		late, preview := ben.stream.Subscribe(), sender.Subscribe()
		end(sender, ben)
		c.wantAll(f, ben)
		for _, source := range []capture.Source{stuck, late, preview} {
			for want := 360; want <= len(f.pictures); want++ {
				frame, err := source.Read(c.Context())
				if want == len(f.pictures) && !errors.Is(err, io.EOF) || want < len(f.pictures) && (err != nil || numberOf(frame) != want) {
					c.Fatalf("want picture %d, got another or %v", want, err)
				}
			}
		}
	})
}

func TestFortyMegabits(t *testing.T) {
	runCall(t, func(c *call) {
		ana, ben, f := c.join(), c.viewers(1, 0.05, 1)[0], newFilm(40e6, 3*time.Second)
		end(ana.Send(f, press), ben)
		if c.wantAll(f, ben); c.judge(f, ben).delay(50) > 50*ms {
			c.Errorf("half of the pictures took over %v", c.judge(f, ben).delay(50))
		}
	})
}
