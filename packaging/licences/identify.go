package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// permitted holds the words by which each licence that we may ship under is known.
var permitted = []struct{ name, words string }{
	{"MIT", "permission is hereby granted, free of charge, to any person obtaining a copy"},
	{"BSD", "redistribution and use in source and binary forms, with or without modification, are permitted"},
	{"ISC", "distribute this software for any purpose with or without fee is hereby granted"},
	{"Apache-2.0", "apache license version 2.0"},
	{"Apache-2.0", "licensed under the apache license, version 2.0"},
	{"Unlicense", "this is free and unencumbered software released into the public domain"},
}

// forbidden finds copyleft, and the clauses that are added to permissive texts to restrict them.
var forbidden = regexp.MustCompile(`general public license|\b[al]?gpl|mozilla public|eclipse public|` +
	`commons clause|non-?commercial (use|purposes) only|all advertising materials|good, not evil`)

// identify names the licences in a text. One that it cannot name is for a person to read.
func identify(text string) ([]string, error) {
	text = strings.ToLower(strings.Join(strings.Fields(text), " "))
	if words := forbidden.FindString(text); words != "" {
		return nil, fmt.Errorf("is copyleft or restricted: it says %q", words)
	}
	var names []string
	for _, licence := range permitted {
		if strings.Contains(text, licence.words) && (names == nil || names[len(names)-1] != licence.name) {
			names = append(names, licence.name)
		}
	}
	if names == nil {
		return nil, errors.New("is not a known licence")
	}
	return names, nil
}
