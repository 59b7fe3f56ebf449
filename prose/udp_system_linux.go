package prose

import "golang.org/x/sys/unix"

// bestSystem tries each of Linux's own ways. Android refuses netlink to an app,
// and a sandbox may refuse socket filters or the batch calls.
func bestSystem() system {
	s := portableSystem()
	if hasFastPath() {
		s.newSocket = newFastSocket
	}
	if _, err := listByNetlink(false); err != nil {
		s.list = listByIoctl // The standard library asks netlink too.
	} else if changes, err := subscribe(); err == nil {
		s.list, s.changes = listByNetlink, changes
	}
	return s
}

func hasFastPath() bool {
	fd, err := newSocket(false)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	for _, call := range []uintptr{unix.SYS_RECVMMSG, unix.SYS_SENDMMSG} {
		// An empty message with no address moves nothing. How it fails otherwise differs under an emulator.
		if _, errno := transfer(call, fd, make([]message, 1)); errno == unix.ENOSYS || errno == unix.EPERM || errno == unix.EACCES {
			return false
		}
	}
	return attachFilter(fd, dropAll) == nil
}
