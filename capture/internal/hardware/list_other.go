//go:build !linux

package hardware

// Cameras finds none, since only Linux has V4L2.
func Cameras() []Device { return nil }
