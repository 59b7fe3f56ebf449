package provision

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// headings maps a roster's headings, reduced to their letters, to the columns that we read.
var headings = map[string]string{
	"name": "name", "member": "name", "membername": "name", "callsign": "name", "username": "name",
	"priority": "priority", "userpriority": "priority",
	"group": "groups", "groups": "groups",
	"receiveonly": "receive-only",
	"tag":         "tags", "tags": "tags",
	"id": "id", "mcvideoid": "id",
}

// row is one line of a roster that holds something.
type row struct {
	line  int
	cells []string
}

// readRoster reads a member from each row under the headings.
func (s *source) readRoster() {
	rows := s.table()
	if rows == nil {
		return
	}
	columns := s.columns(rows[0])
	if len(rows) == 1 || len(rows) > config.MaxMembers+1 {
		s.errorf(rows[0].line, "the roster has %d members; it needs 1 to %d", len(rows)-1, config.MaxMembers)
		return
	}
	lineOf := map[string]int{}
	for _, r := range rows[1:] {
		if slices.Equal(r.cells, rows[0].cells) {
			continue // the headings again, where two sheets were joined
		}
		if len(r.cells) > len(rows[0].cells) {
			s.errorf(r.line, "the row has more cells than there are headings; put quotes around a cell that holds a list")
			continue
		}
		if isTotal(r) {
			s.warnf(r.line, "this row is taken for the sheet's totals, not a member")
			continue
		}
		m := s.rosterMember(r, columns)
		if line := lineOf[strings.ToLower(m.Name)]; line != 0 && m.Name != "" {
			s.errorf(r.line, "%.80s is already on line %d; list all of a member's groups in one cell", m.Name, line)
		}
		lineOf[strings.ToLower(m.Name)] = r.line
		s.team.Members = append(s.team.Members, m)
		for _, name := range m.Groups {
			s.team.needGroup(name)
		}
	}
	s.warnOfLoneMembers(lineOf)
}

func isTotal(r row) bool {
	return service.ContainsFold([]string{"total", "totals", "grand total", "sum"}, strings.TrimSuffix(r.cells[0], ":"))
}

// warnOfLoneMembers catches a misspelt group, which would leave a member where nobody hears it.
func (s *source) warnOfLoneMembers(lineOf map[string]int) {
	sizes := map[string]int{}
	for _, m := range s.team.Members {
		for _, name := range m.Groups {
			sizes[strings.ToLower(name)]++
		}
	}
	for _, m := range s.team.Members {
		for _, name := range m.Groups {
			if line := lineOf[strings.ToLower(m.Name)]; line != 0 && sizes[strings.ToLower(name)] == 1 && len(sizes) > 1 {
				s.warnf(line, "no other row names the group %.80s; check its spelling", name)
			}
		}
	}
}

// table returns the rows from the headings on. The separator is the one that yields most headings.
func (s *source) table() []row {
	var best []row
	var broken error
	most := 0
	for _, separator := range ",;\t|" {
		rows, err := split(s.text, separator)
		for i, r := range rows {
			if n := countHeadings(r); n > most {
				best, broken, most = rows[i:], err, n
			}
		}
	}
	if parse, ok := errors.AsType[*csv.ParseError](broken); ok {
		s.errorf(parse.StartLine, "a quotation mark in this row is not closed, or stands within a cell")
		return nil
	}
	if best == nil {
		s.errorf(0, `no row has the heading "name"; a roster's columns are name and, if wanted, priority, groups, receive-only, tags and id`)
	}
	return best
}

// split leaves out empty rows, comments and the empty cells that end a row.
func split(text string, separator rune) ([]row, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	var rows []row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if errors.Is(err, csv.ErrBareQuote) && len(rows) == 0 {
			continue // a title, or a row read with the wrong separator
		}
		if err != nil {
			return rows, err
		}
		line, _ := reader.FieldPos(0)
		for i := range cells {
			cells[i] = cellText(cells[i])
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 && !strings.HasPrefix(cells[0], "# ") {
			rows = append(rows, row{line, cells})
		}
	}
}

