package hook

import (
	"encoding/json"
	"strconv"

	"sidecast/internal/service"
)

// line is the event as "sidecast events --json" prints it.
func line(event service.Event) ([]byte, error) {
	data, err := json.Marshal(event)
	return append(data, '\n'), err
}

// variables sets every name, so that none is inherited and "set -u" holds.
func variables(event service.Event) []string {
	var latitude, longitude string
	if at := event.Location; at != nil {
		latitude, longitude = strconv.FormatFloat(at.Latitude, 'f', -1, 64), strconv.FormatFloat(at.Longitude, 'f', -1, 64)
	}
	variables := []string{
		"SIDECAST_EVENT=" + string(event.Type),
		"SIDECAST_TEXT=" + event.Text,
		"SIDECAST_GROUP=" + event.Group,
		"SIDECAST_MEMBER=" + event.Member,
		"SIDECAST_CALL_TYPE=" + string(event.CallType),
		"SIDECAST_REASON=" + string(event.Reason),
		"SIDECAST_LATITUDE=" + latitude,
		"SIDECAST_LONGITUDE=" + longitude,
		"SIDECAST_FILE=" + event.File,
		"SIDECAST_MODE=" + string(event.Mode),
	}
	for i := range variables {
		variables[i] = service.Printable(variables[i]) // a NUL would keep the program from starting
	}
	return variables
}
