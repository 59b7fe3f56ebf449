// Package sakke implements the Sakai-Kasahara key encapsulation of RFC 6508 with
// parameter set 1 of RFC 6509.
//
// Secret values go only through the constant-time arithmetic of filippo.io/bigmod,
// and never choose a branch or an address. This code has had no outside audit.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"slices"

	"filippo.io/bigmod"
)

// Sizes in octets.
const (
	MasterSize       = elementSize
	PointSize        = 1 + 2*elementSize
	SSVSize          = 16                  // the shared secret value: the key that is carried
	EncapsulatedSize = PointSize + SSVSize // the point R and the hint
)

// maxDraws bounds the search for a master secret. Two draws in five are out of
// range, so running out means that the source is broken.
const maxDraws = 128

// ErrEncapsulation means that the data were altered or made for another identity.
var ErrEncapsulation = errors.New("the encapsulated key does not open")

var errUnusableID = errors.New("this KMS can have no key for this identity")

// NewMaster makes a KMS's master secret, z.
func NewMaster(random io.Reader) ([]byte, error) {
	z := make([]byte, MasterSize)
	for range maxDraws {
		if _, err := io.ReadFull(random, z); err != nil {
			return nil, fmt.Errorf("reading randomness: %w", err)
		}
		z[0] &= orderTopMask
		if _, err := parseMaster(z); err == nil {
			return z, nil
		}
	}
	return nil, errors.New("the source of randomness is stuck")
}

// PublicKey returns the public key Z that belongs to a master secret.
func PublicKey(master []byte) ([]byte, error) {
	if _, err := parseMaster(master); err != nil {
		return nil, err
	}
	return basePoint().times(master).bytes(), nil
}

// ValidatePublicKey checks that Z is a point of order q.
func ValidatePublicKey(public []byte) error {
	_, err := parseSubgroupPoint("Z", public)
	return err
}

// Issue returns the receiver secret key of an identity (6.1.1).
func Issue(master, id []byte) ([]byte, error) {
	z, err := parseMaster(master)
	if err != nil {
		return nil, err
	}
	b, err := parseID(id)
	if err != nil {
		return nil, err
	}
	if z.Add(b, order()).IsZero() == 1 {
		return nil, errUnusableID
	}
	return basePoint().times(invert(z, order()).Bytes(order())).bytes(), nil
}

// ValidateKey checks that the KMS with this public key issued rsk to id (6.1.2).
// It checks the public key too.
func ValidateKey(public, id, rsk []byte) error {
	key, err := parseSubgroupPoint("RSK", rsk)
	if err != nil {
		return err
	}
	receiver, err := receiverPoint(public, id)
	if err != nil {
		return err
	}
	value, inSubgroup := pair(receiver.affine(), key)
	if !inSubgroup {
		return errors.New("the public key Z is outside the SAKKE subgroup")
	}
	if !equal(value, constant(hexG)) {
		return errors.New("the RSK was not issued to this identity by this KMS")
	}
	return nil
}

// Encapsulate hides ssv so that only id can recover it (6.2.1). The public key
// must have passed ValidatePublicKey or ValidateKey.
func Encapsulate(public, id, ssv []byte) ([]byte, error) {
	if len(ssv) != SSVSize {
		return nil, fmt.Errorf("the key to carry has %d octets, want %d", len(ssv), SSVSize)
	}
	receiver, err := receiverPoint(public, id)
	if err != nil {
		return nil, err
	}
	r := hashToScalar(ssv, id)
	return append(receiver.times(r).bytes(), mask(ssv, power(constant(hexG), r))...), nil
}

// Decapsulate recovers what was encapsulated for id (6.2.2). The key must have
// passed ValidateKey.
func Decapsulate(id, rsk, data []byte) ([]byte, error) {
	key, err := parsePoint("RSK", rsk)
	if err != nil {
		return nil, err
	}
	if len(data) != EncapsulatedSize {
		return nil, fmt.Errorf("%w: it has %d octets, want %d", ErrEncapsulation, len(data), EncapsulatedSize)
	}
	sent, err := parsePoint("R", data[:PointSize])
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrEncapsulation, err)
	}
	w, inSubgroup := pair(sent, key)
	if !inSubgroup {
		return nil, fmt.Errorf("%w: R is outside the SAKKE subgroup", ErrEncapsulation)
	}
	ssv := mask(data[PointSize:], w)

	// Step 5 asks whether R = [r]([b]P + Z). Pairing with the RSK maps the subgroup
	// one to one and takes the right-hand side to g^r, so comparing w with g^r
	// accepts exactly the same data, for a quarter of the work.
	if !equal(w, power(constant(hexG), hashToScalar(ssv, id))) {
		return nil, ErrEncapsulation
	}
	return ssv, nil
}

// receiverPoint returns [b]P + Z, where b is the identity read as a number.
func receiverPoint(public, id []byte) (point, error) {
	z, err := parsePoint("Z", public)
	if err != nil {
		return point{}, err
	}
	if _, err := parseID(id); err != nil {
		return point{}, err
	}
	sum := basePoint().times(id).add(z)
	if sum.z.isZero() == 1 { // b = ±z
		return point{}, errUnusableID
	}
	return sum, nil
}

func parseMaster(master []byte) (*bigmod.Nat, error) {
	if len(master) != MasterSize {
		return nil, fmt.Errorf("the SAKKE master secret has %d octets, want %d", len(master), MasterSize)
	}
	z, err := bigmod.NewNat().SetBytes(master, order())
	if err != nil || z.IsZero()|z.IsOne() == 1 {
		return nil, errors.New("the SAKKE master secret is out of range")
	}
	return z, nil
}

func parseID(id []byte) (*bigmod.Nat, error) {
	b, err := bigmod.NewNat().SetBytes(id, order())
	if err != nil {
		return nil, fmt.Errorf("an identity of %d octets is too long", len(id))
	}
	return b, nil
}

// mask turns an SSV into a hint, and back. w is hashed with its leading zeros.
func mask(value []byte, w element) []byte {
	masked := expand(w.bytes(), 1)[sha256.Size-SSVSize:]
	subtle.XORBytes(masked, masked, value)
	return masked
}

// hashToScalar returns r = HashToIntegerRange(SSV ‖ b, q).
func hashToScalar(ssv, id []byte) []byte {
	// bigmod reads a number only against a modulus above it: here, 2^1024.
	ceiling := must(bigmod.NewModulus(append([]byte{1}, make([]byte, elementSize)...)))
	wide := must(bigmod.NewNat().SetBytes(expand(slices.Concat(ssv, id), elementSize/sha256.Size), ceiling))
	return bigmod.NewNat().Mod(wide, order()).Bytes(order())
}

// expand is HashToIntegerRange (5.1) without its final reduction.
func expand(s []byte, blocks int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	var out []byte
	for range blocks {
		h = sha256.Sum256(h[:])
		block := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, block[:]...)
	}
	return out
}
