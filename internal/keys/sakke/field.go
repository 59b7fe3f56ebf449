package sakke

import (
	"crypto/subtle"
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128

// element is a number modulo p. It is a plain value, so that formulas read as
// they are printed and nothing reaches the heap; bigmod does the arithmetic.
type element [elementSize * 8 / bits.UintSize]uint

func one() element { return element{1} }

func parseElement(b []byte) (element, error) {
	n, err := bigmod.NewNat().SetBytes(b, prime())
	if err != nil {
		return element{}, err
	}
	return element(n.Bits()), nil
}

// into stores a in n, which must be new, and returns n.
func (a *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(prime()).Bits(), a[:])
	return n
}

func (a element) bytes() []byte { return a.into(bigmod.NewNat()).Bytes(prime()) }

func add(a, b element) element {
	return element(a.into(bigmod.NewNat()).Add(b.into(bigmod.NewNat()), prime()).Bits())
}

func sub(a, b element) element {
	return element(a.into(bigmod.NewNat()).Sub(b.into(bigmod.NewNat()), prime()).Bits())
}

func mul(a, b element) element {
	return element(a.into(bigmod.NewNat()).Mul(b.into(bigmod.NewNat()), prime()).Bits())
}

func square(a element) element { return mul(a, a) }
func twice(a element) element  { return add(a, a) }
func thrice(a element) element { return add(twice(a), a) }
func negate(a element) element { return sub(element{}, a) }

// divide returns a/b, or 0 if b is 0.
func divide(a, b element) element {
	return mul(a, element(invert(b.into(bigmod.NewNat()), prime()).Bits()))
}

// invert returns 1/n modulo a prime by Fermat's little theorem, which takes constant time.
func invert(n *bigmod.Nat, m *bigmod.Modulus) *bigmod.Nat {
	minusTwo := bigmod.NewNat().ExpandFor(m).SubOne(m).SubOne(m)
	return bigmod.NewNat().Exp(n, minusTwo.Bytes(m), m)
}

// isZero returns 1 or 0.
func (a element) isZero() uint { return a.into(bigmod.NewNat()).IsZero() }

func equal(a, b element) bool { return sub(a, b).isZero() == 1 }

// assign sets a to b if on is 1, and leaves it if on is 0, without branching.
func (a *element) assign(on uint, b *element) {
	mask := -on
	for i := range a {
		a[i] ^= mask & (a[i] ^ b[i])
	}
}

// Secret exponents and scalars are taken four bits at a time. Each step reads
// the whole of a table of powers or multiples, and keeps the entry it wants.
const (
	windowBits = 4
	tableSize  = 1 << windowBits
)

func windows(b byte) [2]byte { return [2]byte{b >> windowBits, b % tableSize} }

// matches returns 1 if a table's entry is the one that the window wants, or else 0.
func matches(entry int, window byte) uint {
	return uint(subtle.ConstantTimeByteEq(byte(entry), window))
}

// gaussian is re + im·i with i² = -1, an element of the field of p² elements.
type gaussian struct{ re, im element }

func (a gaussian) mul(b gaussian) gaussian {
	rr, ii := mul(a.re, b.re), mul(a.im, b.im)
	return gaussian{sub(rr, ii), sub(mul(add(a.re, a.im), add(b.re, b.im)), add(rr, ii))}
}

func (a gaussian) square() gaussian {
	return gaussian{mul(add(a.re, a.im), sub(a.re, a.im)), twice(mul(a.re, a.im))}
}

// ratio returns the element that stands for a in the group PF_p (RFC 6508 2.1),
// where factors from the base field do not count.
func (a gaussian) ratio() element { return divide(a.im, a.re) }

// power raises an element of PF_p to a secret, big-endian exponent.
func power(base element, exponent []byte) element {
	table := [tableSize]gaussian{{re: one()}, {one(), base}}
	for i := 2; i < tableSize; i++ {
		table[i] = table[i-1].mul(table[1])
	}
	result := table[0]
	for _, octet := range exponent {
		for _, window := range windows(octet) {
			for range windowBits {
				result = result.square()
			}
			var factor gaussian
			for i := range table {
				factor.re.assign(matches(i, window), &table[i].re)
				factor.im.assign(matches(i, window), &table[i].im)
			}
			result = result.mul(factor)
		}
	}
	return result.ratio()
}
