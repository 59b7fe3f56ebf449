// Package sim runs a team of real devices, and their server, over a simulated radio in virtual
// time. The cameras are stand-ins, and so is the media path unless the real one is asked for.
// The same seed and the same calls
// give the same run.
package sim

import (
	"cmp"
	"container/heap"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/internal/core"
	"sidecast/internal/core/device"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

// Epoch is when every run begins, on a clock without an offset.
var Epoch = time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)

// Options describe a team. Only Team is required.
type Options struct {
	Seed uint64
	// Team draws its keys from the seed. Its Adjust hooks change the settings of all or of one.
	Team provision.Team
	// Server gives the team one, which runs from the start.
	Server bool
	// FrameInterval is the time between two simulated pictures. Zero means 100 ms.
	FrameInterval time.Duration
	// Bitrate is that of each transmission. Zero means one tiny datagram a picture.
	Bitrate int
	// RealMedia runs the daemon's media path in place of a stand-in without repair. It needs a Bitrate.
	RealMedia bool
	// SkipDatagrams leaves World.Datagrams empty.
	SkipDatagrams bool
	// Unstarted leaves each device off until its Restart.
	Unstarted bool
	// Prepare, if set, may change a member and its surroundings before each start of its device.
	Prepare func(*Member, *device.Env)
}

// World is a team, its radio and all that has happened so far. Times count from its start.
type World struct {
	// Radio may be changed at any time, but for its Tap. Only the World advances it.
	Radio   *prose.Radio
	Members []*Member
	// Server is nil in a team without one.
	Server *Server

	Events    []Event
	Orders    []*Order
	Sendings  []*Sending
	Datagrams []Datagram

	// OnDatagram, if set, sees each datagram as it leaves.
	OnDatagram func(Datagram)
	// OnStep, if set, is called whenever a member's device has taken an input that is not video.
	OnStep func(*Member)

	options  Options
	radios   []*prose.Radio // the radio and the server's cell
	byNode   map[*prose.Node]*Member
	bySSRC   map[uint32]*Sending
	tasks    tasks
	planned  uint64
	touched  []*Member
	fault    error
	scratch  []byte
	lastTime time.Duration
	repeats  int
}

// New provisions the team and starts every device. All hear each other after 1 ms.
func New(o Options) (*World, error) {
	o.FrameInterval = cmp.Or(o.FrameInterval, 100*time.Millisecond)
	o.Team.Random = stream(o.Seed, 0)
	if o.Server {
		o.Team.Server = serverAddress
	}
	issued, err := o.Team.Issue()
	if err != nil {
		return nil, err
	}
	w := &World{Radio: prose.NewRadio(o.Seed, Epoch), options: o, byNode: map[*prose.Node]*Member{}, bySSRC: map[uint32]*Sending{}}
	w.Radio.Tap, w.radios = w.tap, []*prose.Radio{w.Radio}
	for i, s := range issued.Devices {
		m := &Member{Name: o.Team.Members[i].Name, ID: s.ID, Index: i, Settings: s, Node: w.Radio.AddNode(),
			world: w, random: stream(o.Seed, i+1)}
		w.Members, w.byNode[m.Node] = append(w.Members, m), m
	}
	if o.Server {
		w.addServer(issued.Server)
	}
	for _, m := range w.Members {
		if !o.Unstarted {
			m.Restart()
		}
	}
	return w, w.fault
}

func stream(seed uint64, number int) *rand.ChaCha8 {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	binary.BigEndian.PutUint64(key[8:], uint64(number))
	return rand.NewChaCha8(key)
}

// Member finds a member by name or ID. It is nil for a stranger.
func (w *World) Member(nameOrID string) *Member {
	for _, m := range w.Members {
		if m.Name == nameOrID || m.ID == nameOrID {
			return m
		}
	}
	return nil
}

// Owner is the member whose node this is.
func (w *World) Owner(node *prose.Node) *Member { return w.byNode[node] }

// Sending finds a video by its SSRC. It is nil if none was sent under it.
func (w *World) Sending(ssrc uint32) *Sending { return w.bySSRC[ssrc] }

