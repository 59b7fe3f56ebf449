package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// run returns the standard output of a tool that must succeed.
func (s *site) run(program string, args ...string) string {
	s.t.Helper()
	var output strings.Builder
	cmd := exec.Command(program, args...)
	if cmd.Stdout = &output; s.Launch(program, cmd).Wait() != 0 {
		s.t.Fatalf("%s %v failed", program, args)
	}
	return output.String()
}

// clip makes a file of ffmpeg's with a keyframe every half second, and returns its path.
func (s *site) clip(pattern string, seconds int) string {
	s.t.Helper()
	path := s.Path(pattern + ".mp4")
	s.run("ffmpeg", "-v", "error", "-f", "lavfi", "-i", fmt.Sprintf("%s=size=320x180:rate=20", pattern), "-t", fmt.Sprint(seconds),
		"-c:v", "libx264", "-preset", "ultrafast", "-pix_fmt", "yuv420p", "-g", "10", path)
	return path
}

// pictures are the checksums of what ffmpeg decodes, without an error, from a file.
func (s *site) pictures(path string) (sums []string) {
	s.t.Helper()
	for line := range strings.Lines(s.run("ffmpeg", "-v", "error", "-xerror", "-i", path, "-fps_mode", "passthrough", "-f", "framemd5", "-")) {
		if fields := strings.Fields(line); line[0] != '#' {
			sums = append(sums, fields[len(fields)-1])
		}
	}
	return sums
}

// watch saves a member's next transmission. The function that it returns waits for the end, and
// checks that the pictures are the clip's, without a gap, and at least so many.
func (d daemon) watch(from daemon) func(clip string, least int) {
	s, file := d.site, must(os.Create(d.Path("-saw-"+from.Name+".h264")))
	watching := d.Watch(file, "--from", from.Name)
	return func(clip string, least int) {
		s.t.Helper()
		defer file.Close()
		if watching.Wait() != 0 {
			s.t.Fatalf("%s could not watch %s", d.Name, from.Name)
		}
		got, sent := s.pictures(file.Name()), s.pictures(clip)
		if len(got) < least || !strings.Contains(strings.Join(sent, " "), strings.Join(got, " ")) {
			s.t.Errorf("%s saw %d pictures of %s, from number %d of %d; want %d or more, in order",
				d.Name, len(got), from.Name, slices.Index(sent, append(got, "")[0]), len(sent), least)
		}
	}
}
