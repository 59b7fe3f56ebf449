package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func scalar(n int) []byte { return must(hex.DecodeString(fmt.Sprintf("%064x", n))) }

// example holds the values of RFC 6507 appendix A.
type example struct{ id, message, kpak, ssk, pvt, signature []byte }

func newExample(t testing.TB) example {
	e := example{id: []byte("2011-02\x00tel:+447700900123\x00"), message: []byte("message\x00"), kpak: must(PublicKey(scalar(0x12345)))}
	var err error
	if e.ssk, e.pvt, err = Issue(bytes.NewReader(scalar(0x23456)), scalar(0x12345), e.id); err != nil {
		t.Fatal(err)
	}
	e.signature = must(signWith(reduce(scalar(0x34567)), reduce(e.ssk), hashSigner(e.kpak, e.id, e.pvt), e.pvt, e.message))
	return e
}

func TestRFC6507Example(t *testing.T) {
	e := newExample(t)
	hs, r, s := hashSigner(e.kpak, e.id, e.pvt), e.signature[:32], e.signature[32:64]
	for want, got := range map[string][]byte{
		"490f3febbc1c902f6289723d7f8cbf79db88930849d19f38f0295b5c276c14d1": hs,
		"23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d": e.ssk,
		"111f90eae8271c96df9b3d6726768d9ee9b18145d7ec152cfa9c23d1c4f02285": hash(hs, r, e.message),
		"269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81": r,
		"e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd": s,
	} {
		if hex.EncodeToString(got) != want {
			t.Errorf("got %x, want %s", got, want)
		}
	}
	if err := errors.Join(ValidateKey(e.kpak, e.id, e.ssk, e.pvt), Verify(e.kpak, e.id, e.message, e.signature)); err != nil {
		t.Error(err)
	}
}

func TestSignaturesVerifyOnlyAsMade(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for i := range 50 {
		id, message, ksak := fmt.Append(nil, "member ", i), make([]byte, i), must(NewMaster(random))
		kpak := must(PublicKey(ksak))
		ssk, pvt, err := Issue(random, ksak, id)
		if err != nil {
			t.Fatal(err)
		}
		signature := must(Sign(random, kpak, id, ssk, pvt, message))
		if err := Verify(kpak, id, message, signature); err != nil {
			t.Fatal(err)
		}
		if Verify(kpak, id[1:], message, signature) == nil || Verify(kpak, id, append(message, 0), signature) == nil ||
			Verify(pvt, id, message, signature) == nil {
			t.Fatal("verified for another identity, message or KMS")
		}
	}
}

func TestDegenerateSignaturesAreRefused(t *testing.T) {
	e := newExample(t)
	r, s, zero, n := e.signature[:32], e.signature[32:64], scalar(0), elliptic.P256().Params().N.Bytes()
	for name, parts := range map[string][][]byte{
		"empty":             nil,
		"r and s are 0":     {zero, zero, e.pvt},
		"r is 0":            {zero, s, e.pvt},
		"r is the order":    {n, s, e.pvt},
		"s is 0":            {r, zero, e.pvt},
		"s is the order":    {r, n, e.pvt},
		"PVT is all zeros":  {r, s, make([]byte, PointSize)},
		"PVT off the curve": {r, s, e.pvt[:33], scalar(1)},
	} {
		if err := Verify(e.kpak, e.id, e.message, slices.Concat(parts...)); !errors.Is(err, ErrSignature) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestStuckRandomnessRepeatsNoNonce(t *testing.T) {
	e := newExample(t)
	r := func(message string) []byte {
		return must(Sign(bytes.NewReader(scalar(0)), e.kpak, e.id, e.ssk, e.pvt, []byte(message)))[:ScalarSize]
	}
	if bytes.Equal(r("one"), r("another")) {
		t.Error("two messages were signed with the same j")
	}
}

func FuzzVerify(f *testing.F) {
	e := newExample(f)
	f.Add(e.message, e.signature)
	f.Fuzz(func(t *testing.T, message, signature []byte) {
		if Verify(e.kpak, e.id, message, signature) == nil && !bytes.Equal(message, e.message) {
			t.Errorf("forged %x for %q", signature, message)
		}
	})
}
