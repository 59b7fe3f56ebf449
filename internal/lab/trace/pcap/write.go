package pcap

import (
	"encoding/binary"
	"io"
	"net/netip"
)

// Writer writes datagrams as Ethernet frames in a pcap file.
type Writer struct {
	out    io.Writer
	record []byte
	err    error
}

var little = binary.LittleEndian

// NewWriter writes the file's header. Give it a buffered writer.
func NewWriter(out io.Writer) *Writer {
	header := little.AppendUint32(nil, magicMicro)
	header = append(header, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0) // version 2.4, and two unused fields
	header = little.AppendUint32(little.AppendUint32(header, 1<<18), uint32(linkEthernet))
	w := &Writer{out: out}
	_, w.err = out.Write(header)
	return w
}

// Err is the first failure to write, after which nothing more was written.
func (w *Writer) Err() error { return w.err }

// Write adds a datagram, whole whatever its size. Both its addresses must be of one family.
func (w *Writer) Write(d Datagram) {
	if w.err != nil {
		return
	}
	const recordHeader = 16
	b := little.AppendUint32(w.record[:0], uint32(d.Time.Unix()))
	b = little.AppendUint32(b, uint32(d.Time.Nanosecond()/1000))
	b = little.AppendUint64(b, 0) // the two lengths
	b = appendMAC(appendMAC(b, d.To.Addr()), d.From.Addr())

	size := uint16(udpHeader + len(d.Payload))
	addresses := append(d.From.Addr().AsSlice(), d.To.Addr().AsSlice()...)
	if d.To.Addr().Is4() {
		b = wire.AppendUint16(b, etherIPv4)
		start := len(b)
		b = wire.AppendUint16(append(b, 0x45, 0), 20+size)
		b = append(append(b, 0, 0, 0x40, 0, 255, protocolUDP, 0, 0), addresses...)
		wire.PutUint16(b[start+10:], ^sum(0, b[start:]))
	} else {
		b = wire.AppendUint16(append(wire.AppendUint16(b, etherIPv6), 0x60, 0, 0, 0), size)
		b = append(append(b, protocolUDP, 255), addresses...)
	}
	start := len(b)
	b = wire.AppendUint16(wire.AppendUint16(wire.AppendUint16(b, d.From.Port()), d.To.Port()), size)
	b = append(append(b, 0, 0), d.Payload...)
	checksum := ^sum(uint32(sum(protocolUDP+uint32(size), addresses)), b[start:])
	if checksum == 0 {
		checksum = 0xffff // RFC 768
	}
	wire.PutUint16(b[start+6:], checksum)
	little.PutUint32(b[8:], uint32(len(b)-recordHeader))
	little.PutUint32(b[12:], uint32(len(b)-recordHeader))
	w.record = b
	_, w.err = w.out.Write(b)
}

// appendMAC gives a group its standard address (RFC 1112, RFC 2464), and a host a local one.
func appendMAC(b []byte, ip netip.Addr) []byte {
	a := ip.As16()
	switch {
	case !ip.IsMulticast():
		return append(b, 2, 0, a[12], a[13], a[14], a[15])
	case ip.Is4():
		return append(b, 1, 0, 0x5e, a[13]&0x7f, a[14], a[15])
	}
	return append(b, 0x33, 0x33, a[12], a[13], a[14], a[15])
}

// sum is the ones' complement sum of RFC 1071.
func sum(total uint32, b []byte) uint16 {
	for i, octet := range b {
		total += uint32(octet) << (8 * (1 - i%2))
	}
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return uint16(total)
}