// cellText undoes the ways in which a spreadsheet is told to keep a cell as text.
func cellText(cell string) string {
	cell = textfile.Word(cell)
	if inner, ok := strings.CutPrefix(cell, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(cell, "'")
}

func columnOf(heading string) string {
	heading, _, _ = strings.Cut(heading, "(")
	return headings[strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)]
}

// countHeadings is zero unless one of them is the name's.
func countHeadings(r row) (n int) {
	named := false
	for _, cell := range r.cells {
		if column := columnOf(cell); column != "" {
			n, named = n+1, named || column == "name"
		}
	}
	if !named {
		return 0
	}
	return n
}

func (s *source) columns(header row) map[string]int {
	columns := map[string]int{}
	for i, heading := range header.cells {
		column := columnOf(heading)
		switch earlier, taken := columns[column]; {
		case heading == "":
		case column == "":
			s.warnf(header.line, "the column %.60q is not read; %s", heading,
				strict.Suggest(heading, []string{"name", "priority", "groups", "receive-only", "tags", "id"}))
		case taken:
			s.errorf(header.line, "the columns %.60q and %.60q both give the %s; rename one", header.cells[earlier], heading, column)
		default:
			columns[column] = i
		}
	}
	return columns
}

var (
	// wholeNumber allows the decimals that a cell's format adds, but not what could be thousands.
	wholeNumber   = regexp.MustCompile(`^\+?(?:\d{1,9}(?:[.,]00?)?|\d(?:[.,]\d+)?[eE]\+\d\d?)$`)
	cellSeparator = regexp.MustCompile(`[,;|/\n]`)
)

func (s *source) rosterMember(r row, columns map[string]int) Member {
	cell := func(column string) string {
		if i, ok := columns[column]; ok && i < len(r.cells) {
			return r.cells[i]
		}
		return ""
	}
	m := Member{Name: shortName(cell("name")), ID: cell("id"), Priority: config.DefaultPriority, Tags: cellList(cell("tags"))}
	if err := config.CheckName(m.Name); m.Name == "" {
		s.errorf(r.line, "the row has no name")
	} else if err != nil {
		s.errorf(r.line, "%v", err)
	}
	if err := config.CheckID(m.ID); m.ID != "" && err != nil {
		s.errorf(r.line, "id: found %.160q; it must be %v, or empty", m.ID, err)
	}
	if text := cell("priority"); text != "" {
		var ok bool
		if m.Priority, ok = parsePriority(text); !ok {
			s.errorf(r.line, "priority: found %.60q; it must be a whole number from 0 to 255, or empty", text)
		}
	}
	if text := cell("receive-only"); text != "" {
		var ok bool
		if m.ReceiveOnly, ok = parseTick(text); !ok {
			s.errorf(r.line, "receive-only: found %.60q; it must be yes, no or empty", text)
		}
	}
	for _, name := range cellList(cell("groups")) {
		if err := config.CheckName(shortName(name)); err != nil {
			s.errorf(r.line, "groups: %v", err)
		}
		m.Groups = append(m.Groups, shortName(name))
	}
	return m
}

func parsePriority(text string) (priority uint8, ok bool) {
	n, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !wholeNumber.MatchString(text) || n > math.MaxUint8 || n != math.Trunc(n) {
		return 0, false
	}
	return uint8(n), true
}

// parseTick also knows a tick, and what a spreadsheet in another language saves for TRUE and FALSE.
func parseTick(text string) (value, ok bool) {
	if service.ContainsFold([]string{"x", "✓", "✔", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}, text) {
		return true, true
	}
	if service.ContainsFold([]string{"-", "falsch", "faux", "falso", "onwaar"}, text) {
		return false, true
	}
	return strict.ParseBool(text)
}

func cellList(cell string) []string {
	var list []string
	for _, item := range cellSeparator.Split(cell, -1) {
		if item = textfile.Word(item); item != "" {
			list = append(list, item)
		}
	}
	return list
}

// needGroup adds a group that a roster names. A group document of that name replaces it.
func (t *Team) needGroup(name string) {
	if len(t.Groups) <= config.MaxMembers && t.group(name) < 0 {
		t.Groups = append(t.Groups, NewGroup(name))
	}
}

func (t *Team) group(name string) int {
	return slices.IndexFunc(t.Groups, func(g config.Group) bool { return strings.EqualFold(g.Name, name) })
}
