package capture

import (
	"fmt"
	"image"
	"time"

	"sidecast/capture/internal/encode"
	"sidecast/capture/internal/hardware"
)

const (
	// maxBadPictures is how many failed reads in a row mean that the camera is
	// gone. USB cameras deliver a broken picture now and then.
	maxBadPictures = 10
	// maxSoundDrift is how far a microphone's clock may stray from ours.
	maxSoundDrift = 60 * time.Millisecond
)

// Tests replace the hardware.
var (
	openCameraDevice = hardware.OpenCamera
	openMicrophone   = hardware.OpenMicrophone
)

func openCamera(name, device string, o Options) (Source, error) {
	camera, err := openCameraDevice(device, o.Target.Width, o.Target.Height, o.Target.FrameRate)
	if err != nil {
		return nil, err
	}
	e := newEncoded(Info{Name: name}, o)
	e.run(func() error {
		defer camera.Close()
		return e.sendCamera(camera)
	})
	if !o.Audio {
		return e, nil
	}
	// Video without sound is better than none.
	microphone, err := openMicrophone(o.Microphone, encode.SampleRate)
	if err != nil {
		e.setInfo(Info{Name: name, Notice: fmt.Sprintf("sound is left out: %v", err)})
		return e, nil
	}
	e.setInfo(Info{Name: name, Audio: true})
	e.run(func() error {
		defer microphone.Close()
		return e.sendMicrophone(microphone)
	})
	return e, nil
}

func (e *encoded) sendCamera(camera hardware.Camera) error {
	defer e.closeEncoder()
	if !e.awaitReader() {
		return nil
	}
	var fitted *image.YCbCr
	var due time.Duration
	for failures := 0; e.ctx.Err() == nil; {
		img, err := camera.Read()
		if err != nil {
			if failures++; failures == maxBadPictures {
				return fmt.Errorf("the camera stopped; is it unplugged? (%w)", err)
			}
			continue
		}
		failures = 0
		// A camera faster than the target has some of its pictures left out.
		t, pts := e.Target(), time.Since(e.epoch)
		if pts < due-t.interval()/2 {
			continue
		}
		due = max(due, pts-t.interval()/2) + t.interval()
		if size := image.Rect(0, 0, t.Width, t.Height); fitted == nil || fitted.Rect != size {
			fitted = image.NewYCbCr(size, image.YCbCrSubsampleRatio420)
		}
		encode.Fit(fitted, img)
		if err := e.sendPicture(fitted, t, pts); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoded) sendMicrophone(microphone hardware.Microphone) error {
	var next time.Duration
	return e.sendSound(func(samples []int16) (time.Duration, bool) {
		for {
			heard, err := microphone.Read(e.ctx, samples)
			if err != nil {
				if e.ctx.Err() == nil {
					e.setInfo(Info{Name: e.Info().Name, Audio: true, Notice: fmt.Sprintf("the sound stopped: %v", err)})
				}
				return 0, false
			}
			pts := heard.Sub(e.epoch) - encode.PacketDuration
			if pts < next-maxSoundDrift {
				continue // from before the first Read, or the microphone's clock is fast
			}
			if pts < next+maxSoundDrift {
				pts = next
			}
			next = pts + encode.PacketDuration
			return pts, true
		}
	})
}
