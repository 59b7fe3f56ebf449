package sakke

import (
	"fmt"
	"slices"
)

const uncompressed = 4

// point is (x/z², y/z³), in Jacobian coordinates. Any point with z = 0, such as
// the zero value, is the point at infinity. A point with z = 1 is called affine.
type point struct{ x, y, z element }

// parsePoint returns an affine point of the curve, whose order is not yet checked.
func parsePoint(name string, b []byte) (point, error) {
	if len(b) != PointSize {
		return point{}, fmt.Errorf("%s has %d octets, want %d", name, len(b), PointSize)
	}
	x, errX := parseElement(b[1 : 1+elementSize])
	y, errY := parseElement(b[1+elementSize:])
	if b[0] != uncompressed || errX != nil || errY != nil || !equal(square(y), mul(x, sub(square(x), element{3}))) {
		return point{}, fmt.Errorf("%s is not a point of the SAKKE curve", name)
	}
	return point{x, y, one()}, nil
}

// parseSubgroupPoint returns an affine point of order q.
func parseSubgroupPoint(name string, b []byte) (point, error) {
	p, err := parsePoint(name, b)
	if err != nil {
		return point{}, err
	}
	if !walkToOrder(p, func(point, line) {}) {
		return point{}, fmt.Errorf("%s is outside the SAKKE subgroup", name)
	}
	return p, nil
}

// affine must not be given the point at infinity.
func (p point) affine() point {
	inverse := divide(one(), p.z)
	squared := square(inverse)
	return point{mul(p.x, squared), mul(p.y, mul(squared, inverse)), one()}
}

func (p point) bytes() []byte {
	p = p.affine()
	return slices.Concat([]byte{uncompressed}, p.x.bytes(), p.y.bytes())
}

func (p *point) assign(on uint, q *point) {
	p.x.assign(on, &q.x)
	p.y.assign(on, &q.y)
	p.z.assign(on, &q.z)
}

// line is the tangent or chord by which a sum was found. With z taken from the sum,
// its slope is rise/z. A chord passes through (x, y), and a tangent through
// (x/scale, y/(scale·z)).
type line struct {
	tangent           bool
	rise, x, y, scale element
}

// double returns 2p, for any p.
func (p point) double() (point, line) {
	zz := square(p.z)
	rise := thrice(mul(sub(p.x, zz), add(p.x, zz))) // 3x² - 3z⁴
	yy2 := twice(square(p.y))
	s := twice(mul(p.x, yy2))
	x := sub(square(rise), twice(s))
	y := sub(mul(rise, sub(s, x)), twice(square(yy2)))
	return point{x, y, twice(mul(p.y, p.z))}, line{tangent: true, rise: rise, x: p.x, y: yy2, scale: zz}
}

// addAffine returns p + q for an affine q. If p is q or infinity, it wrongly returns infinity.
func (p point) addAffine(q point) (point, line) {
	zz := square(p.z)
	run := sub(mul(q.x, zz), p.x)
	rise := sub(mul(q.y, mul(zz, p.z)), p.y)
	return chord(p, run, rise), line{rise: rise, x: q.x, y: q.y}
}

// add returns p + q. Either may be infinity; otherwise they must differ.
func (p point) add(q point) point {
	pzz, qzz := square(p.z), square(q.z)
	scaled := point{mul(p.x, qzz), mul(p.y, mul(qzz, q.z)), mul(p.z, q.z)}
	sum := chord(scaled, sub(mul(q.x, pzz), scaled.x), sub(mul(q.y, mul(pzz, p.z)), scaled.y))
	sum.assign(p.z.isZero(), &q)
	sum.assign(q.z.isZero(), &p)
	return sum
}

// chord adds to p the point (p.x + run, p.y + rise, p.z).
func chord(p point, run, rise element) point {
	run2 := square(run)
	run3, v := mul(run2, run), mul(run2, p.x)
	x := sub(sub(square(rise), run3), twice(v))
	return point{x, sub(mul(rise, sub(v, x)), mul(p.y, run3)), mul(p.z, run)}
}

// times returns [k]p in constant time, for p of order q and a big-endian k below
// q. Those bounds are what keeps the two operands of every addition different.
func (p point) times(k []byte) point {
	table := [tableSize]point{1: p}
	for i := 2; i < tableSize; i += 2 {
		table[i], _ = table[i/2].double()
		table[i+1] = table[i].add(p)
	}
	var result point
	for _, octet := range k {
		for _, window := range windows(octet) {
			for range windowBits {
				result, _ = result.double()
			}
			var term point
			for i := range table {
				term.assign(matches(i, window), &table[i])
			}
			result = result.add(term)
		}
	}
	return result
}
