package daemon

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"sidecast/internal/api/openapi"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

// object is a part of the OpenAPI description.
type object = map[string]any

func description(t *testing.T) object {
	t.Helper()
	document, err := openapi.Description()
	if err != nil {
		t.Fatal(err)
	}
	return document
}

// at descends by keys, and gives nil where there is no such object.
func at(o object, keys ...string) object {
	for _, key := range keys {
		o, _ = o[key].(object)
	}
	return o
}

// operations lists the described routes as "GET /v1/status".
func operations(document object) (routes []string) {
	for path := range at(document, "paths") {
		for method := range at(document, "paths", path) {
			routes = append(routes, strings.ToUpper(method)+" "+path)
		}
	}
	slices.Sort(routes)
	return routes
}

// source joins the code of packages, tests left out.
func source(t *testing.T, packages ...string) (code string) {
	for _, name := range packages {
		files, _ := filepath.Glob(filepath.Join(testlab.Root(t), "internal", name, "*.go"))
		for _, file := range files {
			if !strings.HasSuffix(file, "_test.go") {
				code += read(file)
			}
		}
	}
	return code
}

func TestTheDescriptionIsValidOpenAPI(t *testing.T) {
	const official = "/usr/share/openapi-specification/schemas/v3.0/schema.json"
	if _, err := os.Stat(official); err != nil {
		testlab.Missing(t, "needs Debian's openapi-specification")
	}
	schema, err := jsonschema.NewCompiler().Compile(official)
	if err == nil {
		err = schema.Validate(description(t))
	}
	if err != nil {
		t.Error(err)
	}
}

// A ServeMux cannot list its patterns, so they are read from the code that adds them.
func TestEveryRouteIsDescribed(t *testing.T) {
	var served []string
	for _, verb := range service.Verbs() {
		served = append(served, "POST /v1/"+string(verb))
	}
	ofThePage := regexp.MustCompile(`^/v1/(console/|demo/|$)|^/\{\$\}$`)
	for _, m := range regexp.MustCompile(`\.Handle(?:Func)?\("(?:([A-Z]+) )?(/[^"]*)",`).FindAllStringSubmatch(source(t, "api/control", "api/console", "daemon"), -1) {
		if !ofThePage.MatchString(m[2]) {
			served = append(served, cmp.Or(m[1], "GET")+" "+m[2])
		}
	}
	slices.Sort(served)
	if served, described := slices.Compact(served), operations(description(t)); !slices.Equal(served, described) {
		t.Errorf("served:    %q\ndescribed: %q", served, described)
	}
}

// tighten turns OpenAPI's schemas into JSON Schema that allows nothing undescribed.
func tighten(node any) {
	o, _ := node.(object)
	for _, child := range o {
		tighten(child)
	}
	if o["nullable"] == true {
		o["type"] = []any{o["type"], "null"}
	}
	if values, open := o["x-extensible-enum"]; open {
		o["enum"] = values
	}
	if o["properties"] != nil {
		o["additionalProperties"] = false
	}
}

// referee holds real answers against the description.
type referee struct {
	t        *testing.T
	document object
	seen     map[string]bool
}

func (r referee) validate(what string, schema object, text string) {
	r.t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema = maps.Clone(schema)
	schema["components"] = r.document["components"]
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	if err = cmp.Or(err, compiler.AddResource("schema.json", schema)); err == nil {
		err = compiler.MustCompile("schema.json").Validate(value)
	}
	if err != nil {
		r.t.Errorf("%s: %v\n%s", what, err, text)
	}
}

// check asks for a target on a described route. It wants a described answer, with one of the statuses.
func (r referee) check(d door, route, target, body string, statuses ...int) answer {
	r.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	got := d.ask(r.t, method, cmp.Or(target, path), body)
	response := at(r.document, "paths", path, strings.ToLower(method), "responses", strconv.Itoa(got.status))
	if ref, shared := response["$ref"].(string); shared {
		response = at(r.document, strings.Split(ref, "/")[1:]...)
	}
	switch schema := at(response, "content", got.kind, "schema"); {
	case schema == nil || !slices.Contains(statuses, got.status):
		r.t.Errorf("%s %s over %s: want a described %v, got %d %s %.200q", route, target, d.network, statuses, got.status, got.kind, got.body)
	case strings.HasSuffix(got.kind, "json"):
		r.validate(route, schema, got.body)
	}
	r.seen[route] = true
	return got
}

func TestRealAnswersFitTheDescription(t *testing.T) {
	provide(t, nil)
	ana, ben := start(t, "ana", "lo"), start(t, "ben", "lo")
	r := referee{t, description(t), map[string]bool{}}
	tighten(r.document)
	socket, console := ana.bySocket(), ana.byConsole()

	r.check(socket, "GET /v1/status", "", "", 200)
	ben.do(t, service.Command{Verb: service.Locate, Location: &service.Location{Latitude: 46, Longitude: 6}})
	ben.do(t, service.Command{Verb: service.Alert})
	ben.do(t, service.Command{Verb: service.Transmit})
	r.check(socket, "POST /v1/query", "", `{"criteria": {"codec": "H264"}}`, 200)
	r.check(console, "POST /v1/call", "", `{"member": "ben", "manual": true}`, 200)
	for _, d := range []door{socket, console} {
		r.check(d, "GET /v1/watch", "/v1/watch?group=crew&from=ben&ssrc=0&format=mp4&follow=true", "", 200)
		r.check(d, "GET /v1/watch", "", "", 200)
		r.check(d, "GET /v1/watch", "/v1/watch?format=avi", "", 400)
		r.check(d, "GET /v1/events", "/v1/events?past=256", "", 200)
		r.check(d, "GET /v1/events", "/v1/events?past=65536", "", 400)
		r.check(d, "POST /v1/transmit", "", "", 409)
		for _, path := range []string{"/v1/status", "/v1/peers", "/metrics", "/healthz", "/openapi.json"} {
			r.check(d, "GET "+path, "", "", 200)
		}
	}
	ben.do(t, service.Command{Verb: service.Stop})
	var kept []struct{ Name string }
	testlab.Eventually(t, "a recording", func() bool {
		return json.Unmarshal([]byte(r.check(console, "GET /v1/recordings", "", "", 200).body), &kept) == nil && len(kept) > 0
	})
	r.check(console, "GET /v1/recordings/{name}", "/v1/recordings/"+kept[0].Name, "", 200)
	r.check(console, "GET /v1/recordings/{name}", "/v1/recordings/none.mp4", "", 404)
	ranged, tokenless, foreign := ana.byConsole(), door{"tcp", console.address, nil}, ana.byConsole()
	ranged.header.Set("Range", "bytes=0-9")
	foreign.header.Set("Origin", "http://elsewhere.example")
	r.check(ranged, "GET /v1/recordings/{name}", "/v1/recordings/"+kept[0].Name, "", 206)

	for _, route := range operations(r.document) {
		if strings.HasPrefix(route, http.MethodPost) {
			r.check(socket, route, "", "{}", 200, 400, 409, 500)
			r.check(console, route, "", `{"undescribed": 1}`, 400)
		} else if !r.seen[route] {
			t.Errorf("%s was never tried", route)
		}
		r.check(tokenless, route, "", "", 401)
		r.check(foreign, route, "", "", 403)
	}
}
