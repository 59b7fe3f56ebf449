//go:build !cgo

package hardware

import "errors"

// OpenCamera fails in this build.
func OpenCamera(string, int, int, int) (Camera, error) {
	return nil, errors.New("this build (without cgo) has no camera support; use exec: with rpicam-vid or ffmpeg, or a build with cgo")
}

// OpenMicrophone fails in this build.
func OpenMicrophone(string, int) (Microphone, error) {
	return nil, errors.New("this build (without cgo) has no microphone support")
}
