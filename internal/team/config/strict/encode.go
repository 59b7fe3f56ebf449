package strict

import (
	"encoding"
	"encoding/hex"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sidecast/internal/keys"
)

// Hidden stands in for a secret.
const Hidden = "(hidden)"

// A Marshaler names another value to be written in its place.
type Marshaler interface{ MarshalSetting() any }

// Entry is one setting of a Marshaler that writes itself as a []Entry.
type Entry struct {
	Name  string
	Value any
}

// Encoder writes what Decode reads. The zero Encoder writes every setting and hides secrets.
type Encoder struct {
	Reveal bool
	// Brief leaves out the settings that have their default value and no entry in Notes.
	Brief bool
	// Notes are comments, by path without indexes ("groups.keys"). An empty one only
	// keeps its setting in a brief file; one that starts with "\n" opens a paragraph.
	Notes map[string]string
}

// Encode writes a struct as a file.
func (e Encoder) Encode(v any) []byte {
	value := reflect.Indirect(reflect.ValueOf(v))
	return []byte(strings.Join(e.block(e.entries(value, fresh(value.Type()), "", "")), "\n") + "\n")
}

// Inline writes a value on one line, as it would be written under these tags.
func (e Encoder) Inline(v any, tag reflect.StructTag) string {
	return e.inline(item{field: field{tag: tag, value: reflect.ValueOf(v)}})
}

// item is a value on its way out, with the default that it is compared with.
type item struct {
	field
	path     string
	fallback reflect.Value
}

func (e Encoder) entries(v, fallback reflect.Value, tag reflect.StructTag, path string) []item {
	var fields, defaults []field
	switch v.Kind() {
	case reflect.Struct:
		if !fallback.IsValid() {
			fallback = fresh(v.Type())
		}
		fields, defaults = fieldsOf(v, tag), fieldsOf(fallback, tag)
	case reflect.Map:
		for _, key := range v.MapKeys() {
			fields = append(fields, field{key.String(), tag, v.MapIndex(key)})
		}
		slices.SortFunc(fields, func(a, b field) int { return strings.Compare(a.name, b.name) })
	default:
		fields, defaults = listed(v), listed(fallback)
	}
	var items []item
	for i, f := range fields {
		it := item{field: f, path: strings.TrimPrefix(path+"."+f.name, ".")}
		if i < len(defaults) {
			it.fallback = defaults[i].value
		}
		if !e.omits(it) {
			items = append(items, it)
		}
	}
	return items
}

func listed(v reflect.Value) (fields []field) {
	if v.IsValid() {
		for _, entry := range v.Interface().([]Entry) {
			fields = append(fields, field{entry.Name, "", reflect.ValueOf(entry.Value)})
		}
	}
	return fields
}

func (e Encoder) omits(it item) bool {
	_, isText := it.value.Interface().(encoding.TextMarshaler)
	if (isText || it.value.Kind() == reflect.Pointer) && it.value.IsZero() {
		return true // there is no way to write "no address"
	}
	if !e.Brief || !it.fallback.IsValid() {
		return false
	}
	_, noted := e.Notes[it.path]
	if kind := it.value.Kind(); (kind == reflect.Slice || kind == reflect.Map) && it.value.Len() == 0 {
		return it.fallback.Len() == 0
	}
	return !noted && reflect.DeepEqual(it.value.Interface(), it.fallback.Interface())
}

// unwrap follows pointers and Marshalers to the value that is written.
func unwrap(v reflect.Value) reflect.Value {
	if v = reflect.Indirect(v); !v.IsValid() {
		return v
	}
	if m, ok := v.Interface().(Marshaler); ok {
		return reflect.ValueOf(m.MarshalSetting())
	}
	return v
}

var (
	entriesType = reflect.TypeFor[[]Entry]()
	octetsType  = reflect.TypeFor[[]byte]()
	textType    = reflect.TypeFor[encoding.TextMarshaler]()
)

func hasEntries(t reflect.Type) bool {
	return t == entriesType || (t.Kind() == reflect.Struct || t.Kind() == reflect.Map) && !t.Implements(textType)
}

