package service

import (
	"strings"
	"unicode"
)

// Printable makes a peer's text safe in a terminal or a log: what could move the
// cursor, break the line or reverse the writing direction becomes U+FFFD.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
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
