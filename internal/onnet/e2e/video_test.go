package e2e

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"sidecast/internal/control"
	"sidecast/internal/service"
)

// clip makes a file of ffmpeg's with a keyframe every half second, and returns its path.
func (s *site) clip(pattern string, seconds int) string {
	s.t.Helper()
	path := s.path(pattern + ".mp4")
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
func (d *daemon) watch(from *daemon) func(clip string, least int) {
	path, done := d.path(d.name+"-saw-"+from.name+".h264"), make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		video, err := d.api.Watch(ctx, control.WatchRequest{Selector: service.Selector{From: from.name}, Format: control.H264})
		if err == nil {
			defer video.Close()
			file := must(os.Create(path))
			defer file.Close()
			_, err = io.Copy(file, video)
		}
		done <- err
	}()
	return func(clip string, least int) {
		d.t.Helper()
		if err := <-done; err != nil {
			d.t.Fatalf("%s watching %s: %v", d.name, from.name, err)
		}
		got, sent := d.pictures(path), d.pictures(clip)
		if len(got) < least || !strings.Contains(strings.Join(sent, " "), strings.Join(got, " ")) {
			d.t.Errorf("%s saw %d pictures of %s, from number %d of %d; want %d or more, in order",
				d.name, len(got), from.name, slices.Index(sent, append(got, "")[0]), len(sent), least)
		}
	}
}
