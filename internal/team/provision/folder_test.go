package provision

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
)

func TestKeyChangesOneDeviceAtATime(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben"))
	original := f.load("ben")
	for i, change := range []step{newKey, useKey, retireKey} {
		behind := f.load("ben")
		f.do(change)
		if ahead := f.load("ana"); !hears(ahead, behind) || !hears(behind, ahead) {
			t.Errorf("step %d parts a device that has its new file from one that has not", i+1)
		}
	}
	if ana := f.load("ana"); hears(ana, original) || hears(original, ana) || len(ana.Groups[0].Keys) != 1 {
		t.Error("the old key still works")
	}
}

func TestStepsOutOfOrderAreRefused(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben"))
	f.refuse(useKey, "team new-key")
	f.refuse(retireKey, "team new-key")
	f.refuse(func(f *Folder) error { return f.NewKey([]string{"crow"}) }, "the groups are crew")
	f.do(newKey)
	f.refuse(newKey, "team use-key")
	f.refuse(retireKey, "team use-key")
	f.do(useKey)
	f.refuse(newKey, "team retire-key")
}

// A power cut between two renames leaves some files changed and some not.
func TestCommandCutShortIsFinishedByRunningItAgain(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben"))
	for i, change := range []step{newKey, useKey, retireKey} {
		before := f.read("ben.yaml")
		f.do(change)
		after := f.files()
		f.write("ben.yaml", before)
		if f.do(change); fmt.Sprint(f.files()) != fmt.Sprint(after) {
			t.Errorf("step %d ended in other files", i+1)
		}
	}
}

func TestNewestKeyIsKnownWhenIDsWrap(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana"))
	old := f.load("ana").Groups[0].Keys[0]
	f.edit("ana.yaml", strict.Encoder{}.Inline(old.ID, `unit:"hex"`), "0x0fffffff")
	f.do(newKey, useKey, retireKey)
	if key := f.load("ana").Groups[0].Keys[0]; key.Key.Equal(old.Key) || key.ID >= longestStep {
		t.Errorf("the key in use is %08x", key.ID)
	}
}

func TestAddedMemberWorksWithTheTeamAndItsServer(t *testing.T) {
	f := storedFolder(t)
	f.do(newKey, add("cy"))
	ana, cy, server := f.load("ana"), f.load("cy"), must(config.LoadServer(f.path(ServerFile)))
	if m, _ := ana.Groups[0].Member("sip:cy@fixture.example"); m.Priority != 7 || inForce(cy.Groups[0]) != inForce(ana.Groups[0]) {
		t.Errorf("got\n%s", inForce(cy.Groups[0]))
	}
	if server.Members[2].Token != cy.Server.Token || cy.Server.Token == ana.Server.Token || cy.Server.User != "cy" ||
		cy.Server.ClientID == ana.Server.ClientID || server.Groups[0].Members[2].ID != cy.ID {
		t.Errorf("got\n%s", inForce(server))
	}
	expectKeyTravels(t, cy.Identity, ana.Identity)
	f.refuse(add("Cy"), "already has a member or a group")
	f.refuse(add("../dee"), "must be letters")
	if err := os.Remove(f.path(KMSFile)); err != nil {
		t.Fatal(err)
	}
	f.refuse(add("dee"), "come from the team's KMS file")
}

func TestAddedMemberDoesNotInheritAnothersOwnChoices(t *testing.T) {
	f := storedFolder(t)
	f.edit("ana.yaml", "mode: auto", "mode: off")
	f.edit("ana.yaml", "    arbitration:", "    priority: 9\n    arbitration:")
	f.do(add("cy"))
	if ben, cy := f.load("ben"), f.load("cy"); cy.Server.Mode != ben.Server.Mode || cy.Groups[0].Priority != ben.Groups[0].Priority {
		t.Errorf("got\n%s", f.read("cy.yaml"))
	}
}

func TestDroppedDeviceIsShutOut(t *testing.T) {
	f := storedFolder(t)
	f.edit("ana.yaml", "camera-for: all", "camera-for: [ben]")
	lost := f.load("ben")
	f.do(drop("Ben"), useKey)
	if ana := f.load("ana"); hears(lost, ana) || ana.Permissions.CameraFor.All || len(ana.Permissions.CameraFor.IDs) > 0 {
		t.Error("the lost device still sees video, or may ask for it")
	}
	if f.do(retireKey); hears(f.load("ana"), lost) {
		t.Error("the lost device is still heard")
	}
	if strings.Contains(f.read("ana.yaml")+f.read(ServerFile), "sip:ben") || f.files()["ben.yaml"] != "" {
		t.Error("the member is still listed")
	}
	f.refuse(add("ben"), "still has the private-call keys for that name")
	f.refuse(drop("ben"), "there is no member")
	f.refuse(drop("ana"), "the last member")
}

func TestDropNowChangesOnlyTheLostMembersGroups(t *testing.T) {
	team := NewTeam("crew", "ana", "ben")
	team.Groups, team.Members[1].Groups = append(team.Groups, NewGroup("command")), []string{"crew"}
	f := newFolder(t, team)
	before, lost := f.load("ana"), f.load("ben")
	f.do(func(f *Folder) error { return f.Drop("ben", true) })
	if ana := f.load("ana"); hears(lost, ana) || hears(ana, lost) || inForce(ana.Groups[1]) != inForce(before.Groups[1]) {
		t.Errorf("got\n%s", inForce(ana))
	}
}

