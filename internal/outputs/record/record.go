package record

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"time"

	"sidecast/capture"
	"sidecast/internal/outputs/mux"
)

const (
	// fragment and maxHold leave the disk 0.4 s of the second that a power cut may cost.
	fragment = 400 * time.Millisecond
	maxHold  = 600 * time.Millisecond
	// maxIDLength keeps the note within mux.MaxNote even if JSON escapes every byte.
	maxIDLength = 255
)

// EventKind says what happened to a recording.
type EventKind string

// The kinds of Event.
const (
	Started  EventKind = "started"  // a file has its first pictures
	Paused   EventKind = "paused"   // pictures are being lost; Err says why
	Resumed  EventKind = "resumed"  // pictures are being kept again
	Finished EventKind = "finished" // a file that had started is complete
)

// Event is a change that the user should hear of.
type Event struct {
	Kind EventKind
	// Name is the file's, or "" if none could be created.
	Name string
	Err  error
}

// recorder is one call of Record.
type recorder struct {
	store  *Store
	meta   Meta
	began  time.Time
	source capture.Source
	report func(Event)

	file      *file
	mp4       *mux.MP4
	announced int64 // the file's size when last looked at
	lastWrite time.Time
	paused    bool
	overLimit bool // paused by the size limit, which only a finished file can give way to
}

// Record writes src to a new file until src or ctx ends, and returns the error
// of src, if any. It does not close src.
//
// Trouble with the disk never ends it: it reports a pause, goes on reading, and
// tries again at each keyframe. A transmission continues in a new file after 4 GB,
// or after half of a size limit, so that its start can make room for its end.
// report, which may be nil, is called on this goroutine.
func (s *Store) Record(ctx context.Context, src capture.Source, meta Meta, report func(Event)) error {
	r := &recorder{store: s, meta: meta, began: time.Now(), source: src, report: report}
	if r.meta.Start.IsZero() {
		r.meta.Start = r.began
	}
	if report == nil {
		r.report = func(Event) {}
	}
	r.meta.Group, r.meta.Member = clip(meta.Group), clip(meta.Member)
	defer r.finish()
	for r.lastWrite = r.began; ; {
		err := r.copyUntil(ctx, r.lastWrite.Add(maxHold))
		switch {
		case errors.Is(err, io.EOF) || ctx.Err() != nil:
			return nil
		case err != nil:
			return err
		case time.Since(r.lastWrite) >= maxHold: // the stream has stalled in mid-fragment
			r.flush()
			r.lastWrite = time.Now()
		}
	}
}

func clip(id string) string { return strings.ToValidUTF8(id[:min(len(id), maxIDLength)], "") }

func (r *recorder) copyUntil(ctx context.Context, deadline time.Time) error {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for ctx.Err() == nil {
		f, err := r.source.Read(ctx)
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			break
		} else if err != nil {
			return err
		}
		r.write(f)
	}
	return nil
}

func (r *recorder) write(f capture.Frame) {
	if f.Key && r.file != nil && r.file.size > 0 && (r.file.size >= r.store.fileSize || r.overLimit) {
		r.finish()
		r.meta.Start, r.began = r.meta.Start.Add(time.Since(r.began)), time.Now()
	}
	if r.file == nil && f.Key {
		r.observe(r.start())
	}
	if r.file != nil {
		r.observe(r.mp4.Write(f))
	}
}

func (r *recorder) start() error {
	f, err := r.store.newFile(r.meta)
	if err != nil {
		return err
	}
	text, err := json.Marshal(note{Version: formatVersion, Name: f.name, Meta: r.meta})
	if err != nil {
		return errors.Join(err, f.close())
	}
	r.file, r.announced = f, 0
	r.mp4 = mux.NewMP4(f, mux.Options{Audio: r.source.Info().Audio, Fragment: fragment, Note: text})
	return nil
}

// observe reports the changes that a write brought about.
func (r *recorder) observe(err error) {
	var name string
	if r.file != nil {
		name = r.file.name
	}
	switch {
	case err != nil:
		if r.overLimit = errors.Is(err, errOverLimit); !r.paused {
			r.paused = true
			r.report(Event{Kind: Paused, Name: name, Err: err})
		}
	case r.file.size > r.announced:
		if r.announced == 0 {
			r.report(Event{Kind: Started, Name: name})
		}
		if r.paused {
			r.report(Event{Kind: Resumed, Name: name})
		}
		r.announced, r.lastWrite, r.paused, r.overLimit = r.file.size, time.Now(), false, false
	}
}

func (r *recorder) flush() {
	if r.file != nil {
		r.observe(r.mp4.Flush())
	}
}

func (r *recorder) finish() {
	if r.file == nil {
		return
	}
	r.flush()
	f := r.file
	r.file, r.mp4 = nil, nil
	if err := f.close(); f.size > 0 {
		r.report(Event{Kind: Finished, Name: f.name, Err: err})
	}
}
