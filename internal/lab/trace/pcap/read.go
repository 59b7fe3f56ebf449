// Package pcap reads the UDP datagrams in pcap and pcapng files, and writes pcap.
// gopacket would do, but linking it adds 5 MB to every daemon's resident memory.
package pcap

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"
)

// Datagram is one UDP datagram.
type Datagram struct {
	Time     time.Time
	From, To netip.AddrPort
	Payload  []byte
	// Cut is set if the capture holds only the beginning of it.
	Cut bool
}

// Errors of a Reader.
var (
	ErrFormat    = errors.New("not a pcap or pcapng file")
	ErrTruncated = errors.New("the capture ends in the middle of a packet")
)

const (
	magicMicro = 0xa1b2c3d4
	magicNano  = 0xa1b23c4d
	// maxRecord bounds a packet or a block. Linux captures up to 256 KiB of a segmented send.
	maxRecord = 1 << 20
)

// Reader yields the datagrams of a capture, and skips all else in it.
type Reader struct {
	// Packets counts those read, UDP or not.
	Packets int

	in     *bufio.Reader
	order  binary.ByteOrder
	frame  func() (frame, error)
	buffer []byte
	ip     Assembler
	// interfaces has one entry in a pcap file.
	interfaces []source
	// unknown is a link type that had to be skipped, and understood whether any had not.
	unknown    *linkType
	understood bool
}

// source is an interface on which packets were captured.
type source struct {
	link      linkType
	perSecond uint64
	offset    int64 // seconds
}

type frame struct {
	time time.Time
	link linkType
	data []byte
}

// NewReader reads the file's header.
func NewReader(in io.Reader) (*Reader, error) { return newReader(in, true) }

func newReader(in io.Reader, mayUnpack bool) (*Reader, error) {
	r := &Reader{in: bufio.NewReader(in)}
	magic, err := r.in.Peek(4)
	switch {
	case errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%w: it has only %d octets", ErrFormat, len(magic))
	case err != nil:
		return nil, err
	case mayUnpack && magic[0] == 0x1f && magic[1] == 0x8b: // Wireshark can save a capture compressed
		unpacked, err := gzip.NewReader(r.in)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrFormat, err)
		}
		return newReader(unpacked, false)
	case binary.BigEndian.Uint32(magic) == blockSection:
		r.frame = r.nextBlock
		return r, nil
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if perSecond := map[uint32]uint64{magicMicro: 1e6, magicNano: 1e9}[order.Uint32(magic)]; perSecond != 0 {
			header, err := r.read(24)
			if err != nil {
				return nil, err
			}
			r.order, r.frame = order, r.nextRecord
			r.interfaces = []source{{link: linkType(order.Uint32(header[20:])), perSecond: perSecond}} // the upper bits tell of checksums
			return r, nil
		}
	}
	return nil, fmt.Errorf("%w: it begins % x", ErrFormat, magic)
}

// Next returns io.EOF at the end. The payload is valid until the next call.
func (r *Reader) Next() (Datagram, error) {
	for {
		f, err := r.frame()
		if errors.Is(err, io.EOF) && r.unknown != nil && !r.understood {
			err = fmt.Errorf("the link type is %d; only Ethernet, Linux cooked, raw IP and loopback captures can be read", *r.unknown)
		}
		if err != nil {
			return Datagram{}, err
		}
		r.Packets++
		packet, known := f.link.unwrap(f.data)
		if r.understood = r.understood || known; !known {
			r.unknown = &f.link
		}
		if d, ok := r.ip.Datagram(f.time, packet); ok {
			return d, nil
		}
	}
}

// atEnd returns io.EOF between records, where alone a file may end.
func (r *Reader) atEnd() error {
	_, err := r.in.Peek(1)
	return err
}

func (r *Reader) read(size uint32) ([]byte, error) {
	if size > maxRecord {
		return nil, r.damaged("a record claims %d octets", size)
	}
	r.buffer = slices.Grow(r.buffer[:0], int(size))[:size]
	_, err := io.ReadFull(r.in, r.buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrTruncated
	}
	return r.buffer, err
}

func (r *Reader) nextRecord() (frame, error) {
	if err := r.atEnd(); err != nil {
		return frame{}, err
	}
	header, err := r.read(16)
	if err != nil {
		return frame{}, err
	}
	from := r.interfaces[0]
	at := from.time(uint64(r.order.Uint32(header))*from.perSecond + uint64(r.order.Uint32(header[4:])))
	data, err := r.read(r.order.Uint32(header[8:]))
	return frame{at, from.link, data}, err
}
