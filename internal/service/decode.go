package service

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
)

// DecodeCommand reads a command's JSON, which may be empty.
func DecodeCommand(verb Verb, body io.Reader) (Command, error) {
	command := Command{Verb: verb}
	var text bytes.Buffer
	decoder := json.NewDecoder(io.TeeReader(body, &text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&command); err != nil && !errors.Is(err, io.EOF) {
		return command, Invalidf("the request is not a valid %s command: %v", verb, err)
	}
	// Half a position would put an alert on the equator or the prime meridian.
	var given struct {
		Location struct{ Latitude, Longitude *float64 }
	}
	_ = json.NewDecoder(&text).Decode(&given) // it has just been read
	if command.Location != nil && (given.Location.Latitude == nil || given.Location.Longitude == nil) {
		return command, Invalidf("a location needs both latitude and longitude")
	}
	if strings.HasPrefix(strings.ToLower(strings.TrimSpace(command.Source)), "exec:") {
		return command, Invalidf("an exec: source comes only from the configuration or from run --source; name it under sources: and use that name")
	}
	return command, nil
}
