package offnet

import (
	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

// Alert implements [core.Bearer] (TS 23.281 7.1.3.9).
func (b *Bearer) Alert(group, from string, cancel bool, reply service.Reply) {
	g := b.groupNamed(group)
	if cancel {
		g.act(g, g.control.CancelAlert(b.Now, from))
		reply(service.Result{}, nil)
		return
	}
	g.act(g, g.control.RaiseAlert(b.Now))
	reply(core.Resultf(group, "alert raised in %s; it is repeated until \"alert --cancel\"", group), nil)
}

func (g *group) onAlert(e announce.AlertEvent) {
	alert, in := e.Alert, g.config.Name
	switch {
	case g.removed:
	case e.Kind != announce.Ended:
		g.AlertHeard(service.AlertStatus{From: alert.From, Group: in, Organization: alert.Organization,
			Location: (*service.Location)(alert.Location), AcknowledgedBy: alert.AcknowledgedBy})
		if e.Kind == announce.Acknowledged {
			g.Emit(service.Event{Type: service.AlertAcknowledged, Group: in, Member: e.Member, Location: (*service.Location)(alert.Location)},
				"%s has received your alert in %s", g.Name(e.Member), in)
		}
	case e.Cause == announce.Unreachable:
		g.AlertOver(in, alert.From, service.Lost, "")
	default:
		g.AlertOver(in, alert.From, service.Stopped, e.Member)
	}
}
