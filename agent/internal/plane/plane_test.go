package plane

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

func TestMain(m *testing.M) { testlab.Main(m) }

const (
	anaID = "sip:ana@team.example"
	benID = "sip:ben@team.example"
	// patience is far more than anything takes.
	patience = 30 * time.Second
)

var (
	crewCall = sdp.At(netip.MustParseAddr("239.255.7.1"), 20000)
	press    = service.SSRCs{Audio: 1, Video: 2}
)

// A member is a hub in a call on the loopback interface. The test's goroutine is its signalling.
type member struct {
	*testing.T
	*Hub
	plane  service.Plane
	media  service.Media
	posted chan func()
	events chan service.Event
	heard  map[uint32]bool
	ended  map[uint32]error
	// pictures is how many each source that is opened has; opened and closed count the sources.
	pictures, opened, closed atomic.Int32
}

func (m *member) Heard(ssrc uint32)                { m.heard[ssrc] = true }
func (m *member) FeedEnded(ssrc uint32, err error) { m.ended[ssrc] = err }

func join(t *testing.T, id string, ring *keys.Ring, recordings string) *member {
	testlab.Isolated(t)
	m := &member{T: t, posted: make(chan func(), 1024), events: make(chan service.Event, 64), heard: map[uint32]bool{}, ended: map[uint32]error{}}
	settings := &config.Device{ID: id, Source: "camera", Record: config.Record{Directory: recordings}, Groups: []config.Group{{
		Name: "crew", Members: []config.Member{{Name: "ana", ID: anaID}, {Name: "ben", ID: benID}},
		Video: config.Video{Resolutions: []config.Resolution{{Width: 160, Height: 96}}, FrameRates: []int{30}, MaxBitrate: 300_000, Repair: true},
	}}}
	link, err := prose.OpenUDP(prose.Options{Interface: "lo", Address: netip.AddrFrom4([4]byte{127, 0, 0, id[4]})})
	m.must(err)
	m.Hub, err = NewHub(Env{
		Config: func() *config.Device { return settings }, Emit: func(e service.Event) { m.events <- e },
		Log: slog.New(slog.DiscardHandler), OpenSource: m.openSource,
	})
	m.must(err)
	m.plane = m.Plane(link, func(f func()) { m.posted <- f })
	m.media = m.open(crewCall, ring)
	t.Cleanup(func() {
		m.media.Close()
		m.Close()
		if _ = link.Close(); m.opened.Load() != m.closed.Load() {
			t.Errorf("%d sources were opened and %d closed", m.opened.Load(), m.closed.Load())
		}
	})
	return m
}

func (m *member) must(err error) {
	m.Helper()
	if err != nil {
		m.Fatal(err)
	}
}

func (m *member) open(call sdp.Description, ring *keys.Ring) service.Media {
	media, err := m.plane.Open(service.CallInfo{Group: "crew"}, call, m)
	m.must(err)
	media.Connect(call, ring.Protector(m.env.Config().ID, nil))
	return media
}

// counted is the test pattern, ending after some pictures if that is set.
type counted struct {
	capture.Source
	left   int32
	closed *atomic.Int32
}

func (c *counted) Read(ctx context.Context) (capture.Frame, error) {
	if c.left--; c.left == -1 {
		return capture.Frame{}, io.EOF
	}
	return c.Source.Read(ctx)
}

func (c *counted) Close() error {
	c.closed.Add(1)
	return c.Source.Close()
}

func (m *member) openSource(ctx context.Context, _ string, o capture.Options) (capture.Source, error) {
	source, err := capture.Open(ctx, "test", o)
	if err != nil {
		return nil, err
	}
	m.opened.Add(1)
	c := &counted{Source: source, left: m.pictures.Load(), closed: &m.closed}
	if c.left == 0 {
		c.left = -1
	}
	return c, nil
}

