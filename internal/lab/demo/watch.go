package demo

import (
	"context"
	"slices"
	"sync"

	"sidecast/capture"
	"sidecast/internal/service"
)

// told are the events worth a line. Each is about the device that reports it, so it is told once.
var told = []service.EventType{
	service.TransmitGranted, service.TransmitRefused, service.TransmitRevoked, service.TransmitEnded,
	service.EmergencyEntered, service.EmergencyCleared, service.PrivateStarted, service.PrivateEnded,
	service.CameraStarted, service.Warning, service.WrongKey,
}

// toldByOne are the events that every member reports, so that one member's word is enough.
var toldByOne = []service.EventType{
	service.CallStarted, service.CallMerged, service.CallTypeChanged, service.AlertRaised, service.AlertEnded,
}

// watch has every member tell its events and count the pictures that it receives.
func (s *stage) watch() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	witness := s.team.members[len(s.team.members)-1]
	for _, m := range s.team.members {
		events := m.Events(ctx, 0)
		watching.Go(func() {
			counting := map[uint32]bool{}
			for event := range events {
				if slices.Contains(told, event.Type) || m == witness && slices.Contains(toldByOne, event.Type) {
					s.say.event(m, event)
				}
				counting = m.countNew(ctx, counting, &watching)
			}
		})
	}
	return func() {
		cancel()
		watching.Wait()
	}
}

// countNew starts counting the streams that are not yet counted, and returns all that run.
func (m *member) countNew(ctx context.Context, counted map[uint32]bool, watching *sync.WaitGroup) map[uint32]bool {
	status := m.Status()
	transmissions := slices.Clone(status.Groups[0].Transmissions)
	for _, call := range status.PrivateCalls {
		transmissions = append(transmissions, call.Transmissions...)
	}
	running := map[uint32]bool{}
	for _, t := range transmissions {
		if t.From == status.ID || t.SSRC == 0 {
			continue
		}
		if running[t.SSRC] = true; !counted[t.SSRC] {
			watching.Go(func() { m.count(ctx, t.SSRC) })
		}
	}
	return running
}

func (m *member) count(ctx context.Context, ssrc uint32) {
	waiting, cancel := context.WithTimeout(ctx, patience) // it may be over already
	defer cancel()
	video, err := m.Watch(waiting, service.Selector{SSRC: ssrc})
	if err != nil {
		return
	}
	defer video.Close()
	for {
		frame, err := video.Read(ctx)
		if err != nil {
			return
		}
		if frame.Kind == capture.Video {
			m.pictures.Add(1)
		}
	}
}
