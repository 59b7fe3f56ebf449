//go:build !race

package media

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/capture"
	"sidecast/prose"
)

// A field is a protected group call on simulated Wi-Fi, on one goroutine and in virtual time.
// So the race detector would find nothing in its tests, and they are left out there.
type field struct {
	call
	radio    *prose.Radio
	timers   []*fieldTimer
	stations []*station
	presses  uint32
}

type station struct {
	*prose.Node
	*Session
	refused int
}

func newField(t *testing.T, wifi prose.WiFi, loss float64, seed uint64) *field {
	f := &field{call: call{T: t, ring: newRing(t)}, radio: prose.NewRadio(seed, time.Unix(1e9, 0))}
	f.radio.WiFi, f.options.Limits, f.options.Seed = wifi, testLimits, 1000*seed
	f.options.Limits.MaxBitrate = 2e6
	f.radio.SetAllPaths(prose.Path{Loss: loss, Delay: 100 * time.Microsecond})
	return f
}

func (f *field) Now() time.Time { return f.radio.Now() }

func (f *field) NewTimer(ring func()) Timer {
	f.timers = append(f.timers, &fieldTimer{field: f, ring: ring})
	return f.timers[len(f.timers)-1]
}

type fieldTimer struct {
	field *field
	ring  func()
	at    time.Time
}

func (t *fieldTimer) Reset(after time.Duration) { t.at = t.field.Now().Add(max(after, 1)) }
func (t *fieldTimer) Stop()                     { t.at = time.Time{} }
func (t *fieldTimer) Close()                    { t.Stop() }

func (f *field) run(d time.Duration) {
	for end := f.Now().Add(d); f.Now().Before(end); {
		next := end
		if at := f.radio.Deadline(); !at.IsZero() && at.Before(next) {
			next = at
		}
		for _, t := range f.timers {
			if !t.at.IsZero() && t.at.Before(next) {
				next = t.at
			}
		}
		f.radio.Advance(next)
		for _, t := range f.timers {
			if !t.at.IsZero() && !t.at.After(next) {
				t.Stop()
				t.ring()
			}
		}
	}
}

// busy runs for a time, and returns the share of it for which the channel was in use.
func (f *field) busy(d time.Duration) float64 {
	before := f.radio.Airtime()
	f.run(d)
	return float64(f.radio.Airtime()-before) / float64(d)
}

func (f *field) add(count int) (added []*station) {
	for range count {
		s, options := &station{Node: f.radio.AddNode()}, f.options
		options.Clock, options.Seed = f, options.Seed+uint64(len(f.stations)+1)
		options.Refused = func(error) { s.refused++ }
		var err error
		if s.Session, err = Open(s.Node, groupCall, options); err != nil {
			f.Fatal(err)
		}
		s.Connect(groupCall, f.ring.Protector(fmt.Sprint("sip:", len(f.stations), "@team.example"), nil))
		s.SetPriority(5)
		f.stations, added = append(f.stations, s), append(added, s)
	}
	return added
}

// released makes a station like one of the first release, which takes no unicast and says nothing of it.
func (s *station) released() *station {
	_ = s.direct.Close()
	s.direct = nil
	return s
}

func (f *field) setPaths(a, b *station, p prose.Path) {
	f.radio.SetPath(a.Node, b.Node, p)
	f.radio.SetPath(b.Node, a.Node, p)
}

// A showing is one press and its viewers.
type showing struct {
	*Sender
	field   *field
	film    *film
	ssrcs   SSRCs
	viewers []*viewer
}

// press plays a film, as a feed that is the film itself or wraps it.
func (f *field) press(from *station, feed Feed, movie *film, to ...*station) *showing {
	f.presses += 2
	s := &showing{field: f, film: movie, ssrcs: SSRCs{f.presses, f.presses + 1}}
	s.watch(to...)
	s.Sender, movie.began = from.Begin(feed, s.ssrcs), f.Now()
	var timer Timer
	timer = f.NewTimer(func() {
		if movie.pts >= movie.length-ms {
			s.Stop()
			return
		}
		var frame capture.Frame
		if movie.sound && movie.soundPTS < movie.pts {
			frame = movie.note()
			movie.notes[len(movie.notes)-1].at = f.Now()
		} else {
			frame = movie.picture()
			movie.pictures[len(movie.pictures)-1].at = f.Now()
		}
		s.Put(frame)
		due := movie.pts
		if movie.sound {
			due = min(due, movie.soundPTS)
		}
		timer.Reset(movie.began.Add(due).Sub(f.Now()))
	})
	timer.Reset(0)
	return s
}

func (s *showing) watch(stations ...*station) {
	for _, at := range stations {
		v := &viewer{since: s.field.Now()}
		v.stream = at.Show("ana", s.ssrcs, func(st *Stream) {
			st.OnFrame(func(frame capture.Frame) {
				if frame.Kind == capture.Video {
					v.pictures = append(v.pictures, made{frame, s.field.Now()})
				} else {
					v.notes = append(v.notes, made{frame, s.field.Now()})
				}
			})
		})
		s.viewers = append(s.viewers, v)
	}
}

// A verdict is how the worst of some viewers fared.
type verdict struct {
	share         float64
	delay, freeze time.Duration
}

func (v verdict) String() string {
	return fmt.Sprintf("%.1f%% of the pictures, 95%% within %v, freezes of %v", 100*v.share, v.delay.Round(ms), v.freeze.Round(ms))
}

// worst counts freezes from a time after the press.
func (s *showing) worst(from time.Duration, viewers ...*viewer) verdict {
	s.field.Helper()
	worst := verdict{share: 1}
	for _, v := range viewers {
		o := s.field.judge(s.film, v)
		stillFor := s.film.began.Add(s.film.length).Sub(v.pictures[len(v.pictures)-1].at)
		worst = verdict{min(worst.share, o.share), max(worst.delay, o.delay(95)), max(worst.freeze, v.longestFreeze(s.film.began.Add(from)), stillFor)}
	}
	return worst
}

func (s *showing) copies() (count int) {
	for _, r := range s.Reach().Receivers {
		count += int(flag(r.Copied))
	}
	return count
}

func (s *showing) receiver(at *station) Receiver {
	all := s.Reach().Receivers
	i := slices.IndexFunc(all, func(r Receiver) bool { return r.Address == at.Node.Local(false) })
	if i < 0 {
		s.field.Fatalf("%v is not among %+v", at.Node.Local(false), all)
	}
	return all[i]
}

// plainUnicast is the air that copies of a film take with nothing else sent.
func plainUnicast(wifi prose.WiFi, loss float64, bitrate, receivers int) float64 {
	const length = 4 * time.Second
	radio, movie := prose.NewRadio(1, time.Unix(0, 0)), newFilm(bitrate, length)
	radio.WiFi = wifi
	radio.SetAllPaths(prose.Path{Loss: loss})
	socket, _ := radio.AddNode().Listen(netip.AddrPort{}, nil)
	to := netip.AddrPortFrom(radio.AddNode().Local(false), 1)
	for movie.pts < length {
		for _, p := range packetize(movie.picture().NALUs, 0, 1400) {
			_ = socket.Send(to, 5, make([]byte, rtpHeaderSize+p.size()+srtpTag))
		}
		radio.Advance(time.Unix(0, 0).Add(movie.pts))
	}
	return float64(receivers) * float64(radio.Airtime()) / float64(length)
}

const srtpTag = 16
