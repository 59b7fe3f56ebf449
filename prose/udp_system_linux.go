package prose

import (
	"errors"

	"golang.org/x/sys/unix"
)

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
	_, received := transfer(unix.SYS_RECVMMSG, fd, make([]message, 1))
	_, sent := transfer(unix.SYS_SENDMMSG, fd, make([]message, 1)) // It has no address, so nothing leaves.
	return errors.Is(received, unix.EAGAIN) && errors.Is(sent, unix.EDESTADDRREQ) && attachFilter(fd, dropAll) == nil
}
