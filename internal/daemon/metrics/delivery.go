package metrics

import (
	"slices"

	"sidecast/internal/service"
)

// maxReceivers bounds the series of one transmission.
const maxReceivers = 64

var receiverMetrics = []struct {
	name, help string
	value      func(service.Receiver) float64
}{
	{"sidecast_receiver_unicast", "Whether a receiver of this device's video is sent a copy of its own.", func(r service.Receiver) float64 { return truth(r.Way == service.Unicast) }},
	{"sidecast_receiver_multicast_only", "Whether it cannot be sent one.", func(r service.Receiver) float64 { return truth(r.MulticastOnly != "") }},
	{"sidecast_receiver_thinned", "Whether it is sent fewer pictures than the source makes.", func(r service.Receiver) float64 { return truth(r.Thinned) }},
	{"sidecast_receiver_bytes_per_second", "What arrives there.", func(r service.Receiver) float64 { return float64(r.Bitrate) / 8 }},
	{"sidecast_receiver_loss_ratio", "The recent share of packets that it lost, before repair.", func(r service.Receiver) float64 { return r.Loss }},
	{"sidecast_receiver_delay_seconds", "How long a packet takes to get there.", func(r service.Receiver) float64 { return float64(r.DelayMS) / 1000 }},
}

// deliveries labels receivers by member and never by address, of which a network has no end.
func (p *page) deliveries(streams []stream) {
	streams = slices.DeleteFunc(slices.Clone(streams), func(s stream) bool { return s.Delivery == nil })
	p.declare("sidecast_delivery_limit_bytes_per_second", "The video that the link takes from this device, or 0 while it takes all.")
	for _, s := range streams {
		p.sample(float64(s.Delivery.Carries)/8, s.kind, s.call)
	}
	p.declare("sidecast_delivery_receivers", "Devices that report on this device's video, by the way it reaches them.")
	for _, s := range streams {
		count := map[service.Way]float64{}
		for _, r := range s.Delivery.Receivers {
			count[r.Way]++
		}
		for _, way := range []service.Way{service.Multicast, service.Unicast} {
			p.sample(count[way], s.kind, s.call, "way", string(way))
		}
	}
	for _, metric := range receiverMetrics {
		p.declare(metric.name, metric.help)
		for _, s := range streams {
			members := slices.DeleteFunc(slices.Clone(s.Delivery.Receivers), func(r service.Receiver) bool { return r.Member == "" })
			for _, r := range members[:min(len(members), maxReceivers)] {
				p.sample(metric.value(r), s.kind, s.call, "to", r.Member)
			}
		}
	}
}
