package keys

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
)

// Purpose is the tag in the top four bits of a key's ID (TS 33.180 5.2.3).
type Purpose uint8

// The kinds of key that a client uses.
const (
	GMK Purpose = 0 // group master key
	PCK Purpose = 1 // private call key
	CSK Purpose = 2 // client-server key
)

// String returns the standard's abbreviation.
func (p Purpose) String() string {
	switch p {
	case GMK:
		return "GMK"
	case PCK:
		return "PCK"
	case CSK:
		return "CSK"
	}
	return fmt.Sprintf("key of purpose %d", uint8(p))
}

const (
	keySize = 16
	// RFC 3830 6.11 asks for a RAND of 16 octets or more, and gives it a one-octet length.
	minRandSize = 16
	maxRandSize = 255

	purposeShift = 28
	idMask       = 1<<purposeShift - 1
)

// Key is a GMK, PCK or CSK, with the MIKEY RAND that enters every derivation from it.
type Key struct {
	ID   uint32 // public: every packet carries it
	Key  Secret
	Rand Secret
}

// NewGMK makes a key for a group.
func NewGMK(random io.Reader) (Key, error) { return newKey(random, GMK) }

// NewPCK makes a key for one private call.
func NewPCK(random io.Reader) (Key, error) { return newKey(random, PCK) }

// NewCSK makes a key for transmission control between a client and its server.
func NewCSK(random io.Reader) (Key, error) { return newKey(random, CSK) }

func newKey(random io.Reader, purpose Purpose) (Key, error) {
	var b [4 + keySize + minRandSize]byte
	if _, err := io.ReadFull(orSystem(random), b[:]); err != nil {
		return Key{}, fmt.Errorf("making a %v: %w", purpose, err)
	}
	return Key{
		ID:   uint32(purpose)<<purposeShift | binary.BigEndian.Uint32(b[:])&idMask,
		Key:  NewSecret(b[4 : 4+keySize]),
		Rand: NewSecret(b[4+keySize:]),
	}, nil
}

// Purpose tells what the key is for.
func (k Key) Purpose() Purpose { return purposeOf(k.ID) }

// Validate checks that k is a well-formed key of the wanted purpose.
func (k Key) Validate(want Purpose) error {
	switch {
	case k.Purpose() != want:
		return fmt.Errorf("key ID %08x names a %v; a %v's ID starts with %x", k.ID, k.Purpose(), want, uint8(want))
	case k.Key.Len() != keySize:
		return fmt.Errorf("%v %08x: the key has %d octets, want %d", want, k.ID, k.Key.Len(), keySize)
	case k.Rand.Len() < minRandSize || k.Rand.Len() > maxRandSize:
		return fmt.Errorf("%v %08x: RAND has %d octets, want %d to %d", want, k.ID, k.Rand.Len(), minRandSize, maxRandSize)
	}
	return nil
}

// Equal reports whether two keys have the same ID and material.
func (k Key) Equal(other Key) bool {
	return k.ID == other.ID && k.Key.Equal(other.Key) && k.Rand.Equal(other.Rand)
}

func purposeOf(id uint32) Purpose { return Purpose(id >> purposeShift) }

func orSystem(random io.Reader) io.Reader {
	if random == nil {
		return rand.Reader
	}
	return random
}
