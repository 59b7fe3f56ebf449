package provision

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
)

// must is for steps that only set a test up.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func expectInvalid(t *testing.T, err error, want string) {
	t.Helper()
	if known, ok := errors.AsType[*service.Error](err); !ok || known.Kind != service.Invalid || !strings.Contains(err.Error(), want) {
		t.Errorf("got %q, want a usage error with %q", fmt.Sprint(err), want)
	}
}

func inForce(settings any) string { return string(strict.Encoder{Reveal: true}.Encode(settings)) }

// folder is a team's files on the disk.
type folder struct {
	*testing.T
	dir string
}

// newFolder provisions a team without the identities, which are slow to make.
func newFolder(t *testing.T, team Team) folder {
	team.NoIdentities = true
	f := folder{t, t.TempDir()}
	must(must(team.Issue()).Write(f.dir))
	return f
}

// storedFolder is a copy of the team of ana and ben, with a server, that version 1 wrote.
func storedFolder(t *testing.T) folder {
	f := folder{t, t.TempDir()}
	for name, text := range (folder{t, "testdata/v1"}).files() {
		f.write(name, text)
	}
	return f
}

func (f folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f folder) read(name string) string { return string(must(os.ReadFile(f.path(name)))) }

func (f folder) write(name, text string) {
	if err := os.WriteFile(f.path(name), []byte(text), 0o600); err != nil {
		f.Fatal(err)
	}
}

func (f folder) edit(name, old, with string) {
	f.Helper()
	if !strings.Contains(f.read(name), old) {
		f.Fatalf("%s lacks %q", name, old)
	}
	f.write(name, strings.Replace(f.read(name), old, with, 1))
}

func (f folder) files() map[string]string {
	files := map[string]string{}
	for _, entry := range must(os.ReadDir(f.dir)) {
		files[entry.Name()] = f.read(entry.Name())
	}
	return files
}

func (f folder) load(member string) *config.Device {
	f.Helper()
	d, _, err := config.Load(f.path(member + ".yaml"))
	if err != nil {
		f.Fatal(err)
	}
	return d
}

type step func(*Folder) error

func newKey(f *Folder) error    { return f.NewKey(nil) }
func useKey(f *Folder) error    { return f.UseKey(nil) }
func retireKey(f *Folder) error { return f.RetireKey(nil) }

func add(name string, groups ...string) step {
	return func(f *Folder) error { return f.Add(Member{Name: name, Priority: 7, Groups: groups}) }
}

func drop(name string) step { return func(f *Folder) error { return f.Drop(name, false) } }

// try runs one command.
func (f folder) try(change step) (warnings string, err error) {
	open, err := OpenFolder(f.dir, nil)
	if err != nil {
		return "", err
	}
	defer open.Close()
	if err = change(open); err == nil {
		_, err = open.Save()
	}
	return strings.Join(open.Warnings, "\n"), err
}

func (f folder) do(changes ...step) {
	f.Helper()
	for _, change := range changes {
		if _, err := f.try(change); err != nil {
			f.Fatal(err)
		}
	}
}

// refuse expects a command to fail and to leave every file as it was.
func (f folder) refuse(change step, want string) {
	f.Helper()
	before := f.files()
	_, err := f.try(change)
	if expectInvalid(f.T, err, want); !maps.Equal(before, f.files()) {
		f.Errorf("files changed in spite of %v", err)
	}
}

// hears reports whether one device opens the SRTP that another sends to its first group.
func hears(to, from *config.Device) bool {
	protector := func(d *config.Device) keys.Protector {
		held := d.Groups[0].Keys
		return must(keys.NewRing(held[0], held[1:]...)).Protector(d.ID, nil)
	}
	packet := must(protector(from).ProtectRTP(nil, []byte("\x80\x60\x00\x01\x00\x00\x00\x00SSRCvideo")))
	_, err := protector(to).OpenRTP(nil, packet)
	return err == nil
}

// expectKeyTravels has one identity send another the key of a private call.
func expectKeyTravels(t *testing.T, from, to *keys.Identity) {
	t.Helper()
	sent := must(keys.NewPCK(nil))
	if got, err := to.Open(must(from.Seal(nil, time.Time{}, to.ID, sent)), from.ID); err != nil || !got.Equal(sent) {
		t.Errorf("from %s to %s: %v", from.ID, to.ID, err)
	}
}
