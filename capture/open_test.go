package capture

import (
	"fmt"
	"strings"
	"testing"
)

func TestSpecsAreCheckedAndShownWithoutSecrets(t *testing.T) {
	for _, c := range []struct{ spec, name, problem string }{
		{"test", "test", ""},
		{"test:noise", "test:noise", ""},
		{"camera:/dev/video9", "camera:/dev/video9", ""},
		{"clips/12:30.mp4", "clips/12:30.mp4", ""},
		{"exec:ffmpeg -i rtsp://ana:hunter2@cam/", "exec:ffmpeg", ""},
		{"exec:PASSWORD=hunter2 grab", "exec:PASSWORD", ""},
		{"rtsp://ana:hunter2@cam:554/live?token=hunter2", "rtsp://cam:554/live", ""},
		{"RTSP://cam/user=ana&password=hunter2", "rtsp://cam", ""},
		{"rtsp://ana:hunter2@cam/main#small=/sub?token=hunter2", "rtsp://cam/main", ""},
		{"rtsp://ana:hunter2@cam/main#small=rtsp://ana:hunter2@cam/sub", "rtsp://cam/main", "a path on the same camera"},
		{"rtsp://hunter2#small=/x@cam/", "rtsp://...", "malformed"},
		{"", "", "no source"},
		{"test:bars", "test:bars", "test:noise"},
		{"exec: ", "exec:", "needs a command"},
		{"http://ana:hunter2@cam/", "http://...", "not supported"},
		{"rtsp://ana:hunter2%@cam/", "rtsp://...", "malformed"},
		{"rtsp://ana:1/hunter2@cam/", "rtsp://...", "malformed"},
	} {
		err := Validate(c.spec)
		if name := Describe(c.spec); name != c.name || (err == nil) != (c.problem == "") ||
			!strings.Contains(fmt.Sprint(err), c.problem) || strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%q: shown as %q with error %v; want %q and %q", c.spec, name, err, c.name, c.problem)
		}
	}
}

func FuzzSpec(f *testing.F) {
	for _, seed := range []string{"test:noise", "exec:cat x", "rtsp://a:b@c/d?e", "rtsp://c/d#small=/e", "file:exec:x", "camera:0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := parse(text); (err == nil) != (s.open != nil) {
			t.Fatalf("%q gave error %v, and opener %v", text, err, s.open != nil)
		}
	})
}
