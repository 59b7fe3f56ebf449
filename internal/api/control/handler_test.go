package control

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sidecast/capture"
	"sidecast/internal/service"
)

// refuser refuses transmissions and carries out the rest.
type refuser struct{ Device }

func (refuser) Do(_ context.Context, c service.Command) (service.Result, error) {
	if c.Verb == service.Transmit {
		return service.Result{}, service.Refusedf(service.LimitReached, "ben holds the grant")
	}
	return service.Result{Text: string(c.Verb) + " " + c.Group}, nil
}

func TestRequestsGetTheStatusOfTheirOutcome(t *testing.T) {
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"POST /v1/join", "", http.StatusOK, `"join "`},
		{"POST /v1/join", `{"group": "crew"}`, http.StatusOK, `"join crew"`},
		{"POST /v1/transmit", "", http.StatusConflict, `"reason":"limit-reached"`},
		{"POST /v1/transmit", `{"source": " EXEC:reboot"}`, http.StatusBadRequest, "only from the configuration"},
		{"POST /v1/transmit", `{"priority": 256}`, http.StatusBadRequest, "priority"},
		{"POST /v1/transmit", `{"emergancy": true}`, http.StatusBadRequest, "emergancy"},
		{"POST /v1/join", `{"group": "` + strings.Repeat("a", maxCommandSize) + `"}`, http.StatusBadRequest, "too large"},
		{"POST /v1/locate", `{"location": {"latitude": 48.1}}`, http.StatusBadRequest, "both latitude and longitude"},
		{"POST /v1/locate", `{"location": {"latitude": 0, "longitude": 0}}`, http.StatusOK, "locate"},
		{"GET /v1/transmit", "", http.StatusMethodNotAllowed, ""},
		{"GET /v1/watch?format=avi", "", http.StatusBadRequest, "h264 or mp4"},
		{"GET /v1/events?past=-1", "", http.StatusBadRequest, "0 to 65535"},
	} {
		method, target, _ := strings.Cut(c.request, " ")
		response := httptest.NewRecorder()
		NewHandler(refuser{}).ServeHTTP(response, httptest.NewRequest(method, target, strings.NewReader(c.body)))
		if response.Code != c.status || !strings.Contains(response.Body.String(), c.want) {
			t.Errorf("%s %.40s: %d %s; want %d and %q", c.request, c.body, response.Code, response.Body, c.status, c.want)
		}
	}
}

func FuzzNoCommandNamesAProgram(f *testing.F) {
	f.Add(`{"source": "test", "priority": 3}`)
	f.Add(`{"source": "\u0065xec:id"}`)
	f.Add(`{"Source": "a", "SOURCE": "Exec:id"}`)
	f.Fuzz(func(t *testing.T, body string) {
		if command, err := service.DecodeCommand(service.Transmit, strings.NewReader(body)); err == nil && capture.IsCommand(command.Source) {
			t.Errorf("%q runs %q", body, command.Source)
		}
	})
}
