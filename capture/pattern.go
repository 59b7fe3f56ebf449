package capture

import (
	"time"

	"sidecast/capture/internal/encode"
	"sidecast/capture/internal/pattern"
)

// maxSoundBacklog is how much late sound is still worth sending.
const maxSoundBacklog = 200 * time.Millisecond

func openPattern(name string, noise bool, o Options) (Source, error) {
	info := Info{Name: name, Audio: o.Audio && HasEncoders}
	if o.Audio && !HasEncoders {
		info.Notice = "there is no tone, as this build (without cgo, or not for Linux) has no Opus encoder"
	}
	e := newEncoded(info, o)
	e.run(func() error { return e.sendPattern(o.Label, noise) })
	if info.Audio {
		e.run(e.sendTone)
	}
	return e, nil
}

func (e *encoded) sendPattern(label string, noise bool) error {
	defer e.closeEncoder()
	// The slow parts of the first picture are done while the grant is awaited.
	t := e.Target()
	scene, err := pattern.New(label, t.Width, t.Height, HasEncoders)
	if err == nil {
		err = e.retune(t)
	}
	if err != nil || !e.awaitReader() {
		return err
	}
	for pts := time.Duration(0); e.sleepUntil(e.epoch.Add(pts)); pts += t.interval() {
		if t = e.Target(); t.Width != e.built.Width || t.Height != e.built.Height {
			if scene, err = pattern.New(label, t.Width, t.Height, HasEncoders); err != nil {
				return err
			}
		}
		// Like a camera, it leaves out the pictures that nobody was ready for.
		if late := time.Since(e.epoch) - pts; pts > 0 && late > 2*t.interval() {
			pts += late.Truncate(t.interval())
		}
		img := scene.Draw(e.epoch.Add(pts))
		if noise {
			scene.AddNoise(e.encoder.NoisyMacroblocks())
		}
		if err := e.sendPicture(img, t, pts); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoded) sendTone() error {
	pts := -encode.PacketDuration
	return e.sendSound(func(samples []int16) (time.Duration, bool) {
		pts += encode.PacketDuration
		if late := time.Since(e.epoch) - pts; late > maxSoundBacklog {
			pts += late.Truncate(encode.PacketDuration)
		}
		pattern.Tone(samples, encode.SampleRate, e.epoch.Add(pts))
		return pts, e.sleepUntil(e.epoch.Add(pts))
	})
}
