package strict

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sidecast/internal/keys"
)

type part struct {
	Name  string `yaml:"name" required:"true"`
	Level uint8  `yaml:"level" min:"1" max:"8"`
}

func (p *part) SetDefaults() { p.Level = 5 }

type settings struct {
	Text     string            `yaml:"text"`
	Mode     string            `yaml:"mode" oneof:"single self non-real-time"`
	Count    int               `yaml:"max-count"`
	On       bool              `yaml:"on"`
	Share    float64           `yaml:"share" min:"0" max:"1"`
	Wait     time.Duration     `yaml:"wait"`
	Size     int64             `yaml:"size" unit:"size"`
	Rate     int               `yaml:"rate" unit:"bitrate"`
	Address  netip.Addr        `yaml:"address"`
	Words    []string          `yaml:"words"`
	Parts    []part            `yaml:"parts"`
	Extra    *part             `yaml:"extra" flow:"true"`
	Named    map[string]string `yaml:"named"`
	Password string            `yaml:"password" secret:"true"`
	Key      keys.Secret       `yaml:"key"`
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]settings{
		"mode: Single":                {Mode: "single"},
		"MODE: Non_Real_Time":         {Mode: "non-real-time"},
		"Max_Count: 010":              {Count: 10},
		`max-count: "0x10"`:           {Count: 16},
		"on: Yes":                     {On: true},
		"share: 30%":                  {Share: 0.3},
		"wait: 1.5 s":                 {Wait: 1500 * time.Millisecond},
		"wait: 1h 30min":              {Wait: 90 * time.Minute},
		"wait: 7 Days":                {Wait: 7 * 24 * time.Hour},
		"wait: 150ms":                 {Wait: 150 * time.Millisecond},
		"wait: 0":                     {},
		"size: 2 GB":                  {Size: 2e9},
		"size: 1.5GiB":                {Size: 3 << 29},
		"rate: 2.5 Mbit/s":            {Rate: 2_500_000},
		"rate: 800kbps":               {Rate: 800_000},
		"text: no":                    {Text: "no"},
		"text: 1.10":                  {Text: "1.10"},
		"words: one":                  {Words: []string{"one"}},
		"parts:\nextra:\nnamed:":      {},
		"extra:\n\u00a0\u00a0name: a": {Extra: &part{"a", 5}},
		"---\ntext: a\n...\n---\n":    {Text: "a"},
		"parts: [&p {name: a, level: 2}, {<<: *p, name: b}]": {Parts: []part{{"a", 2}, {"b", 2}}},
	} {
		var got settings
		if err := Decode("f", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestProblemsSayWhereAndWhatIsAllowed(t *testing.T) {
	for text, want := range map[string]string{
		"text: a\nmax-cuont: 2":         `line 2: max-cuont: no such setting; did you mean "max-count"?`,
		"count: 2":                      `did you mean "max-count"?`,
		"zebra: 2":                      "the choices are text, mode, max-count",
		"mode: both":                    `line 1: mode: found "both"; it must be single, self or non-real-time`,
		"parts:\n- name: a\n  level: 9": `line 3: parts[0].level: found "9"; it must be a whole number from 1 to 8`,
		"parts:\n- level: 2":            "line 2: parts[0].name: this setting is missing",
		"parts:\n- naem: a":             `parts[0].naem: no such setting; did you mean "name"?`,
		"text: a\nText: b":              "line 2: Text: already set on line 1",
		"named: {a: b, a: c}":           "named.a: already set",
		"wait: 30":                      "with its unit",
		"wait: -1s":                     "a duration of 0 or more",
		"wait: 99999999999 days":        "a duration",
		"size: 1 500":                   "a size",
		"size: 1,5GB":                   "a size",
		"rate: 2MB/s":                   "a bit rate",
		"max-count: 4294967297":         "from 0 to 2147483647",
		"max-count:":                    "found nothing",
		"share: .nan":                   "a number from 0 to 1",
		"on: [true]":                    "found a list; it must be true or false",
		"address: 10.0.0":               "an IP address",
		"extra: 5":                      `"name: value" (name, level)`,
		"extra:\n\tname: a":             "line 2: this is not valid YAML: the line is indented with a tab",
		"text: a\n---\ntext: b":         "a second document",
		"# nothing":                     "holds no settings",
		"text: a\n# caf\xe9":            "line 2: the text is not UTF-8",
		"\"\\e[2J\": 1":                 "no such setting",
		"extra: &a {<<: *a}":            "aliases",
	} {
		err := Decode("f", []byte(text), new(settings))
		if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("%q: got %q, want one line with %q", text, err, want)
		}
	}
}

func TestAllProblemsComeAtOnceUpToALimit(t *testing.T) {
	err := Decode("f", []byte("on: maybe\nwait: soon\nmdoe: self"), new(settings))
	if got := strings.Split(fmt.Sprint(err), "\n"); len(got) != 3 || !strings.HasPrefix(got[2], "f: line 3:") {
		t.Errorf("got %q", got)
	}
	err = Decode("f", []byte("parts:\n"+strings.Repeat("- {}\n", maxProblems+7)), new(settings))
	if !strings.HasSuffix(fmt.Sprint(err), "and 7 more") {
		t.Errorf("got %v", err)
	}
}

func TestProblemsNeverQuoteASecret(t *testing.T) {
	const key = "9f86d081884c7d659a2feaa0c55ad015"
	for _, text := range []string{
		"key: " + key + "x", "key: hunter2", "max-count: " + key, "address: " + key, "extra: " + key, key + ": 1", key,
		"password: *hunter2", "password: [hunter2]", "pasword: hunter2", "{password:hunter2}", "password:hunter2",
		"{password hunter2}", "mode: rtsp://admin:hunter2@camera", "password: \"hunter2",
	} {
		err := Decode("f", []byte(text), new(settings))
		if err == nil || strings.Contains(err.Error(), "hunter") || strings.Contains(err.Error(), key[:8]) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestAliasBombIsRefused(t *testing.T) {
	text := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	if err := Decode("f", []byte(text), new(settings)); !strings.Contains(fmt.Sprint(err), "aliases") {
		t.Errorf("got %v", err)
	}
}

func TestHideCredentials(t *testing.T) {
	for text, want := range map[string]string{
		"rtsp://admin:p@ss/w@cam/live":        "rtsp://(hidden)@cam/live",
		"rtsp://cam/live?auth=abc":            "rtsp://cam/live?(hidden)",
		"rtsp://cam/user=a&password=b&ch=1":   "rtsp://cam/user=a&password=(hidden)&ch=1",
		"exec:ffmpeg -i rtsp://a:b@cam -f ts": "exec:ffmpeg -i rtsp://(hidden)@cam -f ts",
		"camera:/dev/video0":                  "camera:/dev/video0",
	} {
		if got := HideCredentials(text); got != want {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestWhatIsEncodedDecodesToTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.String(), rapid.StringMatching(`[-a:#,\[{ *&~'"]{0,5}`), rapid.Just("null"))
		want := settings{
			Mode:     "self",
			Count:    rapid.IntRange(0, 1<<31-1).Draw(t, "count"),
			Wait:     time.Duration(rapid.Int64Range(0, 1<<52).Draw(t, "wait")),
			Size:     rapid.Int64Range(0, 1<<52).Draw(t, "size"),
			Rate:     rapid.IntRange(0, 1<<30).Draw(t, "rate"),
			Password: text.Draw(t, "password"),
			Words:    []string{strings.TrimSpace(text.Draw(t, "word"))},
			Parts:    []part{{"a", 5}, {"b", rapid.Uint8Range(1, 8).Draw(t, "level")}},
			Key:      keys.NewSecret(rapid.SliceOfN(rapid.Byte(), 1, 4).Draw(t, "key")),
		}
		data := Encoder{Reveal: true, Brief: rapid.Bool().Draw(t, "brief")}.Encode(want)
		var got settings
		err := Decode("f", data, &got)
		sameKey := got.Key.Equal(want.Key)
		if got.Key = want.Key; err != nil || !sameKey || !reflect.DeepEqual(got, want) {
			t.Fatalf("%s\ngave %+v, %v", data, got, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("mode: self\nwait: 1h 2m\nparts: [&p {name: a}, {<<: [*p]}]\nnamed: {a: b}\nkey: 00ff\naddress: ::1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second settings
		if Decode("f", data, &first) != nil || first.Mode == "" || first.Key.Len() == 0 {
			return
		}
		encoder := Encoder{Reveal: true}
		text := encoder.Encode(first)
		if err := Decode("f", text, &second); err != nil || string(encoder.Encode(second)) != string(text) {
			t.Fatalf("%s\ndoes not read back: %v", text, err)
		}
	})
}
