// Package plane is the daemon's media side: it opens sources, runs each call's media
// session for signalling, and hands the streams to viewers and to the recorder.
package plane

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"sidecast/capture"
	"sidecast/internal/outputs/record"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Env is what a Hub needs from the agent.
type Env struct {
	Config func() *config.Device
	Emit   func(service.Event)
	Log    *slog.Logger
	// Link and Peers may be nil. Peers is called only from Measure.
	Link  func() prose.State
	Peers func() []service.Peer
	// OpenSource is nil for capture.Open.
	OpenSource func(ctx context.Context, spec string, o capture.Options) (capture.Source, error)
}

// Hub is what the calls of one device share, in either mode.
type Hub struct {
	env       Env
	store     *record.Store // nil unless recording
	directory string
	cameras   []string // as found at the start

	life context.Context
	end  context.CancelFunc
	jobs sync.WaitGroup
	// cameraUsers counts the feeds of exclusive sources, from before they open until they have closed.
	cameraUsers atomic.Int32

	link linkMemory

	mu       sync.Mutex
	streams  []*stream
	watchers []*watcher
	drops    service.Drops
	// wrongKey lists the groups in which video under an unknown key has been reported.
	wrongKey []string
}

// NewHub prepares the outputs.
func NewHub(env Env) (*Hub, error) {
	if env.OpenSource == nil {
		env.OpenSource = capture.Open
	}
	h := &Hub{env: env, cameras: listCameras()}
	h.link.Guess = h.link.guess
	h.life, h.end = context.WithCancel(context.Background())
	if err := h.openStore(env.Config().Record); err != nil {
		h.end()
		return nil, err
	}
	return h, nil
}

// Plane returns a media plane on the link. post runs a function on the goroutine
// that owns the signalling.
func (h *Hub) Plane(link prose.Link, post func(func())) service.Plane {
	return &plane{hub: h, link: link, post: post}
}

// Close waits for the recordings to be finished and the sources to be closed.
// Close every call's media first.
func (h *Hub) Close() {
	h.end()
	h.jobs.Wait()
}

func (h *Hub) warn(call service.CallInfo, text string) {
	h.env.Emit(service.Event{Type: service.Warning, Group: call.Group, Text: text})
}

type plane struct {
	hub  *Hub
	link prose.Link
	post func(func())
}
