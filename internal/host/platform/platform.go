// Package platform holds what differs between operating systems and is needed in more than one
// place. It knows Linux, Android, macOS and Windows, and says what each build lacks.
package platform

import (
	"io/fs"
	"runtime"
	"syscall"
)

// Name is the operating system, as people call it.
func Name() string {
	if name, ok := map[string]string{"linux": "Linux", "android": "Android", "darwin": "macOS", "windows": "Windows"}[runtime.GOOS]; ok {
		return name
	}
	return runtime.GOOS
}

// Lacks lists what this system's build cannot do that Linux's can, encoders aside.
func Lacks() (features []string) {
	if runtime.GOOS != "linux" && runtime.GOOS != "android" {
		features = append(features, "capture of all packets for trace", "facts about the Wi-Fi radio")
	}
	if runtime.GOOS == "windows" {
		features = append(features, "exec: sources", "reloading on SIGHUP", "packet priorities", "a lock on a team's folder", "a check of who may read key files")
	}
	return features
}

// OthersMayRead reports whether a file's mode lets other users at it. Modes say nothing on Windows.
func OthersMayRead(info fs.FileInfo) bool {
	return runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0
}

// Buffers returns the sizes of a socket's buffers that the system really granted, or zero.
func Buffers(c syscall.Conn) (receive, send int) {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			receive, send = socketOption(fd, syscall.SO_RCVBUF), socketOption(fd, syscall.SO_SNDBUF)
		})
	}
	if runtime.GOOS == "linux" || runtime.GOOS == "android" {
		return receive / 2, send / 2 // The kernel reports double, to cover its own bookkeeping.
	}
	return receive, send
}