func (e Encoder) block(items []item) (lines []string) {
	for _, it := range items {
		if note := e.Notes[it.path]; note != "" {
			for line := range strings.SplitSeq(strings.TrimSuffix(note, "\n"), "\n") {
				if line != "" && line != "#" {
					line = "# " + line
				}
				lines = append(lines, line)
			}
		}
		nested := e.nested(it)
		if len(nested) == 0 {
			lines = append(lines, quote(it.name)+": "+e.inline(it))
			continue
		}
		lines = append(append(lines, quote(it.name)+":"), indent(nested, "  ")...)
	}
	return lines
}

// nested returns the lines under a setting, or none if its value goes on the same line.
func (e Encoder) nested(it item) (lines []string) {
	v, flow := unwrap(it.value), it.tag.Get("flow") != ""
	if hasEntries(v.Type()) && !flow {
		return e.block(e.entries(v, unwrap(it.fallback), it.tag, it.path))
	}
	if v.Kind() != reflect.Slice || v.Len() == 0 || !hasEntries(unwrap(v.Index(0)).Type()) {
		return nil
	}
	for i := range v.Len() {
		element := item{field: field{tag: it.tag, value: v.Index(i)}, path: it.path}
		if own := e.nested(element); len(own) > 0 {
			lines = append(append(lines, "- "+own[0]), indent(own[1:], "  ")...)
		} else {
			lines = append(lines, "- "+e.inline(element))
		}
	}
	return lines
}

func indent(lines []string, by string) []string {
	for i, line := range lines {
		if line != "" {
			lines[i] = by + line
		}
	}
	return lines
}

func (e Encoder) inline(it item) string {
	v := unwrap(it.value)
	var parts []string
	switch {
	case hasEntries(v.Type()):
		for _, entry := range e.entries(v, unwrap(it.fallback), it.tag, it.path) {
			parts = append(parts, quote(entry.name)+": "+e.inline(entry))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case v.Kind() == reflect.Slice && v.Type() != octetsType:
		for i := range v.Len() {
			parts = append(parts, e.inline(item{field: field{tag: it.tag, value: v.Index(i)}, path: it.path}))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case v.Type() == durationType || v.CanInt():
		return unitOf(v.Type(), it.tag).format(v.Int())
	case v.CanUint():
		return unitOf(v.Type(), it.tag).format(int64(v.Uint()))
	case v.CanFloat() || v.Kind() == reflect.Bool:
		return fmt.Sprint(v.Interface())
	}
	return quote(e.text(v, it.tag.Get("secret")))
}

func (e Encoder) text(v reflect.Value, secret string) string {
	text := v.String()
	switch value := v.Interface().(type) {
	case keys.Secret:
		text, secret = value.Hex(), "true"
	case []byte:
		text = hex.EncodeToString(value)
	case encoding.TextMarshaler:
		octets, _ := value.MarshalText() // a value that was decoded can be written
		text = string(octets)
	}
	switch {
	case e.Reveal || text == "" || secret == "" && v.Type() != octetsType:
		return text
	case secret == "url":
		return HideCredentials(text)
	}
	return Hidden
}

var (
	userInfo   = regexp.MustCompile(`://\S*@`)
	query      = regexp.MustCompile(`(://[^\s?]*\?)[^\s"']+`)
	credential = regexp.MustCompile(`(?i)((?:pass(?:word|wd|phrase)?|pwd|token|secret|key|bearer)[=: ]+)[^\s"'&]+`)
)

// HideCredentials hides the user, password and query of each URL in a source or a
// command, and whatever follows a word such as "password=".
func HideCredentials(text string) string {
	text = userInfo.ReplaceAllString(text, "://"+Hidden+"@")
	return credential.ReplaceAllString(query.ReplaceAllString(text, "${1}"+Hidden), "${1}"+Hidden)
}

var plain = regexp.MustCompile(`^[\pL\pN/(]([\pL\pN_./@:()+-]*[\pL\pN_./)])?$`)

// quote leaves text bare where YAML allows it, within a line of {…} too.
func quote(text string) string {
	if plain.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}
