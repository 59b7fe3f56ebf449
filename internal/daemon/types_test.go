package daemon

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func words(list any) (sorted []string) {
	items, _ := list.([]any)
	for _, item := range items {
		sorted = append(sorted, fmt.Sprint(item))
	}
	slices.Sort(sorted)
	return sorted
}

// constants reads the values of one of service's string types from its code.
func constants(code, typeName string) (sorted []string) {
	for _, m := range regexp.MustCompile(`(?m)^\t\w+ +`+typeName+` = "(.*?)"`).FindAllStringSubmatch(code, -1) {
		sorted = append(sorted, m[1])
	}
	slices.Sort(sorted)
	return sorted
}

// comparison walks Go types and their schemas side by side.
type comparison struct {
	t       *testing.T
	code    string
	schemas object
	unused  object
}

func (c comparison) compare(where string, goType reflect.Type, schema object) {
	if goType.Kind() == reflect.Pointer {
		goType = goType.Elem()
	}
	if ref, named := schema["$ref"].(string); named {
		where = strings.TrimPrefix(ref, "#/components/schemas/")
		schema = at(c.schemas, where)
		delete(c.unused, where)
	}
	want := "integer"
	switch kind := goType.Kind(); {
	case goType == reflect.TypeFor[time.Time]():
		want = "string"
	case kind == reflect.Struct:
		want = "object"
		c.compareFields(where, goType, schema)
	case kind == reflect.Slice:
		want = "array"
		c.compare(where, goType.Elem(), at(schema, "items"))
	case kind == reflect.String:
		want = "string"
		described := append(words(schema["enum"]), words(schema["x-extensible-enum"])...)
		if values := constants(c.code, goType.Name()); !slices.Equal(values, described) {
			c.t.Errorf("%s is one of %q, and described as one of %q", where, values, described)
		}
	case kind == reflect.Bool:
		want = "boolean"
	case kind == reflect.Float64:
		want = "number"
	}
	if schema["type"] != want {
		c.t.Errorf("%s is of type %s, and described as %v", where, want, schema["type"])
	}
}

func (c comparison) compareFields(where string, goType reflect.Type, schema object) {
	var all, always []string
	for field := range goType.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "-" {
			continue
		}
		if all = append(all, name); options == "" {
			always = append(always, name)
		}
		c.compare(where+"."+name, field.Type, at(schema, "properties", name))
	}
	slices.Sort(all)
	slices.Sort(always)
	if described := slices.Sorted(maps.Keys(at(schema, "properties"))); !slices.Equal(all, described) {
		c.t.Errorf("%s has %q, and is described with %q", where, all, described)
	}
	if required := words(schema["required"]); !slices.Equal(always, required) {
		c.t.Errorf("%s always has %q, and requires %q", where, always, required)
	}
}

func TestEveryTypeIsDescribed(t *testing.T) {
	schemas := at(description(t), "components", "schemas")
	c := comparison{t, source(t, "service"), schemas, maps.Clone(schemas)}
	for name, value := range (object{"Command": service.Command{}, "Result": service.Result{}, "Error": service.Error{},
		"Event": service.Event{}, "Status": service.Status{}, "Peer": service.Peer{}, "Health": health{}}) {
		c.compare(name, reflect.TypeOf(value), object{"$ref": name})
	}
	// These two are private to their packages. All their fields are required, so real answers check them whole.
	if left := slices.Sorted(maps.Keys(c.unused)); !slices.Equal(left, []string{"Problem", "Recording"}) {
		t.Errorf("no Go type was compared with %q", left)
	}
}

func TestTheManualListsRoutesEventsAndReasons(t *testing.T) {
	manual, code := read(testlab.Root(t)+"/docs/reference/api.md"), source(t, "service")
	var gets []string
	for _, route := range operations(description(t)) {
		if path, isGet := strings.CutPrefix(route, "GET "); isGet {
			gets = append(gets, path)
		}
	}
	for heading, want := range map[string][]string{
		"Routes": gets, "Commands": constants(code, "Verb"), "Events": constants(code, "EventType"), "Reasons": constants(code, "Reason"),
	} {
		_, section, _ := strings.Cut(manual, "\n## "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		var listed []string
		for _, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(section, -1) {
			for _, m := range regexp.MustCompile("`(?:GET )?(.*?)`").FindAllStringSubmatch(firstCell, -1) {
				listed = append(listed, m[1])
			}
		}
		if slices.Sort(listed); len(want) == 0 || !slices.Equal(listed, want) {
			t.Errorf("%s lists %q\nwant %q", heading, listed, want)
		}
	}
}
