package provision

import (
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sidecast/internal/team/config"
)

func TestWrittenTeamWorksAndKeepsItsSecretsApart(t *testing.T) {
	team := NewTeam("crew", "ana", "ben")
	team.Server = netip.MustParseAddrPort("192.0.2.1:5060")
	issued, f := must(team.Issue()), folder{t, filepath.Join(t.TempDir(), "new", "team")}
	for _, path := range must(issued.Write(f.dir)) {
		if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
			t.Errorf("%s has mode %v", path, mode)
		}
	}
	ana, ben, server := f.load("ana"), f.load("ben"), must(config.LoadServer(f.path(ServerFile)))
	if inForce(ana) != inForce(issued.Devices[0]) || inForce(server) != inForce(issued.Server) {
		t.Error("the files do not mean what was issued")
	}
	if !hears(ana, ben) || !ana.Groups[0].LinkSecurity || !ana.Allows(ana.Permissions.CameraFor, ben.ID) {
		t.Error("the members cannot work together")
	}
	expectKeyTravels(t, ana.Identity, ben.Identity)
	expectKeyTravels(t, ben.Identity, server.Identity)
	for secret, holders := range map[string]string{
		issued.KMS.KSAK.Hex():           KMSFile,
		issued.KMS.ZSecret.Hex():        KMSFile,
		ana.Groups[0].Keys[0].Key.Hex(): "ana.yaml ben.yaml",
		ana.Identity.RSK.Hex():          "ana.yaml",
		ana.Identity.SSK.Hex():          "ana.yaml",
		ana.Server.Password:             "ana.yaml server.yaml",
	} {
		for name, text := range f.files() {
			if strings.Contains(text, secret) != strings.Contains(holders, name) {
				t.Errorf("a secret that belongs in %s is wrong in %s", holders, name)
			}
		}
	}
}

func TestTeamsAndGroupsShareNoKey(t *testing.T) {
	team := NewTeam("crew", "ana")
	team.Groups = append(team.Groups, NewGroup("command"))
	first, second := newFolder(t, team).load("ana"), newFolder(t, team).load("ana")
	if crew, command := first.Groups[0], first.Groups[1]; hears(first, second) || crew.Keys[0].Key.Equal(command.Keys[0].Key) ||
		crew.Address == command.Address || !netip.MustParsePrefix("239.192.0.0/14").Contains(crew.Address) {
		t.Errorf("got\n%s", inForce(first))
	}
}

func TestClearTeamHasNoKeysAndSaysSo(t *testing.T) {
	team := NewTeam("crew", "ana")
	team.Clear = true
	f := folder{t, t.TempDir()}
	must(must(team.Issue()).Write(f.dir))
	if d := f.load("ana"); len(f.files()) != 1 || d.Identity != nil || d.Groups[0].Keys != nil || !strings.Contains(f.read("ana.yaml"), "CLEAR") {
		t.Errorf("got %v", f.files())
	}
	f.refuse(newKey, "it is a clear group")
}

func TestNothingIsOverwritten(t *testing.T) {
	f := newFolder(t, NewTeam("crew", "ana", "ben"))
	before, again := f.files(), NewTeam("crew", "cy", "BEN")
	again.Clear = true
	_, err := must(again.Issue()).Write(f.dir)
	if expectInvalid(t, err, "ben.yaml already exists"); !maps.Equal(before, f.files()) {
		t.Error("the folder changed")
	}
}

func TestWrongTeamsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Team){
		"needs a group and a member":  func(t *Team) { t.Members = nil },
		`"../ana" must be letters`:    func(t *Team) { t.Members[0].Name = "../ana" },
		"more than letter case":       func(t *Team) { t.Members[0].Name = "Zoë" },
		"taken by the group crew":     func(t *Team) { t.Members[0].Name = "crew" },
		"kept for the team's server":  func(t *Team) { t.Members[0].Name = "Server" },
		"is given twice":              func(t *Team) { t.Members[0].ID = "sip:zoë@team.example" },
		`there is no group "crow"`:    func(t *Team) { t.Members[0].Groups = []string{"crow"} },
		"must be a host name":         func(t *Team) { t.Domain = "a b" },
		"must be a multicast one":     func(t *Team) { t.Groups[0].Address = netip.MustParseAddr("192.0.2.1") },
		"ASCII to work with a server": func(t *Team) { t.Server = netip.MustParseAddrPort("192.0.2.1:5060") },
	} {
		team := NewTeam("crew", "ana", "zoë")
		change(&team)
		_, err := team.Issue()
		expectInvalid(t, err, want)
	}
}

func TestParseMember(t *testing.T) {
	for text, want := range map[string]uint8{"ana": 100, "ana:0": 0, "ana : 255": 255} {
		if m, err := ParseMember(text); err != nil || m.Name != "ana" || m.Priority != want {
			t.Errorf("%q: got %+v, %v", text, m, err)
		}
	}
	for _, text := range []string{"ana:", "ana:256", "ana:-1", "sip:ana@team.example"} {
		_, err := ParseMember(text)
		expectInvalid(t, err, "NAME:PRIORITY")
	}
}

func TestFilesOfVersion1KeepOpening(t *testing.T) {
	f := storedFolder(t)
	ana, server := f.load("ana"), must(config.LoadServer(f.path(ServerFile)))
	crew := ana.Groups[0]
	if key := crew.Keys[0]; key.ID != 0x02e37b1b || key.Key.Hex() != "2d0b112a4f34b1cdaf7ea8ad925496ae" ||
		key.Rand.Hex() != "3a6014dae30864e86b95f5cc154fdd21" || !crew.LinkSecurity || crew.Address.String() != "239.255.7.1" ||
		crew.Port != 8810 || crew.Members[0].Priority != 200 || ana.Server.Token != server.Members[0].Token {
		t.Errorf("got\n%s", inForce(ana))
	}
	expectKeyTravels(t, ana.Identity, server.Identity)
	// What the stored KMS issues today must work with what it issued then.
	kms := must(ReadKMS(must(config.Open(f.path(KMSFile)))))
	expectKeyTravels(t, must(kms.Issue("sip:cy@fixture.example", nil)), ana.Identity)
}

func TestDamagedKeysAreNoticedOnLoading(t *testing.T) {
	f := storedFolder(t)
	f.edit("ana.yaml", f.load("ana").Identity.RSK.Hex(), f.load("ben").Identity.RSK.Hex())
	_, _, err := config.Load(f.path("ana.yaml"))
	expectInvalid(t, err, "copy the block again")

	kms := must(ReadKMS(must(config.Open(f.path(KMSFile)))))
	f.edit(KMSFile, kms.KSAK.Hex(), strings.Repeat("01", 32))
	_, err = ReadKMS(must(config.Open(f.path(KMSFile))))
	expectInvalid(t, err, "do not belong to its certificate")
}
