package strict

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"sidecast/internal/team/textfile"
)

// Setting is a place in a file, which may be absent from it. An absent one
// reports its problems at the line of the nearest one that is there.
type Setting struct {
	file   *File
	node   *yaml.Node
	key    *yaml.Node
	path   string
	line   int
	secret bool
}

// Given reports whether the file has the setting.
func (s Setting) Given() bool { return s.node != nil }

// Line counts from 1.
func (s Setting) Line() int { return s.line }

// Name is the key under which the setting stands, as written.
func (s Setting) Name() string {
	if s.key == nil {
		return ""
	}
	return s.key.Value
}

// Nodes returns the setting's key and value in the syntax tree, for editing. Either may be nil.
func (s Setting) Nodes() (key, value *yaml.Node) { return s.key, s.node }

// Scalar returns the text of a single value.
func (s Setting) Scalar() (text string, ok bool) {
	if s.node == nil || s.node.Kind != yaml.ScalarNode || isNull(s.node) {
		return "", false
	}
	return s.node.Value, true
}

// Key returns the setting of that name within s.
func (s Setting) Key(name string) Setting {
	for _, entry := range s.Entries() {
		if SameName(entry.Name(), name) {
			return entry
		}
	}
	return s.child(s.join(name), nil, nil)
}

// Index returns an item of a list. A single value counts as a list of one.
func (s Setting) Index(i int) Setting {
	path := s.path + "[" + strconv.Itoa(i) + "]"
	switch {
	case i >= s.Len():
		return s.child(path, nil, nil)
	case s.node.Kind != yaml.SequenceNode:
		return s
	}
	return s.child(path, nil, s.node.Content[i])
}

// Len is the number of items that Index offers.
func (s Setting) Len() int {
	switch {
	case s.node == nil || isNull(s.node):
		return 0
	case s.node.Kind == yaml.SequenceNode:
		return len(s.node.Content)
	}
	return 1
}

// Entries returns the settings within s in the file's order, then those merged in with "<<".
func (s Setting) Entries() []Setting {
	if s.node == nil || s.node.Kind != yaml.MappingNode {
		return nil
	}
	var own, merged []Setting
	for i := 0; i+1 < len(s.node.Content); i += 2 {
		key, value := resolve(s.node.Content[i]), s.node.Content[i+1]
		if key.Tag != "!!merge" {
			own = append(own, s.child(s.join(s.safeName(key.Value)), key, value))
			continue
		}
		from := s.child(s.path, key, value)
		for j := range from.Len() {
			merged = append(merged, s.child(s.path, key, from.Index(j).node).Entries()...)
		}
	}
	if len(merged) == 0 {
		return own
	}
	seen := map[string]bool{}
	for _, entry := range own {
		seen[fold(entry.Name())] = true
	}
	for _, entry := range merged {
		if name := fold(entry.Name()); !seen[name] {
			seen[name] = true
			own = append(own, entry)
		}
	}
	return own
}

// Errorf records a problem with the setting, unless it has one already.
// Nothing is recorded for a file whose syntax is wrong.
func (s Setting) Errorf(format string, args ...any) {
	if s.file != nil && s.file.root != nil {
		s.file.report(s.line, s.path, fmt.Sprintf(format, args...))
	}
}

// Sound reports whether neither the setting nor anything within it has a problem so far.
// A check that rests on it would otherwise blame one mistake twice.
func (s Setting) Sound() bool {
	return s.file != nil && s.file.root != nil && !slices.ContainsFunc(s.file.problems, func(p problem) bool {
		rest, within := strings.CutPrefix(p.path, s.path)
		return within && (s.path == "" || rest == "" || rest[0] == '.' || rest[0] == '[')
	})
}

// Wantf records that the value is not what is allowed: "found X; it must be …".
func (s Setting) Wantf(format string, args ...any) {
	s.Errorf("found %s; it must be %s", s.found(), fmt.Sprintf(format, args...))
}

// Notef words a remark about the setting as a problem would be, for use as a warning.
func (s Setting) Notef(format string, args ...any) string {
	return s.file.describe(problem{s.line, s.path, fmt.Sprintf(format, args...)})
}

// secretLike matches a key, a token or a URL with credentials that strayed into another setting.
var secretLike = regexp.MustCompile(`[[:alnum:]+/_]{20}|//.*[@?]|(?i:password|token|secret|key)\W`)

func (s Setting) found() string {
	const longest = 60
	text, isScalar := s.Scalar()
	switch {
	case s.Len() == 0 && (s.node == nil || s.node.Kind != yaml.SequenceNode):
		return "nothing"
	case s.node.Kind == yaml.SequenceNode:
		return "a list"
	case !isScalar:
		return "further settings"
	case s.secret || len(text) > longest || secretLike.MatchString(text):
		return "another value (not shown)"
	}
	return strconv.Quote(text)
}

var namePart = regexp.MustCompile(`^[\pL\pN_.-]*(?: [\pL_-]+$)?`)

// safeName cuts a key at the point where a value may have run into it, as in {token:abc}.
func (s Setting) safeName(key string) string {
	name := namePart.FindString(key)
	if secretLike.MatchString(name) {
		name, _, _ = strings.Cut(name, " ")
	}
	if len(name) > 40 || secretLike.MatchString(name) && !strings.ContainsAny(name, "-_") {
		return "…"
	}
	if name != key {
		return name + "…"
	}
	return name
}

func (s Setting) join(name string) string {
	if s.path == "" {
		return name
	}
	return s.path + "." + name
}

func (s Setting) child(path string, key, value *yaml.Node) Setting {
	child := Setting{file: s.file, key: key, path: path, line: s.line, secret: s.secret}
	if value != nil {
		child.node, child.line = resolve(value), value.Line
	}
	if key != nil {
		child.line = key.Line
	}
	return child
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Alias != nil {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// SameName reports whether two words differ only in letter case, or in "_" or " " for "-".
func SameName(a, b string) bool { return fold(a) == fold(b) }

var separators = strings.NewReplacer("_", "-", " ", "-")

func fold(name string) string { return separators.Replace(strings.ToLower(textfile.Word(name))) }
