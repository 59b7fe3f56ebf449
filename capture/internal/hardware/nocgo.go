//go:build !cgo || !linux || android

package hardware

import "errors"

// OpenCamera fails in this build.
func OpenCamera(string, int, int, int) (Camera, error) {
	return nil, errors.New("this build (without cgo, or not for Linux) has no camera support; use an RTSP camera, exec: with rpicam-vid or ffmpeg, or a build with cgo for Linux")
}

// OpenMicrophone fails in this build.
func OpenMicrophone(string, int) (Microphone, error) {
	return nil, errors.New("this build (without cgo, or not for Linux) has no microphone support")
}
