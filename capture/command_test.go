package capture

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"sidecast/capture/internal/demux"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc/avctest"
)

var patient = Options{StallTimeout: time.Minute}

func TestCommandsThatWriteTooFastArePaced(t *testing.T) {
	for _, name := range []string{"clip.h264", "clip.ts"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := avctest.Clip(t, name, avctest.X264["slices"], "")
			s, began := mustOpen(t, "exec:cat "+path, patient), time.Now()
			pictures, _ := readPictures(t, s, -1)
			if took := time.Since(began); took < 49*40*time.Millisecond-maxLead {
				t.Errorf("two seconds of video took %v", took)
			}
			avctest.SamePictures(t, decode(t, pictures), avctest.Pictures(t, path))
			wantOrder(t, pictures)
		})
	}
}

func TestLiveEncodersArriveWhole(t *testing.T) {
	for name, command := range map[string]string{
		"ffmpeg Annex B":    "ffmpeg -v error -re -i %s -c copy -f h264 -",
		"ffmpeg MPEG-TS":    "ffmpeg -v error -re -i %s -c copy -f mpegts -muxdelay 0 -",
		"GStreamer MPEG-TS": "gst-launch-1.0 -q filesrc location=%s ! qtdemux ! h264parse ! mpegtsmux ! fdsink sync=true",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testlab.Need(t, strings.Fields(command)[0])
			path := avctest.Clip(t, "clip.mp4", avctest.X264["slices"], "")
			pictures, _ := readPictures(t, mustOpen(t, "exec:"+fmt.Sprintf(command, path), patient), -1)
			avctest.SamePictures(t, decode(t, pictures), avctest.Pictures(t, path))
			wantOrder(t, pictures)
		})
	}
}

func TestCommandThatFailsSaysWhy(t *testing.T) {
	clip := avctest.Clip(t, "clip.h264", "bframes=0", "-frames:v 3")
	for name, c := range map[string]struct {
		command string
		want    []string
	}{
		"missing":      {"no-such-program", []string{"exit status 127", "not found"}},
		"unplugged":    {"cat " + clip + "; echo 'device gone' >&2; exit 3", []string{"exit status 3", "device gone"}},
		"no output":    {"true", []string{"without writing any video"}},
		"wrong output": {"yes", []string{"not H.264"}},
		"closes":       {"exec >&-; sleep 60", []string{"closed its output"}},
		"secret":       {`printf 'rtsp://ana:hunter2@cam/?k=hunter2 \033[2J' >&2; false`, []string{`rtsp://cam/ \x1b[2J`}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantError(t, failure(t, "exec:"+c.command, patient), c.want...)
		})
	}
}

func TestACommandThatGoesOnWritingTheWrongFormatFailsToOpen(t *testing.T) {
	_, err := Open(t.Context(), "exec:yes", patient)
	wantError(t, err, "not H.264")
}

func TestTheShellsChildGetsTimeToReleaseItsCamera(t *testing.T) {
	released := filepath.Join(t.TempDir(), "released")
	clip := avctest.Clip(t, "clip.h264", "bframes=0", "-frames:v 3")
	s := mustOpen(t, fmt.Sprintf(`exec:sh -c 'trap "sleep 0.02; : >%s" TERM; sleep 60 & cat %s; wait' 2>/dev/null; exit`, released, clip), patient)
	readPictures(t, s, 1)
	s.Close()
	if _, err := os.Stat(released); err != nil {
		t.Errorf("it was killed first: %v", err)
	}
}

func TestSilentCommandIsGivenUpAndItsChildrenEnded(t *testing.T) {
	t.Parallel()
	pidFile := filepath.Join(t.TempDir(), "pid")
	s := mustOpen(t, "exec:trap '' TERM; echo warming up >&2; sleep 60 & echo $! >"+pidFile+"; wait", Options{StallTimeout: 300 * time.Millisecond})
	ended := awaitChild(t, pidFile)
	_, err := s.Read(t.Context())
	wantError(t, err, "no picture came for 300ms", "warming up")
	s.Close()
	testlab.Eventually(t, "the child to end", ended)
}

