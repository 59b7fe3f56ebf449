package eccsi

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// maxDraws bounds the search for a random scalar. One draw in 2^32 is out of
// range, so running out means that the source is broken.
const maxDraws = 4

// errUnlucky stands for the cases where RFC 6507 allows giving up or trying
// again. Their odds are 1 in 2^256.
var errUnlucky = errors.New("a random value came out as zero")

// order returns the order of P-256.
var order = sync.OnceValue(func() *bigmod.Modulus {
	return must(bigmod.NewModulus([]byte(
		"\xff\xff\xff\xff\x00\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff" +
			"\xbc\xe6\xfa\xad\xa7\x17\x9e\x84\xf3\xb9\xca\xc2\xfc\x63\x25\x51")))
})

// must is for calls that fail only on an operand of the wrong size, which no input can cause.
func must[T any](value T, err error) T {
	if err != nil {
		panic("eccsi: " + err.Error())
	}
	return value
}

func parseScalar(name string, b []byte) (*bigmod.Nat, error) {
	if len(b) != ScalarSize {
		return nil, fmt.Errorf("%s has %d octets, want %d", name, len(b), ScalarSize)
	}
	n, err := bigmod.NewNat().SetBytes(b, order())
	if err != nil || n.IsZero() == 1 {
		return nil, fmt.Errorf("%s is out of range", name)
	}
	return n, nil
}

// parsePoint accepts only an uncompressed point of the curve. P-256 has prime
// order, so there is no subgroup to check.
func parsePoint(name string, b []byte) (*nistec.P256Point, error) {
	if len(b) != PointSize {
		return nil, fmt.Errorf("%s has %d octets, want %d", name, len(b), PointSize)
	}
	p, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, fmt.Errorf("%s is not a point of P-256", name)
	}
	return p, nil
}

func randomScalar(random io.Reader) (*bigmod.Nat, error) {
	b := make([]byte, ScalarSize)
	for range maxDraws {
		if _, err := io.ReadFull(random, b); err != nil {
			return nil, fmt.Errorf("reading randomness: %w", err)
		}
		if n, err := parseScalar("", b); err == nil {
			return n, nil
		}
	}
	return nil, errors.New("the source of randomness is stuck")
}

// reduce reads a hash or a coordinate as a scalar.
func reduce(b []byte) *bigmod.Nat { return must(bigmod.NewNat().SetOverflowingBytes(b, order())) }

// invert returns 1/n by Fermat's little theorem, which takes constant time.
func invert(n *bigmod.Nat) *bigmod.Nat {
	minusTwo := bigmod.NewNat().ExpandFor(order()).SubOne(order()).SubOne(order())
	return bigmod.NewNat().Exp(n, minusTwo.Bytes(order()), order())
}

func baseMult(n *bigmod.Nat) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarBaseMult(n.Bytes(order())))
}

func mult(p *nistec.P256Point, n *bigmod.Nat) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(p, n.Bytes(order())))
}