// Now is the virtual time since the start.
func (w *World) Now() time.Duration { return w.Radio.Now().Sub(Epoch) }

// Err reports a device that could not start, or that kept time from passing. The world has then stopped.
func (w *World) Err() error { return w.fault }

func (w *World) fail(format string, args ...any) {
	if w.fault == nil {
		w.fault = fmt.Errorf(format, args...)
	}
}

// Split lets only those in one part hear each other, over this path. Members in no part
// form a last one, so a Split without parts brings the whole team together.
func (w *World) Split(path prose.Path, parts ...[]*Member) {
	partOf := func(m *Member) int {
		return slices.IndexFunc(parts, func(part []*Member) bool { return slices.Contains(part, m) })
	}
	w.Radio.SetAllPaths(path)
	for _, a := range w.Members {
		for _, b := range w.Members {
			if partOf(a) != partOf(b) {
				w.Radio.SetPath(a.Node, b.Node, prose.Path{Loss: 1})
			}
		}
	}
}

// After plans work. Work for one instant runs in the order in which it was planned.
func (w *World) After(delay time.Duration, work func()) {
	w.planned++
	heap.Push(&w.tasks, task{w.Now() + max(delay, 0), w.planned, work})
}

// Run lets so much time pass.
func (w *World) Run(span time.Duration) { w.RunUntil(span, nil) }

// RunUntil lets time pass until the condition holds, but no longer than limit, and reports whether it does.
func (w *World) RunUntil(limit time.Duration, holds func() bool) bool {
	end := w.Now() + limit
	for w.settle(); w.fault == nil; w.settle() {
		if holds != nil && holds() {
			return true
		}
		if !w.step(end) {
			w.advance(Epoch.Add(end))
			break
		}
	}
	return holds != nil && holds()
}

// step does the next thing, if there is one by the end. An arrival beats a timer of the same instant.
func (w *World) step(end time.Duration) bool {
	taskDue := len(w.tasks) > 0 && w.tasks[0].at <= end
	if taskDue {
		end = w.tasks[0].at
	}
	var arrival time.Time
	for _, medium := range w.radios {
		arrival = core.Earliest(arrival, medium.Deadline())
	}
	if !arrival.IsZero() && arrival.Sub(Epoch) <= end {
		w.advance(arrival)
		return true
	}
	if taskDue {
		w.advance(Epoch.Add(end))
		w.watchForSpin(end)
		heap.Pop(&w.tasks).(task).work()
	}
	return taskDue
}

// advance must not pass the next arrival on any medium.
func (w *World) advance(to time.Time) {
	if w.Server != nil {
		w.Server.cell.Advance(to.Add(-1)) // a handler on the radio may send on the cell
	}
	for _, medium := range w.radios {
		medium.Advance(to)
	}
}

// maxAtOneInstant is far more than the largest team has to do at once.
const maxAtOneInstant = 200_000

func (w *World) watchForSpin(now time.Duration) {
	if now != w.lastTime {
		w.lastTime, w.repeats = now, 0
	}
	if w.repeats++; w.repeats > maxAtOneInstant {
		w.fail("time stands still at %v: a device asks to run again and again", now)
	}
}

// settle sets the timer of each device that has had an input.
func (w *World) settle() {
	for i := 0; i < len(w.touched); i++ {
		m := w.touched[i]
		m.touched = false
		if l := m.life; l != nil {
			l.timer.arm(w, l)
		}
		if w.OnStep != nil {
			w.OnStep(m)
		}
	}
	w.touched = w.touched[:0]
}

func (w *World) tap(d prose.Datagram) {
	seen := Datagram{At: w.Now(), By: w.byNode[d.Sender], Datagram: d}
	seen.Video = seen.By.isVideoPort(d.From.Port())
	if !w.options.SkipDatagrams {
		w.Datagrams = append(w.Datagrams, seen)
	}
	if w.OnDatagram != nil {
		w.OnDatagram(seen)
	}
}
