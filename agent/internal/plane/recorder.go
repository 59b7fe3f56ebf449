package plane

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"sidecast/internal/outputs/record"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// pruneEvery keeps the age limit on a device that records nothing new.
const pruneEvery = time.Hour

func (h *Hub) openStore(settings config.Record) (err error) {
	if settings.Directory == "" {
		return nil
	}
	h.store, err = record.Open(settings.Directory, record.Limits{MaxBytes: settings.MaxSize, MaxAge: settings.MaxAge})
	if err != nil {
		return service.Invalidf("recordings cannot be kept: %v", err)
	}
	h.directory = settings.Directory
	h.jobs.Go(func() {
		for {
			select {
			case <-h.life.Done():
				return
			case now := <-time.After(pruneEvery):
				if err := h.store.Prune(now); err != nil {
					h.warn(service.CallInfo{}, "old recordings could not be deleted: "+err.Error())
				}
			}
		}
	})
	return nil
}

// record keeps a received stream, to its end even if the device is closing.
func (h *Hub) record(s *stream) {
	if h.store == nil {
		return
	}
	video, name := s.subscribe(), h.env.Config().MemberName(s.from)
	report := func(e record.Event) {
		event := service.Event{Group: s.call.Group, Member: s.from}
		if e.Name != "" {
			event.File = filepath.Join(h.directory, e.Name)
		}
		switch e.Kind {
		case record.Started, record.Resumed:
			event.Type, event.Text = service.RecordingStarted, fmt.Sprintf("recording %s to %s", name, event.File)
		case record.Paused:
			event.Type, event.Text = service.Warning, fmt.Sprintf("the recording of %s is paused: %v", name, e.Err)
		case record.Finished:
			event.Type, event.Text = service.RecordingEnded, "saved "+event.File
		}
		h.env.Emit(event)
	}
	h.jobs.Go(func() {
		defer video.Close()
		meta := record.Meta{Group: cmp.Or(s.call.Group, "private"), Member: name}
		if err := h.store.Record(context.Background(), video, meta, report); err != nil {
			h.warn(s.call, fmt.Sprintf("the recording of %s broke off: %v", name, err))
		}
	})
}
