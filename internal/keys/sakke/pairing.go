package sakke

import (
	"math/big"
	"slices"
	"sync"
)

// walkDigits returns q - 1 in non-adjacent form, most significant digit first
// and without the leading 1. Two digits in three are 0, against one bit in two.
var walkDigits = sync.OnceValue(func() []int8 {
	n := new(big.Int).SetBytes(unhex(hexQ))
	n.Sub(n, big.NewInt(1))
	var digits []int8
	for ; n.BitLen() > 1; n.Rsh(n, 1) {
		digit := int8(n.Bit(0)) * (1 - 2*int8(n.Bit(1)))
		n.Sub(n, big.NewInt(int64(digit)))
		digits = append(digits, digit)
	}
	slices.Reverse(digits)
	return digits
})

// walkToOrder computes [q-1]r for an affine r, showing each step to visit, and
// reports whether r has order q. The steps depend on q alone.
func walkToOrder(r point, visit func(sum point, via line)) bool {
	minusR := point{r.x, negate(r.y), r.z}
	sum := r
	var via line
	for _, digit := range walkDigits() {
		sum, via = sum.double()
		visit(sum, via)
		switch digit {
		case 0:
			continue
		case 1:
			sum, via = sum.addAffine(r)
		case -1:
			sum, via = sum.addAffine(minusR)
		}
		visit(sum, via)
	}
	// Only a point of order 2 or 4 meets infinity on the way, and z then stays 0.
	zz := square(sum.z)
	return sum.z.isZero() == 0 && equal(sum.x, mul(minusR.x, zz)) && equal(sum.y, mul(minusR.y, mul(zz, sum.z)))
}

// pair returns the Tate-Lichtenbaum pairing <r,q> of two affine points (RFC 6508
// 3.2), in constant time. It reports false if r does not have order q.
//
// Each line is evaluated at (-q.x, q.y·i) and multiplied by its denominators,
// which lie in the base field and so leave the result as it is.
func pair(r, q point) (element, bool) {
	product := gaussian{re: one()}
	inSubgroup := walkToOrder(r, func(sum point, l line) {
		if l.tangent {
			product = product.square().mul(gaussian{
				re: sub(mul(l.rise, add(mul(q.x, l.scale), l.x)), l.y),
				im: mul(q.y, mul(sum.z, l.scale)),
			})
			return
		}
		product = product.mul(gaussian{
			re: sub(mul(l.rise, add(q.x, l.x)), mul(l.y, sum.z)),
			im: mul(q.y, sum.z),
		})
	})
	return product.square().square().ratio(), inSubgroup
}
