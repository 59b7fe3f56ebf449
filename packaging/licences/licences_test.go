package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEverythingLinkedIsPermissive(t *testing.T) {
	t.Setenv("CGO_ENABLED", "1")
	packages, err := list([]string{"sidecast/cmd/sidecast"})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := report(&out, packages); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"libopenh264", "Cisco Systems", "libopus", "Xiph.Org", "The Go runtime", "spf13/cobra"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("the report lacks %q", want)
		}
	}
	if strings.Contains(out.String(), "chromedp") {
		t.Error("the report names a module that only tests use")
	}
}

func TestWhatMayNotShipIsRefused(t *testing.T) {
	const mit = "Permission is hereby granted, free of charge,\nto any person obtaining a copy"
	for name, c := range map[string]struct {
		files   map[string]string
		library string
		want    string
	}{
		"GPL":               {files: map[string]string{"COPYING": "GNU GENERAL PUBLIC\n LICENSE"}, want: "copyleft"},
		"LGPL beside MIT":   {files: map[string]string{"LICENSE": mit + "; parts are LGPLv3"}, want: "copyleft"},
		"GPL in a package":  {files: map[string]string{"LICENSE": mit, "codec/COPYING": "GPL-2.0"}, want: "copyleft"},
		"unknown":           {files: map[string]string{"LICENSE.md": "All rights reserved."}, want: "not a known licence"},
		"missing":           {files: map[string]string{"NOTICE": mit}, want: "no licence file"},
		"unlicensed object": {files: map[string]string{"LICENSE": mit}, library: "lib/libx264.a", want: "libx264.a: there is no licence"},
	} {
		top := t.TempDir()
		if err := os.Mkdir(filepath.Join(top, "codec"), 0o700); err != nil {
			t.Fatal(err)
		}
		for file, text := range c.files {
			if err := os.WriteFile(filepath.Join(top, file), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		p := linked{Dir: filepath.Join(top, "codec"), CgoLDFLAGS: []string{c.library}, Module: &module{Path: "m", Dir: top}}
		if err := report(io.Discard, []linked{p}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
