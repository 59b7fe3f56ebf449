package provision

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
)

// revision brings a file's text into line with settings that were changed in memory.
type revision struct {
	file *config.File
	// read decodes a text, and returns its settings and the lists in it that commands change.
	read func(text string) (settings any, lists []list, err error)
	// want and wanted are what read must return in the end.
	want   any
	wanted []list
}

// list is one that commands change. Its items are known by their IDs.
type list struct {
	find func(root strict.Setting) strict.Setting
	ids  []string
	// write returns an item as one line of text.
	write func(i int) string
}

func listOf[T any](items []T, id func(T) string, tag reflect.StructTag, notes map[string]string, find func(strict.Setting) strict.Setting) list {
	l := list{find: find, write: func(i int) string {
		return strict.Encoder{Reveal: true, Brief: true, Notes: notes}.Inline(items[i], tag)
	}}
	for _, item := range items {
		l.ids = append(l.ids, id(item))
	}
	return l
}

func inGroup(i int, name string) func(strict.Setting) strict.Setting {
	return func(root strict.Setting) strict.Setting { return root.Key("groups").Index(i).Key(name) }
}

func memberList(group int, members []config.Member) list {
	return listOf(members, func(m config.Member) string { return m.ID }, "", map[string]string{"priority": ""}, inGroup(group, "members"))
}

// deviceLists has the permissions first: a member must leave them before it leaves the groups.
func deviceLists(d *config.Device) []list {
	var lists []list
	for _, p := range d.Permissions.Lists() {
		lists = append(lists, listOf(p.Who.IDs, func(id string) string { return id }, "", nil,
			func(root strict.Setting) strict.Setting { return root.Key("permissions").Key(p.Setting) }))
	}
	for i, g := range d.Groups {
		lists = append(lists, memberList(i, g.Members),
			listOf(g.Keys, func(k keys.Key) string { return fmt.Sprint(k.ID) }, `unit:"hex"`, map[string]string{"id": ""}, inGroup(i, "keys")))
	}
	return lists
}

func (m *memberDocument) revision() revision {
	return revision{m.file, func(text string) (any, []list, error) {
		d, _, err := config.Parse(m.file.Path, []byte(text))
		if err != nil {
			return nil, nil, err
		}
		return d, deviceLists(d), nil
	}, m.Device, deviceLists(m.Device)}
}

func (s *serverDocument) revision() revision {
	// A member needs its account for as long as it is in a group.
	accountsFirst := len(s.Members) > s.file.Root().Key("members").Len()
	lists := func(f *config.ServerFile) []list {
		var lists []list
		for i, g := range f.Groups {
			lists = append(lists, memberList(i, g.Members))
		}
		lists = append(lists, listOf(f.Members, func(a config.Account) string { return a.ID }, "", nil,
			func(root strict.Setting) strict.Setting { return root.Key("members") }))
		if accountsFirst {
			slices.Reverse(lists)
		}
		return lists
	}
	return revision{s.file, func(text string) (any, []list, error) {
		f, err := config.ParseServer(s.file.Path, []byte(text))
		if err != nil {
			return nil, nil, err
		}
		return f, lists(f), nil
	}, s.ServerFile, lists(s.ServerFile)}
}

// apply returns the new file, or nil if it is unchanged. The text is read back after every
// edit, so the result means exactly what is wanted or there is none.
func (r revision) apply() ([]byte, error) {
	original, err := strict.Text(r.file.Data)
	if err != nil {
		return nil, err
	}
	text := original
	have, lists, err := r.read(text)
	if err != nil {
		return nil, err
	}
	for i, want := range r.wanted {
		if slices.Equal(lists[i].ids, want.ids) {
			continue
		}
		items := make([]listItem, len(want.ids))
		for j, id := range want.ids {
			if items[j].was = slices.Index(lists[i].ids, id); items[j].was < 0 {
				items[j].text = want.write(j)
			}
		}
		at := want.find(strict.Parse(r.file.Path, []byte(text)).Root())
		if text, err = editList(text, at, items); err == nil {
			have, lists, err = r.read(text)
		}
		if err != nil || len(lists) != len(r.wanted) {
			return nil, fmt.Errorf("%s", at.Notef("%v", errLayout))
		}
	}
	if encoder := (strict.Encoder{Reveal: true}); !bytes.Equal(encoder.Encode(have), encoder.Encode(r.want)) {
		return nil, fmt.Errorf("%s: the change would alter other settings too; write out its aliases (*name)", r.file.Path)
	}
	if text == original {
		return nil, nil
	}
	if bytes.Contains(r.file.Data, []byte("\r\n")) {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	return []byte(text), nil
}