// until runs what is posted until a condition holds.
func (m *member) until(what string, condition func() bool) {
	m.Helper()
	testlab.Eventually(m, what, func() bool {
		for len(m.posted) > 0 {
			(<-m.posted)()
		}
		return condition()
	})
}

func (m *member) feed(request service.FeedRequest) (opened service.Feed, err error) {
	m.plane.OpenFeed(request, func(f service.Feed, e error) { opened, err = f, e })
	m.until("the feed to open", func() bool { return opened != nil || err != nil })
	return opened, err
}

func (m *member) send(media service.Media, request service.FeedRequest, ssrcs service.SSRCs) {
	opened, err := m.feed(request)
	m.must(err)
	media.Send(opened, ssrcs)
}

func (m *member) event(kind service.EventType) service.Event {
	m.Helper()
	for deadline := time.After(patience); ; {
		select {
		case e := <-m.events:
			if e.Type == kind {
				return e
			}
		case <-deadline:
			m.Fatalf("no %s event", kind)
		}
	}
}

// watch counts pictures, up to a limit.
func (m *member) watch(which service.Selector, limit int) (pictures int) {
	ctx, cancel := context.WithTimeout(m.Context(), patience)
	defer cancel()
	video, err := m.Watch(ctx, which)
	for ; err == nil && pictures < limit; pictures++ {
		if _, err = video.Read(ctx); errors.Is(err, io.EOF) {
			return pictures
		}
	}
	if err != nil {
		m.Error(err)
	}
	return pictures
}

func newRing(t *testing.T) *keys.Ring {
	gmk, _ := keys.NewGMK(nil)
	ring, err := keys.NewRing(gmk)
	if err != nil {
		t.Fatal(err)
	}
	return ring
}

func TestPressReachesWatcherAndRecorder(t *testing.T) {
	ring := newRing(t)
	ana, ben := join(t, anaID, ring, ""), join(t, benID, ring, t.TempDir())
	watched := make(chan int)
	go func() { watched <- ben.watch(service.Selector{Group: "crew", From: "ana"}, 100) }()
	ben.until("the watcher to wait", func() bool {
		ben.mu.Lock()
		defer ben.mu.Unlock()
		return len(ben.watchers) == 1
	})

	ana.pictures.Store(12)
	ben.media.Show(anaID, press)
	ana.send(ana.media, service.FeedRequest{Group: "crew"}, press)
	ana.until("the feed to end", func() bool { return len(ana.ended) == 1 })
	status := service.Status{Groups: []service.GroupStatus{{Transmissions: []service.Transmission{{SSRC: press.Video}}}}}
	ben.until("all pictures to be heard and counted", func() bool {
		ben.Measure(&status)
		return ben.heard[press.Video] && status.Groups[0].Transmissions[0].Quality.Pictures == 12
	})
	if activity := ben.Activity(); !activity.Receiving || !activity.Recording || activity.Transmitting {
		t.Errorf("ben is doing %+v", activity)
	}
	ben.media.Hide(press.Video)

	if pictures := <-watched; pictures != 12 || ana.ended[press.Video] != nil {
		t.Errorf("%d pictures were watched; the feed ended with %v", pictures, ana.ended[press.Video])
	}
	if file, err := os.Stat(ben.event(service.RecordingEnded).File); err != nil || filepath.Ext(file.Name()) != ".mp4" || file.Size() < 1000 {
		t.Errorf("the recording is %v: %v", file, err)
	}
}

func TestALateWatcherIsNotGivenAStreamThatIsEnding(t *testing.T) {
	ben := join(t, benID, nil, "")
	past, cancel := context.WithCancel(t.Context())
	cancel()
	for _, end := range []func(){func() { ben.media.Hide(press.Video) }, ben.media.Close} {
		ben.media.Show(anaID, press)
		end()
		if _, err := ben.Watch(past, service.Selector{}); !errors.Is(err, context.Canceled) || ben.Activity().Receiving {
			t.Errorf("the watch gave %v; doing %+v", err, ben.Activity())
		}
	}
}

