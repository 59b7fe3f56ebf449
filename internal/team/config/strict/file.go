// Package strict decodes the YAML files that people edit. It is lenient about how a value
// is spelt and strict about what is meant: every mistake in a file is reported, with its
// line, its setting and what is allowed, and no report quotes a secret.
//
// Struct fields take these tags:
//
//	yaml:"name"           the setting's name; ",inline" merges a struct into its parent
//	required:"true"       the setting must be there
//	min:"1" max:"8"       bounds of a number or duration, or of each one in a list
//	oneof:"single self"   the words allowed, in any letter case
//	unit:"size"           "size" (2 GB), "bitrate" (1.5 Mbit/s) or "hex" (written as 0x…)
//	flow:"true"           written on one line
//	secret:"true"         never quoted, and hidden by [Encoder]; "url" hides only credentials
//
// A type may implement [Defaulter], [Unmarshaler] or encoding.TextUnmarshaler. A field of
// type [Setting] keeps its value undecoded; tagged `yaml:"-"`, it receives the struct's own place.
package strict

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"sidecast/internal/service"
	"sidecast/internal/team/textfile"
)

const (
	// maxExpanded bounds a file once its aliases are written out, in octets of text with
	// nodeCost for each node. Nested aliases can otherwise stand for gigabytes.
	maxExpanded = 2 * textfile.MaxSize
	nodeCost    = 16
	maxDepth    = 64
	// maxProblems is more than anyone mends in one go.
	maxProblems = 50
)

// File is a parsed YAML file and the problems found in it so far.
type File struct {
	name     string
	root     *yaml.Node // nil if the file is not YAML
	problems []problem
	omitted  int
}

type problem struct {
	line       int
	path, text string
}

// Decode reads a whole file into the struct that v points to, whose values are the defaults.
func Decode(name string, data []byte, v any) error {
	f := Parse(name, data)
	f.Root().Decode(v)
	return f.Err()
}

// Parse reads the syntax of a file. Decode its Root, add any problems that only
// the caller can see, and then ask for Err.
func Parse(name string, data []byte) *File {
	f := &File{name: name}
	text, err := Text(data)
	if err != nil {
		f.report(0, "", err.Error())
		return f
	}
	var document, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	if err = decoder.Decode(&document); err == nil {
		err = decoder.Decode(&second)
	}
	budget := maxExpanded
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		f.reportSyntax(err, text)
	case len(document.Content) == 0 || isNull(document.Content[0]):
		f.report(0, "", "the file holds no settings")
	case len(second.Content) > 0 && !isNull(second.Content[0]):
		f.report(second.Line, "", "a second document begins here; a file holds one")
	case !fits(&document, &budget, 0):
		f.report(0, "", "the file is too large or too deep once its aliases (*name) are written out")
	default:
		f.root = document.Content[0]
	}
	return f
}

// Text returns a file as Parse sees it; the lines are those of the original.
func Text(data []byte) (string, error) {
	text, err := textfile.Decode(data, "")
	// Text pasted from a web page or a chat is indented with no-break spaces.
	return pastedIndent.ReplaceAllStringFunc(text, func(s string) string {
		return strings.ReplaceAll(s, "\u00a0", " ")
	}), err
}

var pastedIndent = regexp.MustCompile(`(?m)^[ \x{a0}-]*(?:[\w-]+:[ \x{a0}]*)?\x{a0}`)

func fits(n *yaml.Node, budget *int, depth int) bool {
	if *budget -= nodeCost + len(n.Value); *budget < 0 || depth > maxDepth {
		return false
	}
	if n.Alias != nil {
		return fits(n.Alias, budget, depth+1)
	}
	for _, child := range n.Content {
		if !fits(child, budget, depth+1) {
			return false
		}
	}
	return true
}

var syntaxError = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)

func (f *File) reportSyntax(err error, text string) {
	line, cause := 0, "it cannot be parsed"
	if parts := syntaxError.FindStringSubmatch(err.Error()); parts != nil {
		line, _ = strconv.Atoi(parts[1])
		cause = parts[2]
	}
	hint := "check the indentation, and put quotes around a value that holds : # or starts with a sign"
	lines := strings.Split(text, "\n")
	if anchor, ok := strings.CutPrefix(cause, "unknown anchor '"); ok {
		// The parser quotes the name, which may be a password that starts with a star.
		anchor, _, _ = strings.Cut(anchor, "'")
		line = 1 + slices.IndexFunc(lines, func(l string) bool { return strings.Contains(l, "*"+anchor) })
		cause, hint = "a value starts with *", "put quotes around it"
	} else if fence := slices.IndexFunc(lines, func(l string) bool { return strings.HasPrefix(l, "```") }); fence >= 0 {
		line, cause, hint = fence+1, "the line is a Markdown fence", "remove it"
	} else if tabbed := slices.IndexFunc(lines, func(l string) bool {
		return strings.HasPrefix(strings.TrimLeft(l, " "), "\t") && strings.TrimSpace(l) != ""
	}); tabbed >= 0 {
		line, cause, hint = tabbed+1, "the line is indented with a tab", "use spaces"
	}
	f.report(line, "", "this is not valid YAML: "+cause+"; "+hint)
}

// Root is the whole file as a setting.
func (f *File) Root() Setting {
	return Setting{file: f, node: f.root, line: 1}
}

// report keeps one problem for each setting: the first is the cause of any others.
func (f *File) report(line int, path, text string) {
	if path != "" && slices.ContainsFunc(f.problems, func(p problem) bool { return p.path == path }) {
		return
	}
	if len(f.problems) == maxProblems {
		f.omitted++
		return
	}
	f.problems = append(f.problems, problem{line, path, text})
}

// Err returns nil, or a *service.Error of kind Invalid with a line for each problem.
func (f *File) Err() error {
	if len(f.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(f.problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var lines []string
	for _, p := range f.problems {
		lines = append(lines, f.describe(p))
	}
	if f.omitted > 0 {
		lines = append(lines, fmt.Sprintf("%s: and %d more", f.name, f.omitted))
	}
	return service.Invalidf("%s", strings.Join(lines, "\n"))
}

func (f *File) describe(p problem) string {
	where := f.name
	if p.line > 0 {
		where += ": line " + strconv.Itoa(p.line)
	}
	if p.path != "" {
		where += ": " + p.path
	}
	return service.Printable(where + ": " + p.text)
}
