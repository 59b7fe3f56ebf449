package provision

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// maxElementDepth is three times that of the deepest standard document.
const maxElementDepth = 32

// element is a node of an XML document. Its getters work on a nil element, which stands
// for an absent one, and record a wrong value as a problem of the whole import.
type element struct {
	source     *source
	line       int
	name, text string
	attributes []xml.Attr
	children   []*element
}

// parseXML returns the root. Elements in a vendor's own namespace are left out.
func parseXML(s *source) *element {
	decoder := xml.NewDecoder(strings.NewReader(s.text))
	decoder.Entity = xml.HTMLEntity
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	top := &element{}
	open, texts := []*element{top}, [][]byte{nil}
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if errors.Is(err, io.EOF) && len(top.children) == 1 {
			return top.children[0]
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = errors.New(syntax.Msg)
		} else if errors.Is(err, io.EOF) {
			err = errors.New("it must have one root element of the standard's")
		} else if len(open) > maxElementDepth {
			err = errors.New("its elements nest too deeply")
		}
		if err != nil {
			s.errorf(line, "this is not a valid XML document: %.200s", err)
			return nil
		}
		last := len(open) - 1
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{source: s, line: line, name: token.Name.Local, attributes: token.Attr}
			if isStandard(token.Name.Space) {
				open[last].children = append(open[last].children, e)
			}
			open, texts = append(open, e), append(texts, nil)
		case xml.CharData:
			texts[last] = append(texts[last], token...)
		case xml.EndElement:
			open[last].text = textfile.Word(string(texts[last]))
			open, texts = open[:last], texts[:last]
		}
	}
}

// isStandard also accepts a bare prefix, whose declaration was lost in copying.
func isStandard(namespace string) bool {
	return !strings.Contains(namespace, ":") || strings.HasPrefix(namespace, "urn:3gpp:") ||
		strings.HasPrefix(namespace, "urn:oma:") || strings.HasPrefix(namespace, "urn:ietf:")
}

// all follows a path of names such as "list/entry". Later releases of the standard put
// their additions inside "anyExt", so it looks through those.
func (e *element) all(path string) []*element {
	if e == nil {
		return nil
	}
	name, rest, deeper := strings.Cut(path, "/")
	var found []*element
	for _, child := range e.children {
		switch {
		case child.name == "anyExt":
			found = append(found, child.all(path)...)
		case !strings.EqualFold(child.name, name):
		case deeper:
			found = append(found, child.all(rest)...)
		default:
			found = append(found, child)
		}
	}
	return found
}

// first returns the first element at any of the paths, or nil.
func (e *element) first(paths ...string) *element {
	for _, path := range paths {
		if found := e.all(path); len(found) > 0 {
			return found[0]
		}
	}
	return nil
}

func (e *element) attribute(name string) string {
	if e != nil {
		for _, a := range e.attributes {
			if strings.EqualFold(a.Name.Local, name) {
				return textfile.Word(a.Value)
			}
		}
	}
	return ""
}

func (e *element) value() string {
	if e == nil {
		return ""
	}
	return e.text
}

func (e *element) wantf(format string, args ...any) {
	e.source.errorf(e.line, "%s: found %.60q; it must be %s", e.name, e.text, fmt.Sprintf(format, args...))
}

func (e *element) boolean() (value, given bool) {
	if e == nil {
		return false, false
	}
	if value, given = strict.ParseBool(e.text); !given {
		e.wantf("true or false")
	}
	return value, given
}

// forbids reports whether a permission is there and false.
func (e *element) forbids() bool {
	value, given := e.boolean()
	return given && !value
}

func (e *element) number(least, most int) (n int, given bool) {
	if e == nil {
		return 0, false
	}
	n, err := strconv.Atoi(e.text)
	if err != nil || n < least || n > most {
		e.wantf("a whole number from %d to %d", least, most)
		return 0, false
	}
	return n, true
}

// setNumber stores the element's number, if it has a good one.
func setNumber[N int | uint8](into *N, e *element, least, most int) {
	if n, given := e.number(least, most); given {
		*into = N(n)
	}
}

// xsDuration leaves out years and months, which have no fixed length, unless they are zero.
var xsDuration = regexp.MustCompile(`^P(?:0+Y)?(?:0+M)?(\d+D)?(?:T((?:\d+H)?(?:\d+M)?(?:\d+(?:\.\d+)?S)?))?$`)

func (e *element) duration() (d time.Duration, given bool) {
	if e == nil {
		return 0, false
	}
	if parts := xsDuration.FindStringSubmatch(strings.ToUpper(e.text)); parts != nil {
		d, given = strict.ParseDuration(parts[1] + parts[2])
	}
	if !given {
		e.wantf("a duration in days, hours, minutes and seconds, such as PT30S")
	}
	return d, given
}

var listSeparator = regexp.MustCompile(`[,;\s]+`)

// words splits a list such as "30,15" into an element for each word.
func (e *element) words() []*element {
	var words []*element
	for _, word := range listSeparator.Split(e.value(), -1) {
		if word != "" {
			words = append(words, &element{source: e.source, line: e.line, name: e.name, text: word})
		}
	}
	return words
}
