package demux

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/substructs"
)

// Stream types (H.222.0 table 2-34, and ATSC A/52).
const (
	streamPrivate = 0x06
	streamH264    = 0x1b
)

var (
	otherVideo = map[byte]string{0x01: "MPEG-1", 0x02: "MPEG-2", 0x10: "MPEG-4 part 2", 0x24: "H.265"}
	otherSound = map[byte]string{0x03: "MPEG", 0x04: "MPEG", 0x0f: "AAC", 0x11: "AAC", 0x81: "AC-3", 0x87: "E-AC-3"}
)

// program follows the tables that say which packets carry what. A PID of 0
// means none.
type program struct {
	mapPID, videoPID, opusPID uint16
	otherSound                string

	table    []byte // the unfinished section
	tablePID uint16
}

func pidAt(b []byte) uint16 { return binary.BigEndian.Uint16(b) & 0x1fff }
func lengthAt(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0x0fff) }

// section gathers a program association or program map section (2.4.4).
func (p *program) section(pid uint16, start bool, payload []byte) error {
	const header, checksum = 8, 4
	switch {
	case start && len(payload) > 0 && int(payload[0]) < len(payload):
		p.table, p.tablePID = append(p.table[:0], payload[1+int(payload[0]):]...), pid
	case len(p.table) > 0 && pid == p.tablePID:
		p.table = append(p.table, payload...)
	}
	if len(p.table) < 3 || len(p.table) < 3+lengthAt(p.table[1:]) {
		return nil
	}
	table := p.table[:3+lengthAt(p.table[1:])]
	p.table = p.table[:0]
	if len(table) < header+4+checksum || crc(table) != 0 {
		return nil
	}
	body := table[header : len(table)-checksum]
	if table[0] == 2 {
		return p.readMap(body)
	}
	for ; table[0] == 0 && len(body) >= 4; body = body[4:] {
		if binary.BigEndian.Uint16(body) != 0 { // program 0 is the network table
			p.mapPID = pidAt(body[2:])
			break
		}
	}
	return nil
}

func (p *program) readMap(body []byte) error {
	var video, sound uint16
	var videoName, soundName string
	for body = body[min(len(body), 4+lengthAt(body[2:])):]; len(body) >= 5; {
		kind, pid, end := body[0], pidAt(body[1:]), min(len(body), 5+lengthAt(body[3:]))
		switch {
		case kind == streamH264 && video == 0:
			video = pid
		case kind == streamPrivate && sound == 0 && bytes.Contains(body[5:end], []byte("\x05\x04Opus")):
			sound = pid
			if !isMonoOrStereo(body[5:end]) {
				sound, soundName = 0, surroundOpus
			}
		case otherVideo[kind] != "":
			videoName = otherVideo[kind]
		case otherSound[kind] != "":
			soundName = otherSound[kind]
		}
		body = body[end:]
	}
	if video == 0 && videoName != "" {
		return notH264(videoName)
	} else if video == 0 {
		return errNoVideoTrack
	}
	if sound != 0 {
		soundName = ""
	}
	p.videoPID, p.opusPID, p.otherSound = video, sound, soundName
	return nil
}

var errNoVideoTrack = errors.New("it has no video track")

// surroundOpus packs several streams in a packet, which RTP's Opus cannot carry.
const surroundOpus = "Surround Opus"

// isMonoOrStereo reads channel_config_code from the Opus extension descriptor.
func isMonoOrStereo(descriptors []byte) bool {
	_, code, found := bytes.Cut(descriptors, []byte{0x7f, 0x02, 0x80})
	return !found || len(code) == 0 || code[0] <= 2
}

// crc is the checksum of annex A, which is zero over a whole section.
func crc(data []byte) uint32 {
	sum := ^uint32(0)
	for _, b := range data {
		sum ^= uint32(b) << 24
		for range 8 {
			sum = sum<<1 ^ sum>>31*0x04c11db7
		}
	}
	return sum
}

// isPadded reports whether an adaptation field (2.4.3.4) is longer than it need be.
func isPadded(field []byte) bool {
	const hasPCR, pcrSize, otherFields = 0x10, 6, 0x0f
	if len(field) == 0 || field[0] == 0 {
		return true
	}
	needed := 1
	if field[0]&hasPCR != 0 {
		needed += pcrSize
	}
	return field[0]&otherFields == 0 && len(field) > needed
}

// parsePES reads a PES header (2.4.3.6). length is that of the whole body, or
// zero if it is not stated.
func parsePES(p []byte) (times stamp, length int, body []byte, ok bool) {
	if len(p) < 9 || !bytes.HasPrefix(p, []byte{0, 0, 1}) || len(p) < 9+int(p[8]) {
		return stamp{}, 0, nil, false
	}
	fields := p[9 : 9+int(p[8])]
	if p[7]&0x80 != 0 && len(fields) >= 5 {
		times = stamp{pts: ticksAt(fields), dts: ticksAt(fields), valid: true}
		if p[7]&0x40 != 0 && len(fields) >= 10 {
			times.dts = ticksAt(fields[5:])
		}
	}
	length = max(0, int(binary.BigEndian.Uint16(p[4:]))-3-len(fields))
	return times, length, p[9+len(fields):], true
}

func ticksAt(b []byte) int64 {
	return int64(b[0]>>1&7)<<30 | int64(binary.BigEndian.Uint16(b[1:])>>1)<<15 | int64(binary.BigEndian.Uint16(b[3:])>>1)
}

// opusPackets strips the control header that each Opus packet has in MPEG-TS.
func opusPackets(body []byte) (packets [][]byte) {
	for {
		var unit substructs.OpusAccessUnit
		size, err := unit.Unmarshal(body)
		if err != nil {
			return packets
		}
		packets, body = append(packets, unit.Packet), body[size:]
	}
}

func opusDuration(packet []byte) time.Duration { return duration(opus.PacketDuration2(packet), 48000) }
