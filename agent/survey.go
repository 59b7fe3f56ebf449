package agent

import (
	"time"

	"sidecast/internal/media/survey"
	"sidecast/internal/service"
	"sidecast/prose"
)

// answerSurveys lets other members' "doctor --link" measure the way to this device, in
// the groups and under the keys that are in force.
func (a *Agent) answerSurveys(link prose.Link) {
	events, stop := a.Events(a.life, 0), a.openResponders(link)
	a.background.Go(func() {
		for event := range events {
			if event.Type == service.Reloaded {
				stop()
				stop = a.openResponders(link)
			}
		}
		stop()
	})
}

func (a *Agent) openResponders(link prose.Link) (stop func()) {
	var responders []*survey.Responder
	settings := a.config.Load()
	for i := range settings.Groups {
		r, err := survey.Respond(link, &settings.Groups[i], settings.ID, time.Now)
		if err != nil {
			a.log.Warn("other members cannot measure the link to this device", "group", settings.Groups[i].Name, "error", err)
			continue
		}
		responders = append(responders, r)
	}
	return func() {
		for _, r := range responders {
			_ = r.Close() // Closing a socket does not fail.
		}
	}
}
