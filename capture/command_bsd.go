//go:build unix && !linux

package capture

import "os"

// Only Linux has the calls for these two.

func enlargePipe(*os.File)   {}
func awaitUnreaped(int) bool { return false }
