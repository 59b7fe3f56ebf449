// Package control is the daemon's HTTP+JSON API: its routes, its Unix socket and its client.
package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"sidecast/capture"
	"sidecast/internal/service"
)

// maxCommandSize bounds a request's body. The largest, an ad hoc call's list, fits well.
const maxCommandSize = 64 << 10

// Device is what the API serves; an *agent.Agent is one.
type Device interface {
	Do(ctx context.Context, command service.Command) (service.Result, error)
	Status() service.Status
	Peers() []service.Peer
	Events(ctx context.Context, past int) <-chan service.Event
	Watch(ctx context.Context, which service.Selector) (capture.Source, error)
}

// NewHandler returns the routes of the API. Callers may add their own.
func NewHandler(device Device) *http.ServeMux {
	h := handler{device}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /v1/status", func(w http.ResponseWriter, _ *http.Request) { WriteJSON(w, device.Status()) })
	routes.HandleFunc("GET /v1/peers", func(w http.ResponseWriter, _ *http.Request) { WriteJSON(w, device.Peers()) })
	routes.HandleFunc("GET /v1/events", h.events)
	routes.HandleFunc("GET /v1/watch", h.watch)
	for _, verb := range service.Verbs() {
		routes.HandleFunc("POST /v1/"+string(verb), func(w http.ResponseWriter, r *http.Request) { h.command(w, r, verb) })
	}
	return routes
}

type handler struct{ device Device }

func (h handler) command(w http.ResponseWriter, r *http.Request, verb service.Verb) {
	command, err := DecodeCommand(verb, http.MaxBytesReader(w, r.Body, maxCommandSize))
	if err != nil {
		WriteError(w, err)
		return
	}
	result, err := h.device.Do(r.Context(), command)
	if err != nil {
		WriteError(w, err)
		return
	}
	WriteJSON(w, result)
}

// DecodeCommand reads a command's JSON, which may be empty.
func DecodeCommand(verb service.Verb, body io.Reader) (service.Command, error) {
	command := service.Command{Verb: verb}
	var text bytes.Buffer
	decoder := json.NewDecoder(io.TeeReader(body, &text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&command); err != nil && !errors.Is(err, io.EOF) {
		return command, service.Invalidf("the request is not a valid %s command: %v", verb, err)
	}
	// Half a position would put an alert on the equator or the prime meridian.
	var given struct {
		Location struct{ Latitude, Longitude *float64 }
	}
	_ = json.NewDecoder(&text).Decode(&given) // it has just been read
	if command.Location != nil && (given.Location.Latitude == nil || given.Location.Longitude == nil) {
		return command, service.Invalidf("a location needs both latitude and longitude")
	}
	if strings.HasPrefix(strings.ToLower(strings.TrimSpace(command.Source)), "exec:") {
		return command, service.Invalidf("an exec: source comes only from the configuration or from run --source; name it under sources: and use that name")
	}
	return command, nil
}

// WriteJSON answers with a value.
func WriteJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // it fails only when the client has gone
}

type errorBody struct {
	Error *service.Error `json:"error"`
}

// WriteError answers with {"error": ...} and the status of the error's kind.
func WriteError(w http.ResponseWriter, err error) {
	known, ok := errors.AsType[*service.Error](err)
	if !ok {
		known = service.Failedf("", "%v", err)
	}
	status := http.StatusInternalServerError
	switch known.Kind {
	case service.Invalid:
		status = http.StatusBadRequest
	case service.Refused:
		status = http.StatusConflict
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	WriteJSON(w, errorBody{known})
}
