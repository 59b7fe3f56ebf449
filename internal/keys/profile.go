package keys

import "encoding/binary"

// A protected packet ends thus (RFC 7714, RFC 4771, TS 33.180 7.5):
//
//	group SRTP     tag 16 | GMK-ID 4 | GUK-ID 4 | ROC 4
//	private SRTP   tag 16 | PCK-ID 4
//	SRTCP          tag 16 | E bit and index 4 | the MKI as above, or the CSK-ID
const (
	rtpHeaderSize  = 12
	rtcpHeaderSize = 8
	tagSize        = 16
	idSize         = 4
	rocSize        = 4
	rtcpIndexSize  = 4

	rtpVersion    = 2
	encryptedFlag = 1 << 31
	maxRTPIndex   = 1<<48 - 1
	maxRTCPIndex  = 1<<31 - 1
)

// profile says how one direction of a call uses its key.
type profile struct {
	purpose Purpose
	session uint8
}

var groupProfile = profile{GMK, sessionGroup}

// mki names an SRTP master key.
type mki struct {
	keyID    uint32
	bundleID uint32 // MIKEY's CSB-ID: the sender's GUK-ID in a group, otherwise keyID again
}

func (p profile) mkiSize() int {
	if p.purpose == GMK {
		return 2 * idSize
	}
	return idSize
}

func (p profile) carriesROC() bool { return p.purpose == GMK }

func (p profile) encodeMKI(name mki) []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, 2*idSize), name.keyID)
	return binary.BigEndian.AppendUint32(b, name.bundleID)[:p.mkiSize()]
}

// trailingMKI reads the MKI that ends b.
func (p profile) trailingMKI(b []byte) (mki, error) {
	name := mki{
		keyID:    binary.BigEndian.Uint32(b[len(b)-p.mkiSize():]),
		bundleID: binary.BigEndian.Uint32(b[len(b)-idSize:]),
	}
	if purposeOf(name.keyID) != p.purpose || purposeOf(name.bundleID) != p.purpose {
		return mki{}, ErrClear
	}
	return name, nil
}

func (p profile) rtpMKI(packet []byte) (mki, error) {
	end := len(packet)
	if p.carriesROC() {
		end -= rocSize
	}
	if p.purpose == CSK || end < rtpHeaderSize+tagSize+p.mkiSize() || !isVersion2(packet) {
		return mki{}, ErrClear
	}
	return p.trailingMKI(packet[:end])
}

func (p profile) rtcpTrailer(packet []byte) (name mki, index int64, err error) {
	at := len(packet) - p.mkiSize() - rtcpIndexSize
	if at < rtcpHeaderSize+tagSize || !isVersion2(packet) {
		return mki{}, 0, ErrClear
	}
	word := binary.BigEndian.Uint32(packet[at:])
	if word&encryptedFlag == 0 {
		return mki{}, 0, ErrClear
	}
	name, err = p.trailingMKI(packet)
	return name, int64(word &^ encryptedFlag), err
}

func isVersion2(packet []byte) bool    { return packet[0]>>6 == rtpVersion }
func rtpSequence(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[2:]) }
func rtpSSRC(packet []byte) uint32     { return binary.BigEndian.Uint32(packet[8:]) }
func rtcpSSRC(packet []byte) uint32    { return binary.BigEndian.Uint32(packet[4:]) }
