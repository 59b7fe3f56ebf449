package media

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc"
	"sidecast/prose"
)

func TestMain(m *testing.M) { testlab.Main(m) }

func ffmpeg(t *testing.T, arguments string) string {
	t.Helper()
	testlab.Need(t, "ffmpeg")
	output, err := exec.Command("ffmpeg", strings.Fields("-nostdin -v error "+arguments)...).CombinedOutput()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v\n%s", arguments, err, output)
	}
	return string(output)
}

// clip has B-frames, several slices to a picture, and sound.
func clip(t *testing.T, x264 string) string {
	path := filepath.Join(t.TempDir(), "clip.mp4")
	ffmpeg(t, "-f lavfi -i testsrc2=size=320x180:rate=30 -f lavfi -i sine=sample_rate=48000 -t 2 -c:a libopus "+
		"-c:v libx264 -preset veryfast -b:v 1M -x264-params keyint=15:slices=3:bframes=2:aud=1"+x264+" "+path)
	return path
}

// decoded returns a digest of each picture of an input to ffmpeg.
func decoded(t *testing.T, input string) (digests []string) {
	t.Helper()
	for line := range strings.Lines(ffmpeg(t, input+" -map 0:v -fps_mode passthrough -f framemd5 -")) {
		if strings.HasPrefix(line, "0,") {
			digests = append(digests, line[strings.LastIndexByte(line, ' '):])
		}
	}
	return digests
}

func (v *viewer) save(t *testing.T) string {
	var annexB []byte
	for _, picture := range v.pictures {
		annexB = avc.AppendAnnexB(annexB, picture.frame.NALUs)
	}
	path := filepath.Join(t.TempDir(), "received.h264")
	if err := os.WriteFile(path, annexB, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func openFile(t *testing.T, path string) capture.Source {
	source, err := capture.Open(t.Context(), path, capture.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = source.Close() })
	return source
}

func TestOthersStreamsDecodeExactlyAfterLoss(t *testing.T) {
	for _, name := range []string{"x264", "BA_MW_D.264", "BASQP1_Sony_C.jsv", "MPS_MW_A.264",
		"Cisco_Men_whisper_640x320_CABAC_Bframe_9.264", "Zhling_1280x720.264", "jm_1080p_allslice.264"} {
		t.Run(name, func(t *testing.T) {
			var path, format string
			if name == "x264" {
				path, format = clip(t, ""), "mp4"
			} else {
				format, path = "h264", testlab.Shared(t, "video/"+name)
			}
			var ben *viewer
			runCall(t, func(c *call) {
				ben = c.viewers(1, 0.2, 1)[0]
				end(c.join().Send(openFile(c.T, path), press), ben)
			})
			if want, got := decoded(t, "-f "+format+" -i "+path), decoded(t, "-i "+ben.save(t)); len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("the %d pictures decoded are not the source's %d", len(got), len(want))
			}
		})
	}
}

// After a keyframe in an open group come pictures that refer to earlier ones.
func TestResumingInAnOpenGroupShowsNoDamage(t *testing.T) {
	path := clip(t, ":open-gop=1:b-adapt=0:scenecut=0:keyint=14")
	var ben *viewer
	runCall(t, func(c *call) {
		c.options.NoRepair = true
		ben = c.join().watch(press)
		sender := c.join().Send(openFile(c.T, path), press)
		time.Sleep(600 * ms)
		ben.setLoss(1, 1)
		time.Sleep(200 * ms)
		ben.setLoss(0, 1)
		end(sender, ben)
	})
	want, got := decoded(t, "-i "+path), decoded(t, "-i "+ben.save(t))
	if len(got) < 30 || len(got) == len(want) || slices.ContainsFunc(got, func(digest string) bool { return !slices.Contains(want, digest) }) {
		t.Errorf("of the %d pictures decoded, some are not among the source's %d", len(got), len(want))
	}
}

