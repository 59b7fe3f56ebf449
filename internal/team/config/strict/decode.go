package strict

import (
	"cmp"
	"encoding"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"sidecast/internal/keys"
)

// A Defaulter fills itself in when it is made as an item of a list or map, or behind a pointer.
type Defaulter interface{ SetDefaults() }

// An Unmarshaler decodes itself, and records its problems with the setting.
type Unmarshaler interface{ UnmarshalSetting(Setting) }

// Decode stores the setting in what v points to. Whatever is absent or wrong keeps its value.
func (s Setting) Decode(v any) { s.DecodeAs(v, "") }

// DecodeAs is Decode under the tags that a struct field would have.
func (s Setting) DecodeAs(v any, tag reflect.StructTag) {
	if s.Given() {
		s.decode(reflect.ValueOf(v).Elem(), tag)
	}
}

// DecodeValue reads one value that comes from elsewhere, by the rules of a file.
func DecodeValue(text string, v any, tag reflect.StructTag) error {
	f := &File{root: &yaml.Node{Kind: yaml.ScalarNode, Value: text}}
	if f.Root().DecodeAs(v, tag); len(f.problems) > 0 {
		return errors.New(f.problems[0].text)
	}
	return nil
}

var settingType = reflect.TypeFor[Setting]()

func (s Setting) decode(v reflect.Value, tag reflect.StructTag) {
	s.secret = s.secret || tag.Get("secret") != ""
	if v.Type() == settingType {
		v.Set(reflect.ValueOf(s))
		return
	}
	switch target := v.Addr().Interface().(type) {
	case Unmarshaler:
		target.UnmarshalSetting(s)
		return
	case *keys.Secret:
		s.secret = true
		*target = keys.NewSecret(s.octets())
		return
	case *[]byte:
		*target = s.octets()
		return
	case encoding.TextUnmarshaler:
		s.decodeText(target)
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		if isNull(s.node) {
			return
		}
		if v.IsNil() {
			v.Set(fresh(v.Type().Elem()).Addr())
		}
		s.decode(v.Elem(), tag)
	case reflect.Struct:
		s.decodeStruct(v, tag)
	case reflect.Map:
		s.decodeMap(v, tag)
	case reflect.Slice:
		v.SetZero()
		for i := range s.Len() {
			item := fresh(v.Type().Elem())
			s.Index(i).decode(item, tag)
			v.Set(reflect.Append(v, item))
		}
	default:
		s.decodeScalar(v, tag)
	}
}

func fresh(t reflect.Type) reflect.Value {
	v := reflect.New(t)
	if d, ok := v.Interface().(Defaulter); ok {
		d.SetDefaults()
	}
	return v.Elem()
}

// field is a setting of a struct.
type field struct {
	name  string
	tag   reflect.StructTag
	value reflect.Value
}

// wordStart finds where a Go name such as KeyPeriod or ZSecret takes a hyphen.
var wordStart = regexp.MustCompile(`(.)([A-Z][a-z])`)

// fieldsOf lists a struct's settings. Fields without tags, as in another package's
// type, are named after their Go names and take the tags of the struct itself.
func fieldsOf(v reflect.Value, outer reflect.StructTag) []field {
	var fields []field
	for i := range v.NumField() {
		f := v.Type().Field(i)
		name, option, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case option == "inline":
			fields = append(fields, fieldsOf(v.Field(i), outer)...)
		case f.IsExported() && name == "":
			fields = append(fields, field{strings.ToLower(wordStart.ReplaceAllString(f.Name, "$1-$2")), cmp.Or(f.Tag, outer), v.Field(i)})
		case f.IsExported() && name != "-":
			fields = append(fields, field{name, f.Tag, v.Field(i)})
		}
	}
	return fields
}

func (s Setting) decodeStruct(v reflect.Value, tag reflect.StructTag) {
	for i := range v.NumField() {
		if f := v.Type().Field(i); f.Type == settingType && f.IsExported() && f.Tag.Get("yaml") == "-" {
			v.Field(i).Set(reflect.ValueOf(s))
		}
	}
	fields := fieldsOf(v, tag)
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	given, ok := s.DecodeEntries(names, func(i int, entry Setting) { entry.decode(fields[i].value, fields[i].tag) })
	for i, f := range fields {
		if ok && !given[i] && f.tag.Get("required") != "" {
			s.child(s.join(f.name), nil, nil).Errorf("this setting is missing")
		}
	}
}

// DecodeEntries hands each entry to decode with the index of its name, and reports those
// that are unknown or repeated. It returns which names are there, or were probably meant.
func (s Setting) DecodeEntries(names []string, decode func(i int, entry Setting)) (given []bool, ok bool) {
	if s.Len() > 0 && s.node.Kind != yaml.MappingNode || s.Given() && s.node.Kind == yaml.SequenceNode {
		s.Wantf(`settings of the form "name: value" (%s)`, strings.Join(names, ", "))
		return nil, false
	}
	given = make([]bool, len(names))
	lines := make([]int, len(names))
	for _, entry := range s.Entries() {
		i := slices.Index(names, entry.Name())
		if i < 0 {
			folded := fold(entry.Name())
			i = slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, folded) })
		}
		switch {
		case i < 0:
			entry.Errorf("no such setting; %s", Suggest(entry.Name(), names))
			if meant := slices.Index(names, closest(fold(entry.Name()), names)); meant >= 0 {
				given[meant] = true
			}
		case lines[i] != 0:
			entry.Errorf("already set on line %d", lines[i])
		default:
			given[i], lines[i] = true, entry.line
			decode(i, entry)
		}
	}
	return given, true
}

func (s Setting) decodeMap(v reflect.Value, tag reflect.StructTag) {
	if s.node.Kind != yaml.MappingNode && !isNull(s.node) {
		s.Wantf(`entries of the form "name: value"`)
		return
	}
	lines := map[string]int{}
	for _, entry := range s.Entries() {
		if line := lines[entry.Name()]; line != 0 {
			entry.Errorf("already set on line %d", line)
			continue
		}
		lines[entry.Name()] = entry.line
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		key, item := reflect.New(v.Type().Key()).Elem(), fresh(v.Type().Elem())
		entry.child(entry.path, entry.key, entry.key).decode(key, "")
		entry.decode(item, tag)
		v.SetMapIndex(key, item)
	}
}
