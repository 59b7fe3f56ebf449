package demux

import "io"

const (
	fileChunk = 32 << 10
	// PipeSize is the capacity to give a pipe that Live reads.
	PipeSize = 256 << 10
	pageSize = 4096
)

// input reads a byte stream in chunks, and notices where a live writer paused.
type input struct {
	r      io.Reader
	live   bool
	buf    []byte
	unread []byte
	// fruitless counts the bytes read since the last picture.
	fruitless int
}

func newInput(r io.Reader, live bool) *input {
	if live {
		return &input{r: r, live: true, buf: make([]byte, PipeSize)}
	}
	return &input{r: r, buf: make([]byte, fileChunk)}
}

// read returns a chunk that is valid until the next call. paused is false if
// the chunk may have been cut by a full pipe or by the writer's own buffer,
// which hands over whole pages.
func (in *input) read() (chunk []byte, paused bool, err error) {
	if chunk, in.unread = in.unread, nil; len(chunk) > 0 {
		return chunk, false, nil
	}
	if in.fruitless > maxSearch {
		return nil, false, errNoPicture
	}
	n, err := io.ReadAtLeast(in.r, in.buf, 1)
	in.fruitless += n
	return in.buf[:n], in.live && n < PipeSize/2 && n%pageSize != 0, err
}
