//go:build !linux

package systemd

import (
	"io"
	"time"
)

// IsJournal is false: only Linux has systemd.
func IsJournal(io.Writer) bool { return false }

func monotonic() time.Duration { return 0 }
