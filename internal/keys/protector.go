package keys

import (
	"io"
	"sync/atomic"
)

// Opener authenticates and decrypts packets. It is safe for concurrent use.
//
// Both methods append the clear packet to dst, and do not allocate if dst has
// room for len(packet) more octets. dst may be packet[:0], in which case a
// refused packet is destroyed; no other overlap is allowed. Every error matches
// ErrClear, ErrUnknownKey, ErrAltered or ErrReplayed.
type Opener interface {
	OpenRTP(dst, packet []byte) ([]byte, error)
	OpenRTCP(dst, packet []byte) ([]byte, error)
}

// Protector is one call's SRTP and SRTCP state. It is safe for concurrent use.
// By convention a nil Protector stands for a clear call.
//
// ProtectRTP and ProtectRTCP append the protected packet to dst, and do not
// allocate if dst has room for len(packet)+Overhead() more octets. dst may be
// packet[:0]; no other overlap is allowed.
type Protector interface {
	Opener
	ProtectRTP(dst, packet []byte) ([]byte, error)
	ProtectRTCP(dst, packet []byte) ([]byte, error)
	// Overhead returns the most octets that protection adds to a packet.
	Overhead() int
}

// The two directions have a lock each, so a flood of junk does not hold up sending.
type protector struct {
	sender
	receiver
}

// PrivateProtector returns one side's state for a private call. The PCK must be
// new for this call, and each side makes only one Protector from it.
func PrivateProtector(pck Key, caller bool, random io.Reader) (Protector, error) {
	ours, theirs := profile{PCK, sessionCaller}, profile{PCK, sessionCallee}
	if !caller {
		ours, theirs = theirs, ours
	}
	if err := pck.Validate(PCK); err != nil {
		return nil, err
	}
	return newPairProtector(pck, ours, theirs, random), nil
}

// ControlProtector returns a client's or a server's state for on-network
// transmission control. It handles RTCP only. A CSK may serve many calls.
func ControlProtector(csk Key, random io.Reader) (Protector, error) {
	if err := csk.Validate(CSK); err != nil {
		return nil, err
	}
	both := profile{CSK, sessionControl}
	p := newPairProtector(csk, both, both, random)
	// Both directions share one master key, so our own packets would open if sent back.
	p.isEcho = p.sentRTCP
	return p, nil
}

func newPairProtector(k Key, ours, theirs profile, random io.Reader) *protector {
	fixed := new(atomic.Pointer[keySet])
	fixed.Store(&keySet{k})
	return &protector{
		sender:   sender{profile: ours, keys: fixed, random: orSystem(random)},
		receiver: receiver{profile: theirs, keys: fixed},
	}
}
