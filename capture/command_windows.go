package capture

import "errors"

func (*command) start(string) error {
	return errors.New("this build (for Windows) has no exec: sources; use a file or an RTSP camera")
}

func (*command) supervise() {}
