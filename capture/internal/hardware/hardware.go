// Package hardware opens V4L2 cameras and microphones. Opening needs Linux and cgo.
package hardware

import (
	"context"
	"image"
	"time"
)

// Camera yields raw pictures. One goroutine uses it.
type Camera interface {
	// Read waits for a picture, which is valid until the next call.
	Read() (*image.YCbCr, error)
	Close()
}

// Microphone yields mono samples. One goroutine uses it.
type Microphone interface {
	// Read fills samples, and says when the last of them was heard.
	Read(ctx context.Context, samples []int16) (time.Time, error)
	Close()
}

// Device is a camera that is plugged in.
type Device struct{ Device, Name string }
