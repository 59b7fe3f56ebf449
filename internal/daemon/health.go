package daemon

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"sidecast/internal/service"
)

// answerLimit is how long the device's loop may take before it counts as stuck.
const answerLimit = 3 * time.Second

var errStuck = errors.New("the device's loop does not answer")

// snapshot is what the device's loop says of itself.
type snapshot struct {
	status service.Status
	peers  int
}

// prober asks the loop without ever being stuck with it. Callers share one question,
// so however many give up, one goroutine is left waiting.
type prober struct {
	ask func() snapshot
	// automatic is set if the link chooses its interface, and so may be waiting on loopback.
	automatic bool

	mu      sync.Mutex
	pending *question
}

type question struct {
	answered chan struct{}
	answer   snapshot
}

func (p *prober) probe(ctx context.Context) (snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	q := p.question()
	select {
	case <-q.answered:
		return q.answer, nil
	case <-ctx.Done():
		return snapshot{}, errStuck
	}
}

func (p *prober) question() *question {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pending == nil {
		q := &question{answered: make(chan struct{})}
		p.pending = q
		go func() {
			q.answer = p.ask()
			p.mu.Lock()
			defer p.mu.Unlock()
			p.pending = nil
			close(q.answered)
		}()
	}
	return p.pending
}

// health is the answer of /healthz: whether a press could reach anyone who is there.
type health struct {
	Healthy bool   `json:"healthy"`
	Problem string `json:"problem,omitempty"`
}

func (p *prober) health(ctx context.Context) health {
	now, err := p.probe(ctx)
	switch s := now.status; {
	case err != nil:
		return health{Problem: err.Error()}
	case s.Mode == service.OnNetwork && !s.Server.Registered:
		return health{Problem: "the device is on-network but not registered: " + s.Server.Problem}
	case s.Mode == service.OffNetwork && !s.Link.Up:
		return health{Problem: "the interface is down or has no address"}
	case s.Mode == service.OffNetwork && p.automatic && isLoopback(s.Link.Interface):
		return health{Problem: "no network interface is ready, so only this machine is in reach"}
	}
	return health{Healthy: true}
}

func isLoopback(name string) bool {
	iface, err := net.InterfaceByName(name)
	return err == nil && iface.Flags&net.FlagLoopback != 0
}
