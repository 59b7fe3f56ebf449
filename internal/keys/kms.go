package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"

	"sidecast/internal/keys/eccsi"
	"sidecast/internal/keys/sakke"
)

// The standard renews identities every key period, usually a month. A team in the
// field has neither a KMS nor a trustworthy date, so ours have a single period,
// number 0, which starts in 2020 and lasts 136 years.
const (
	keyOffset = 3786825600 // 2020-01-01, in seconds since 1900
	keyPeriod = math.MaxUint32
)

// maxURISize bounds a member's or KMS's URI, so that four always fit an I_MESSAGE.
const maxURISize = 768

// Certificate is the public part of a KMS, which every device holds (TS 33.180 annex D).
type Certificate struct {
	URI       string
	KPAK      []byte // verifies signatures
	Z         []byte // encapsulates keys
	KeyPeriod uint64 // in seconds
	KeyOffset uint64 // the start of period 0, in seconds since 1900
}

// Validate checks a certificate that was loaded from a file.
func (c Certificate) Validate() error {
	if err := c.validateAllButZ(); err != nil {
		return err
	}
	return sakke.ValidatePublicKey(c.Z)
}

func (c Certificate) validateAllButZ() error {
	if err := checkURI("the KMS's URI", c.URI); err != nil {
		return err
	}
	if c.KeyPeriod == 0 {
		return errors.New("the KMS's key period is 0 seconds")
	}
	return eccsi.ValidatePublicKey(c.KPAK)
}

// uid returns the name by which ECCSI and SAKKE know a user in one key period (TS 33.180 F.2.1).
func (c Certificate) uid(userID string, period uint64) []byte {
	input := []byte{0}
	for _, text := range []string{"MIKEY-SAKKE-UID", userID, c.URI} {
		input = appendParameter(input, []byte(text))
	}
	for _, n := range []uint64{c.KeyPeriod, c.KeyOffset, period} {
		leadingZeros := min(bits.LeadingZeros64(n)/8, 7)
		input = appendParameter(input, binary.BigEndian.AppendUint64(nil, n)[leadingZeros:])
	}
	sum := sha256.Sum256(input)
	return sum[:]
}

func checkURI(what, uri string) error {
	if uri == "" || len(uri) > maxURISize {
		return fmt.Errorf("%s has %d octets, want 1 to %d", what, len(uri), maxURISize)
	}
	return nil
}

// KMS issues a team's identities. Its secrets can open every private call and
// sign as any member, so they belong on no device.
type KMS struct {
	Certificate Certificate
	KSAK        Secret // the secret behind KPAK
	ZSecret     Secret // the secret behind Z
}

// NewKMS makes the master secrets of a new team.
func NewKMS(uri string, random io.Reader) (*KMS, error) {
	if err := checkURI("the KMS's URI", uri); err != nil {
		return nil, err
	}
	ksak, err := eccsi.NewMaster(orSystem(random))
	if err != nil {
		return nil, fmt.Errorf("making a KMS: %w", err)
	}
	z, err := sakke.NewMaster(orSystem(random))
	if err != nil {
		return nil, fmt.Errorf("making a KMS: %w", err)
	}
	k := &KMS{
		Certificate: Certificate{URI: uri, KeyPeriod: keyPeriod, KeyOffset: keyOffset},
		KSAK:        NewSecret(ksak),
		ZSecret:     NewSecret(z),
	}
	if k.Certificate.KPAK, k.Certificate.Z, err = k.publicKeys(); err != nil {
		return nil, err
	}
	return k, nil
}

func (k *KMS) publicKeys() (kpak, z []byte, err error) {
	if kpak, err = eccsi.PublicKey(k.KSAK.Bytes()); err != nil {
		return nil, nil, err
	}
	z, err = sakke.PublicKey(k.ZSecret.Bytes())
	return kpak, z, err
}

// Validate checks a KMS that was loaded from a file.
func (k *KMS) Validate() error {
	if err := k.Certificate.validateAllButZ(); err != nil {
		return err
	}
	kpak, z, err := k.publicKeys()
	if err != nil {
		return err
	}
	if !bytes.Equal(kpak, k.Certificate.KPAK) || !bytes.Equal(z, k.Certificate.Z) {
		return errors.New("the KMS's secrets do not belong to its certificate")
	}
	return nil
}

// Issue makes the identity of a member or a server. It is safe for concurrent
// use if random is.
func (k *KMS) Issue(memberID string, random io.Reader) (*Identity, error) {
	if err := checkURI("the member's ID", memberID); err != nil {
		return nil, err
	}
	uid := k.Certificate.uid(memberID, 0)
	ssk, pvt, err := eccsi.Issue(orSystem(random), k.KSAK.Bytes(), uid)
	if err != nil {
		return nil, fmt.Errorf("issuing keys to %q: %w", memberID, err)
	}
	rsk, err := sakke.Issue(k.ZSecret.Bytes(), uid)
	if err != nil {
		return nil, fmt.Errorf("issuing keys to %q: %w", memberID, err)
	}
	return &Identity{
		ID: memberID, Certificate: k.Certificate, UID: uid,
		SSK: NewSecret(ssk), PVT: pvt, RSK: NewSecret(rsk),
	}, nil
}
