package provision

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

// droppedSuffix marks the file of a dropped member, which is kept to reserve its name and ID.
const droppedSuffix = ".dropped"

// readDropped takes only the ID, so that a damaged file stops no command. It still reserves its name.
func (f *Folder) readDropped(path string) {
	if file, err := config.Open(path); err == nil {
		if id, ok := file.Root().Key("id").Scalar(); ok {
			f.reserved = append(f.reserved, id)
		}
	}
}

func (f *Folder) warnOfUnfinishedDrops() {
	for _, id := range f.reserved {
		lists := func(m *memberDocument) bool { _, err := m.FindMember(id); return err == nil }
		if i := slices.IndexFunc(f.members, lists); i >= 0 {
			f.warnf("%s was dropped but is still listed in %s; run \"sidecast team drop\" for it again", f.members[i].MemberName(id), f.members[i].file.Path)
		}
	}
}

// setDroppedAside comes before any other change. Should the power fail after it, no later
// command takes the lost device for a member that has yet to get the new key.
func (f *Folder) setDroppedAside() (undo func(), err error) {
	var moved []string
	var note string
	undo = func() {
		for _, path := range moved {
			_ = os.Rename(path+droppedSuffix, path)
		}
		if note != "" {
			os.Remove(note)
		}
	}
	for _, m := range f.dropped {
		if err := os.Rename(m.file.Path, m.file.Path+droppedSuffix); err != nil {
			return undo, err
		}
		moved = append(moved, m.file.Path)
	}
	if m := f.fileless; m != nil {
		path := filepath.Join(f.dir, m.Name+".yaml"+droppedSuffix)
		if err := textfile.WriteAll([]textfile.File{{Path: path, Data: fmt.Appendf(nil, "version: %d\nid: %q\n", config.Version, m.ID)}}); err != nil {
			return undo, err
		}
		note = path
	}
	return undo, nil
}
