package config

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
)

const (
	// minimal ends inside its group, so that a test can add to the group or to the file.
	minimal = `version: 1
id: sip:ana@team.example
groups:
  - name: crew
    address: 239.255.7.1
    members: [ana, ben]
`
	secret = "000102030405060708090a0b0c0d0e0f"
	key    = "{id: 0x0123abcd, key: " + secret + ", rand: " + secret + "}"
	server = "server:\n  address: 192.0.2.1:5060\n  psi: sip:mcvideo@team.example\n" +
		"  client-id: urn:uuid:00000000-0000-4000-8000-000000000000\n"
)

func parse(t *testing.T, text string) *Device {
	t.Helper()
	d, _, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func changed(old, with string) string { return strings.Replace(minimal, old, with, 1) }

func inForce(settings any) string { return string(strict.Encoder{Reveal: true}.Encode(settings)) }

// brief writes settings as "sidecast init" does.
func brief(settings any) []byte {
	return strict.Encoder{Reveal: true, Brief: true, Notes: map[string]string{"version": ""}}.Encode(settings)
}

func save(t *testing.T, text string, mode os.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ana.yaml")
	if err := errors.Join(os.WriteFile(path, []byte(text), mode), os.Chmod(path, mode)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSettingsFollowFromEachOther(t *testing.T) {
	d := parse(t, `version: 1
id: sip:ana@fire.example
groups:
  - {name: crew, layer2-id: 0xc00102, members: [ana, "tel:+15550100"], keys: [`+key+`]}
  - {id: "sip:all@city.example", address: "ff15::701", members: [ana]}
emergency: {group: "sip:all@city.example", peril-group: CREW}
permissions: {camera-for: "15550100"}
`+server)
	crew, all := d.Groups[0], d.Groups[1]
	for _, c := range []struct{ got, want any }{
		{crew.ID, "sip:crew@fire.example"},
		{crew.Address, netip.MustParseAddr("239.192.1.2")},
		{crew.Members[1], Member{Name: "15550100", ID: "tel:+15550100", Priority: DefaultPriority}},
		{crew.LinkSecurity, true},
		{all.Name, "all"},
		{all.Layer2ID, uint32(0x701)},
		{all.LinkSecurity, false},
		{d.Emergency, Emergency{Group: "all", PerilGroup: "crew"}},
		{d.Permissions.CameraFor.IDs, []string{"tel:+15550100"}},
		{d.Server.User, "ana"},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := changed("ben", "zoë") + "    arbitration: self\n    keys: [" + key + "]\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	want := inForce(parse(t, clean))
	for name, text := range map[string]string{
		"byte-order mark":    "\uFEFF" + clean,
		"CRLF":               strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":             wide,
		"decomposed accents": norm.NFD.String(clean),
		"no last line end":   strings.TrimSpace(clean),
		"capitals":           strings.NewReplacer("self", "Self", "members", "Members", secret, strings.ToUpper(secret)).Replace(clean),
		"full-width letters": strings.Replace(clean, "self", "ｓｅｌｆ", 1),
		"no-break spaces":    strings.ReplaceAll(clean, "  ", "\u00a0\u00a0"),
		"decimal key ID":     strings.Replace(clean, "0x0123abcd", "19114957", 1),
	} {
		t.Run(name, func(t *testing.T) {
			if got := inForce(parse(t, text)); got != want {
				t.Errorf("got\n%s", got)
			}
		})
	}
}

func TestEachMistakeIsOneProblem(t *testing.T) {
	second := func(group string) string { return minimal + "  - " + group + "\n" }
	for _, c := range [][2]string{
		{minimal + "    arbitation: self", `line 7: groups[0].arbitation: no such setting; did you mean "arbitration"?`},
		{minimal + "    arbitration: both", `line 7: groups[0].arbitration: found "both"; it must be single or self`},
		{changed("version: 1", "version: 2\nfuture: 1"), "has version 2 and this release reads version 1; upgrade"},
		{changed("version: 1\n", ""), `start the file with "version: 1"`},
		{changed("id: sip:ana@team.example\n", ""), "id: this setting is missing"},
		{changed("sip:ana@team.example", "ana"), "line 2: id: found \"ana\"; it must be a URI"},
		{changed("ana, ben", "ben"), "this device, sip:ana@team.example, must be one of them"},
		{changed("ben", "ana"), "members[1]: this member is already in the list"},
		{changed("ben", "../ben"), `members[1]: found "../ben"; it must be letters`},
		{changed("ben", `"sip:Ana@other.example"`), "the name Ana already stands for sip:ana@team.example"},
		{changed("ben", "{name: ben, priority: 256}"), "from 0 to 255"},
		{changed("    members: [ana, ben]\n", ""), "members: this setting is missing"},
		{changed("239.255.7.1", "192.0.2.1"), "it must be a multicast address"},
		{changed("    address: 239.255.7.1\n", ""), "give the group a multicast address or a layer2-id"},
		{minimal + "    layer2-id: 001234", "with 0x before hexadecimal digits"},
		{minimal + "    port: 9001", "it must be even"},
		{minimal + "    max-call-duration: 30", "with its unit"},
		{minimal + "    video: {min-bitrate: 3M}", "above max-bitrate"},
		{minimal + "    video: {resolutions: [641x480]}", "an even width and height"},
		{minimal + "    keys: []", "for a clear group, remove the setting"},
		{minimal + "    keys:", "for a clear group, remove the setting"},
		{minimal + "    keys: [" + key + ", " + key + "]", "key 0123abcd is already in the list"},
		{minimal + "    keys: [" + strings.Replace(key, "0e0f", "", 1) + "]", "the key has 14 octets, want 16"},
		{minimal + "    keys: [" + strings.Replace(key, "0x0", "0x1", 1) + "]", "names a PCK"},
		{minimal + "    link-security: true", "it needs keys"},
		{second("{name: b, address: 239.255.7.1, members: [ana]}"), "already that of the group crew"},
		{second("{name: crew, address: 239.255.7.2, members: [ana]}"), "the group crew is already in the list"},
		{minimal + "emergency: {group: crow}", "one of the groups: crew"},
		{minimal + "permissions: {call: [bne]}", `did you mean "ben"?`},
		{minimal + "permissions:\n  camera-for:", "all, none or a list"},
		{minimal + "location: {latitude: 46}", "give both"},
		{minimal + "location: {latitude: 91, longitude: 0}", "location: "},
		{minimal + `tags: ["a\e[2J"]`, "one line of 64 octets"},
		{minimal + "timers: {TFG9: 1s}", "no such setting"},
		{minimal + "timers: {TFG1: 150}", "with its unit"},
		{minimal + "timers: {tfg4: 61s}", "from 1ms to 1m"},
		{minimal + "timers: {C201: 0}", "from 1 to 100"},
		{minimal + "timers: {TFG3: 1s}", "timers.TFG3: TFG1 (150ms) must be longer than TFG3 (1s)"},
		{minimal + "timers: {TFG2: 25s}", "a call that was left is joined again"},
		{minimal + "timers: {TFE1: 5s}", "timers.TFE1: TFE1 (5s) must be longer than TFE2 (5s)"},
		{minimal + "timers: {T203: 499ms}", "at least twice restate (250ms)"},
		{minimal + "address: 239.255.7.1", "a group's address goes under groups"},
		{minimal + "on-event: led red", "no shell runs it"},
		{minimal + "console: {address: 8080}", "a host and a port"},
		{minimal + "console: {token: short}", "16 characters or more"},
		{minimal + "console: {tls-key: key.pem}", "tls-key: it needs tls-certificate too"},
		{minimal + server + `  user: "a\r\nVia: x"`, "one word without quotes"},
		{minimal + strings.Replace(server, ":5060", "", 1), "a host and a port"},
		{"```yaml\n" + minimal + "```", "line 1: this is not valid YAML: the line is a Markdown fence"},
		{"version: 1\nkms: {}", "this is the team's KMS file, and a member's file is needed here"},
		{serverFile, "this is the server's file, and a member's file is needed here"},
	} {
		_, _, err := Parse("f", []byte(c[0]))
		expectOneProblem(t, err, c[1])
	}
}

func expectOneProblem(t *testing.T, err error, want string) {
	t.Helper()
	known, _ := errors.AsType[*service.Error](err)
	if text := fmt.Sprint(err); known == nil || known.Kind != service.Invalid || !strings.Contains(text, want) ||
		strings.ContainsAny(text, "\n\x1b") || strings.Contains(text, secret[:16]) {
		t.Errorf("got %q, want one problem with %q", err, want)
	}
}

// A copy that stops early must be refused, or else keep the group's keys.
func TestFileCutShortIsNeverAClearGroup(t *testing.T) {
	whole := brief(parse(t, minimal+"    keys: ["+key+"]"))
	parse(t, string(whole))
	for n := range len(whole) {
		if d, _, err := Parse("f", whole[:n]); err == nil && (len(d.Groups[0].Keys) != 1 || !d.Groups[0].LinkSecurity) {
			t.Fatalf("this loads without its protection:\n%s", whole[:n])
		}
	}
}

func TestKeysThatOthersCanReadDrawAWarning(t *testing.T) {
	keyed := minimal + "    keys: [" + key + "]\n"
	for _, c := range []struct {
		text string
		mode os.FileMode
		want bool
	}{
		{keyed, 0o600, false}, {keyed, 0o400, false}, {keyed, 0o640, true}, {keyed, 0o604, true},
		{minimal, 0o644, false}, {minimal + "source: rtsp://admin:pw@192.0.2.7/", 0o644, true},
	} {
		_, warnings, err := Load(save(t, c.text, c.mode))
		if got := strings.Contains(strings.Join(warnings, ""), "chmod 600"); err != nil || got != c.want {
			t.Errorf("mode %o: got %q, %v for\n%s", c.mode, warnings, err, c.text)
		}
	}
}

func TestLinkSecurityOffDrawsAWarning(t *testing.T) {
	_, warnings, err := Parse("f", []byte(minimal+"    keys: ["+key+"]\n    link-security: off"))
	if err != nil || len(warnings) == 0 || !strings.Contains(warnings[0], "line 8: groups[0].link-security: it is off") {
		t.Errorf("got %q, %v", warnings, err)
	}
}

func TestPathsStartAtTheFilesFolder(t *testing.T) {
	path := save(t, minimal+`source: clip.mp4
sources: {a: Test, b: "Camera:/dev/Video0", c: "exec:cat A", d: "RTSP://192.0.2.7/A", e: /clip.mp4}
record: {directory: ../kept}
on-event: [./led, ./red]
`, 0o600)
	d, _, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Dir(path)
	sources := map[string]string{"a": "test", "b": "camera:/dev/Video0", "c": "exec:cat A", "d": "rtsp://192.0.2.7/A", "e": "/clip.mp4"}
	if d.Source != dir+"/clip.mp4" || !reflect.DeepEqual(d.Sources, sources) || d.State != "" ||
		d.Record.Directory != filepath.Dir(dir)+"/kept" || !slices.Equal(d.OnEvent, []string{dir + "/led", "./red"}) {
		t.Errorf("got\n%s", inForce(d))
	}
}

func TestMisspeltSourceDrawsAWarning(t *testing.T) {
	_, warnings, err := Load(save(t, minimal+"source: camra\nsources: {a: ana.yaml, b: camera}", 0o600))
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "line 7: source: it is not test, camera") {
		t.Errorf("got %q, %v", warnings, err)
	}
}

func TestPrintedSettingsHideEverySecret(t *testing.T) {
	d := parse(t, minimal+"    keys: ["+key+"]\n"+server+strings.ReplaceAll(`  password: PW
  token: PW
source: rtsp://admin:PW@192.0.2.7/
sources: {a: "exec:ffmpeg -i rtsp://192.0.2.7/?auth=PW"}
on-event: [curl, "https://a:PW@192.0.2.8/"]
console: {token: PW}
rtsp: {user: a, password: PW}
`, "PW", secret))
	if text := string(strict.Encoder{}.Encode(d)); strings.Contains(text, secret) || !strings.Contains(text, "0x0123abcd") {
		t.Errorf("got\n%s", text)
	}
}

func TestLookups(t *testing.T) {
	d := parse(t, minimal+"  - {name: command, address: 239.255.7.2, members: [ana, zoë]}\npermissions: {call: [zoë]}")
	if g, err := d.FindGroup("Command"); err != nil || g != &d.Groups[1] {
		t.Errorf("by name: %v, %v", g, err)
	}
	_, err := d.FindGroup("")
	expectOneProblem(t, err, "name a group: crew, command")
	if id, err := d.FindMember(norm.NFD.String("Zoë")); id != "sip:zoë@team.example" {
		t.Errorf("by name: %q, %v", id, err)
	}
	_, err = d.FindMember("bem")
	expectOneProblem(t, err, `did you mean "ben"?`)
	p := d.Permissions
	if !d.Allows(p.Call, "sip:zoë@team.example") || d.Allows(p.Call, "sip:ben@team.example") ||
		!d.Allows(p.Push, "sip:ben@team.example") || d.Allows(p.Push, "sip:ben@other.example") ||
		d.Allows(p.CameraFor, "sip:ben@team.example") {
		t.Errorf("wrong members are allowed by %+v", p)
	}
}

// FuzzParse checks that a file is refused in printable words, or means the same once written out.
func FuzzParse(f *testing.F) {
	f.Add([]byte(minimal + "    keys: [" + key + "]\npermissions: {call: [ben]}\ntimers: {TFG1: 1s}\n" + server))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, _, err := Parse("f", data)
		if err != nil {
			if text := strings.ReplaceAll(err.Error(), "\n", ""); service.Printable(text) != text {
				t.Fatalf("%q is not printable", text)
			}
			return
		}
		text := brief(d)
		if again, _, err := Parse("f", text); err != nil || inForce(again) != inForce(d) {
			t.Fatalf("%s\ndoes not read back: %v", text, err)
		}
	})
}
