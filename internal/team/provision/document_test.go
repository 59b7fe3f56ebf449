package provision

import (
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"sidecast/internal/team/config"
)

// documents returns one of each kind, with those that depend on the group's first.
func documents(change func(string) string) []Document {
	var all []Document
	for _, name := range []string{"profile.xml", "service.xml", "initial.xml", "group.xml"} {
		all = append(all, Document{name, []byte(change(string(must(os.ReadFile("testdata/" + name)))))})
	}
	return all
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func importTeam(t *testing.T, all []Document) (f folder, warnings string) {
	t.Helper()
	team := Team{Clear: true}
	listed, err := team.Import(all, "")
	if err != nil {
		t.Fatal(err)
	}
	return newFolder(t, team), strings.Join(listed, "\n")
}

func TestDocumentsBecomeSettings(t *testing.T) {
	f, warnings := importTeam(t, documents(replacing()))
	const ben = "sip:ben@fire.example"
	crew := NewGroup("crew")
	crew.Address, crew.Layer2ID = netip.MustParseAddr("239.255.7.1"), 0xa1b2
	crew.Arbitration, crew.MaxTransmissions, crew.MaxCallDuration = config.SelfArbitration, 3, 25*time.Hour+30*time.Minute
	crew.PacketPriority.Normal.Signalling, crew.PacketPriority.Peril.Media, crew.PacketPriority.Emergency.Media = 6, 7, 2
	crew.Video.Mode, crew.Video.FrameRates = "urgent-real-time", []int{25, 10}
	crew.Video.Resolutions = []config.Resolution{{Width: 640, Height: 480}, {Width: 320, Height: 240}}
	crew.Members = []config.Member{{Name: "ana", Priority: 200}, {ID: ben, Priority: 20}, {Name: "zoë", Priority: 100}}

	want := config.DefaultDevice()
	want.ID, want.Groups, want.PriorityLevels = ben, []config.Group{crew}, 16
	want.Permissions.CameraFor.All, want.Permissions.PerilCall = true, false
	want.Private.PacketPriority.Normal.Signalling, want.Private.PacketPriority.Emergency.Media = 4, 2
	calls, control := &want.Timers.Calls, &want.Timers.Arbitration
	calls.TFG1, calls.TFG4, calls.TFG13 = 300*time.Millisecond, 20*time.Second, 20*time.Minute
	calls.Inactivity, calls.TFP5 = 2*time.Minute, 10*time.Minute
	control.T201, control.C201 = 50*time.Millisecond, 5
	want.Timers.Participant.T100 = 2 * time.Second
	want.Complete()
	same := func(name string) {
		t.Helper()
		if got := f.load(name); inForce(got) != inForce(want) {
			t.Errorf("got\n%s\nwant\n%s", inForce(got), inForce(want))
		}
	}
	same("ben")

	onlyBen := config.Who{IDs: []string{ben}}
	want.ID, want.Organization, want.Emergency.Group = "sip:ana@fire.example", "Pompiers de Genève", "crew"
	want.Permissions.Call, want.Permissions.Push, want.Permissions.Pull = onlyBen, onlyBen, onlyBen
	want.Permissions.AdHocCall, want.Private.HideReason, want.Reception.MaxCalls = false, true, 2
	same("ana")
	if !strings.Contains(warnings, "are not used: T233") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestDocumentsReachTheServer(t *testing.T) {
	team := Team{Server: netip.MustParseAddrPort("192.0.2.1:5060")}
	must(team.Import(documents(replacing("zoë", "zoe")), ""))
	f := newFolder(t, team)
	server := must(config.LoadServer(f.path(ServerFile)))
	if server.PriorityLevels != 16 || !slices.Equal(server.Members[0].Deny, []string{"imminent-peril-call", "ad-hoc-call"}) ||
		f.load("ana").Server.ResourcePriority.Emergency != "mcpttq.14" {
		t.Errorf("got\n%s", inForce(server))
	}
}

func TestDocumentsAsPeopleSaveThem(t *testing.T) {
	clean, _ := importTeam(t, documents(replacing()))
	for name, change := range map[string]func(string) string{
		"mark and CRLF": func(s string) string { return "\uFEFF" + strings.ReplaceAll(s, "\n", "\r\n") },
		"UTF-16 that says UTF-8": func(s string) string {
			return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
		},
		"declared Latin-1": func(s string) string {
			return must(charmap.ISO8859_1.NewEncoder().String(strings.Replace(s, "UTF-8", "ISO-8859-1", 1)))
		},
		"decomposed accents":  norm.NFD.String,
		"entities":            replacing("ë", "&#235;", "è", "&egrave;"),
		"no-break spaces":     replacing(" de ", "\u00a0de\u00a0"),
		"blank lines on top":  replacing("<?xml", "\n\n<?xml"),
		"other prefixes":      replacing("<g:", "<x:", "</g:", "</x:", "xmlns:g=", "xmlns:x="),
		"capitals":            replacing(">self<", ">Self<", ">false<", ">False<", ">true<", ">1<"),
		"comments and CDATA":  replacing(">200<", "><!-- chief --><![CDATA[200]]><"),
		"values on own lines": func(s string) string { return regexp.MustCompile(`>([^<\n]+)</`).ReplaceAllString(s, ">\n $1\n</") },
	} {
		t.Run(name, func(t *testing.T) {
			if f, _ := importTeam(t, documents(change)); !reflect.DeepEqual(f.files(), clean.files()) {
				t.Errorf("got\n%s", f.read("ana.yaml"))
			}
		})
	}
}

func TestWrongDocumentsNameTheLine(t *testing.T) {
	for _, c := range [][3]string{
		{">200<", ">256<", `group.xml: line 7: user-priority: found "256"; it must be a whole number from 0 to 255`},
		{">self<", ">both<", "single or self"},
		{"00A1B2", "01A1B2C3", "three octets in hexadecimal"},
		{"239.255.7.1", "192.0.2.1", "a multicast address"},
		{"P1DT1H30M", "P1M", "a duration in days, hours"},
		{"sip:zoë", "sip:ana", "is already in the list"},
		{"sip:zoë", "sip:../zoë", "it must be a URI"},
		{"icsi.mcvideo", "icsi.mcptt", "is not an MCVideo group"},
		{"</group>", "", "not a valid XML document"},
		{"Équipe 7", "&secret;", "not a valid XML document"},
		{"Équipe 7", strings.Repeat("<a>", 40), "nest too deeply"},
		{"service-configuration-info", "service", "<service> is not the root"},
		{"<uri-entry>sip:ana", "<uri-entry>sip:dee", "who is not in the team"},
		{"<uri-entry>sip:crew", "<uri-entry>sip:command", "is not in the team; give its document too"},
		{"<TFG4>20", "<TFG4>90", "initial.xml: line 4: TFG4: "},
	} {
		_, err := new(Team).Import(documents(replacing(c[0], c[1])), "")
		expectInvalid(t, err, c[2])
	}
}

func TestRosterAddsToAGroupDocument(t *testing.T) {
	roster := Document{"roster.csv", []byte("name,priority,tags,receive-only\nana,1,drone,yes\ndee,2")}
	f, _ := importTeam(t, append(documents(replacing()), roster))
	ana := f.load("ana")
	if members := ana.Groups[0].Members; !slices.Equal(ana.Tags, []string{"drone"}) ||
		members[0] != (config.Member{Name: "ana", ID: "sip:ana@fire.example", Priority: 200, ReceiveOnly: true}) ||
		members[3] != (config.Member{Name: "dee", ID: "sip:dee@fire.example", Priority: 2}) {
		t.Errorf("got\n%s", inForce(ana))
	}
}

func TestAnotherGroupKeepsACallForHelpAllowed(t *testing.T) {
	other := `<group><list-service uri="sip:all@fire.example"><list><entry uri="sip:ben@fire.example"/></list></list-service></group>`
	f, _ := importTeam(t, append(documents(replacing()), Document{"all.xml", []byte(other)}))
	if !f.load("ben").Permissions.PerilCall || f.load("zoë").Permissions.PerilCall {
		t.Error("the permission does not follow the member's groups")
	}
}

func FuzzDocument(f *testing.F) {
	all := documents(replacing())
	for _, document := range all {
		f.Add(document.Data, true)
	}
	group := all[len(all)-1]
	f.Add(group.Data, false)
	f.Fuzz(func(t *testing.T, data []byte, withGroup bool) {
		if withGroup {
			checkImport(t, group, Document{"f", data})
		} else {
			checkImport(t, Document{"f", data})
		}
	})
}
