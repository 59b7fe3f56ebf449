package doctor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"sidecast/capture"
	"sidecast/internal/host/platform"
	"sidecast/internal/service"
)

// pictureLimit is how long a source may take to open and give a keyframe.
const pictureLimit = 10 * time.Second

// checkCamera opens the source as a press would, and sends its pictures nowhere.
func (e *examination) checkCamera(ctx context.Context) {
	const check = "camera"
	spec := cmp.Or(e.settings.Sources[e.Source], e.Source, e.settings.Source)
	name := capture.Describe(spec)
	switch {
	case transmitting(e.Daemon):
		e.good(check, "the daemon is transmitting, so %s is left alone", name)
		return
	case e.Source == "" && capture.IsCommand(spec) && e.fileIsAnothers():
		e.warn(check, "run doctor as the file's owner: sudo -u sidecast sidecast doctor", "%s comes from another user's file, so it was not run", name)
		return
	}
	started := time.Now()
	if err := awaitKeyframe(ctx, spec, e.settings.Microphone); err != nil {
		e.fail(check, mendSource(spec, e.settings.Microphone), "%v", err)
		return
	}
	e.good(check, "%s gave a picture after %v", name, time.Since(started).Round(time.Millisecond))
}

func transmitting(s service.Status) bool {
	return slices.ContainsFunc(s.Groups, func(g service.GroupStatus) bool { return g.Transmitting }) ||
		slices.ContainsFunc(s.PrivateCalls, func(c service.PrivateCallStatus) bool { return c.Transmitting })
}

func (e *examination) fileIsAnothers() bool {
	info, err := os.Stat(e.ConfigFile)
	if err != nil {
		return false
	}
	owner, _, known := platform.Owner(info)
	return known && owner != 0 && owner != os.Geteuid()
}

func awaitKeyframe(ctx context.Context, spec string, sound bool) error {
	ctx, cancel := context.WithTimeoutCause(ctx, pictureLimit, errors.New(capture.Describe(spec)+" gave no keyframe in "+pictureLimit.String()))
	defer cancel()
	source, err := capture.Open(ctx, spec, capture.Options{Audio: sound})
	if err == nil {
		defer source.Close()
	}
	for frame := (capture.Frame{}); err == nil && !frame.Key; {
		frame, err = source.Read(ctx)
	}
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

func mendSource(spec string, microphone bool) string {
	kind, _, _ := strings.Cut(strings.ToLower(spec), ":")
	switch kind {
	case "camera":
		return mendCamera(microphone)
	case "exec":
		return "run the command by hand as the daemon's user; it must write H.264 (Annex B) or MPEG-TS to standard output"
	case "rtsp", "rtsps":
		return "check the address and the password with a player, and set the camera to H.264"
	}
	return `set "source" to test, camera[:DEVICE], rtsp://..., exec:COMMAND or an H.264 file that the daemon's user can read`
}

func mendCamera(microphone bool) string {
	const rpicam = `for a Raspberry Pi camera, set "source: exec:rpicam-vid -t 0 --inline --flush --intra 30 -o -"`
	if runtime.GOOS != "linux" {
		return "this build opens no camera itself, so use an RTSP camera or a file"
	} else if !capture.HasEncoders {
		return "this build has no encoder, so use an exec: source; " + rpicam
	}
	var devices []string
	for _, camera := range capture.Cameras() {
		if errors.Is(platform.CheckWritable(camera.Device), fs.ErrPermission) {
			return "let the daemon's user open " + camera.Device + ": sudo adduser USER video"
		}
		devices = append(devices, "camera:"+camera.Device)
	}
	if len(devices) == 0 {
		return "plug a USB camera in; " + rpicam
	}
	mend := `end any other program that uses it, or set "source" to one of ` + strings.Join(devices, ", ")
	if microphone {
		mend += `; try "microphone: false" too`
	}
	return mend + "; " + rpicam
}
