package demux

import (
	"bufio"
	"encoding/binary"
	"io"
)

// box is where the contents of an MP4 box (ISO/IEC 14496-12 4.2) lie in the
// file. The zero box is an absent one: it has no children and no fields.
type box struct {
	file       io.ReaderAt
	kind       string
	header     int64 // where the box itself begins
	start, end int64
	cut        bool // it claims to go on past its parent's end
}

func (b box) exists() bool { return b.file != nil }

// childAt reads the header of the child at offset. A child that runs past the
// end is cut to fit, so that a file cut short plays as far as it goes.
func (b box) childAt(offset int64) box {
	var h [16]byte
	if !b.exists() || offset+8 > b.end {
		return box{}
	}
	if n, _ := b.file.ReadAt(h[:], offset); n < 8 {
		return box{}
	}
	c := box{file: b.file, kind: string(h[4:8]), header: offset, start: offset + 8, end: b.end}
	size := uint64(binary.BigEndian.Uint32(h[:]))
	switch size {
	case 0: // to the end
		return c
	case 1:
		size, c.start = binary.BigEndian.Uint64(h[8:]), offset+16
	}
	if c.cut = size > uint64(b.end-offset); !c.cut {
		c.end = offset + int64(size)
	}
	if c.end < c.start {
		return box{}
	}
	return c
}

// after returns the next child of a kind, after prev or else from the start.
func (b box) after(prev box, kind string) box {
	c := b.childAt(max(b.start, prev.end))
	for c.exists() && c.kind != kind {
		c = b.childAt(c.end)
	}
	return c
}

// find descends through the first child of each kind.
func (b box) find(path ...string) box {
	for _, kind := range path {
		b = b.after(box{}, kind)
	}
	return b
}

// skip leaves out fields that come before a box's children.
func (b box) skip(n int64) box {
	b.start += n
	return b
}

// fields reads a box's contents in order, straight from the file. Past the end
// it returns zeros and sets short.
type fields struct {
	r       *bufio.Reader
	short   bool
	version uint8
	flags   uint32
}

func (b box) fields() *fields {
	const maxBuffer = 4096
	if !b.exists() || b.start >= b.end {
		return &fields{short: true}
	}
	size := b.end - b.start
	return &fields{r: bufio.NewReaderSize(io.NewSectionReader(b.file, b.start, size), int(min(size, maxBuffer)))}
}

// fullFields is for a box that begins with a version and flags.
func (b box) fullFields() *fields {
	f := b.fields()
	f.version, f.flags = uint8(f.uint(1)), uint32(f.uint(3))
	return f
}

func (f *fields) uint(size int) (v int64) {
	for ; size > 0 && !f.short; size-- {
		b, err := f.r.ReadByte()
		v, f.short = v<<8|int64(b), err != nil
	}
	if f.short {
		return 0
	}
	return v
}

func (f *fields) int32() int64 { return int64(int32(f.uint(4))) }

// wide reads a signed field that has 64 bits in version 1 and 32 in version 0.
func (f *fields) wide() int64 {
	if f.version == 1 {
		return f.uint(8)
	}
	return f.int32()
}

// optional reads a 32-bit field that is present if flag is set.
func (f *fields) optional(flag uint32, otherwise int64) int64 {
	if f.flags&flag == 0 {
		return otherwise
	}
	return f.uint(4)
}

func (f *fields) bytes(n int64) []byte {
	b := make([]byte, n)
	if !f.short {
		_, err := io.ReadFull(f.r, b)
		f.short = err != nil
	}
	return b
}
