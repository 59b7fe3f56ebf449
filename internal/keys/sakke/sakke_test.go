package sakke

import (
	"bytes"
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// The example of RFC 6508 appendix A.
var (
	rfcID     = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMaster = append(make([]byte, MasterSize-20), unhex("aff429d35f84b110d094803b3595a6e2998bc99f")...)
	rfcSSV    = unhex("123456789abcdef0123456789abcdef0")
	rfcData   = unhex("0444e8ad44ab8592a6a5a3ddca5cf896c718043606a01d650def37a01f37c228c332fc317354e2c274d4daf8ad001054c76ce57971c6f4486d5723043261c506" +
		"ebf5be438f53de04f067c776e0dd3b71a6290133283725a532f21af145126dc1d777ecc27be50835bd28098b8a73d9f801d893793a41ff5c49b87e79f2be4d56" +
		"ce557e134ad85bb1d4b9ce4f8be4b08a12babf55b1d6f1d7a638019ea28e15ab1c9f76375fdd1210d4f4351b9a009486b7f3ed46c965ded2d80dade4f38c6721" +
		"d52c3ad103a10ebd2959248b4ef006836bf097448e6107c9edee9fb704823df199f832c905ae45f8a247a072d8ef729eabc5e27574b07739b34be74a532f747b" +
		"86" + "89e0bc661aa1e91638e6acc84e496507")
)

func rfcKeys() (public, rsk []byte) { return must(PublicKey(rfcMaster)), must(Issue(rfcMaster, rfcID)) }

func number(b []byte) *big.Int { return new(big.Int).SetBytes(b) }

func TestRFC6508Example(t *testing.T) {
	public, rsk := rfcKeys()
	if !bytes.HasPrefix(public, unhex("045958ef1b1679bf099b3a030df255aa6a")) {
		t.Errorf("Z = %x", public)
	}
	if !bytes.HasPrefix(rsk, unhex("0493af67e5007ba6e6a80da793da300fa4")) {
		t.Errorf("RSK = %x", rsk)
	}
	if err := errors.Join(ValidatePublicKey(public), ValidateKey(public, rfcID, rsk)); err != nil {
		t.Error(err)
	}
	if data, err := Encapsulate(public, rfcID, rfcSSV); !bytes.Equal(data, rfcData) {
		t.Errorf("Encapsulate = %x, %v", data, err)
	}
	if ssv, err := Decapsulate(rfcID, rsk, rfcData); !bytes.Equal(ssv, rfcSSV) {
		t.Errorf("Decapsulate = %x, %v", ssv, err)
	}
}

func TestParametersAgree(t *testing.T) {
	if fourQ := new(big.Int).Lsh(number(unhex(hexQ)), 2); fourQ.Sub(fourQ, number(unhex(hexP))).Cmp(big.NewInt(1)) != 0 {
		t.Error("4q is not p + 1")
	}
	if g, inSubgroup := pair(basePoint(), basePoint()); !inSubgroup || g != constant(hexG) {
		t.Errorf("<P,P> = %x, in the subgroup: %v", g.bytes(), inSubgroup)
	}
}

func TestPairingIsBilinear(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	q := number(unhex(hexQ))
	last := new(big.Int).Sub(q, big.NewInt(1)).Bytes()
	for _, a := range [][]byte{{1}, {0, 0, 0x10}, {0xff, 0x00, 0x0f}, last, must(NewMaster(random))} {
		b := must(NewMaster(random))
		product := new(big.Int).Mul(number(a), number(b))
		got, inSubgroup := pair(basePoint().times(a).affine(), basePoint().times(b).affine())
		if !inSubgroup || got != power(constant(hexG), product.Mod(product, q).Bytes()) {
			t.Errorf("<[a]P,[b]P> is not g^ab for a = %x", a)
		}
	}
}

func TestFieldAgreesWithMathBig(t *testing.T) {
	p := number(unhex(hexP))
	values := []element{{}, one(), negate(one()), negate(element{2})}
	random := rand.NewChaCha8([32]byte{2})
	for range 12 {
		values = append(values, thrice(must(parseElement(must(NewMaster(random))))))
	}
	for _, a := range values {
		for _, b := range values {
			x, y := number(a.bytes()), number(b.bytes())
			for got, want := range map[*element]*big.Int{
				new(add(a, b)): new(big.Int).Add(x, y),
				new(sub(a, b)): new(big.Int).Sub(x, y),
				new(mul(a, b)): new(big.Int).Mul(x, y),
			} {
				if number(got.bytes()).Cmp(want.Mod(want, p)) != 0 {
					t.Fatalf("with %x and %x: got %x, want %x", x, y, got.bytes(), want)
				}
			}
		}
	}
}

// smallPoints returns the points of order 2 and 4.
func smallPoints(t *testing.T) []point {
	p := number(unhex(hexP))
	root := func(n *big.Int) *big.Int { return new(big.Int).ModSqrt(n.Mod(n, p), p) }
	// Twice a point is (0,0) when x² = -3, and then y² = -6x.
	x := root(big.NewInt(-3))
	y := root(new(big.Int).Mul(x, big.NewInt(-6)))
	if y == nil {
		x.Sub(p, x)
		y = root(new(big.Int).Mul(x, big.NewInt(-6)))
	}
	four := point{must(parseElement(x.Bytes())), must(parseElement(y.Bytes())), one()}
	if two, _ := four.double(); two.affine() != (point{z: one()}) {
		t.Fatal("the point does not have order 4")
	}
	return []point{{z: one()}, four}
}

// Adding a point of small order to R or to the RSK can leave the pairing as it
// was, so only the subgroup check tells.
func TestPointsOutsideTheSubgroupAreRefused(t *testing.T) {
	public, rsk := rfcKeys()
	for _, small := range smallPoints(t) {
		shift := func(b []byte) []byte { return must(parsePoint("", b)).add(small).bytes() }
		open := func(r []byte) error {
			_, err := Decapsulate(rfcID, rsk, slices.Concat(r, rfcData[PointSize:]))
			return err
		}
		for name, err := range map[string]error{
			"small R":          open(small.bytes()),
			"shifted R":        open(shift(rfcData[:PointSize])),
			"small Z":          ValidatePublicKey(small.bytes()),
			"shifted Z":        ValidatePublicKey(shift(public)),
			"shifted Z in key": ValidateKey(shift(public), rfcID, rsk),
			"shifted RSK":      ValidateKey(public, rfcID, shift(rsk)),
		} {
			if err == nil || !strings.Contains(err.Error(), "subgroup") {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestAlteredDataDoNotOpen(t *testing.T) {
	public, rsk := rfcKeys()
	flip := func(at int) []byte {
		data := slices.Clone(rfcData)
		data[at] ^= 1
		return data
	}
	r, hint := must(parsePoint("R", rfcData[:PointSize])), rfcData[PointSize:]
	doubled, _ := r.double()
	w, _ := pair(doubled.affine(), must(parsePoint("RSK", rsk)))
	for name, data := range map[string][]byte{
		"empty":             nil,
		"short":             rfcData[:EncapsulatedSize-1],
		"point format":      flip(0),
		"off the curve":     flip(200),
		"hint":              flip(PointSize),
		"x is p":            slices.Concat([]byte{4}, unhex(hexP), make([]byte, elementSize), hint),
		"negated":           slices.Concat(point{r.x, negate(r.y), r.z}.bytes(), hint),
		"R not made from r": slices.Concat(doubled.bytes(), mask(rfcSSV, w)),
		"for another":       must(Encapsulate(public, []byte("another"), rfcSSV)),
	} {
		if ssv, err := Decapsulate(rfcID, rsk, data); !errors.Is(err, ErrEncapsulation) {
			t.Errorf("%s: got %x, %v", name, ssv, err)
		}
	}
	if ValidateKey(public, []byte("another"), rsk) == nil {
		t.Error("an RSK is valid for another identity")
	}
}

func TestStuckRandomnessIsAnError(t *testing.T) {
	if _, err := NewMaster(bytes.NewReader(make([]byte, 1<<20))); err == nil {
		t.Error("made a master secret from zeros")
	}
}

func FuzzDecapsulate(f *testing.F) {
	_, rsk := rfcKeys()
	f.Add(rfcData)
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Decapsulate(rfcID, rsk, data); (err == nil) != bytes.Equal(data, rfcData) {
			t.Errorf("%x: %v", data, err)
		}
	})
}

func BenchmarkEncapsulate(b *testing.B) {
	public, _ := rfcKeys()
	for b.Loop() {
		must(Encapsulate(public, rfcID, rfcSSV))
	}
}

func BenchmarkDecapsulate(b *testing.B) {
	_, rsk := rfcKeys()
	for b.Loop() {
		must(Decapsulate(rfcID, rsk, rfcData))
	}
}

// TestWolfSSLAgrees in package keys exchanges these two values with wolfSSL.
func TestLeadingZeros(t *testing.T) {
	id := unhex("bf3f129d5c491ccc07b16c549d97d779edc647a8f8047ab5b333694ff9003d53")
	if w := power(constant(hexG), hashToScalar(unhex("0000000000000000000000000000011f"), id)).bytes(); w[0] != 0 {
		t.Errorf("w = %x", w)
	}
	if r := hashToScalar(unhex("00000000000000000000000000000001"), id); r[0] != 0 {
		t.Errorf("r = %x", r)
	}
}