func TestCommandEndsWithAProgramThatIsKilled(t *testing.T) {
	const variable = "CAPTURE_TEST_PID_FILE"
	if pidFile := os.Getenv(variable); pidFile != "" {
		mustOpen(t, "exec:sleep 60 & echo $! >"+pidFile+"; wait", patient)
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	t.Parallel()
	pidFile := filepath.Join(t.TempDir(), "pid")
	program := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	program.Env = append(os.Environ(), variable+"="+pidFile)
	wantError(t, program.Run(), "killed")
	testlab.Eventually(t, "the child to end", awaitChild(t, pidFile))
}

// awaitChild waits for a command to write its child's process ID.
func awaitChild(t *testing.T, pidFile string) (ended func() bool) {
	var child []byte
	testlab.Eventually(t, "the command to start", func() bool {
		child, _ = os.ReadFile(pidFile)
		return len(child) > 0
	})
	return func() bool {
		stat, err := os.ReadFile("/proc/" + strings.TrimSpace(string(child)) + "/stat")
		return err != nil || strings.Contains(string(stat), ") Z ")
	}
}

func TestBacklogBeforeTheFirstRead(t *testing.T) {
	const interval, keyEvery = 40 * time.Millisecond, 20
	for name, c := range map[string]struct {
		pace          time.Duration
		written       int
		first, queued int
	}{
		"a short wait keeps all":       {interval, 20, 0, 20},
		"a long wait keeps the newest": {interval, 1010, 1000, 10},
		"or awaits a keyframe":         {interval, 30, 0, 0},
		"a file waits":                 {time.Millisecond, 1000, 0, readAhead},
	} {
		var b backlog
		queue := make(chan demux.Sample, readAhead)
		for i := range c.written {
			s := demux.Sample{DTS: time.Duration(i) * interval, Key: i%keyEvery == 0}
			if !b.admit(time.Unix(1, 0).Add(time.Duration(i)*c.pace), s, queue) {
				continue
			} else if len(queue) == readAhead {
				break
			}
			queue <- s
		}
		queued := len(queue)
		close(queue)
		if first := int((<-queue).DTS / interval); queued != c.queued || first != c.first {
			t.Errorf("%s: %d pictures are queued, from picture %d", name, queued, first)
		}
	}
}

func TestPacer(t *testing.T) {
	const stated = 40 * time.Millisecond
	raw, guessed := demux.Contents{Untimed: true}, demux.Contents{Untimed: true, GuessedRate: true}
	every := func(d time.Duration) func(int) time.Duration {
		return func(i int) time.Duration { return time.Duration(i) * d }
	}
	for name, c := range map[string]struct {
		arrival  func(i int) time.Duration
		contents demux.Contents
		backedUp bool
		end      time.Duration // when picture 1000 is due
	}{
		"on time":              {every(stated), raw, false, 1000 * stated},
		"slower than it says":  {every(2 * stated), raw, false, 2000 * stated},
		"faster than we guess": {every(stated / 2), guessed, false, 500 * stated},
		"a fast clock":         {every(stated - 100*time.Microsecond), raw, false, 1000*stated - 100*time.Millisecond},
		"a slow start":         {func(i int) time.Duration { return max(time.Duration(i)*3*time.Millisecond, time.Duration(i-15)*stated) }, raw, false, 985 * stated},
		"a file":               {every(0), raw, true, 1000 * stated},
	} {
		t.Run(name, func(t *testing.T) {
			var p pacer
			began := time.Unix(1, 0)
			now, last := began, time.Duration(-1)
			for i := range 1001 {
				if arrived := began.Add(c.arrival(i)); arrived.After(now) {
					now = arrived
				}
				at := time.Duration(i) * stated
				due, pts := p.schedule(now, demux.Sample{PTS: at, DTS: at}, c.contents, c.backedUp)
				if pts <= last {
					t.Fatalf("picture %d: PTS went from %v to %v", i, last, pts)
				}
				now, last = due, pts
			}
			if now.Sub(began) != c.end || (last-c.end).Abs() > 8*stated {
				t.Fatalf("the last picture is due at %v with PTS %v, want %v", now.Sub(began), last, c.end)
			}
		})
	}
}
