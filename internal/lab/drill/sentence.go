package drill

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// sentence is the words of one step that are still to be read. After the first
// mistake, which it keeps, it yields nothing.
type sentence struct {
	*Drill
	words []string
	err   error
}

// signs are words even where no space sets them off. Commas mean nothing.
var signs = strings.NewReplacer("|", " | ", "<>", " <> ", "<->", " <> ", "->", " > ", "→", " > ", ">", " > ", ",", " ", "–", "--", "—", "--")

func (d *Drill) sentence(text string) *sentence {
	return &sentence{Drill: d, words: strings.Fields(signs.Replace(textfile.Word(text)))}
}

func (s *sentence) fail(format string, args ...any) {
	if s.err == nil {
		s.err, s.words = fmt.Errorf(format, args...), nil
	}
}

func (s *sentence) more() bool { return len(s.words) > 0 }

// peek is the next word in lower case, or empty.
func (s *sentence) peek() string {
	if !s.more() {
		return ""
	}
	return strings.ToLower(s.words[0])
}

// take reads the next word if it is this one.
func (s *sentence) take(word string) bool {
	if s.peek() != word {
		return false
	}
	s.words = s.words[1:]
	return true
}

// next reads a word that must be there.
func (s *sentence) next(what string) string {
	if !s.more() {
		s.fail("%s is missing", what)
		return ""
	}
	word := s.words[0]
	s.words = s.words[1:]
	return word
}

// choose reads one of the choices.
func (s *sentence) choose(what string, choices ...string) string {
	if !s.more() {
		s.fail("the %s is missing; the choices are %s", what, strings.Join(choices, ", "))
	}
	word := s.next(what)
	if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, word) }); i >= 0 {
		return choices[i]
	}
	s.fail("there is no %s %.40q; %s", what, word, strict.Suggest(word, choices))
	return ""
}

// value reads a word as a setting of a file would be read.
func (s *sentence) value(what string, v any, tag reflect.StructTag) {
	if word := s.next("the value of " + what); s.err == nil {
		if err := strict.DecodeValue(word, v, tag); err != nil {
			s.fail("%s: %v", what, err)
		}
	}
}

func (s *sentence) span(what string) (span time.Duration) {
	s.value(what, &span, `max:"2h"`)
	return span
}

func (s *sentence) end() error {
	if s.more() {
		s.fail("%.40q is not understood here", s.words[0])
	}
	return s.err
}

func (d *Drill) indexOf(name string) int {
	return slices.IndexFunc(d.names, func(known string) bool { return strings.EqualFold(known, name) })
}

func (s *sentence) member() int {
	name := s.next("a member's name")
	i := s.indexOf(name)
	if i < 0 {
		s.fail("there is no member %.40q; %s", name, strict.Suggest(name, s.names))
	}
	return max(i, 0)
}

func (d *Drill) everyone() (who []int) {
	for i := range d.names {
		who = append(who, i)
	}
	return who
}

// members reads "all", or one name and any that follow it.
func (s *sentence) members() (who []int) {
	if s.take("all") {
		return s.everyone()
	}
	for who = append(who, s.member()); s.more() && s.indexOf(s.words[0]) >= 0; {
		if i := s.member(); !slices.Contains(who, i) {
			who = append(who, i)
		}
	}
	return who
}

func (s *sentence) group() string {
	word := s.next("a group's name")
	name, err := s.findGroup(word)
	if err != nil && s.Server != nil && strings.HasPrefix(word, "adhoc") {
		return word // an ad hoc call's
	} else if err != nil {
		s.fail("%v", err)
	}
	return name
}

func (d *Drill) findGroup(name string) (string, error) {
	var names []string
	for _, g := range d.Groups {
		if strings.EqualFold(g.Name, name) {
			return g.Name, nil
		}
		names = append(names, g.Name)
	}
	return "", fmt.Errorf("there is no group %.40q; %s", name, strict.Suggest(name, names))
}