// onHost opens a clear session on a real link.
func onHost(t *testing.T, host *testlab.Host, options Options) *device {
	var link *prose.UDP
	var err error
	host.Do(func() { link, err = prose.OpenUDP(prose.Options{Interface: host.Interface}) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = link.Close() })
	session, err := Open(link, groupCall, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(session.Close)
	session.Connect(groupCall, nil)
	return &device{Session: session}
}

func TestStockPlayersPlayOurSDP(t *testing.T) {
	testlab.Need(t, "gst-launch-1.0")
	path, network := clip(t, ""), testlab.NewNetwork(t)
	ana, dir := onHost(t, network.Host("ana"), Options{}), t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "call.sdp"), []byte(groupCall.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	// A lossy receiver of ours makes sure that repair is on the air too.
	lossy := network.Host("ben")
	lossy.SetLoss(0.1)
	ben := onHost(t, lossy, Options{}).watch(press)

	// Unless told to skip it, ffmpeg takes the standard's "udp" control line to mean that nothing is RTP.
	players := map[string]string{
		"ffmpeg.h264": "ffmpeg -nostdin -v error -protocol_whitelist file,udp,rtp -allowed_media_types video+audio " +
			"-i call.sdp -c copy ffmpeg.h264 ffmpeg.wav",
		"gst.h264": "gst-launch-1.0 -q filesrc location=call.sdp ! sdpdemux latency=50 name=d d. ! rtph264depay ! video/x-h264,stream-format=byte-stream ! " +
			"filesink async=false buffer-mode=unbuffered location=gst.h264 d. ! rtpopusdepay ! fakesink async=false",
	}
	running := map[string]*exec.Cmd{}
	for file, command := range players {
		host, words := network.Host(file), strings.Fields(command)
		player := host.Command(words[0], words[1:]...)
		player.Dir, player.Stderr, running[file] = dir, t.Output(), player
		if err := player.Start(); err != nil {
			t.Fatal(err)
		}
		testlab.Eventually(t, words[0]+" to join the group", func() bool {
			sockets := host.Run("ss", "-uan")
			return strings.Contains(sockets, fmt.Sprint(groupCall.Video.Port)) && strings.Contains(sockets, fmt.Sprint(groupCall.Audio.Port)) &&
				strings.Contains(host.Run("ip", "maddr"), groupCall.Address.String())
		})
	}
	end(ana.Send(openFile(t, path), press), ben)

	want := decoded(t, "-i "+path)
	if err := running["ffmpeg.h264"].Wait(); err != nil { // it ends on our BYE
		t.Fatal(err)
	}
	received, _ := os.Stat(ben.save(t))
	testlab.Eventually(t, "GStreamer to write the last picture", func() bool {
		written, err := os.Stat(filepath.Join(dir, "gst.h264"))
		return err == nil && written.Size() >= received.Size()
	})
	_ = running["gst.h264"].Process.Kill()
	_ = running["gst.h264"].Wait()
	for file := range players {
		if got := decoded(t, "-i "+filepath.Join(dir, file)); !slices.Equal(got, want) {
			t.Errorf("%s: the %d pictures are not the source's %d", file, len(got), len(want))
		}
	}
	const twoSeconds = 2 * 8000 * 2
	if sound := ffmpeg(t, "-i "+filepath.Join(dir, "ffmpeg.wav")+" -vn -ac 1 -ar 8000 -f s16le -"); len(sound) < twoSeconds*8/10 {
		t.Errorf("ffmpeg got %d octets of sound", len(sound))
	}
}

func TestWePlayFFmpegsRTP(t *testing.T) {
	path, network := clip(t, ":repeat-headers=1"), testlab.NewNetwork(t)
	ben := onHost(t, network.Host("ben"), Options{}).watch(press)
	output := func(stream string, payloadType uint8, ssrc uint32, port uint16) string {
		return fmt.Sprintf(" -map 0:%s -c copy -payload_type %d -ssrc %d -f rtp rtp://%v:%d", stream, payloadType, ssrc, groupCall.Address, port)
	}
	network.Host("ffmpeg").Run("ffmpeg", strings.Fields("-nostdin -v error -re -i "+path+
		output("v", groupCall.Video.PayloadType, press.Video, groupCall.Video.Port)+
		output("a", groupCall.Audio.PayloadType, press.Audio, groupCall.Audio.Port))...)
	ben.stream.Hide()
	<-ben.done
	if want, got := decoded(t, "-i "+path), decoded(t, "-i "+ben.save(t)); !slices.Equal(got, want) {
		t.Errorf("the %d pictures decoded are not the source's %d", len(got), len(want))
	}
	// Only the sender reports tie ffmpeg's sound to its pictures.
	if len(ben.notes) < 95 || ben.notes[0].frame.PTS.Abs() > 80*ms {
		t.Errorf("%d packets of sound: %v", len(ben.notes), ben.notes[:min(len(ben.notes), 1)])
	}
}
