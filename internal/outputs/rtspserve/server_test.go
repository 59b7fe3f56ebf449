package rtspserve

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/conn"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc/avctest"
)

func TestMain(m *testing.M) { testlab.Main(m) }

// serve offers a source at the path "crew/ana", and returns that URL.
func serve(t *testing.T, c Config, open func(context.Context) (capture.Source, error)) string {
	t.Helper()
	c.Address = "127.0.0.1:0"
	c.Open = func(ctx context.Context, path string) (capture.Source, error) {
		if path != "crew/ana" {
			return nil, errors.New("nobody of that name is transmitting")
		}
		return open(ctx)
	}
	s, err := Listen(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return "rtsp://" + s.Addr().String() + "/crew/ana"
}

func file(path string) func(context.Context) (capture.Source, error) {
	return func(ctx context.Context) (capture.Source, error) { return capture.Open(ctx, path, capture.Options{}) }
}

func withUser(url, user string) string { return strings.Replace(url, "://", "://"+user+"@", 1) }

// ask sends requests on a new connection, which it leaves open, and returns the last status.
func ask(t *testing.T, url string, methods ...base.Method) (base.StatusCode, net.Conn) {
	t.Helper()
	u, _ := base.ParseURL(url)
	socket, err := net.Dial("tcp", u.Host)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	link, response := conn.NewConn(bufio.NewReader(socket), socket), &base.Response{}
	for i, method := range methods {
		request := &base.Request{Method: method, URL: u, Header: base.Header{"CSeq": {fmt.Sprint(i)}, "Session": response.Header["Session"]}}
		if method == base.Setup {
			request.URL, _ = base.ParseURL(url + "/trackID=0")
			request.Header["Transport"] = base.HeaderValue{"RTP/AVP/TCP;unicast;interleaved=0-1"}
		}
		if err = link.WriteRequest(request); err == nil {
			response, err = link.ReadResponse()
		}
		if err != nil {
			t.Fatal(err)
		}
		for i, session := range response.Header["Session"] {
			response.Header["Session"][i], _, _ = strings.Cut(session, ";")
		}
	}
	return response.StatusCode, socket
}

func TestOnlyLoopbackIsOpenWithoutCredentials(t *testing.T) {
	for _, c := range []struct{ address, user, password, problem string }{
		{"", "", "", ""},
		{"[::1]:8554", "", "", ""},
		{"localhost:8554", "", "", ""},
		{":8554", "ana", "hunter2", ""},
		{":8554", "", "", "needs a user and a password"},
		{"0.0.0.0:8554", "", "", "needs a user and a password"},
		{"192.0.2.1:8554", "", "", "needs a user and a password"},
		{":8554", "", "hunter2", "or neither"},
		{"8554", "", "", "HOST:PORT"},
	} {
		err := Config{Address: c.address, User: c.user, Password: c.password}.Validate()
		if (err == nil) != (c.problem == "") || !strings.Contains(fmt.Sprint(err), c.problem) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestFFmpegPlaysEveryPictureWithSound(t *testing.T) {
	t.Parallel()
	clip := avctest.Clip(t, "clip.mp4", avctest.X264["slices"], "-c:a libopus")
	url := withUser(serve(t, Config{User: "ana", Password: "hunter2"}, file(clip)), "ana:hunter2")
	video, sound := filepath.Join(t.TempDir(), "video.h264"), filepath.Join(t.TempDir(), "sound.opus")
	// Left to itself, ffmpeg asks for UDP first and complains of the refusal.
	avctest.Run(t, "ffmpeg", "-v", "fatal", "-i", url, "-c", "copy", video, "-c", "copy", sound)
	avctest.SamePictures(t, avctest.Pictures(t, video), avctest.Pictures(t, clip))
	got, want := avctest.Probe(t, sound, "a", "packet=size"), avctest.Probe(t, clip, "a", "packet=size")
	if len(got) < 100 || !slices.Equal(got[len(got)-99:], want[len(want)-99:]) {
		t.Errorf("sound packets of sizes %v, want %v", got, want)
	}
}

// hoursOn plays a clip whose pictures are 20 minutes apart, so that the RTP timestamp wraps.
type hoursOn struct{ capture.Source }

func (h hoursOn) Read(ctx context.Context) (capture.Frame, error) {
	f, err := h.Source.Read(ctx)
	f.PTS *= 30_000
	return f, err
}

func TestViewerPlaysOnPastTheWrapOfTheTimestamp(t *testing.T) {
	t.Parallel()
	clip := avctest.Clip(t, "clip.h264", avctest.X264["plain"], "")
	url := serve(t, Config{}, func(ctx context.Context) (capture.Source, error) {
		source, err := file(clip)(ctx)
		return hoursOn{source}, err
	})
	video := filepath.Join(t.TempDir(), "video.nut")
	avctest.Run(t, "ffmpeg", "-v", "fatal", "-rtsp_transport", "tcp", "-i", url, "-c", "copy", video)
	avctest.SamePictures(t, avctest.Pictures(t, video), avctest.Pictures(t, clip))
	times := avctest.Probe(t, video, "v", "packet=pts")
	if last, _ := strconv.ParseInt(times[len(times)-1], 10, 64); last <= 1<<32 {
		t.Errorf("the last picture is at tick %d", last)
	}
}

func TestViewersWithoutThePasswordGetNothing(t *testing.T) {
	t.Parallel()
	testlab.Need(t, "ffprobe")
	url := serve(t, Config{User: "ana", Password: "hunter2"}, func(context.Context) (capture.Source, error) {
		t.Error("a source was opened")
		return nil, errors.ErrUnsupported
	})
	for _, method := range []base.Method{base.Describe, base.Setup} {
		if status, _ := ask(t, url, method); status != base.StatusUnauthorized {
			t.Errorf("%s got %v", method, status)
		}
	}
	if out, err := exec.CommandContext(t.Context(), "ffprobe", withUser(url, "ana:wrong")).CombinedOutput(); err == nil || !bytes.Contains(out, []byte("401")) {
		t.Errorf("a wrong password got %v: %s", err, out)
	}
}

// flood gives large keyframes as fast as they are read, up to a limit.
type flood struct {
	capture.Source
	left, open *atomic.Int32
}

func (f flood) Read(ctx context.Context) (capture.Frame, error) {
	if f.left.Add(-1) < 0 {
		<-ctx.Done()
		return capture.Frame{}, ctx.Err()
	}
	picture := append([]byte{0x65}, bytes.Repeat([]byte{0x88}, 100_000)...)
	return capture.Frame{NALUs: [][]byte{picture}, Key: true, PTS: -time.Duration(f.left.Load()) * time.Millisecond}, nil
}

func (f flood) Info() capture.Info { return capture.Info{} }
func (f flood) Close() error       { f.open.Add(-1); return nil }

func TestViewerThatReadsNothingHoldsNothingUpAndGivesItsSeatBack(t *testing.T) {
	t.Parallel()
	var left, open atomic.Int32
	left.Store(300) // far more than the queue and the socket hold
	url := serve(t, Config{MaxClients: 1}, func(context.Context) (capture.Source, error) {
		open.Add(1)
		return flood{left: &left, open: &open}, nil
	})
	if status, _ := ask(t, url+"x", base.Describe); status != base.StatusNotFound {
		t.Errorf("an unknown path got %v", status)
	}
	status, viewer := ask(t, url, base.Describe, base.Setup, base.Play)
	if status != base.StatusOK {
		t.Fatalf("PLAY got %v", status)
	}
	if status, _ := ask(t, url, base.Describe); status != base.StatusServiceUnavailable {
		t.Errorf("one viewer too many got %v", status)
	}
	testlab.Eventually(t, "the source to be read to its end", func() bool { return left.Load() < 0 })
	viewer.Close()
	testlab.Eventually(t, "the source to be closed", func() bool { return open.Load() == 0 })
	testlab.Eventually(t, "the seat to be free", func() bool {
		left.Store(1)
		status, socket := ask(t, url, base.Describe)
		socket.Close()
		return status == base.StatusOK
	})
}
