package config

import (
	"slices"
	"strings"
	"testing"
)

const serverFile = `version: 1
psi: sip:mcvideo@team.example
listen: 192.0.2.1:5060
members:
  - {name: ana, password: a, token: one, deny: [Ad_Hoc_Call]}
  - {id: "sip:ben@other.example", password: b, token: two}
groups:
  - {name: crew, members: [ana, ben]}
`

func TestServerGroupsNameItsAccounts(t *testing.T) {
	f, err := LoadServer(save(t, serverFile, 0o600))
	if err != nil {
		t.Fatal(err)
	}
	if g := f.Groups[0]; g.ID != "sip:crew@team.example" || g.Members[1].ID != "sip:ben@other.example" ||
		!slices.Equal(f.Members[0].Deny, []string{"ad-hoc-call"}) {
		t.Errorf("got\n%s", inForce(f))
	}
}

func TestEachMistakeInTheServersFileIsOneProblem(t *testing.T) {
	_, membersAndGroups, _ := strings.Cut(serverFile, "members:\n")
	for _, c := range [][3]string{
		{"192.0.2.1", "0.0.0.0", "an address at which members reach this machine"},
		{":5060", "", "an IP address and a port"},
		{"two", "one", "a token names one member"},
		{"password: a, ", "", "unless a SIP core authenticates members"},
		{"Ad_Hoc_Call", "alerts", `did you mean "alert"?`},
		{"[ana, ben]", "[ana, cy]", "sip:cy@team.example has no account"},
		{"groups:", "tls: {port: 5061}\ngroups:", "give all of port, certificate and key"},
		{"groups:", "media-ports: {first: 9000, last: 8000}\ngroups:", "in that order"},
		{membersAndGroups, "", "nobody could register"},
		{serverFile, minimal, "this is a member's file, and the server's file is needed here"},
	} {
		_, err := ParseServer("f", []byte(strings.Replace(serverFile, c[0], c[1], 1)))
		expectOneProblem(t, err, c[2])
	}
}

func FuzzParseServer(f *testing.F) {
	f.Add([]byte(serverFile))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := ParseServer("f", data)
		if err != nil {
			return
		}
		text := brief(first)
		if again, err := ParseServer("f", text); err != nil || inForce(again) != inForce(first) {
			t.Fatalf("%s\ndoes not read back: %v", text, err)
		}
	})
}
