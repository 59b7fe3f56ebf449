// Package openapi holds the description of the control API. The tests of internal/daemon
// keep it true to the routes and the JSON types.
package openapi

import (
	_ "embed"
	"net/http"

	"go.yaml.in/yaml/v3"

	"sidecast/internal/api/control"
)

//go:embed openapi.yaml
var source []byte

// Description returns the OpenAPI 3.0 document.
func Description() (document map[string]any, err error) {
	err = yaml.Unmarshal(source, &document)
	return document, err
}

// Serve answers in JSON, as not every tool knows the merge keys of YAML.
func Serve(w http.ResponseWriter, _ *http.Request) {
	document, err := Description()
	if err != nil {
		control.WriteError(w, err)
		return
	}
	control.WriteJSON(w, document)
}
