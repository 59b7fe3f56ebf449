package provision

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// The names of the files in a team's folder, beside NAME.yaml for each member.
const (
	ServerFile = "server.yaml"
	// KMSFile does not end in .yaml, so that copying *.yaml to devices leaves it behind.
	KMSFile = "kms.secret"
)

// MemberFile is the name of a member's file.
func MemberFile(d *config.Device) string { return d.MemberName(d.ID) + ".yaml" }

// kmsFile is the offline KMS at rest.
type kmsFile struct {
	Version int       `yaml:"version"`
	KMS     *keys.KMS `yaml:"kms" required:"true"`
}

// ReadKMS decodes and verifies a KMS file.
func ReadKMS(f *config.File) (*keys.KMS, error) {
	var file kmsFile
	if root := f.Root(); config.Expect(root, config.KMSKind) {
		root.Decode(&file)
		if file.KMS == nil {
			root.Key("kms").Errorf("this setting needs a value")
		} else if err := file.KMS.Validate(); err != nil && root.Sound() {
			root.Key("kms").Errorf("%v", err)
		}
	}
	if err := f.Err(); err != nil {
		return nil, err
	}
	return file.KMS, nil
}

// Write puts the team's files in a folder, which it makes if need be, and returns their
// paths. It overwrites nothing, and leaves nothing behind if it fails.
func (t *Issued) Write(dir string) ([]string, error) {
	files, err := t.files(dir)
	if err != nil {
		return nil, err
	}
	if err := refuseExisting(dir, files); err != nil {
		return nil, err
	}
	undo, err := makeFolder(dir)
	if err == nil {
		err = textfile.WriteAll(files)
	}
	if err != nil {
		undo()
		return nil, err
	}
	return pathsOf(files), nil
}

func pathsOf(files []textfile.File) []string {
	var paths []string
	for _, f := range files {
		paths = append(paths, f.Path)
	}
	return paths
}

// files are read back before they are written, so that a device never gets one that it refuses.
func (t *Issued) files(dir string) ([]textfile.File, error) {
	var files []textfile.File
	for _, d := range t.Devices {
		file, err := memberFile(dir, d)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	if t.Server != nil {
		data := annotated(t.Server, serverNotes)
		if _, err := config.ParseServer(ServerFile+" (not written)", data); err != nil {
			return nil, err
		}
		files = append(files, textfile.File{Path: filepath.Join(dir, ServerFile), Data: data})
	}
	if t.KMS != nil {
		data := annotated(kmsFile{config.Version, t.KMS}, kmsNotes)
		files = append(files, textfile.File{Path: filepath.Join(dir, KMSFile), Data: data})
	}
	return files, nil
}

func memberFile(dir string, d *config.Device) (textfile.File, error) {
	data := annotated(d, memberNotes(d))
	_, _, err := config.Parse(MemberFile(d)+" (not written)", data)
	return textfile.File{Path: filepath.Join(dir, MemberFile(d)), Data: data}, err
}

func annotated(settings any, notes map[string]string) []byte {
	return strict.Encoder{Reveal: true, Brief: true, Notes: notes}.Encode(settings)
}

// refuseExisting ignores letter case, as the file system of a USB stick will.
func refuseExisting(dir string, files []textfile.File) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return service.Invalidf("%v", err)
	}
	wanted := map[string]bool{}
	for _, f := range files {
		wanted[strings.ToLower(filepath.Base(f.Path))] = true
	}
	for _, entry := range entries {
		if wanted[strings.ToLower(entry.Name())] {
			return service.Invalidf("%s already exists and is never overwritten; choose another folder, or change this team with \"sidecast team\"",
				filepath.Join(dir, entry.Name()))
		}
	}
	return nil
}

// makeFolder returns a function that removes the folders it made, if they are empty.
func makeFolder(dir string) (undo func(), err error) {
	var made []string
	for path := filepath.Clean(dir); ; path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
			break
		}
		made = append(made, path)
	}
	undo = func() {
		for _, path := range made {
			os.Remove(path)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return undo, fmt.Errorf("making the team's folder: %w", err)
	}
	return undo, nil
}
