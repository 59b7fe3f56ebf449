package keys

import (
	"encoding/binary"
	"maps"
	"sync"
	"sync/atomic"
)

const (
	// maxPeers bounds the senders remembered in a call: a team of 250 in the middle
	// of a key change. The longest silent is forgotten, and is welcome back.
	maxPeers = 512

	// An index this close to a known stream of the same SSRC belongs to it: 50
	// days of RTP at 1,000 packets a second, and 12 days of RTCP at one.
	rtpReach  = 1 << 32
	rtcpReach = 1 << 20
)

// peer is what a receiver knows about one master key, and so about one sender.
type peer struct {
	cipher    *cipher
	rtp, rtcp streams
	heard     uint64 // receiver.accepted when it last sent something new; 0 for a stranger
}

// receiver is the opening half of a Protector. Only a packet that proves
// authentic leaves anything behind in it.
type receiver struct {
	profile     profile
	keys        *atomic.Pointer[keySet]
	allowReplay bool
	isEcho      func(ssrc uint32, index int64) bool // optional

	mu       sync.Mutex
	set      *keySet // holds the key of every peer
	peers    map[mki]*peer
	accepted uint64
	scratch  []byte
}

func (r *receiver) OpenRTP(dst, packet []byte) ([]byte, error) {
	name, err := r.profile.rtpMKI(packet)
	if err != nil {
		return nil, err
	}
	ssrc := rtpSSRC(packet)
	r.mu.Lock()
	defer r.mu.Unlock()
	from, err := r.peerNamed(name)
	if err != nil {
		return nil, err
	}
	var index int64
	if r.profile.carriesROC() {
		index = int64(binary.BigEndian.Uint32(packet[len(packet)-rocSize:]))<<16 | int64(rtpSequence(packet))
		dst, err = from.cipher.openRTP(dst, packet)
	} else {
		dst, index, err = r.openGuessingROC(from, dst, packet)
	}
	if err != nil {
		return nil, err
	}
	if !from.rtp.accept(ssrc, index, rtpReach) && !r.allowReplay {
		return nil, ErrReplayed
	}
	r.remember(name, from)
	return dst, nil
}

// openGuessingROC opens a packet that does not carry its ROC. It tries the
// estimate of RFC 3711 3.3.1 and then the next value, so that a stream survives
// losing the packets around its first rollover, or up to 98,000 in a row later.
func (r *receiver) openGuessingROC(from *peer, dst, packet []byte) ([]byte, int64, error) {
	estimate := int64(rtpSequence(packet))
	if known := from.rtp.find(rtpSSRC(packet)); known != nil {
		estimate = known.nearest(rtpSequence(packet))
	}
	r.scratch = append(append(r.scratch[:0], packet...), make([]byte, rocSize)...)
	for _, index := range [...]int64{estimate, estimate + 1<<16} {
		if index < 0 {
			continue
		}
		binary.BigEndian.PutUint32(r.scratch[len(packet):], uint32(index>>16))
		if opened, err := from.cipher.openRTP(dst, r.scratch); err == nil {
			return opened, index, nil
		}
	}
	return nil, 0, ErrAltered
}

func (r *receiver) OpenRTCP(dst, packet []byte) ([]byte, error) {
	name, index, err := r.profile.rtcpTrailer(packet)
	if err != nil {
		return nil, err
	}
	ssrc := rtcpSSRC(packet)
	r.mu.Lock()
	defer r.mu.Unlock()
	from, err := r.peerNamed(name)
	if err != nil {
		return nil, err
	}
	if dst, err = from.cipher.openRTCP(dst, packet); err != nil {
		return nil, err
	}
	if r.isEcho != nil && r.isEcho(ssrc, index) {
		return nil, ErrReplayed
	}
	if !from.rtcp.accept(ssrc, index, rtcpReach) && !r.allowReplay {
		return nil, ErrReplayed
	}
	r.remember(name, from)
	return dst, nil
}

// peerNamed returns the sender with this MKI, or a stranger that is kept only if
// it is passed to remember.
func (r *receiver) peerNamed(name mki) (*peer, error) {
	if set := r.keys.Load(); set != r.set {
		r.set = set
		maps.DeleteFunc(r.peers, func(_ mki, p *peer) bool { return !set.holds(p.cipher.key) })
	}
	if known := r.peers[name]; known != nil {
		return known, nil
	}
	k, held := r.set.find(name.keyID)
	if !held {
		return nil, &UnknownKeyError{ID: name.keyID}
	}
	c, err := newCipher(r.profile, k, name)
	if err != nil {
		return nil, err
	}
	return &peer{cipher: c}, nil
}

func (r *receiver) remember(name mki, p *peer) {
	if p.heard == 0 {
		if r.peers == nil {
			r.peers = make(map[mki]*peer)
		}
		if len(r.peers) >= maxPeers {
			r.forgetQuietest()
		}
		r.peers[name] = p
	}
	r.accepted++
	p.heard = r.accepted
}

func (r *receiver) forgetQuietest() {
	var quietest mki
	oldest := r.accepted
	for name, p := range r.peers {
		if p.heard <= oldest {
			quietest, oldest = name, p.heard
		}
	}
	delete(r.peers, quietest)
}
