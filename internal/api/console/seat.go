package console

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"

	"sidecast/internal/api/control"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// seat is a member's device as someone at the console may use it.
type seat struct {
	Device
	settings func() *config.Device
	stage    Stage // nil outside the demo
}

func newSeat(member Member, stage Stage) (http.Handler, error) {
	s := &seat{Device: member.Device, settings: member.Settings, stage: stage}
	kept, err := openRecordings(member.Settings().Record.Directory)
	if err != nil {
		return nil, err
	}
	routes := control.NewHandler(s)
	routes.HandleFunc("GET /v1/recordings", kept.list)
	routes.HandleFunc("GET /v1/recordings/{name}", kept.serve)
	routes.HandleFunc("GET /v1/console/live", s.live)
	routes.HandleFunc("GET /v1/console/video", s.media(newPictureWriter))
	routes.HandleFunc("GET /v1/console/audio", s.media(newSoundWriter))
	return routes, nil
}

func (s *seat) Do(ctx context.Context, command service.Command) (service.Result, error) {
	if err := s.admit(command); err != nil {
		return service.Result{}, err
	}
	return s.Device.Do(ctx, command)
}

// admit allows only the configured sources. The daemon would open any file or URL, which is
// for the owner of its Unix socket alone.
func (s *seat) admit(command service.Command) error {
	sources := s.settings().Sources
	if _, configured := sources[command.Source]; command.Source != "" && !configured {
		choices := append([]string{"the device's own"}, slices.Sorted(maps.Keys(sources))...)
		return service.Refusedf(service.NotPermitted,
			"the console sends only from configured sources (%s); add others under sources:", strings.Join(choices, ", "))
	}
	if s.stage != nil {
		s.stage.GiveWay()
	}
	return nil
}

// profile is what the page needs of the settings. It holds names, never what they stand for.
type profile struct {
	Members   []profileMember `json:"members"`
	Sources   []string        `json:"sources"`
	Recording bool            `json:"recording"`
	MayExceed bool            `json:"may_transmit_anyway"`
	// EmergencyGroup and PerilGroup are empty unless the device has dedicated ones.
	EmergencyGroup string `json:"emergency_group"`
	PerilGroup     string `json:"peril_group"`
}

type profileMember struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Group    string `json:"group"`
	Priority uint8  `json:"priority"`
}

func newProfile(settings *config.Device) profile {
	p := profile{
		Sources:   slices.AppendSeq([]string{}, maps.Keys(settings.Sources)),
		Recording: settings.Record.Directory != "",
		MayExceed: settings.Permissions.TransmitAnyway,

		EmergencyGroup: settings.Emergency.Group,
		PerilGroup:     settings.Emergency.PerilGroup,
	}
	slices.Sort(p.Sources)
	for _, group := range settings.Groups {
		for _, member := range group.Members {
			p.Members = append(p.Members, profileMember{member.ID, member.Name, group.Name, member.Priority})
		}
	}
	return p
}
