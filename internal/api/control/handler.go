// Package control is the daemon's HTTP+JSON API: its routes, its Unix socket and its client.
package control

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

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
	command, err := service.DecodeCommand(verb, http.MaxBytesReader(w, r.Body, maxCommandSize))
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
