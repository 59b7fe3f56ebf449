package prose

import (
	"fmt"
	"net/netip"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"sidecast/internal/lab/testlab"
)

// TestThePortablePath repeats the tests of all that does not depend on Linux's own calls.
func TestThePortablePath(t *testing.T) {
	testedSystem = portableSystem
	defer func() { testedSystem = bestSystem }()
	for _, test := range []func(*testing.T){
		TestGroupsThatShareAPortStayApart, TestDaemonsOnOneHostHearEachOtherAndNotThemselves, TestOnlyTheChosenInterfaceIsUsed,
		TestRoutedUnicastLeavesTheInterface, TestNoDefaultRouteAndOnlyLinkLocalAddresses, TestMisuseIsRefused,
		TestClosingReleasesEverythingEvenFromAHandler, TestPriorityBecomesDSCPAndSocketPriority, TestDatagramsSizedByMTUAreNotFragmented,
		TestBufferSmallerThanAskedIsReportedOnce, TestSocketsOutliveTheInterface, TestInterfaceIsLateAtBoot, TestChoiceOfInterface,
		TestSnoopingSwitchThatForgotIsToldAgain,
	} {
		_, name, _ := strings.Cut(runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name(), ".Test")
		t.Run(name, test)
	}
}

// refuse makes the kernel refuse this thread a system call: always, or only with a given first argument.
func refuse(call uint32, first ...uint32) error {
	const load, equal, firstArgument = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, 16
	program := []unix.SockFilter{{Code: load}, {Code: equal, K: call, Jf: uint8(1 + 2*len(first))}}
	for _, value := range first {
		program = append(program, unix.SockFilter{Code: load, K: firstArgument}, unix.SockFilter{Code: equal, K: value, Jf: 1})
	}
	program = append(program, unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES)},
		unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW})
	filter := &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(filter))); errno != 0 {
		return errno
	}
	return nil
}

func TestALinkDoesWithoutWhatIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		refusal func() error
		socket  Socket
	}{
		"netlink":     {func() error { return refuse(unix.SYS_SOCKET, unix.AF_NETLINK) }, (*udpSocket)(nil)},
		"batch calls": {func() error { return refuse(unix.SYS_RECVMMSG) }, (*portableSocket)(nil)},
	} {
		t.Run(name, func(t *testing.T) {
			n := testlab.NewNetwork(t)
			ben, host := open(t, n.Host("ben"), Options{}), n.Host("ana")
			testlab.NewNetwork(t).Connect(host, "wlan0")
			var ana *UDP
			opened := make(chan error)
			go func() {
				runtime.LockOSThread() // The refusal dies with the thread.
				err := c.refusal()
				if err == nil {
					host.Do(func() { ana, err = OpenUDP(Options{}) })
				}
				opened <- err
			}()
			if err := <-opened; err != nil {
				t.Fatal(err)
			}
			defer ana.Close()
			if want := (State{"eth0", true, host.IPv4, host.IPv6, 1500}); ana.State() != want {
				t.Fatalf("got %+v, want %+v", ana.State(), want)
			}
			p := newPair(t, ana, ben)
			if got, want := fmt.Sprintf("%T", p.inAna[netip.AddrPort{}].Socket), fmt.Sprintf("%T", c.socket); got != want {
				t.Errorf("the sockets are %s, want %s", got, want)
			}
			p.converse(t, "before")
			host.Unplug()
			testlab.Eventually(t, "a move to the other interface", func() bool { return ana.State().Interface == "wlan0" })
			host.Plug()
			p.converse(t, "after")
		})
	}
}
