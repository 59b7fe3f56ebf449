package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"sidecast/capture/internal/demux"
	"sidecast/internal/host/quiet"
)

const (
	// maxCatchUp is how far behind a reader may fall and still be sent all it
	// missed at once. Further behind, the file goes on from there at its pace.
	maxCatchUp = time.Second
	// maxFileGap cuts short the wait at a hole in a recording.
	maxFileGap = 3 * time.Second
)

// file plays a file at its own pace. It needs no goroutine.
type file struct {
	f      *os.File
	reader demux.Reader
	info   Info

	next    demux.Sample
	hasNext bool
	err     error
	epoch   time.Time // when DTS 0 is due
	sleeper *quiet.Sleeper

	closeOnce sync.Once
	closed    chan struct{}
}

func openFile(name, path string, o Options) (Source, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, pathErr.Err
	}
	s := &file{f: f, closed: make(chan struct{})}
	if err := s.readFirstPicture(o); err != nil {
		_ = f.Close()
		return nil, err
	}
	s.info, s.sleeper = describeContents(name, s.reader.Contents()), quiet.NewSleeper()
	return s, nil
}

func (s *file) readFirstPicture(o Options) error {
	stat, err := s.f.Stat()
	switch {
	case err != nil:
		return err
	case stat.IsDir():
		return errors.New("it is a directory")
	case !stat.Mode().IsRegular():
		return errors.New("it is not a plain file; use camera:DEVICE for a camera, or exec:cat PATH for a pipe")
	}
	if s.reader, err = demux.File(quiet.File(s.f), stat.Size(), o.Target.interval()); err != nil {
		return err
	}
	s.next, err = s.reader.Next()
	s.hasNext = err == nil
	return err
}

func (s *file) Info() Info { return s.info }

func (s *file) Read(ctx context.Context) (Frame, error) {
	if !s.hasNext && s.err == nil {
		s.next, s.err = s.reader.Next()
		s.hasNext = s.err == nil
	}
	select {
	case <-s.closed:
		return Frame{}, ErrClosed
	default:
	}
	switch {
	case errors.Is(s.err, io.EOF):
		return Frame{}, io.EOF
	case s.err != nil:
		return Frame{}, fmt.Errorf("%s: %w", s.info.Name, s.err)
	case ctx.Err() != nil:
		return Frame{}, ctx.Err()
	}
	if wait := s.untilDue(time.Now()); wait > 0 {
		if err := s.sleeper.Sleep(ctx, wait); errors.Is(err, os.ErrClosed) {
			return Frame{}, ErrClosed
		} else if err != nil {
			return Frame{}, err
		}
	}
	s.hasNext = false
	return frameOf(s.next), nil
}

func (s *file) untilDue(now time.Time) time.Duration {
	wait := s.epoch.Add(s.next.DTS).Sub(now)
	switch {
	case s.epoch.IsZero() || wait < -maxCatchUp:
		wait = 0
	case wait > maxFileGap:
		wait = maxFileGap
	default:
		return wait
	}
	s.epoch = now.Add(wait - s.next.DTS)
	return wait
}

func (s *file) Close() (err error) {
	s.closeOnce.Do(func() {
		close(s.closed)
		s.sleeper.Close()
		err = s.f.Close()
	})
	return err
}

func frameOf(s demux.Sample) Frame {
	if s.NALUs == nil {
		return Frame{Kind: Audio, Opus: s.Opus, PTS: s.PTS}
	}
	return Frame{Kind: Video, NALUs: s.NALUs, PTS: s.PTS, Key: s.Key}
}

func describeContents(name string, c demux.Contents) Info {
	var notices []string
	if c.OtherSound != "" {
		notices = append(notices, c.OtherSound+" sound is left out; only Opus can be sent")
	}
	if c.Rotated {
		notices = append(notices, "its rotation is left out, so viewers see the pictures as they are stored")
	}
	if c.CutShort {
		notices = append(notices, "it was cut short, and is sent as far as it goes")
	}
	return Info{Name: name, Audio: c.Opus, Notice: strings.Join(notices, "; ")}
}
