package quiet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"sidecast/internal/lab/testlab"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestFileReadsAsAnyOther(t *testing.T) {
	content, path := noise(3000), filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := iotest.TestReader(io.NewSectionReader(File(f), 0, 3000), content); err != nil {
		t.Error(err)
	}
	if n, err := File(f).ReadAt(make([]byte, 10), 2996); n != 4 || !errors.Is(err, io.EOF) {
		t.Errorf("at the end: %d octets, %v", n, err)
	}
	_ = f.Close()
	if _, err := File(f).ReadAt(make([]byte, 10), 0); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestPipeReadsToTheEnd(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	content := noise(1 << 20)
	go func() {
		_, _ = w.Write(content)
		_ = w.Close()
	}()
	if got, err := io.ReadAll(Pipe(r)); err != nil || !bytes.Equal(got, content) {
		t.Errorf("%d octets, %v", len(got), err)
	}
}

func TestSleeper(t *testing.T) {
	check := func(t *testing.T) {
		s := NewSleeper()
		for range 2 {
			brief, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
			if err := s.Sleep(brief, time.Hour); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("with a context that ends: %v", err)
			}
			cancel()
			began := time.Now()
			if err := s.Sleep(t.Context(), 20*time.Millisecond); err != nil || time.Since(began) < 20*time.Millisecond {
				t.Errorf("slept %v: %v", time.Since(began), err)
			}
		}
		time.AfterFunc(5*time.Millisecond, s.Close)
		if err := s.Sleep(t.Context(), time.Hour); !errors.Is(err, os.ErrClosed) {
			t.Errorf("on Close: %v", err)
		}
	}
	t.Run("real time", check)
	t.Run("virtual time", func(t *testing.T) { synctest.Test(t, check) })
}

// get serves one streaming response on a Unix socket.
func get(t *testing.T, patience time.Duration, respond func(io.Writer)) *http.Response {
	l, err := net.Listen("unix", filepath.Join(t.TempDir(), "s"))
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { respond(Stream(w, r, patience)) })}
	go func() { _ = Serve(server, l) }()
	t.Cleanup(func() { _ = server.Close() })
	client := http.Client{Transport: &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", l.Addr().String()) }}}
	response, err := client.Get("http://daemon/")
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func TestStreamSendsEachWriteAtOnce(t *testing.T) {
	sizes, read := []int{1, 5000, maxGathered, 3 << 20, 7}, make(chan struct{})
	response := get(t, time.Minute, func(w io.Writer) {
		for _, size := range sizes {
			if n, err := w.Write(noise(size)); n != size || err != nil {
				t.Errorf("wrote %d of %d: %v", n, size, err)
			}
			<-read
		}
	})
	defer response.Body.Close()
	for _, size := range sizes {
		got := make([]byte, size)
		if _, err := io.ReadFull(response.Body, got); err != nil || !bytes.Equal(got, noise(size)) {
			t.Fatalf("%d octets did not come as written: %v", size, err)
		}
		read <- struct{}{}
	}
	if _, err := response.Body.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("at the end: %v", err)
	}
}

func TestStreamGivesUpOnAClientThatDoesNotRead(t *testing.T) {
	failed := make(chan error)
	response := get(t, 50*time.Millisecond, func(w io.Writer) {
		var err error
		for i := 0; err == nil && i < 1000; i++ {
			_, err = w.Write(noise(20_000))
		}
		failed <- err
	})
	defer response.Body.Close()
	if err := <-failed; !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("ended with %v", err)
	}
}

func TestTimerRingsOnceForTheLastReset(t *testing.T) {
	test := func(t *testing.T) {
		rang := make(chan time.Time, 8)
		timer := NewTimer(func() { rang <- time.Now() })
		defer timer.Close()
		timer.Reset(time.Hour)
		for _, after := range []time.Duration{20 * time.Millisecond, 0, -time.Second} {
			set := time.Now()
			timer.Reset(after)
			if waited := (<-rang).Sub(set); waited < after {
				t.Errorf("set for %v, it rang after %v", after, waited)
			}
		}
		for _, end := range []func(){timer.Stop, func() { timer.Reset(1 << 62) }, timer.Close} {
			timer.Reset(300 * time.Millisecond)
			end()
			time.Sleep(400 * time.Millisecond)
		}
		if len(rang) > 0 {
			t.Errorf("it rang %d times too often", len(rang))
		}
	}
	t.Run("in the kernel", test)
	t.Run("in virtual time", func(t *testing.T) { synctest.Test(t, test) })
}

func TestSpareThreadsGivesThemBack(t *testing.T) {
	t.Setenv("GOMAXPROCS", "")
	runtime.SetDefaultGOMAXPROCS()
	all, done := runtime.GOMAXPROCS(0), make(chan struct{})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer close(done)
		SpareThreads(ctx)
	}()
	testlab.Eventually(t, "one processor", func() bool { return runtime.GOMAXPROCS(0) == 1 })
	cancel()
	if <-done; runtime.GOMAXPROCS(0) != all {
		t.Errorf("%d processors of %d afterwards", runtime.GOMAXPROCS(0), all)
	}
}

func TestLongWorkLetsOthersRun(t *testing.T) {
	defer runtime.SetDefaultGOMAXPROCS()
	runtime.GOMAXPROCS(1)
	sleeper := NewSleeper()
	defer sleeper.Close()
	_ = sleeper.Sleep(t.Context(), 100*time.Millisecond) // the monitor falls asleep too
	var woke atomic.Bool
	interrupted := make(chan bool)
	Go(func() {
		for began := time.Now(); !woke.Load() && time.Since(began) < 20*time.Second; {
		}
		interrupted <- woke.Load()
	})
	_ = sleeper.Sleep(t.Context(), 10*time.Millisecond)
	if woke.Store(true); !<-interrupted {
		t.Error("a timer had to wait for the work to end")
	}
}
