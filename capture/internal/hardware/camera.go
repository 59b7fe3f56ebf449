//go:build cgo && linux && !android

package hardware

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/pion/mediadevices/pkg/driver"
	v4l2 "github.com/pion/mediadevices/pkg/driver/camera"
	"github.com/pion/mediadevices/pkg/frame"
	"github.com/pion/mediadevices/pkg/io/video"
	"github.com/pion/mediadevices/pkg/prop"
)

// discovery guards the process-wide list of drivers.
var discovery sync.Mutex

type camera struct {
	driver driver.Driver
	reader video.Reader
}

// OpenCamera starts a camera in its mode nearest the size and rate. device is a
// path, a number, a name under /dev, or "" for the first camera.
func OpenCamera(device string, width, height, rate int) (Camera, error) {
	path, err := resolve(device)
	if err != nil {
		return nil, err
	}
	d := findDriver(filepath.Base(path))
	if d == nil {
		return nil, fmt.Errorf("%s is not a V4L2 camera", path)
	}
	c, err := start(d, width, height, rate)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s: %w; add this user to the group \"video\"", path, err)
	case errors.Is(err, syscall.EBUSY):
		return nil, fmt.Errorf("%s is in use by another program", path)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func resolve(device string) (string, error) {
	if _, err := strconv.Atoi(device); err == nil {
		device = "video" + device
	}
	if device == "" {
		cameras := Cameras()
		if len(cameras) == 0 {
			return "", errors.New("no camera is plugged in (a Raspberry Pi camera module needs exec:rpicam-vid)")
		}
		device = cameras[0].Device
	}
	if !filepath.IsAbs(device) {
		device = filepath.Join("/dev", device)
	}
	path, err := filepath.EvalSymlinks(device)
	if err != nil {
		return "", fmt.Errorf("there is no camera at %s", device)
	}
	return path, nil
}

func findDriver(node string) driver.Driver {
	discovery.Lock()
	defer discovery.Unlock()
	v4l2.Initialize() // again, for a camera plugged in since the program began
	for _, d := range driver.GetManager().Query(driver.FilterVideoRecorder()) {
		if strings.HasSuffix(d.Info().Label, v4l2.LabelSeparator+node) {
			return d
		}
	}
	return nil
}

func start(d driver.Driver, width, height, rate int) (Camera, error) {
	if err := d.Open(); err != nil {
		return nil, err
	}
	modes := slices.DeleteFunc(d.Properties(), func(m prop.Media) bool {
		return m.FrameFormat == frame.FormatZ16 || m.Width <= 0 || m.Height <= 0
	})
	recorder, ok := d.(driver.VideoRecorder)
	if !ok || len(modes) == 0 {
		_ = d.Close()
		return nil, errors.New("it offers neither YUV nor MJPEG pictures (a Raspberry Pi camera module needs exec:rpicam-vid)")
	}
	reader, err := recorder.VideoRecord(slices.MinFunc(modes, func(a, b prop.Media) int {
		return cmp.Compare(misfit(a, width, height, rate), misfit(b, width, height, rate))
	}))
	if err != nil {
		return nil, err // the driver has closed itself
	}
	return &camera{driver: d, reader: reader}, nil
}

// misfit scores a mode. Too few pixels or pictures cannot be made up for; too
// many, and MJPEG, only cost CPU.
func misfit(m prop.Media, width, height, rate int) float64 {
	ratio := func(have, want float64) float64 {
		d := math.Log2(have / want)
		return max(d, -4*d)
	}
	score := ratio(float64(m.Width), float64(width)) + ratio(float64(m.Height), float64(height))
	if m.FrameRate > 0 {
		score += ratio(float64(m.FrameRate), float64(rate))
	}
	if m.FrameFormat == frame.FormatMJPEG {
		score += 0.5
	}
	return score
}

func (c *camera) Read() (*image.YCbCr, error) {
	img, _, err := c.reader.Read()
	if err != nil {
		return nil, err
	}
	picture, ok := img.(*image.YCbCr)
	if !ok {
		return nil, fmt.Errorf("its pictures are %T, not YUV", img)
	}
	return picture, nil
}

func (c *camera) Close() { _ = c.driver.Close() }
