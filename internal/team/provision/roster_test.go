package provision

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"

	"sidecast/internal/service"
)

func sampleRoster() string { return string(must(os.ReadFile("../../../configs/roster.csv"))) }

func importRoster(text, codePage string) (team Team, warnings []string, err error) {
	warnings, err = team.Import([]Document{{"roster.csv", []byte(text)}}, codePage)
	return team, warnings, err
}

func TestRosterAsPeopleSaveIt(t *testing.T) {
	want := []Member{
		{Name: "ana", Priority: 200, Groups: []string{"crew", "command"}, Tags: []string{"helmet"}},
		{Name: "ben", Priority: 100, Groups: []string{"crew"}, Tags: []string{"helmet", "thermal"}},
		{Name: "zoë", Priority: 50, Groups: []string{"crew"}, Tags: []string{"drone"}},
		{Name: "dispatch", Groups: []string{"command"}, ReceiveOnly: true},
	}
	clean := sampleRoster()
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":              clean,
		"Excel's CSV UTF-8":  "\uFEFF" + with("\n", "\r\n"),
		"Excel's Unicode":    must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(with(", ", ", ", ",", "\t"))),
		"a code page":        must(charmap.Windows1252.NewEncoder().String(clean)),
		"German":             "sep=;\n" + with(`"`, "", ", ", ", ", ",", ";", "200", "200,00", "no", "FALSCH", "yes", "WAHR"),
		"decomposed accents": norm.NFD.String(clean),
		"a title and gaps":   "The \"B\" shift,,\n\n" + with("\n", ",,\n,,,,\n"),
		"headings":           with("name", " Call Sign ", "priority", "Priority (0-255)", "receive-only", "Receive only?"),
		"cell formats":       with("200", "2.00E+02", "100", "'100", "50", "５０", "yes", "x", "no", ""),
		"slips":              with("100,crew", "100,crew.", "50,crew", "50, ｃｒｅｗ\u00a0"),
		"totals":             clean + "Total,350\n",
		"two sheets":         with("zoë", "name,priority,groups,receive-only,tags\nzoë"),
	} {
		team, _, err := importRoster(text, "windows-1252")
		if err != nil || !reflect.DeepEqual(team.Members, want) || len(team.Groups) != 2 {
			t.Errorf("%s: got %+v, %v", name, team.Members, err)
		}
	}
}

func TestRosterPutsMembersInTheirGroupsOnly(t *testing.T) {
	team, warnings, err := importRoster(sampleRoster(), "")
	if err != nil || len(warnings) > 0 {
		t.Fatal(warnings, err)
	}
	f := newFolder(t, team)
	if d := f.load("dispatch"); len(d.Groups) != 1 || len(d.Groups[0].Members) != 2 || !d.Groups[0].Members[1].ReceiveOnly || hears(d, f.load("zoë")) {
		t.Errorf("got\n%s", inForce(d))
	}
}

func TestWrongRostersNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"name,priority\nana,high":        `line 2: priority: found "high"`,
		"name,priority\nana,256":         "from 0 to 255",
		"name,priority\nana,1.5":         "a whole number",
		"name;priority\nana;1.000":       "a whole number",
		"name,priority\n\n,5":            "line 3: the row has no name",
		"name\nana\nAna":                 "line 3: Ana is already on line 2",
		"name\n../ana":                   "must be letters",
		"name,receive-only\nana,perhaps": "yes, no or empty",
		"name,id\nana,4711":              "it must be a URI",
		"name,groups\nana,crew,command":  "more cells than there are headings",
		"name,tags\nana,\"a\nben,b":      "line 2: a quotation mark",
		"name,call sign\nana,a1":         "both give the name",
		"ana,200":                        `no row has the heading "name"`,
		"name":                           "has 0 members",
		"\n":                             "the file is empty",
		"name\nzo\xeb":                   "line 2: the text is not UTF-8; save the file as UTF-8, or name its code page",
		"PK\x03\x04":                     "this is a workbook",
	} {
		_, _, err := importRoster(text, "")
		expectInvalid(t, err, want)
	}
}

func TestLikelySlipsInARosterDrawAWarning(t *testing.T) {
	for text, want := range map[string]string{
		"name,priorty\nana,5":                     `the column "priorty" is not read; did you mean "priority"?`,
		"name,group\nana,crew\nben,crew\ncy,crwe": "line 4: no other row names the group crwe",
		"name,priority\nana,5\nTotal,5":           "line 3: this row is taken for the sheet's totals",
	} {
		if _, warnings, err := importRoster(text, ""); err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], want) {
			t.Errorf("%q: got %q, %v", text, warnings, err)
		}
	}
}

func TestRosterReadsTheSameInAnyOrderOfColumnsAndSeparator(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var want []Member
		rows := [][]string{{"name", "priority", "tags", "remarks"}}
		for i := range rapid.IntRange(1, 5).Draw(t, "members") {
			m := Member{Name: fmt.Sprint("m", i), Priority: rapid.Uint8().Draw(t, "priority"), Tags: []string{"a", "b"}}
			remark := rapid.StringMatching("[a ,;|\"\t\n]{0,6}").Draw(t, "remark")
			want, rows = append(want, m), append(rows, []string{m.Name, fmt.Sprint(m.Priority), "a, b", remark})
		}
		var text strings.Builder
		w, order := csv.NewWriter(&text), rapid.Permutation([]int{0, 1, 2, 3}).Draw(t, "order")
		w.Comma, w.UseCRLF = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator"), rapid.Bool().Draw(t, "CRLF")
		for i, r := range rows {
			rows[i] = []string{r[order[0]], r[order[1]], r[order[2]], r[order[3]]}
		}
		if err := w.WriteAll(rows); err != nil {
			t.Fatal(err)
		}
		if team, _, err := importRoster(text.String(), ""); err != nil || !reflect.DeepEqual(team.Members, want) {
			t.Fatalf("%q gave %+v, %v", text.String(), team.Members, err)
		}
	})
}

func FuzzRoster(f *testing.F) {
	f.Add([]byte(sampleRoster()))
	f.Add([]byte("Title\nName;ID;Priority\n=\"a b\";tel:+1;1,00"))
	f.Fuzz(func(t *testing.T, data []byte) { checkImport(t, Document{"f", data}) })
}

// checkImport checks that documents are refused in printable words, or yield files in the team's folder.
func checkImport(t *testing.T, documents ...Document) {
	team := NewTeam("crew")
	team.NoIdentities, team.Random = true, rand.NewChaCha8([32]byte{})
	warnings, err := team.Import(documents, "")
	var issued *Issued
	if err == nil {
		issued, err = team.Issue()
	}
	if text := strings.ReplaceAll(strings.Join(warnings, "")+fmt.Sprint(err), "\n", ""); service.Printable(text) != text {
		t.Fatalf("%q is not printable", text)
	}
	if err != nil {
		return
	}
	files, _ := issued.files("team")
	for _, file := range files {
		if name, inside := strings.CutPrefix(file.Path, "team/"); !inside || strings.Contains(name, "/") || name[0] == '.' {
			t.Fatalf("a member's file is %q", file.Path)
		}
	}
}
