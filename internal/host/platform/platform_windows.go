package platform

import (
	"io/fs"
	"os"
	"os/exec"
	"time"

	"golang.org/x/sys/windows"
)

// NoFollow is the flag of os.OpenFile that opens a symbolic link itself, which is no regular file.
const NoFollow = windows.O_FILE_FLAG_OPEN_REPARSE_POINT

// Owner knows of none: Windows has access lists instead.
func Owner(fs.FileInfo) (uid, gid int, ok bool) { return 0, 0, false }

// CheckWritable says why this process may not write to a file or into a folder.
func CheckWritable(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|windows.O_FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err != nil {
		return err
	}
	return f.Close()
}

// TryLock takes no lock, since Windows has none for folders.
func TryLock(*os.File) bool { return true }

// ProcessorTime is what this process has used.
func ProcessorTime() time.Duration {
	var created, exited, kernel, user windows.Filetime
	_ = windows.GetProcessTimes(windows.CurrentProcess(), &created, &exited, &kernel, &user) // These arguments cannot fail.
	ticks := func(t windows.Filetime) int64 { return int64(t.HighDateTime)<<32 | int64(t.LowDateTime) }
	return time.Duration(ticks(kernel)+ticks(user)) * 100
}

// CancelWithChildren changes nothing: on Windows, only the command itself is ended.
func CancelWithChildren(*exec.Cmd) {}

func socketOption(fd uintptr, option int) int {
	value, _ := windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, option)
	return value
}
