package survey

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"

	"sidecast/internal/team/config"
)

// Port is the UDP port, at a group's address, on which its members answer a survey.
const Port = 8808

const (
	version  = 1
	keyLabel = "sidecast link survey 1 "
	// answerSize is a version, a nonce, a message and a tag.
	answerSize = 1 + 12 + 29 + 16
	// questionSize is larger, so that a question played back from a false address gains nothing.
	questionSize = answerSize + 6
)

type kind uint8

const (
	probe    kind = iota // one datagram of a train
	question             // asks what came of a train
	answer
)

// A message is laid out as it stands here, big-endian, and padded with zeros.
type message struct {
	Kind  kind
	Train trainID
	// Number is a probe's place in its train, or a question's own, which the answer repeats.
	Number uint16
	// Member and Tally are zero except in an answer.
	Member memberID
	Tally  tally
}

// A trainID numbers the trains of one survey from 1.
type trainID struct {
	Survey uint64
	Serial uint16
}

// A memberID is the start of the SHA-256 of a member's ID.
type memberID [8]byte

func idOf(member string) memberID {
	sum := sha256.Sum256([]byte(member))
	return memberID(sum[:8])
}

// A tally is what came of a train.
type tally struct {
	Received uint16
	// Passed probes, lost ones included, took Micros to follow the first that arrived.
	Passed uint16
	Micros uint32
}

// A keyring opens with any of a group's keys, and seals with the first.
type keyring []cipher.AEAD

// keysOf gives a clear group a key that anyone can derive, which only tells groups apart.
func keysOf(group *config.Group) (ring keyring, err error) {
	secrets := [][]byte{make([]byte, sha256.Size)}
	if len(group.Keys) > 0 {
		secrets = nil
	}
	for _, key := range group.Keys {
		secrets = append(secrets, key.Key.Bytes())
	}
	for _, secret := range secrets {
		key, err := hkdf.Key(sha256.New, secret, nil, keyLabel+group.ID, 32)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		ring = append(ring, aead)
	}
	return ring, nil
}

// seal returns a datagram of the given size, which is at least answerSize.
func (ring keyring) seal(m message, size int) []byte {
	content := make([]byte, size-1-ring[0].Overhead())
	_, _ = binary.Encode(content, binary.BigEndian, m) // It fits.
	return ring[0].Seal([]byte{version}, nil, content, []byte{version})
}

func (ring keyring) open(datagram []byte) (m message, ok bool) {
	if len(datagram) < answerSize || datagram[0] != version {
		return m, false
	}
	for _, key := range ring {
		if content, err := key.Open(nil, nil, datagram[1:], datagram[:1]); err == nil {
			_, err = binary.Decode(content, binary.BigEndian, &m)
			return m, err == nil
		}
	}
	return m, false
}
