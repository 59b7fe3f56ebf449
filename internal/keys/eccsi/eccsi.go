// Package eccsi implements the identity-based signatures of RFC 6507 on P-256
// with SHA-256, the parameters of RFC 6509. Secret values go only through the
// constant-time arithmetic of filippo.io/nistec and filippo.io/bigmod.
package eccsi

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// Sizes in octets.
const (
	ScalarSize    = 32
	PointSize     = 1 + 2*ScalarSize
	SignatureSize = 2*ScalarSize + PointSize // r, s and the PVT
)

// ErrSignature means that a signature is not this identity's over this message.
var ErrSignature = errors.New("the signature does not verify")

// NewMaster makes a KMS's secret authentication key, the KSAK.
func NewMaster(random io.Reader) ([]byte, error) {
	ksak, err := randomScalar(random)
	if err != nil {
		return nil, err
	}
	return ksak.Bytes(order()), nil
}

// PublicKey returns the KPAK that belongs to a KSAK.
func PublicKey(ksak []byte) ([]byte, error) {
	secret, err := parseScalar("KSAK", ksak)
	if err != nil {
		return nil, err
	}
	return baseMult(secret).Bytes(), nil
}

// ValidatePublicKey checks that a KPAK is a point of the curve.
func ValidatePublicKey(kpak []byte) error {
	_, err := parsePoint("KPAK", kpak)
	return err
}

// Issue makes the secret signing key and public validation token of an identity (5.1.1).
func Issue(random io.Reader, ksak, id []byte) (ssk, pvt []byte, err error) {
	secret, err := parseScalar("KSAK", ksak)
	if err != nil {
		return nil, nil, err
	}
	v, err := randomScalar(random)
	if err != nil {
		return nil, nil, err
	}
	pvt = baseMult(v).Bytes()
	hs := reduce(hashSigner(baseMult(secret).Bytes(), id, pvt))
	key := v.Mul(hs, order()).Add(secret, order())
	if hs.IsZero()|key.IsZero() == 1 {
		return nil, nil, errUnlucky
	}
	return key.Bytes(order()), pvt, nil
}

// ValidateKey checks that the KMS with this KPAK issued ssk and pvt to id (5.1.2).
func ValidateKey(kpak, id, ssk, pvt []byte) error {
	secret, err := parseScalar("SSK", ssk)
	if err != nil {
		return err
	}
	y, _, err := signerPoint(kpak, id, pvt)
	if err != nil {
		return err
	}
	if baseMult(secret).Equal(y) != 1 {
		return errors.New("the SSK and PVT were not issued to this identity by this KMS")
	}
	return nil
}

// Sign signs a message (5.2.1).
func Sign(random io.Reader, kpak, id, ssk, pvt, message []byte) ([]byte, error) {
	secret, err := parseScalar("SSK", ssk)
	if err != nil {
		return nil, err
	}
	if _, err := parsePoint("PVT", pvt); err != nil {
		return nil, err
	}
	hs := hashSigner(kpak, id, pvt)

	// Two signatures with one j give the SSK away. Drawing j from the key and the
	// message as well as from random makes a poor source of randomness harmless.
	noise := make([]byte, ScalarSize)
	if _, err := io.ReadFull(random, noise); err != nil {
		return nil, fmt.Errorf("reading randomness: %w", err)
	}
	candidates, err := hkdf.Key(sha256.New, ssk, noise, string(hash(hs, message)), maxDraws*ScalarSize)
	if err != nil {
		return nil, fmt.Errorf("deriving the signature's nonce: %w", err)
	}
	j, err := randomScalar(bytes.NewReader(candidates))
	if err != nil {
		return nil, err
	}
	return signWith(j, secret, hs, pvt, message)
}

func signWith(j, ssk *bigmod.Nat, hs, pvt, message []byte) ([]byte, error) {
	r, err := baseMult(j).BytesX()
	if err != nil {
		return nil, errUnlucky
	}
	divisor := reduce(r).Mul(ssk, order()).Add(reduce(hash(hs, r, message)), order())
	if divisor.IsZero() == 1 {
		return nil, errUnlucky
	}
	s := invert(divisor).Mul(j, order())
	return slices.Concat(r, s.Bytes(order()), pvt), nil
}

// Verify checks that id, a user of the KMS with this KPAK, signed the message (5.2.2).
func Verify(kpak, id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("%w: it has %d octets, want %d", ErrSignature, len(signature), SignatureSize)
	}
	r, pvt := signature[:ScalarSize], signature[2*ScalarSize:]
	s, err := parseScalar("s", signature[ScalarSize:2*ScalarSize])
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSignature, err)
	}
	y, hs, err := signerPoint(kpak, id, pvt)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSignature, err)
	}
	sum := baseMult(reduce(hash(hs, r, message)))
	sum.Add(sum, mult(y, reduce(r)))
	x, err := mult(sum, s).BytesX()
	if err != nil || !bytes.Equal(x, r) || reduce(r).IsZero() == 1 {
		return ErrSignature
	}
	return nil
}

// signerPoint returns Y = [HS]PVT + KPAK, which is [SSK]G, and HS.
func signerPoint(kpak, id, pvt []byte) (*nistec.P256Point, []byte, error) {
	root, err := parsePoint("KPAK", kpak)
	if err != nil {
		return nil, nil, err
	}
	token, err := parsePoint("PVT", pvt)
	if err != nil {
		return nil, nil, err
	}
	hs := hashSigner(kpak, id, pvt)
	return root.Add(root, mult(token, reduce(hs))), hs, nil
}

// hashSigner returns HS.
func hashSigner(kpak, id, pvt []byte) []byte {
	return hash(nistec.NewP256Point().SetGenerator().Bytes(), kpak, id, pvt)
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
