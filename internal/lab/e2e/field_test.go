package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

// An outage is a way in which an interface goes and comes back.
type outage struct {
	name       string
	begin, end func(*testlab.Host)
}

var outages = []outage{
	{"flap", (*testlab.Host).Down, (*testlab.Host).Up},
	{"replug", (*testlab.Host).Unplug, (*testlab.Host).Plug},
	newAddress,
}

var newAddress = outage{"new-address", func(h *testlab.Host) { h.IP("addr flush dev eth0") }, func(h *testlab.Host) {
	for range 10 {
		h.IPv4, h.IPv6, h.LinkLocal = h.IPv4.Next(), h.IPv6.Next(), h.LinkLocal.Next()
	}
	h.Up()
}}

func (m *member) linkIs(up bool) {
	m.scene.t.Helper()
	m.Until(fmt.Sprint("has link.up ", up), func(s service.Status) bool { return s.Link.Up == up })
}

func TestTheCallOutlivesTheInterface(t *testing.T) {
	t.Parallel()
	for _, family := range []string{"IPv4", "link-local"} {
		t.Run(family, func(t *testing.T) {
			s, ana, ben := pair(t, family)
			ana.Do("transmit")
			for _, o := range outages {
				for _, m := range s.members { // the transmitter's, then the receiver's
					t.Log(m.Name, o.name)
					ben.goesOn(ana, 1)
					o.begin(m.Host)
					m.linkIs(false)
					o.end(m.Host)
					m.linkIs(true)
					ben.goesOn(ana, 2*filmKeyframe)
				}
			}
			s.agree(service.NormalCall, ana)
			ben.sees(ana)
			// Unicast has followed the new addresses too.
			ana.Do("pull", "ben")
			ana.sees(ben)
		})
	}
}

func TestPrivateVideoFollowsANewAddress(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"protected": nil, "clear": {"--clear"}} {
		t.Run(name, func(t *testing.T) {
			s, ana, ben := pair(t, "IPv4", flags...)
			ana.Do("push", "ben")
			ben.privateCall(service.PrivateActive)
			newAddress.begin(ben.Host)
			ben.linkIs(false)
			newAddress.end(ben.Host)
			pictures := func(s service.Status) (n uint64) {
				for _, call := range s.PrivateCalls {
					for _, t := range call.Transmissions {
						n += t.Quality.Pictures
					}
				}
				return n
			}
			before := pictures(ben.Status())
			ben.Until("gets pictures at his new address", func(s service.Status) bool { return pictures(s) > before+glance })
			ben.sees(ana)
			ana.Do("hangup")
			ben.Await(service.PrivateEnded, because(service.Stopped))
			s.noPrivateCalls()
		})
	}
}

func TestTwoDevicesWithOneFileAreTold(t *testing.T) {
	s, ana, ben, cy := trio(t)
	s.must(os.WriteFile(cy.Path(".yaml"), avctest.Load(t, ana.Path(".yaml")), 0o600))
	for _, m := range s.members {
		m.start()
	}
	ana.Await(service.Warning, saying(cy.Host.IPv4.String()+" is ana too"))
	cy.Await(service.Warning, saying(ana.Host.IPv4.String()+" is ana too"))
	ben.unmoved(0, service.Warning)
}

func TestTheDaemonOutlivesTheReaderOfItsLog(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben := s.members[0], s.members[1]
	reader, log, err := os.Pipe()
	s.must(err)
	s.must(reader.Close())
	defer log.Close()
	daemon := ana.Host.Command("sh", "-c", `exec "$@" 2>&1`, "sh", team.Program(t), "run", "-c", ana.Path(".yaml"),
		"--socket", ana.Path(".sock"), "--state", ana.Path(".state"), "--source", ana.film().path)
	daemon.Stdout = log
	ana.Process = s.Launch(ana.Name, daemon)
	ana.Ready()
	ben.start()
	ana.Do("transmit")
	ben.sees(ana)
}

func TestAnInterfaceThatIsLateAtBoot(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Host.Unplug()
	cy.Host.Unplug()
	for _, m := range s.members {
		m.start()
	}
	ana.Do("transmit")
	ben.linkIs(false)
	cy.Do("alert")

	ben.Host.Plug()
	ben.sees(ana)
	cy.Host.Plug()
	ana.Await(service.AlertRaised, about(cy))
	s.agree(service.NormalCall, ana)
}

func TestACommandAsTheSource(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben, script := s.members[0], s.members[1], s.Path("camera.sh")
	ana.start("--source", "exec:sh "+script)
	ben.start()
	s.gather()
	camera := func(format string, args ...any) {
		s.must(os.WriteFile(script, fmt.Appendf(nil, format, args...), 0o600))
	}
	clip := avctest.Clip(t, "slices.ts", avctest.X264["slices"], "-t 1")

	camera("echo no camera is attached >&2; exit 1")
	ana.fails(exitFailed, "no camera is attached", "transmit")

	camera("exec ffmpeg -v error -i %s -c copy -f h264 -", clip)
	ana.Do("transmit")
	avctest.SamePictures(t, avctest.Pictures(t, ben.recording(ana, 0)), avctest.Pictures(t, clip))
	ana.Await(service.TransmitEnded)

	for _, ending := range []struct{ script, told string }{
		{"echo unplugged >&2; exit 1", "unplugged"},
		{"exec sleep 60", "no picture"},
	} {
		camera("cat %s; %s", clip, ending.script)
		ana.Do("transmit")
		ana.Await(service.TransmitEnded, because(service.SourceFailed), saying(ending.told))
		s.agree(service.NormalCall)
	}

	camera("exec cat %s", ana.film().path)
	ana.Do("transmit")
	ben.sees(ana)
}

func TestAFullDiskStopsOnlyTheRecording(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben := s.members[0], s.members[1]
	const size = 256 << 10
	card := ben.Path(".recordings")
	s.must(os.Mkdir(card, 0o700))
	if err := syscall.Mount("tmpfs", card, "tmpfs", 0, fmt.Sprint("size=", size)); err != nil {
		testlab.Missing(t, "needs to mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(card, syscall.MNT_DETACH) })
	s.start()
	ana.Do("transmit")
	ben.Await(service.RecordingStarted)
	ben.goesOn(ana, filmRate)

	ballast := filepath.Join(card, "ballast")
	if os.WriteFile(ballast, make([]byte, size), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	ben.Await(service.Warning, saying("no space left"))
	ben.sees(ana)

	s.must(os.Remove(ballast))
	s.Wait("recording resumes", func() bool { return len(ben.Events(service.RecordingStarted)) > 1 })
	ben.goesOn(ana, glance)
	ana.Do("stop")
	if places := ana.places(avctest.Pictures(t, ben.recording(ana, 0))); !inOrder(places) || gaps(places) == 0 {
		t.Errorf("want the film's pictures in order, with a gap; got %v", places)
	}
}

func TestARecordingSurvivesKill(t *testing.T) {
	_, ana, ben := pair(t, "IPv4")
	ana.Do("transmit")
	ben.goesOn(ana, 3*filmRate)
	received := int(ben.received(ana))
	ben.Kill()
	ana.excerpt(avctest.Salvage(t, ben.onlyRecording()), received-filmRate)

	ben.start()
	ben.sees(ana)
}

func (m *member) onlyRecording() string {
	m.scene.t.Helper()
	files, _ := filepath.Glob(m.Path(".recordings/*.mp4"))
	if len(files) != 1 {
		m.scene.t.Fatalf("%s has the recordings %q; want one", m.Name, files)
	}
	return files[0]
}
