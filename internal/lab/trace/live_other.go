//go:build !linux

package trace

import "os"

// CaptureNeeds is what it takes to see more than the groups.
const CaptureNeeds = "Linux, or a file from another capture program"

func (*Live) capture(string) error { return os.ErrPermission }
