package provision

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sidecast/internal/host/platform"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

// Folder is a team's folder, locked against other commands. Its methods
// change the settings in memory, and Save puts them in the files.
type Folder struct {
	// Warnings are for the user, whatever the command.
	Warnings []string

	dir     string
	lock    *os.File
	random  io.Reader
	members []*memberDocument
	server  *serverDocument
	added   []*config.Device
	dropped []*memberDocument
	// fileless is a member being dropped who has no file in the folder.
	fileless *config.Member
	// reserved holds the IDs of the members dropped earlier.
	reserved []string
}

type memberDocument struct {
	file *config.File
	*config.Device
}

type serverDocument struct {
	file *config.File
	*config.ServerFile
}

// OpenFolder reads the files that Issued.Write made, as they have since been edited.
// A nil random means crypto/rand.
func OpenFolder(dir string, random io.Reader) (*Folder, error) {
	lock, err := os.Open(dir)
	if err != nil {
		return nil, service.Invalidf("%v", err)
	}
	f := &Folder{dir: dir, lock: lock, random: orSystem(random)}
	if !platform.TryLock(lock) {
		err = fmt.Errorf("another command is changing %s", dir)
	} else {
		err = f.read()
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	return f, nil
}

// Close releases the lock.
func (f *Folder) Close() error { return f.lock.Close() }

func (f *Folder) read() error {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return service.Invalidf("%v", err)
	}
	var problems []error
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".yaml") && !strings.HasPrefix(name, ".") {
			problems = append(problems, f.readFile(filepath.Join(f.dir, name)))
		} else if strings.HasSuffix(name, ".yaml"+droppedSuffix) {
			f.readDropped(filepath.Join(f.dir, name))
		}
	}
	if err := errors.Join(problems...); err != nil {
		return service.Invalidf("%v", err)
	}
	if len(f.members) == 0 {
		return service.Invalidf("%s holds no member's file; name the folder that \"sidecast init\" wrote", f.dir)
	}
	f.warnOfUnfinishedDrops()
	return f.compareFiles()
}

func (f *Folder) readFile(path string) error {
	file, err := config.Open(path)
	if err != nil {
		return err
	}
	switch root := file.Root(); {
	case file.Kind() == config.ServerKind && f.server != nil:
		return fmt.Errorf("%s and %s are both a server's file; keep one in the folder", f.server.file.Path, path)
	case file.Kind() == config.ServerKind:
		f.server = &serverDocument{file: file}
		f.server.ServerFile, err = config.ParseServer(path, file.Data)
	case file.Err() == nil && !root.Key("id").Given() && !root.Key("groups").Given():
		f.warnf("%s is not a member's file, and is left alone", path)
	default:
		m := &memberDocument{file: file}
		m.Device, _, err = config.Parse(path, file.Data)
		f.members = append(f.members, m)
	}
	return err
}

func (f *Folder) warnf(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
}

// group is one group as the members' files have it: a copy in each.
type group []*config.Group

func (f *Folder) groups() []group {
	var groups []group
	for _, m := range f.members {
		for i := range m.Groups {
			g := &m.Groups[i]
			if known := slices.IndexFunc(groups, func(copies group) bool { return copies[0].ID == g.ID }); known >= 0 {
				groups[known] = append(groups[known], g)
			} else {
				groups = append(groups, group{g})
			}
		}
	}
	return groups
}

// chosen returns the groups of these names, or all if there are no names.
func (f *Folder) chosen(names []string) ([]group, error) {
	all := f.groups()
	var known []string
	for _, g := range all {
		known = append(known, g[0].Name)
	}
	for _, name := range names {
		if !service.ContainsFold(known, name) {
			return nil, service.Invalidf("there is no group %.80q; the groups are %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(all, func(g group) bool { return len(names) > 0 && !service.ContainsFold(names, g[0].Name) }), nil
}

// Save writes the files whose settings changed, and returns their paths.
// If any of them cannot be changed or stored, none is.
func (f *Folder) Save() ([]string, error) {
	f.warnOfAbsentFiles()
	var files []textfile.File
	for _, d := range f.added {
		file, err := memberFile(f.dir, d)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	var revisions []revision
	if f.server != nil { // first, as a drop can be run again only while some member lists the lost one
		revisions = append(revisions, f.server.revision())
	}
	for _, m := range f.members {
		revisions = append(revisions, m.revision())
	}
	for _, r := range revisions {
		data, err := r.apply()
		if err != nil {
			return nil, service.Invalidf("%v\nNo file was changed.", err)
		}
		if data != nil {
			files = append(files, textfile.File{Path: r.file.Path, Data: data, Replace: true})
		}
	}
	textfile.RemoveStaged(f.dir)
	undo, err := f.setDroppedAside()
	if err == nil {
		err = textfile.WriteAll(files)
	}
	if err != nil {
		undo()
		return nil, err
	}
	return pathsOf(files), nil
}

func (f *Folder) warnOfAbsentFiles() {
	seen := map[string]bool{}
	for _, m := range f.members {
		seen[m.ID] = true
	}
	for _, d := range f.added {
		seen[d.ID] = true
	}
	for _, g := range f.groups() {
		for _, m := range g[0].Members {
			if !seen[m.ID] {
				f.warnf("%s has no file in %s, so its device does not get this change", m.Name, f.dir)
			}
			seen[m.ID] = true
		}
	}
}
