package daemon

import (
	"context"
	"math"
	"net/http"
	"time"

	"sidecast/internal/api/control"
	"sidecast/internal/api/openapi"
	"sidecast/internal/daemon/hook"
	"sidecast/internal/daemon/metrics"
)

// addOperations adds the routes that the socket and the console share beyond the control API.
func (d *daemon) addOperations(routes *http.ServeMux) *http.ServeMux {
	routes.HandleFunc("GET /metrics", d.serveMetrics)
	routes.HandleFunc("GET /healthz", d.serveHealth)
	routes.HandleFunc("GET /openapi.json", openapi.Serve)
	return routes
}

func (d *daemon) serveMetrics(w http.ResponseWriter, r *http.Request) {
	now, err := d.prober.probe(r.Context())
	if err != nil {
		control.WriteError(w, err)
		return
	}
	reading := metrics.Reading{Status: now.status, Peers: now.peers}
	if d.hook != nil {
		reading.Hook = d.hook.Counts()
	}
	w.Header().Set("Content-Type", metrics.ContentType)
	_, _ = w.Write(d.metrics.Text(reading))
}

func (d *daemon) serveHealth(w http.ResponseWriter, r *http.Request) {
	verdict := d.prober.health(r.Context())
	if !verdict.Healthy {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	control.WriteJSON(w, verdict)
}

// followEvents hands every event since the start to the metrics and the on-event program.
// What it returns waits for the last of them, which come when the agent closes.
func (d *daemon) followEvents() (wait func()) {
	if settings := d.settings.Load(); len(settings.OnEvent) > 0 {
		d.hook = hook.Start(hook.Options{Command: settings.OnEvent, Log: d.log,
			Env: []string{"SIDECAST_SELF=" + settings.ID, "SIDECAST_SOCKET=" + settings.Socket}})
	}
	events, done := d.agent.Events(context.Background(), math.MaxInt), make(chan struct{})
	go func() {
		defer close(done)
		for event := range events {
			d.metrics.Count(event)
			if d.hook != nil {
				d.hook.Offer(event)
			}
		}
		if d.hook != nil {
			d.hook.Close()
		}
	}()
	return func() { <-done }
}

// feedWatchdog resets the manager's watchdog for as long as the device's loop answers.
// A link that is down does not count against it: a restart would mend nothing.
func (d *daemon) feedWatchdog(ctx context.Context) {
	if d.manager.Watchdog == 0 {
		return
	}
	ticker := time.NewTicker(d.manager.Watchdog / 3)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if _, err := d.prober.probe(ctx); err == nil {
			d.tell(d.manager.Alive)
		} else if ctx.Err() == nil {
			d.log.Error("leaving the watchdog to run out", "error", err)
		}
	}
}

func (d *daemon) tell(notify func() error) {
	if err := notify(); err != nil {
		d.log.Warn("the service manager cannot be reached", "error", err)
	}
}
