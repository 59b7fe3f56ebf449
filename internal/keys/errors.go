package keys

import (
	"errors"
	"fmt"
)

// Why a packet is refused on receipt.
var (
	// ErrClear means that the packet is too short to be protected, is not marked as
	// encrypted, or does not end in a key identifier of the right kind.
	ErrClear = errors.New("packet is not protected")
	// ErrUnknownKey matches every [UnknownKeyError].
	ErrUnknownKey = errors.New("packet is under an unknown key")
	// ErrAltered means that the packet names a key that we hold but fails authentication.
	ErrAltered = errors.New("packet was altered or forged")
	// ErrReplayed means that the packet is authentic, but was seen before or is too old to tell.
	ErrReplayed = errors.New("packet was replayed")
)

// ErrIndexReused is the refusal to protect an RTP packet whose SSRC and sequence
// number may have been protected before. To repeat a packet, resend its protected form.
var ErrIndexReused = errors.New("SSRC and sequence number were already used under this key")

var (
	errMalformed    = errors.New("not an RTP or RTCP packet")
	errControlOnly  = errors.New("a CSK never protects RTP")
	errKeyExhausted = errors.New("the key has protected as much as it safely can")
)

// UnknownKeyError reports a packet that names a key which this device lacks.
// Anyone can forge one, so it is a hint for the user and no ground for action.
type UnknownKeyError struct {
	ID uint32 // the GMK-ID, PCK-ID or CSK-ID
}

func (e *UnknownKeyError) Error() string {
	return fmt.Sprintf("packet is under %v %08x, which this device does not hold", purposeOf(e.ID), e.ID)
}

// Unwrap returns ErrUnknownKey.
func (*UnknownKeyError) Unwrap() error { return ErrUnknownKey }
