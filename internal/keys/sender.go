package keys

import (
	"encoding/binary"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
)

// A GCM nonce is the SSRC and the packet index, and a member's master key lasts
// as long as the GMK. Random SSRCs alone would repeat one with odds of 1 in 100
// after 9,300 streams. Each stream therefore starts at a random index too, which
// needs no storage that a power cut could lose. The top half of each range is
// left to count into.
const (
	firstROCMask       = 1<<31 - 1
	firstRTCPIndexMask = 1<<30 - 1
)

// maxPrivateStreams bounds the SSRCs of one private call. Its packets do not
// carry the ROC, so every stream starts at 0 and no SSRC may start twice.
const maxPrivateStreams = 1 << 16

// sender is the protecting half of a Protector.
type sender struct {
	profile  profile
	keys     *atomic.Pointer[keySet]
	memberID string
	random   io.Reader

	mu        sync.Mutex
	set       *keySet // where cipher's key came from
	cipher    *cipher
	rtp, rtcp streams             // these run on across a key change
	started   map[uint32]struct{} // every RTP SSRC of a private call
	scratch   []byte
}

func (s *sender) Overhead() int { return tagSize + rtcpIndexSize + s.profile.mkiSize() }

func (s *sender) ProtectRTP(dst, packet []byte) ([]byte, error) {
	if s.profile.purpose == CSK {
		return nil, errControlOnly
	}
	if len(packet) < rtpHeaderSize || !isVersion2(packet) || claimsCryptex(packet) {
		return nil, errMalformed
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.followKeys(); err != nil {
		return nil, err
	}
	index, err := s.claimRTPIndex(rtpSSRC(packet), rtpSequence(packet))
	if err != nil {
		return nil, err
	}
	if s.profile.carriesROC() {
		return s.cipher.sealRTP(dst, packet, index)
	}
	if s.scratch, err = s.cipher.sealRTP(s.scratch[:0], packet, index); err != nil {
		return nil, err
	}
	return append(dst, s.scratch[:len(s.scratch)-rocSize]...), nil
}

func (s *sender) ProtectRTCP(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtcpHeaderSize || !isVersion2(packet) {
		return nil, errMalformed
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.followKeys(); err != nil {
		return nil, err
	}
	index, err := s.claimRTCPIndex(rtcpSSRC(packet))
	if err != nil {
		return nil, err
	}
	return s.cipher.sealRTCP(dst, packet, index)
}

// claimsCryptex reports whether the header extension is marked as encrypted (RFC 9335).
// We do not encrypt it, and a receiver refuses a packet that says so.
func claimsCryptex(packet []byte) bool {
	const hasExtension, csrcCount = 0x10, 0x0f
	at := rtpHeaderSize + 4*int(packet[0]&csrcCount)
	if packet[0]&hasExtension == 0 || len(packet) < at+2 {
		return false
	}
	profile := binary.BigEndian.Uint16(packet[at:])
	return profile == 0xc0de || profile == 0xc2de
}

// followKeys derives the master key on first use and after a key change.
func (s *sender) followKeys() error {
	set := s.keys.Load()
	if set == s.set {
		return nil
	}
	k := (*set)[0]
	name := mki{keyID: k.ID, bundleID: k.ID}
	if s.profile.purpose == GMK {
		name.bundleID = gukID(k, s.memberID)
	}
	c, err := newCipher(s.profile, k, name)
	if err != nil {
		return err
	}
	s.set, s.cipher = set, c
	return nil
}

func (s *sender) claimRTPIndex(ssrc uint32, sequence uint16) (int64, error) {
	current := s.rtp.find(ssrc)
	if current == nil {
		roc, err := s.firstROC(ssrc)
		if err != nil {
			return 0, err
		}
		current = s.rtp.add(ssrc, roc<<16|int64(sequence))
	}
	index := current.nearest(sequence)
	if index > maxRTPIndex {
		return 0, errKeyExhausted
	}
	if index < 0 || !current.use(index) {
		return 0, ErrIndexReused
	}
	s.rtp.touch(current)
	return index, nil
}

func (s *sender) firstROC(ssrc uint32) (int64, error) {
	if s.profile.carriesROC() {
		return s.draw(firstROCMask)
	}
	if _, again := s.started[ssrc]; again {
		return 0, ErrIndexReused
	}
	if len(s.started) >= maxPrivateStreams {
		return 0, errKeyExhausted
	}
	if s.started == nil {
		s.started = make(map[uint32]struct{})
	}
	s.started[ssrc] = struct{}{}
	return 0, nil
}

func (s *sender) claimRTCPIndex(ssrc uint32) (int64, error) {
	current := s.rtcp.find(ssrc)
	if current == nil {
		start, err := s.draw(firstRTCPIndexMask)
		if err != nil {
			return 0, err
		}
		return s.rtcp.add(ssrc, start+1).top, nil
	}
	if current.top >= maxRTCPIndex {
		return 0, errKeyExhausted
	}
	current.top++
	s.rtcp.touch(current)
	return current.top, nil
}

func (s *sender) draw(mask uint32) (int64, error) {
	var b [4]byte
	if _, err := io.ReadFull(s.random, b[:]); err != nil {
		return 0, fmt.Errorf("choosing a stream's first index: %w", err)
	}
	return int64(binary.BigEndian.Uint32(b[:]) & mask), nil
}

// sentRTCP reports whether this side made the SRTCP packet with this SSRC and index.
func (s *sender) sentRTCP(ssrc uint32, index int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rtcp.findNear(ssrc, index, 0) != nil
}
