package hardware

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Cameras lists the devices that capture video, lowest number first. It leaves
// out the nodes for metadata, codecs and image processors that share their names.
func Cameras() []Device {
	paths, _ := filepath.Glob("/dev/video*")
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	var cameras []Device
	for _, path := range paths {
		answer, err := queryCapabilities(path)
		if errors.Is(err, os.ErrPermission) {
			name, _ := os.ReadFile(filepath.Join("/sys/class/video4linux", filepath.Base(path), "name"))
			cameras = append(cameras, Device{path, strings.TrimSpace(string(name))})
		} else if name, ok := answer.camera(); err == nil && ok {
			cameras = append(cameras, Device{path, name})
		}
	}
	return cameras
}

// capabilities is struct v4l2_capability of linux/videodev2.h.
type capabilities [104]byte

func queryCapabilities(path string) (c capabilities, err error) {
	const queryCap = 0x80685600 // VIDIOC_QUERYCAP
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return c, err
	}
	defer unix.Close(fd)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), queryCap, uintptr(unsafe.Pointer(&c))); errno != 0 {
		return c, errno
	}
	return c, nil
}

func (c *capabilities) camera() (name string, ok bool) {
	const videoCapture, hasDeviceCaps = 0x00000001, 0x80000000
	caps := binary.NativeEndian.Uint32(c[84:])
	if caps&hasDeviceCaps != 0 {
		caps = binary.NativeEndian.Uint32(c[88:])
	}
	card, _, _ := bytes.Cut(c[16:48], []byte{0})
	// The Raspberry Pi's image processor claims to capture, even with no camera.
	return string(card), caps&videoCapture != 0 && !bytes.HasPrefix(c[:], []byte("bcm2835-isp"))
}
