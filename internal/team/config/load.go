package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"sidecast/internal/host/platform"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// Load reads a member's file. Beyond what [Parse] does, it resolves relative paths against
// the file's folder, verifies the identity's keys and looks at the file's mode.
// Its error is a *service.Error of kind Invalid.
func Load(path string) (d *Device, warnings []string, err error) {
	f, err := Open(path)
	if err != nil {
		return nil, nil, err
	}
	return f.Device()
}

// LoadBytes is [Load] for a file that is not on disk. Its relative paths start at the working directory.
func LoadBytes(data []byte) (d *Device, warnings []string, err error) {
	if len(data) > textfile.MaxSize {
		return nil, nil, service.Invalidf("the member's file has %d bytes; the most is %d", len(data), textfile.MaxSize)
	}
	return (&File{File: strict.Parse("the member's file", data)}).Device()
}

// File is a file of any kind that has been read but not yet decoded.
type File struct {
	*strict.File
	Path string
	Data []byte
}

// Open reads a file. One that cannot be read is wrong configuration.
func Open(path string) (*File, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, service.Invalidf("%v", err)
	}
	return &File{strict.Parse(path, data), path, data}, nil
}

// Kind says what the file seems to be.
func (f *File) Kind() Kind { return kindOf(f.Root()) }

// Device is the rest of [Load].
func (f *File) Device() (d *Device, warnings []string, err error) {
	d, warnings = decodeDevice(f.Root())
	verifyIdentity(d.Identity, f.Root().Key("identity"))
	if err := f.Err(); err != nil {
		return nil, nil, err
	}
	d.resolvePaths(f.Path)
	warnings = append(warnings, d.absentSources(f.Root())...)
	if d.holdsSecrets() {
		warnings = append(warnings, ModeWarnings(f.Path)...)
	}
	return d, warnings, nil
}

// Parse decodes and checks a member's file, and reports all its problems at once.
// The name is for messages only.
func Parse(name string, data []byte) (d *Device, warnings []string, err error) {
	f := strict.Parse(name, data)
	d, warnings = decodeDevice(f.Root())
	if err := f.Err(); err != nil {
		return nil, nil, err
	}
	return d, warnings, nil
}

func decodeDevice(root strict.Setting) (*Device, []string) {
	d := DefaultDevice()
	if !Expect(root, MemberKind) {
		return &d, nil
	}
	root.Decode(&d)
	d.Complete()
	d.check(root)
	return &d, d.advise(root)
}

// Kind tells apart the files that "sidecast init" writes.
type Kind string

// The kinds of file.
const (
	MemberKind Kind = "a member's file"
	ServerKind Kind = "the server's file"
	KMSKind    Kind = "the team's KMS file"
)

// kindOf recognises a file by the settings that only its kind has.
func kindOf(root strict.Setting) Kind {
	switch {
	case root.Key("kms").Given():
		return KMSKind
	case !root.Key("id").Given() && (root.Key("listen").Given() || root.Key("psi").Given()):
		return ServerKind
	}
	return MemberKind
}

// Expect checks a file's version and kind. If it returns false, the file has that
// problem, and its other settings are not worth reporting.
func Expect(root strict.Setting, want Kind) bool {
	version := root.Key("version")
	text, _ := version.Scalar()
	if n, err := strconv.Atoi(text); err == nil && n > Version {
		version.Errorf("the file has version %d and this release reads version %d; upgrade Sidecast", n, Version)
		return false
	}
	// A file that shows no sign of another kind may only be incomplete.
	if kind := kindOf(root); kind != want && (kind != MemberKind || root.Key("id").Given()) {
		root.Errorf("this is %s, and %s is needed here", kind, want)
		return false
	}
	if !version.Given() && len(root.Entries()) > 0 {
		version.Errorf(`this setting is missing; start the file with "version: %d"`, Version)
	}
	var n int
	if version.Decode(&n); version.Given() && n != Version {
		version.Wantf("%d", Version)
	}
	return true
}

func verifyIdentity(identity *keys.Identity, at strict.Setting) {
	if identity != nil && at.Sound() {
		if err := identity.Validate(); err != nil {
			at.Errorf("%v; copy the block again from the file that was issued", err)
		}
	}
}

// ModeWarnings says so if others than its owner can get at a file that holds secrets.
func ModeWarnings(path string) []string {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || !platform.OthersMayRead(info) {
		return nil
	}
	return []string{service.Printable(fmt.Sprintf(
		"%s holds keys but has mode %04o, so other users can get at them; run: chmod 600 %[1]s", path, info.Mode().Perm()))}
}

func (d *Device) holdsSecrets() bool {
	secret := d.Identity != nil || d.Server != nil || d.Console.Token != "" || d.RTSP.Password != "" ||
		strict.HideCredentials(d.Source) != d.Source
	for _, source := range d.Sources {
		secret = secret || strict.HideCredentials(source) != source
	}
	for i := range d.Groups {
		secret = secret || len(d.Groups[i].Keys) > 0
	}
	return secret
}

func (d *Device) resolvePaths(file string) {
	resolve(file, &d.Socket, &d.State, &d.Record.Directory, &d.Console.TLSCertificate, &d.Console.TLSKey)
	if d.Server != nil {
		resolve(file, &d.Server.CAFile)
	}
	if len(d.OnEvent) > 0 && strings.Contains(d.OnEvent[0], "/") {
		resolve(file, &d.OnEvent[0])
	}
	d.Source = resolveSource(file, d.Source)
	for name, source := range d.Sources {
		d.Sources[name] = resolveSource(file, source)
	}
}

// resolveSource reads the kind of a source in any letter case. Whatever has no kind is a path.
func resolveSource(file, source string) string {
	kind, _, _ := strings.Cut(source, ":")
	if lower := strings.ToLower(textfile.Word(kind)); lower == "test" || lower == "camera" || lower == "exec" || strings.HasPrefix(source, kind+"://") {
		return lower + source[len(kind):]
	}
	resolve(file, &source)
	return source
}

// absentSources finds a misspelt "camera" now, not at the first press. It only
// warns, as the file may be checked on another machine than its own.
func (d *Device) absentSources(root strict.Setting) (warnings []string) {
	look := func(source string, at strict.Setting) {
		if _, err := os.Stat(source); filepath.IsAbs(source) && err != nil {
			warnings = append(warnings, at.Notef("it is not test, camera[:DEVICE], rtsp://… or exec:COMMAND, and there is no such file"))
		}
	}
	look(d.Source, root.Key("source"))
	for _, entry := range root.Key("sources").Entries() {
		look(d.Sources[entry.Name()], entry)
	}
	return warnings
}

// resolve makes paths absolute, so that they mean the same wherever the daemon is started.
func resolve(file string, paths ...*string) {
	folder := filepath.Dir(file)
	if absolute, err := filepath.Abs(folder); err == nil {
		folder = absolute
	}
	home, _ := os.UserHomeDir()
	for _, path := range paths {
		rest, inHome := strings.CutPrefix(*path, "~/")
		switch {
		case inHome && home != "":
			*path = filepath.Join(home, rest)
		case *path != "" && !filepath.IsAbs(*path):
			*path = filepath.Join(folder, *path)
		}
	}
}
