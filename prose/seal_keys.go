package prose

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// Reasons for which a datagram is not opened.
var (
	ErrClear      = errors.New("the datagram is not sealed")
	ErrMalformed  = errors.New("the sealed datagram is cut short or of an unknown version")
	ErrUnknownKey = errors.New("the datagram is sealed under a key that this device lacks")
	ErrAltered    = errors.New("the sealed datagram was altered")
	ErrReplayed   = errors.New("the sealed datagram is a duplicate or too old")
)

const (
	minSecret     = 16
	cipherKeySize = 32
	keyLabel      = "sidecast link security 1 "
)

// A Keyring holds the link keys of one group. It never changes, prints no key
// and is safe for concurrent use.
type Keyring struct{ keys []linkKey }

type linkKey struct {
	hint [hintSize]byte
	aead cipher.AEAD
}

// NewKeyring derives a link key from each of a group's GMKs. All of them open
// datagrams, and send seals them. The group's ID enters the derivation, so
// groups that share a GMK cannot be played each other's datagrams.
func NewKeyring(groupID string, send []byte, others ...[]byte) (*Keyring, error) {
	ring := &Keyring{}
	for _, secret := range slices.Concat([][]byte{send}, others) {
		key, err := deriveKey(groupID, secret)
		if err != nil {
			return nil, fmt.Errorf("deriving a link key: %w", err)
		}
		ring.keys = append(ring.keys, key)
	}
	return ring, nil
}

func deriveKey(groupID string, secret []byte) (linkKey, error) {
	if len(secret) < minSecret {
		return linkKey{}, fmt.Errorf("the group key has %d octets, and needs at least %d", len(secret), minSecret)
	}
	derived, err := hkdf.Key(sha256.New, secret, nil, keyLabel+groupID, cipherKeySize+hintSize)
	if err != nil {
		return linkKey{}, err
	}
	block, err := aes.NewCipher(derived[:cipherKeySize])
	if err != nil {
		return linkKey{}, err
	}
	aead, err := cipher.NewGCM(block)
	return linkKey{[hintSize]byte(derived[cipherKeySize:]), aead}, err
}

// Format implements fmt.Formatter, so that no verb reveals a key.
func (k Keyring) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "[%d link keys]", len(k.keys)) }

// Inspect opens a datagram for display, however old it is and however often it
// was seen: never act on the result. A Sealer's own handshake has no payload.
func (k *Keyring) Inspect(datagram []byte) (payload []byte, handshake bool, err error) {
	var scratch []byte
	e, err := k.open(&scratch, datagram)
	if err != nil {
		return nil, false, err
	}
	if e.kind != kindPayload {
		return nil, true, nil
	}
	return e.body, false, nil
}

// seal appends a datagram to dst, which the body must not overlap.
func (k *Keyring) seal(dst []byte, e envelope) []byte {
	key, start := k.keys[0], len(dst)
	dst = slices.Grow(dst, SealOverhead+len(e.body))
	dst = e.appendTo(append(append(dst, sealedVersion1), key.hint[:]...))
	header, content := dst[start:start+clearSize], dst[start+clearSize:]
	return dst[:start+clearSize+len(key.aead.Seal(content[:0], header[nonceOffset:], content, header))]
}

// IsSealed reports whether a datagram bears the mark of a [Sealer], of whatever key or version.
func IsSealed(datagram []byte) bool {
	return len(datagram) > 0 && datagram[0]&sealedMask == sealedVersion1&sealedMask
}

// open decrypts into scratch and leaves the datagram as it is.
func (k *Keyring) open(scratch *[]byte, datagram []byte) (envelope, error) {
	switch {
	case !IsSealed(datagram):
		return envelope{}, ErrClear
	case datagram[0] != sealedVersion1 || len(datagram) < SealOverhead:
		return envelope{}, ErrMalformed
	}
	header, err := datagram[:clearSize], ErrUnknownKey
	for _, key := range k.keys {
		if key.hint != [hintSize]byte(header[1:]) {
			continue
		}
		*scratch = slices.Grow((*scratch)[:0], len(datagram))
		if content, failed := key.aead.Open(*scratch, header[nonceOffset:], datagram[clearSize:], header); failed == nil {
			return parseEnvelope(header[nonceOffset:], content), nil
		}
		err = ErrAltered
	}
	return envelope{}, err
}
