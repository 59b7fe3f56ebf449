package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"sidecast/internal/team/config/strict"
)

// Limits that keep a device's messages within one datagram, and its state within bounds.
const (
	maxNameLength = 64
	maxIDLength   = 128
	maxGroups     = 64
	// MaxMembers is the most members of one group.
	MaxMembers = 1000
	maxTags    = 16
)

var (
	nameText = regexp.MustCompile(`^[\pL\pN][\pL\pN\pM._-]*$`)
	idText   = regexp.MustCompile(`^(sips?:[\pL\pN\pM_.!~*'()&=+$%-]+@([\pL\pN][\pL\pN._-]*|\[[[:xdigit:]:.]+\])|tel:\+?[[:alnum:].-]+)$`)
)

const nameRule = `letters, digits, ".", "_" and "-", starting with a letter or digit, 64 octets at most`

// CheckName checks the short name of a member or group, which also serves in file names.
func CheckName(name string) error {
	if !validName(name) {
		return fmt.Errorf("the name %.80q must be %s", name, nameRule)
	}
	return nil
}

// CheckID checks the ID of a member or group.
func CheckID(id string) error {
	if len(id) > maxIDLength || !idText.MatchString(id) {
		return errors.New(idRule)
	}
	return nil
}

const idRule = "a URI such as sip:ana@team.example or tel:+15550100, 128 octets at most"

// FitsSIP reports whether an ID can be registered with a server.
func FitsSIP(id string) bool {
	return CheckID(id) == nil && strings.HasPrefix(id, "sip") && !strings.ContainsFunc(id, func(r rune) bool { return r > unicode.MaxASCII })
}

func validName(name string) bool { return len(name) <= maxNameLength && nameText.MatchString(name) }

func isID(word string) bool { return strings.Contains(word, ":") }

// field is where to report a problem with an entry's setting: at the entry if it is a bare word.
func field(entry strict.Setting, name string) strict.Setting {
	if _, bare := entry.Scalar(); bare {
		return entry
	}
	return entry.Key(name)
}

// directory checks that names and IDs are well formed and go together one to one.
type directory struct{ idOf, nameOf map[string]string }

func newDirectory() directory { return directory{map[string]string{}, map[string]string{}} }

func (dir directory) add(name, id string, entry strict.Setting) {
	nameAt, idAt, folded := field(entry, "name"), field(entry, "id"), strings.ToLower(name)
	switch {
	case id == "":
		if entry.Sound() {
			entry.Errorf("give a name or an ID")
		}
	case CheckID(id) != nil && idAt.Given() && (validName(name) || !nameAt.Given() || isID(id) && nameAt != idAt):
		idAt.Wantf(idRule)
	case !validName(name) && nameAt.Given():
		nameAt.Wantf(nameRule)
	case !validName(name):
		nameAt.Errorf("the ID does not yield a short name; give one of %s", nameRule)
	case CheckID(id) != nil:
		idAt.Errorf("the name does not yield an ID; give %s", idRule)
	case dir.idOf[folded] != "" && dir.idOf[folded] != id:
		nameAt.Errorf("the name %s already stands for %s", name, dir.idOf[folded])
	case dir.nameOf[id] != "" && dir.nameOf[id] != name:
		idAt.Errorf("%s is already named %s", id, dir.nameOf[id])
	default:
		dir.idOf[folded], dir.nameOf[id] = id, name
	}
}

// addMembers adds one group's members.
func (dir directory) addMembers(members []Member, list strict.Setting) {
	if len(members) > MaxMembers {
		list.Errorf("found %d members; a group has %d at most", len(members), MaxMembers)
		return
	}
	listed := map[string]bool{}
	for i, m := range members {
		dir.add(m.Name, m.ID, list.Index(i))
		if listed[m.ID] && m.ID != "" {
			list.Index(i).Errorf("this member is already in the list")
		}
		listed[m.ID] = true
	}
}
