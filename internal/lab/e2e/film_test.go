package e2e

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

const (
	filmRate     = 20
	filmKeyframe = 5 // pictures from one keyframe to the next
	// glance is longer than that, so some of its pictures are live.
	glance = 8
)

// A film stands in for a member's camera. It outlasts any test, costs next to nothing
// to send, and no picture of it is like another, or like one of another member's.
type film struct {
	path     string
	data     []byte
	pictures []string
}

var films struct {
	sync.Mutex
	made map[int]film
}

func (m *member) film() film {
	s := m.scene
	s.t.Helper()
	number, path := slices.Index(s.Members, m.Member), m.Path(".h264")
	films.Lock()
	defer films.Unlock()
	f, made := films.made[number]
	if !made {
		avctest.Run(s.t, "ffmpeg", strings.Fields(fmt.Sprintf("-v error -f lavfi -i color=gray:s=48x32:r=%d:d=150,noise=alls=40:allf=t:all_seed=%d "+
			"-c:v libx264 -threads 1 -preset ultrafast -qp 30 -g %d -pix_fmt yuv420p %s", filmRate, number+1, filmKeyframe, path))...)
		f = film{data: avctest.Load(s.t, path), pictures: avctest.Pictures(s.t, path)}
		if films.made == nil {
			films.made = map[int]film{}
		}
		films.made[number] = f
	}
	if _, err := os.Stat(path); err != nil {
		s.must(os.WriteFile(path, f.data, 0o600))
	}
	f.path = path
	return f
}

// excerpt fails the test unless the pictures are a run of the member's film, and at least so many.
func (m *member) excerpt(pictures []string, least int) (first int) {
	t := m.scene.t
	t.Helper()
	places := m.places(pictures)
	if len(places) < least || !inOrder(places) || gaps(places) > 0 {
		t.Fatalf("want %d or more of %s's pictures in a row; got numbers %v", least, m.Name, places)
	}
	return places[0]
}

// places numbers pictures as in the member's film. One that is not in it is -1.
func (m *member) places(pictures []string) (places []int) {
	whole := m.film().pictures
	for _, picture := range pictures {
		places = append(places, slices.Index(whole, picture))
	}
	return places
}

func inOrder(places []int) bool {
	return len(places) > 0 && places[0] >= 0 && slices.IsSorted(places) && len(slices.Compact(slices.Clone(places))) == len(places)
}

// gaps counts the pictures that are missing among those in order.
func gaps(places []int) int { return places[len(places)-1] - places[0] + 1 - len(places) }

// A screen takes the output of "sidecast watch".
type screen struct {
	mu   sync.Mutex
	data []byte
}

func (s *screen) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data = append(s.data, data...)
	return len(data), nil
}

// whole returns the pictures that are followed by another, and so are complete. A film has one slice to a picture.
func (s *screen) whole() (data []byte, pictures int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	const nonIDR, idr, typeMask = 1, 5, 0x1f
	startCode, afterSlice, at := []byte{0, 0, 1}, false, 0
	for _, unit := range bytes.SplitAfter(s.data, startCode) {
		if afterSlice && bytes.HasSuffix(unit, startCode) {
			data, pictures = s.data[:at+len(unit)-len(startCode)], pictures+1
		}
		at += len(unit)
		afterSlice = at < len(s.data) && (s.data[at]&typeMask == nonIDR || s.data[at]&typeMask == idr)
	}
	return data, pictures
}

// sees has ffmpeg confirm that live video of a member's camera arrives.
func (m *member) sees(from *member) {
	m.scene.t.Helper()
	m.seesThrough(from, from)
}

// seesThrough is sees for video that another member forwards.
func (m *member) seesThrough(sender, camera *member) {
	t := m.scene.t
	t.Helper()
	var seen screen
	watch := m.Watch(&seen, "--from", sender.Name)
	m.scene.Wait(m.Name+" sees "+sender.Name, func() bool {
		_, pictures := seen.whole()
		return pictures >= glance || watch.Ended()
	})
	watch.Kill()
	data, pictures := seen.whole()
	if pictures < glance {
		t.Fatalf("%s's view of %s ended after %d pictures", m.Name, sender.Name, pictures)
	}
	camera.excerpt(avctest.Pictures(t, avctest.Save(t, data)), glance)
}

// recording waits for the member's nth finished recording of another, counted from 0, and returns its path.
func (m *member) recording(of *member, n int) string {
	m.scene.t.Helper()
	var saved []service.Event
	m.scene.Wait(fmt.Sprintf("%s has saved %d recordings of %s", m.Name, n+1, of.Name), func() bool {
		saved = slices.DeleteFunc(m.Events(service.RecordingEnded), func(e service.Event) bool { return e.Member != of.ID })
		return len(saved) > n
	})
	return saved[n].File
}

// received counts the pictures of a member's running transmission in the first group.
func (m *member) received(from *member) uint64 {
	for _, t := range m.group().Transmissions {
		if t.From == from.ID {
			return t.Quality.Pictures
		}
	}
	return 0
}

// goesOn waits for further pictures, without decoding them.
func (m *member) goesOn(from *member, pictures uint64) {
	m.scene.t.Helper()
	before := m.received(from)
	m.scene.Wait(m.Name+" gets more of "+from.Name+"'s video", func() bool {
		now := m.received(from)
		before = min(before, now)
		return now >= before+pictures
	})
}