func TestEditsAndCommentsSurvive(t *testing.T) {
	const ana, ben = "{name: ana, id: sip:ana@team.example, priority: 100}", "{name: ben, id: sip:ben@team.example, priority: 100}"
	const written = "members:\n      - " + ana + "\n      - " + ben + "\n"
	for name, members := range map[string]string{
		"as written": "members: # mine\n      - " + ana + "\n      - " + ben + "\n",
		"brackets":   "Members: [ana, # mine\n        \"ben\"]\n",
		"blocks":     "members:\n    - name: ana\n      priority: 100\n    # mine\n    - name: ben\n      priority: 100\n",
	} {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t, NewTeam("crew", "ana", "ben"))
			f.edit("ana.yaml", written, members+"interface: wlan0   # the mesh\n")
			f.write("ana.yaml", strings.ReplaceAll(f.read("ana.yaml"), "\n", "\r\n"))
			f.do(add("cy"), drop("ben"), useKey, retireKey)
			text := f.read("ana.yaml")
			if !strings.Contains(text, "# mine\r\n") || !strings.Contains(text, "interface: wlan0   # the mesh\r\n") ||
				inForce(f.load("ana").Groups[0]) != inForce(f.load("cy").Groups[0]) {
				t.Errorf("got\n%s", text)
			}
		})
	}
}

func TestChangeThatWouldLeakThroughAnAliasIsRefused(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana"))
	f.write("ana.yaml", `version: 1
id: sip:ana@team.example
groups:
  - {name: crew, address: 239.255.7.1, members: &all [ana]}
  - {name: command, address: 239.255.7.2, members: *all}
`)
	f.refuse(add("cy", "crew"), "No file was changed")
}

func TestFolderThatDisagreesWithItself(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben", "cy"))
	f.edit("ben.yaml", "arbitration: single", "arbitration: self")
	f.write("notes.yaml", "shopping: [batteries]")
	if err := os.Remove(f.path("cy.yaml")); err != nil {
		t.Fatal(err)
	}
	warnings := must(f.try(newKey))
	for _, want := range []string{"crew: arbitration differs between", "notes.yaml is not a member's file", "cy has no file"} {
		if !strings.Contains(warnings, want) {
			t.Errorf("%q lacks %q", warnings, want)
		}
	}
	f.edit("ben.yaml", "arbitration: self", "arbitation: self")
	f.refuse(useKey, `did you mean "arbitration"?`)
}

func TestAnotherTeamsFileGetsNoKey(t *testing.T) {
	f, other := storedFolder(t), NewTeam("crew", "cy")
	other.Domain = "fixture.example"
	f.write("cy.yaml", inForce(must(other.Devices())[0]))
	f.refuse(newKey, "belong to different teams")
}

func TestOneCommandAtATime(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana"))
	first := must(OpenFolder(f.dir, nil))
	if _, err := f.try(newKey); !strings.Contains(fmt.Sprint(err), "another command") {
		t.Errorf("got %v", err)
	}
	first.Close()
	f.do(newKey)
}

// Whatever the order of commands, devices one command apart hear each other, and once
// the key has settled no dropped device hears anyone.
func TestAnyOrderOfCommands(t *testing.T) {
	for seed := range uint64(4) {
		random, f := rand.New(rand.NewPCG(seed, 0)), newFolder(t, NewTeam("crew", "ana", "ben"))
		others, lost := []string{"ben"}, []*config.Device{}
		for i := range 12 {
			behind, change := f.load("ana"), []step{newKey, useKey, retireKey}[random.IntN(3)]
			switch name := fmt.Sprint("m", i); random.IntN(6) {
			case 0:
				others, change = append(others, name), add(name)
			case 1:
				if len(others) > 0 {
					lost, change, others = append(lost, f.load(others[0])), drop(others[0]), others[1:]
				}
			}
			if _, err := f.try(change); err != nil && !strings.Contains(err.Error(), "not the next step") {
				t.Fatalf("seed %d: %v", seed, err)
			}
			ana := f.load("ana")
			for _, name := range append(others, "ana") {
				if ahead := f.load(name); !hears(ahead, behind) || !hears(behind, ahead) {
					t.Fatalf("seed %d: %s is cut off", seed, name)
				}
			}
			if len(ana.Groups[0].Keys) == 1 && slices.ContainsFunc(lost, func(d *config.Device) bool { return hears(d, ana) }) {
				t.Fatalf("seed %d: a dropped device hears the settled key", seed)
			}
		}
	}
}

// FuzzEditList checks the editor by itself; Save also reads each result back.
func FuzzEditList(f *testing.F) {
	for _, seed := range []string{"a: [b, 'c]', {d: e}] # f", "a:\n- b\n# c\n- d: e\n  f: g\nh: i", "a: &x b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		text, _ := strict.Text([]byte(data))
		at := strict.Parse("f", []byte(text)).Root().Key("a")
		items := []listItem{{was: -1, text: "fresh"}}
		for i := 1; i < at.Len(); i++ {
			items = append(items, listItem{was: i})
		}
		if edited, err := editList(text, at, items); err == nil && !strings.Contains(edited, "fresh") {
			t.Fatalf("%q became %q", text, edited)
		}
	})
}
