package service

import (
	"strings"
	"unicode"
)

// Printable makes a peer's text safe in a terminal or a log: what could move the
// cursor, break the line or reverse the writing direction becomes U+FFFD.
func Printable(text string) string {
	var previous rune
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) && !joins(previous, r) {
			r = unicode.ReplacementChar
		}
		previous = r
		return r
	}, text)
}

// joins reports whether r is a zero-width joiner or non-joiner, as Persian, Indic scripts and emoji
// are spelled with. After ASCII one would only make two names look the same.
func joins(previous, r rune) bool {
	return unicode.Is(unicode.Join_Control, r) && previous > unicode.MaxASCII && unicode.IsGraphic(previous)
}

// ShortName is the printable user part of an ID: "ana" for "sip:ana@team.example".
func ShortName(id string) string {
	_, name, hasScheme := strings.Cut(id, ":")
	if !hasScheme {
		name = id
	}
	name, _, _ = strings.Cut(name, "@")
	return Printable(name)
}
