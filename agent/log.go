package agent

import (
	"context"
	"log/slog"

	"sidecast/internal/service"
)

// logEvents writes events to the log from a goroutine of its own, so that a blocked
// log holds nothing up. The channel closes when the last one is written.
func (a *Agent) logEvents() <-chan struct{} {
	events, done := a.Events(context.Background(), 0), make(chan struct{})
	go func() {
		defer close(done)
		for event := range events {
			attributes := []slog.Attr{slog.String("event", string(event.Type))}
			for _, field := range [][2]string{{"group", event.Group}, {"member", event.Member}, {"reason", string(event.Reason)}} {
				if field[1] != "" {
					attributes = append(attributes, slog.String(field[0], service.Printable(field[1])))
				}
			}
			a.log.LogAttrs(context.Background(), level(event.Type), event.Text, attributes...)
		}
	}()
	return done
}

func level(t EventType) slog.Level {
	switch t {
	case service.Warning, service.WrongKey, service.AlertRaised, service.EmergencyEntered:
		return slog.LevelWarn
	case service.LinkUp, service.LinkDown: // the link has logged them in more detail
		return slog.LevelDebug
	default:
		return slog.LevelInfo
	}
}
