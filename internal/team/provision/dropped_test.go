package provision

import (
	"os"
	"strings"
	"testing"
)

func TestDropCutShortNeverGivesTheLostDeviceTheNewKey(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben", "cy"))
	lost, before := f.read("ben.yaml"), f.read("cy.yaml")
	f.do(drop("ben"))
	f.write("cy.yaml", before)
	f.write(".sidecast-123", "a key")
	f.write(".sidecast-notes", "mine")
	if warnings := must(f.try(newKey)); !strings.Contains(warnings, "ben was dropped but is still listed in "+f.path("cy.yaml")) {
		t.Errorf("got %q", warnings)
	}
	f.do(drop("ben"))
	if files := f.files(); files["ben.yaml.dropped"] != lost || strings.Contains(files["cy.yaml"], "sip:ben") {
		t.Error("the drop is not finished")
	} else if files[".sidecast-123"] != "" || files[".sidecast-notes"] == "" {
		t.Error("a staged file was left, or the user's was taken")
	}
}

func TestDroppedIDIsReservedWhateverBecameOfItsFile(t *testing.T) {
	for name, to := range map[string]string{"renamed": "spare.yaml", "taken out": "ben.txt"} {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t, NewTeam("crew", "ana", "ben"))
			if err := os.Rename(f.path("ben.yaml"), f.path(to)); err != nil {
				t.Fatal(err)
			}
			f.do(drop("ben"))
			f.refuse(add("ben"), "was dropped")
			f.refuse(func(f *Folder) error { return f.Add(Member{Name: "bob", ID: "sip:ben@team.example"}) }, "was dropped")
		})
	}
}
