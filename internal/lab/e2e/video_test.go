package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

var addresses = map[string]string{"IPv4": "239.255.7.1", "IPv6": "ff15::7:1", "link-local": "ff02::7:1"}

// pair starts two daemons on the group address of that name, and makes that the only kind of address they have.
func pair(t *testing.T, family string, flags ...string) (s *scene, ana, ben *member) {
	s = newScene(t, []string{"ana", "ben"}, append(flags, "--address", addresses[family])...)
	for _, m := range s.members {
		if family != "IPv4" {
			m.Host.IP("addr del %s/24 dev eth0", m.Host.IPv4)
		}
		if family != "IPv6" {
			m.Host.IP("addr del %s/64 dev eth0", m.Host.IPv6)
		}
	}
	s.start()
	return s, s.members[0], s.members[1]
}

func everyFamily(t *testing.T, test func(t *testing.T, family string)) {
	t.Parallel()
	for family := range addresses {
		t.Run(family, func(t *testing.T) { test(t, family) })
	}
}

// carry sends each file, and compares the receiver's recording and its "watch" with it, first picture to last.
func carry(from, to *member, files []string) {
	t := from.scene.t
	for i, file := range files {
		t.Log(filepath.Base(file))
		var watched bytes.Buffer
		watch := to.Watch(&watched, "--format", []string{"h264", "mp4"}[i%2])
		from.Do("transmit", "--source", file)
		want := avctest.Pictures(t, file)
		if status := watch.Wait(); status != 0 {
			t.Fatalf("watch ended with status %d", status)
		}
		avctest.SamePictures(t, avctest.Pictures(t, to.recording(from, i)), want)
		avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, watched.Bytes())), want)
		from.until("has finished", func(g service.GroupStatus) bool { return !g.Transmitting })
	}
}

func TestOtherEncodersStreamsArriveWhole(t *testing.T) {
	everyFamily(t, func(t *testing.T, family string) {
		var files []string
		for _, name := range avctest.SharedStreams {
			files = append(files, testlab.Shared(t, "video/"+name))
		}
		_, ana, ben := pair(t, family)
		carry(ana, ben, files)
	})
}

func TestBFramesAndSlicesArriveWhole(t *testing.T) {
	everyFamily(t, func(t *testing.T, family string) {
		_, ana, ben := pair(t, family)
		carry(ana, ben, []string{
			avctest.Clip(t, "pyramid.mp4", avctest.X264["pyramid"], "-t 1"),
			avctest.Clip(t, "slices.ts", avctest.X264["slices"], "-t 1"),
			avctest.Clip(t, "open-gop.h264", avctest.X264["open-gop"], "-t 1"),
		})
		// A private call needs unicast addresses of the same kind.
		ana.Do("call", "ben")
		ana.sees(ben)
		ben.sees(ana)
	})
}

func TestALossyLinkWithASmallMTU(t *testing.T) {
	s, ana, ben := pair(t, "IPv6")
	for _, m := range s.members {
		m.Host.SetMTU(1280)
		m.Host.SetMaxSegments(1)
	}
	s.gather()
	ben.Host.SetLoss(0.1)
	carry(ana, ben, []string{avctest.Clip(t, "sound.mp4", avctest.X264["b-frames"], "-qp 5 -c:a libopus")})
	if sound := avctest.Probe(t, ben.recording(ana, 0), "a", "stream=codec_name"); !slices.Equal(sound, []string{"opus"}) {
		t.Errorf("the recording's sound is %q", sound)
	}
	if made := ana.Host.Run("grep", "Ip6FragCreates", "/proc/net/snmp6"); strings.Fields(made)[1] != "0" {
		t.Errorf("packets were fragmented: %s", made)
	}
}

func TestWatchFollowsTransmissionsUntilTheDaemonStops(t *testing.T) {
	_, ana, ben := pair(t, "IPv4")
	var raw, boxed bytes.Buffer
	watches := map[*bytes.Buffer]*team.Process{&raw: ben.Watch(&raw, "--follow"), &boxed: ben.Watch(&boxed, "--follow", "--format", "mp4")}
	var want []string
	for i, clip := range []string{
		avctest.Clip(t, "pyramid.mp4", avctest.X264["pyramid"], "-t 1"),
		avctest.Clip(t, "smaller.mp4", avctest.X264["plain"], "-t 1 -s 96x64"),
	} {
		ana.Do("transmit", "--source", clip)
		ben.recording(ana, i)
		want = append(want, avctest.Pictures(t, clip)...)
	}
	ben.Signal(syscall.SIGTERM)
	for output, watch := range watches {
		if status := watch.Wait(); status != 0 {
			t.Errorf("watch ended with status %d", status)
		}
		avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, output.Bytes())), want)
	}
}

func TestSeveralTransmitAtOnce(t *testing.T) {
	bothArbitrations(t, func(t *testing.T, arbitration string) {
		s, ana, ben, cy := trio(t, arbitration, "--max-transmissions", "2")
		s.start()
		s.gather()
		ana.Do("transmit")
		cy.Do("transmit")
		s.agree(service.NormalCall, ana, cy)
		ben.fails(exitRefused, "cy", "transmit")
		ben.Do("transmit", "--anyway")
		s.agree(service.NormalCall, ana, ben, cy)
		cy.goesOn(ben, glance)
		for _, m := range s.members {
			m.Do("stop")
		}
		for _, way := range [][2]*member{{ana, ben}, {cy, ben}, {ben, cy}, {cy, ana}} {
			if way[0].excerpt(avctest.Pictures(t, way[1].recording(way[0], 0)), glance) != 0 {
				t.Errorf("%s's recording of %s lacks the start", way[1].Name, way[0].Name)
			}
		}
	})
}

func TestStockPlayersPlayTheAnnouncedSDP(t *testing.T) {
	testlab.Need(t, "gst-launch-1.0")
	s, ana, ben := pair(t, "IPv4", "--clear")
	s.gather()
	s.must(os.WriteFile(s.Path("call.sdp"), []byte(printed[service.Status](ben, "status").Groups[0].Call.SDP), 0o600))
	ana.Do("transmit")
	for name, command := range map[string]string{
		"ffmpeg": "ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp -allowed_media_types video -analyzeduration 200000 -i %s -c copy -flush_packets 1 -f h264 -",
		"gstreamer": "gst-launch-1.0 -q filesrc location=%s ! sdpdemux latency=50 ! rtph264depay wait-for-keyframe=true ! " +
			"video/x-h264,stream-format=byte-stream,alignment=au ! fdsink sync=false async=false",
	} {
		var seen screen
		words := strings.Fields(fmt.Sprintf(command, s.Path("call.sdp")))
		cmd := s.Network.Host(name).Command(words[0], words[1:]...)
		cmd.Stdout = &seen
		player := s.Launch(name, cmd)
		s.Wait(name+" plays", func() bool { _, pictures := seen.whole(); return pictures >= 2*glance })
		player.Kill()
		// A player that joins between keyframes may pass on what comes before the next.
		data, _ := seen.whole()
		ana.excerpt(avctest.Salvage(t, avctest.Save(t, data)), glance)
	}
}
