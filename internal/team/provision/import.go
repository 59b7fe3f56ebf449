package provision

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

// maxReported bounds the problems, and the warnings, that one import lists.
const maxReported = 50

// Document is a roster saved as CSV, or one of the XML documents of TS 24.481 and TS 24.484.
type Document struct {
	Name string
	Data []byte
}

// importer adds documents to a team and gathers what is wrong with them.
type importer struct {
	team               *Team
	problems, warnings []string
	// rules holds what each group's document asks of its members' own settings, by group name.
	rules map[string]groupRules
}

// source is one document's text, and the way to complain about it.
type source struct {
	*importer
	name, text string
}

func (s *source) errorf(line int, format string, args ...any) {
	s.problems = s.note(s.problems, line, format, args)
}

func (s *source) warnf(line int, format string, args ...any) {
	s.warnings = s.note(s.warnings, line, format, args)
}

func (s *source) note(list []string, line int, format string, args []any) []string {
	where := s.name
	if line > 0 {
		where = fmt.Sprintf("%s: line %d", s.name, line)
	}
	if len(list) == maxReported {
		return list
	}
	return append(list, service.Printable(where+": "+fmt.Sprintf(format, args...)))
}

// Import adds to the team what the documents say, in whatever order they come; each is
// recognised by its content. codePage, such as "windows-1250", is that of any document
// that is not Unicode and does not name its own.
func (t *Team) Import(documents []Document, codePage string) (warnings []string, err error) {
	im := &importer{team: t, rules: map[string]groupRules{}}
	roots := map[string][]*element{}
	for _, document := range documents {
		s := im.open(document, codePage)
		if s == nil {
			continue
		}
		if !strings.HasPrefix(strings.TrimSpace(s.text), "<") {
			s.readRoster()
		} else if root := parseXML(s); root != nil {
			name := strings.ToLower(root.name)
			if !slices.ContainsFunc(readers, func(r reader) bool { return r.root == name }) {
				s.errorf(root.line, "<%.60s> is not the root of an MCVideo group, user profile, service or initial configuration document", root.name)
			}
			roots[name] = append(roots[name], root)
		}
	}
	for _, r := range readers {
		for _, root := range roots[r.root] {
			r.read(root.source, root)
		}
	}
	im.applyGroupRules()
	if len(im.problems) > 0 {
		return nil, service.Invalidf("%s", strings.Join(im.problems, "\n"))
	}
	return im.warnings, nil
}

type reader struct {
	root string
	read func(*source, *element)
}

// readers stand in the order in which documents depend on each other.
var readers = []reader{
	{"group", (*source).readGroups},
	{"mcptt-ue-initial-configuration", (*source).readInitialConfiguration},
	{"service-configuration-info", (*source).readService},
	{"mcvideo-user-profile", (*source).readProfile},
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)`)

func (im *importer) open(document Document, codePage string) *source {
	s := &source{importer: im, name: document.Name}
	if parts := declaredEncoding.FindSubmatch(document.Data); parts != nil && !strings.HasPrefix(strings.ToLower(string(parts[1])), "utf") {
		codePage = string(parts[1])
	}
	var err error
	switch s.text, err = textfile.Decode(document.Data, codePage); {
	case strings.HasPrefix(string(document.Data), "PK\x03\x04"), strings.HasPrefix(string(document.Data), "\xd0\xcf\x11\xe0"):
		s.errorf(0, `this is a workbook; save the sheet as "CSV UTF-8"`)
	case errors.Is(err, textfile.ErrLegacy):
		// A wrong guess would put another name into keys that cannot be changed.
		s.errorf(0, "%v, or name its code page, as in --encoding windows-1252", err)
	case err != nil:
		s.errorf(0, "%v", err)
	case strings.TrimSpace(s.text) == "":
		s.errorf(0, "the file is empty")
	default:
		return s
	}
	return nil
}

// shortName makes a name out of a person's or an ID's: "Ana O'Neil" becomes "Ana-ONeil".
func shortName(text string) string {
	text = strings.NewReplacer("'", "", "’", "").Replace(strings.TrimRight(text, "."))
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(`,+()"“”`, r)
	}), "-")
}

// adjust adds a change to those that a team or a member already makes.
func adjust(earlier *func(*config.Device), change func(*config.Device)) {
	before := *earlier
	*earlier = func(d *config.Device) {
		if before != nil {
			before(d)
		}
		change(d)
	}
}

func (t *Team) member(id string) *Member {
	for i, m := range t.Members {
		if m.ID == id || m.ID == "" && t.id(m.Name) == id {
			return &t.Members[i]
		}
	}
	return nil
}
