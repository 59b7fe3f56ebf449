package metrics

import (
	"maps"
	"slices"
	"sync"
	"time"

	"sidecast/internal/daemon/hook"
	"sidecast/internal/service"
)

// Reading is what a scrape takes from the daemon.
type Reading struct {
	Status service.Status
	Peers  int
	Hook   hook.Counts
}

// Collector holds what cannot be read from a status. It is safe for concurrent use.
type Collector struct {
	version string
	started time.Time

	mu     sync.Mutex
	events map[service.EventType]uint64
}

// New returns the collector of a daemon that starts now.
func New(version string) *Collector {
	// Those that people alarm on start at zero: Prometheus sees no increase in a new series.
	return &Collector{version: version, started: time.Now(), events: map[service.EventType]uint64{
		service.AlertRaised: 0, service.EmergencyEntered: 0, service.TransmitRefused: 0, service.TransmitRevoked: 0,
		service.LinkDown: 0, service.WrongKey: 0, service.Warning: 0,
	}}
}

// Count notes an event.
func (c *Collector) Count(event service.Event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events[event.Type]++
}

// Text returns every metric.
func (c *Collector) Text(r Reading) []byte {
	p := new(page)
	p.declare("sidecast_info", "The release and the member.").sample(1, "version", c.version, "id", r.Status.ID)
	p.device(r)
	p.groups(r.Status.Groups)
	streams := streamsOf(r.Status)
	p.streams(streams)
	p.deliveries(streams)
	c.writeEvents(p)
	p.process(c.started)
	return p.Bytes()
}

func (c *Collector) writeEvents(p *page) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p.declare("sidecast_events_total", "Events, by type.")
	for _, kind := range slices.Sorted(maps.Keys(c.events)) {
		p.sample(float64(c.events[kind]), "type", string(kind))
	}
}

func (p *page) device(r Reading) {
	s := r.Status
	p.declare("sidecast_link_up", "Whether the interface has a carrier and an address.").sample(truth(s.Link.Up), "interface", s.Link.Interface)
	p.declare("sidecast_on_network", "Whether calls go through the server.").sample(truth(s.Mode == service.OnNetwork))
	if s.Server != nil {
		p.declare("sidecast_server_registered", "Whether the device is registered with its server.").sample(truth(s.Server.Registered))
	}
	p.declare("sidecast_peers", "Members in range.").sample(float64(r.Peers))
	p.declare("sidecast_emergency", "Whether the user is in the emergency state.").sample(truth(s.Emergency))
	p.declare("sidecast_alerts", "Running emergency alerts, the user's own included.").sample(float64(len(s.Alerts)))
	p.declare("sidecast_private_calls", "Private calls, pushes and pulls.").sample(float64(len(s.PrivateCalls)))
	p.declare("sidecast_datagrams_dropped_total", "Datagrams thrown away, by cause.").
		sample(float64(s.Dropped.Malformed), "cause", "malformed").
		sample(float64(s.Dropped.Clear), "cause", "clear").
		sample(float64(s.Dropped.UnknownKey), "cause", "unknown_key").
		sample(float64(s.Dropped.Altered), "cause", "altered").
		sample(float64(s.Dropped.Replayed), "cause", "replayed").
		sample(float64(s.Dropped.Overflow), "cause", "overflow")
	p.declare("sidecast_on_event_runs_total", "Events given to the on-event program, by result.").
		sample(float64(r.Hook.Succeeded), "result", "succeeded").
		sample(float64(r.Hook.Failed), "result", "failed").
		sample(float64(r.Hook.Dropped), "result", "dropped")
}

func (p *page) groups(groups []service.GroupStatus) {
	p.declare("sidecast_group_call", "Whether the device is in a call of this type.")
	for _, g := range groups {
		for _, kind := range []service.CallType{service.NormalCall, service.PerilCall, service.EmergencyCall, service.BroadcastCall} {
			p.sample(truth(g.Call != nil && g.Call.Type == kind), "group", g.Name, "type", string(kind))
		}
	}
	p.declare("sidecast_group_transmitting", "Whether this device transmits.")
	for _, g := range groups {
		p.sample(truth(g.Transmitting), "group", g.Name)
	}
	p.declare("sidecast_group_transmitters", "Members who transmit, this device included.")
	for _, g := range groups {
		p.sample(float64(len(g.Transmitters)), "group", g.Name)
	}
}

var streamMetrics = []struct {
	name, help string
	value      func(service.Quality) float64
}{
	{"sidecast_stream_bytes_per_second", "The rate of a running transmission.", func(q service.Quality) float64 { return float64(q.Bitrate) / 8 }},
	{"sidecast_stream_loss_ratio", "The recent share of its packets lost, before repair.", func(q service.Quality) float64 { return q.Loss }},
	{"sidecast_stream_unicast", "Whether it arrives as a copy for this device.", func(q service.Quality) float64 { return truth(q.Way == service.Unicast) }},
	{"sidecast_stream_delay_seconds", "How long its packets take to arrive.", func(q service.Quality) float64 { return float64(q.DelayMS) / 1000 }},
	{"sidecast_stream_repaired_packets_total", "Its packets restored by repair.", func(q service.Quality) float64 { return float64(q.Repaired) }},
	{"sidecast_stream_pictures_total", "Its whole pictures.", func(q service.Quality) float64 { return float64(q.Pictures) }},
	{"sidecast_stream_lost_pictures_total", "Its pictures lost despite repair.", func(q service.Quality) float64 { return float64(q.PicturesLost) }},
}

// A stream is a transmission and the label of the call that carries it.
type stream struct {
	service.Transmission
	kind, call string
}

func streamsOf(s service.Status) (all []stream) {
	for _, g := range s.Groups {
		for _, t := range g.Transmissions {
			all = append(all, stream{t, "group", g.Name})
		}
	}
	for _, call := range s.PrivateCalls {
		for _, t := range call.Transmissions {
			all = append(all, stream{t, "peer", call.Peer})
		}
	}
	return all
}

func (p *page) streams(streams []stream) {
	for _, metric := range streamMetrics {
		p.declare(metric.name, metric.help)
		for _, s := range streams {
			p.sample(metric.value(s.Quality), s.kind, s.call, "from", s.From)
		}
	}
}