func TestStoppedFeedIsClosedAndNotReported(t *testing.T) {
	ana := join(t, anaID, nil, "")
	ana.send(ana.media, service.FeedRequest{}, press)
	if ana.watch(service.Selector{From: "ana"}, 2) != 2 || !ana.Activity().Transmitting {
		t.Error("there is no preview, or no activity")
	}
	ana.media.StopSending()
	if ana.until("the source to close", func() bool { return ana.closed.Load() == 1 }); len(ana.ended) != 0 || ana.Activity().Transmitting {
		t.Errorf("feeds reported as ended: %v; doing %+v", ana.ended, ana.Activity())
	}
}

func TestCameraIsSharedByTwoCallsAndTakenOver(t *testing.T) {
	ana, ben := join(t, anaID, nil, ""), join(t, benID, nil, "")
	other, second := sdp.At(crewCall.Address, 20010), service.SSRCs{Audio: 3, Video: 4}
	sending, receiving := ana.open(other, nil), ben.open(other, nil)
	defer sending.Close()
	defer receiving.Close()
	receiving.Show(anaID, second)
	ana.send(ana.media, service.FeedRequest{}, press)
	ana.send(sending, service.FeedRequest{}, second)
	if ben.watch(service.Selector{SSRC: second.Video}, 3) != 3 || ana.opened.Load() != 1 {
		t.Fatalf("the camera was opened %d times", ana.opened.Load())
	}
	ana.media.StopSending()
	ana.until("the second call to take the camera", func() bool { return ana.opened.Load() == 2 })
	received := ben.find(func(s *stream) bool { return s.ssrc == second.Video })
	before := received.quality().Pictures
	ben.until("more pictures", func() bool { return received.quality().Pictures > before+3 })
}

func TestPressWaitsForTheLastOneToLetGoOfTheCamera(t *testing.T) {
	ana := join(t, anaID, nil, "")
	first, err := ana.feed(service.FeedRequest{})
	ana.must(err)
	letGo := sync.OnceFunc(first.Close)
	defer letGo()
	ana.env.OpenSource = func(ctx context.Context, spec string, o capture.Options) (capture.Source, error) {
		if ana.opened.Load() > ana.closed.Load() {
			letGo()
			return nil, syscall.EBUSY
		}
		return ana.openSource(ctx, spec, o)
	}
	second, err := ana.feed(service.FeedRequest{})
	ana.must(err)
	second.Close()
}

func TestReceivedVideoIsForwarded(t *testing.T) {
	ana, ben := join(t, anaID, nil, ""), join(t, benID, nil, "")
	if _, err := ben.feed(service.FeedRequest{Forward: anaID}); err == nil {
		t.Error("video that nobody sends was opened")
	}
	back := service.SSRCs{Audio: 3, Video: 4}
	ben.media.Show(anaID, press)
	ana.media.Show(benID, back)
	ana.send(ana.media, service.FeedRequest{}, press)
	ben.send(ben.media, service.FeedRequest{Forward: anaID}, back)
	if pictures := ana.watch(service.Selector{From: "ben"}, 5); pictures != 5 {
		t.Errorf("%d pictures came back", pictures)
	}
	ben.media.Hide(press.Video)
	ben.until("the forwarding to end with its source", func() bool { return len(ben.ended) == 1 })
}

func TestWrongKeyIsCountedAndReportedOnce(t *testing.T) {
	ana, ben := join(t, anaID, newRing(t), ""), join(t, benID, newRing(t), "")
	ana.send(ana.media, service.FeedRequest{}, press)
	ben.until("drops to be counted", func() bool {
		var status service.Status
		ben.Measure(&status)
		return status.Dropped.UnknownKey > 10
	})
	if e := ben.event(service.WrongKey); e.Group != "crew" || len(ben.events) != 0 || len(ben.heard) != 0 {
		t.Errorf("%+v, then %d more events; heard %v", e, len(ben.events), ben.heard)
	}
}
