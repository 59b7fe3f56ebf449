package console

import (
	"encoding/json"
	"net/http"

	"sidecast/internal/api/control"
	"sidecast/internal/service"
)

// Stage is a demonstration, as its console sees it. Any goroutine may call its methods.
type Stage interface {
	Scene() Scene
	SetRadio(Radio) error
	// GiveWay ends the script, since the user has acted. It returns once the script is still.
	GiveWay()
}

// Scene is the state of a demonstration.
type Scene struct {
	// Members are the short names of those whom the console commands.
	Members []string `json:"members"`
	// Caption says what the script is showing. It is empty once the user has taken over.
	Caption string `json:"caption"`
	Radio   Radio  `json:"radio"`
}

// Radio is how well a demonstration's members hear each other.
type Radio struct {
	// Loss is the share of datagrams that each member misses, 0 to 1.
	Loss float64 `json:"loss"`
	// Apart names the members who hear only each other.
	Apart []string `json:"apart"`
}

func radioHandler(stage Stage) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var radio Radio
		decoder := json.NewDecoder(r.Body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&radio); err != nil {
			control.WriteError(w, service.Invalidf("the request does not describe the radio: %v", err))
			return
		}
		stage.GiveWay()
		if err := stage.SetRadio(radio); err != nil {
			control.WriteError(w, err)
			return
		}
		control.WriteJSON(w, stage.Scene().Radio)
	}
}
