// Package pattern draws the test picture: hills at dusk in a colour of the
// sender's own, a name, a clock, and a beacon that flashes with the tone.
package pattern

import (
	"cmp"
	"image"
	"math"
	"math/rand/v2"
	"time"
	"unicode"
)

// beep is how long the tone sounds and the beacon flashes, each second.
const beep = 100 * time.Millisecond

// Scene draws pictures of one size.
type Scene struct {
	backdrop, picture canvas
	width, height     float64
	lively            bool

	hill       []float64 // the near ridge, which repeats after its length
	hillColour colour
	clock      *typeface
	beacon     *image.Alpha
	flash      *image.Alpha
	noise      []byte
	random     *rand.Rand
}

// New prepares a scene. Unless lively is set, little of it moves or slopes, for
// an encoder that pays dearly for both.
func New(label string, width, height int, lively bool) (*Scene, error) {
	w, h := float64(width), float64(height)
	s := &Scene{backdrop: newCanvas(width, height), picture: newCanvas(width, height), width: w, height: h, lively: lively}
	label = cmp.Or(label, "Sidecast")
	hue := hueOf(label)

	for y := range height {
		down := min(1, float64(y)/(0.8*h))
		s.backdrop.fillRow(y, hsv(hue+35*down*down, 0.85-0.3*down*down, 0.2+0.7*down*down))
	}
	if lively {
		s.backdrop.paint(disc(0.1*h), int(0.72*w), int(0.52*h), hsv(hue+45, 0.15, 1))
		s.backdrop.fillBelow(ridge(width, hue, 0.69*h, 0.07*h), 0, hsv(hue+15, 0.62, 0.48))
	}
	s.hill, s.hillColour = ridge(2*width, hue+2, 0.84*h, 0.06*h), hsv(hue, 0.7, 0.17)
	s.beacon, s.flash = disc(0.014*h+0.5), disc(0.024*h+0.5)

	name, err := newTypeface(min(0.17*h, 0.1*w))
	if err != nil {
		return nil, err
	}
	name.write(s.backdrop, name.shorten(label, int(0.88*w)), int(0.06*w), int(0.36*h), white)
	s.clock, err = newTypeface(min(0.075*h, 0.045*w))
	return s, err
}

// Draw returns the picture for a moment. It is valid until the next call.
func (s *Scene) Draw(now time.Time) *image.YCbCr {
	const lap = 12 * time.Second // of the beacon; the hills take two
	turns := float64(now.UnixNano()%int64(2*lap)) / float64(lap)
	s.picture.copyFrom(s.backdrop)
	shift := 0
	if s.lively {
		shift = int(turns*s.width) &^ 1
	}
	s.picture.fillBelow(s.hill, shift, s.hillColour)
	s.clock.write(s.picture, now.Format("15:04:05.0"), int(0.064*s.width), int(0.48*s.height), white)

	light := s.beacon
	if time.Duration(now.Nanosecond()) < beep {
		light = s.flash
	}
	x := s.width * (0.5 + 0.42*math.Sin(2*math.Pi*turns))
	y := s.height * (0.12 + 0.04*math.Sin(4*math.Pi*turns))
	s.picture.paint(light, int(x)-light.Rect.Dx()/2, int(y)-light.Rect.Dy()/2, white)
	return s.picture.YCbCr
}

// AddNoise puts fresh grain on that many macroblocks of the last picture drawn,
// from the bottom up. The grain is both fine and coarse, so that an encoder
// finds something to spend on at any bit rate.
func (s *Scene) AddNoise(macroblocks int) {
	const tile = 256
	if s.noise == nil {
		s.random = rand.New(rand.NewPCG(1, 2))
		s.noise = grain(s.random, tile)
	}
	img := s.picture
	columns, rows := (img.Rect.Dx()+15)/16, (img.Rect.Dy()+15)/16
	for i := columns*rows - 1; i >= max(0, columns*rows-macroblocks); i-- {
		block := image.Rect(0, 0, 16, 16).Add(image.Pt(i%columns*16, i/columns*16)).Intersect(img.Rect)
		noise := s.noise[s.random.IntN(tile-16)*tile+s.random.IntN(tile-16):]
		for y := range block.Dy() {
			row := img.Y[img.YOffset(block.Min.X, block.Min.Y+y):][:block.Dx()]
			for x, n := range noise[y*tile:][:len(row)] {
				row[x] = byte(min(235, max(16, int(row[x])+int(int8(n)))))
			}
		}
	}
}

// grain returns a square of signed noise.
func grain(random *rand.Rand, size int) []byte {
	noise := make([]byte, size*size)
	for _, layer := range []struct{ cell, strength int }{{1, 5}, {2, 5}, {4, 5}, {8, 4}} {
		for top := 0; top < size; top += layer.cell {
			for left := 0; left < size; left += layer.cell {
				v := byte(random.IntN(2*layer.strength+1) - layer.strength)
				for i := range layer.cell * layer.cell {
					noise[(top+i/layer.cell)*size+left+i%layer.cell] += v
				}
			}
		}
	}
	return noise
}

// Tone fills samples with the sound from a moment on: a soft beep each second.
func Tone(samples []int16, rate int, from time.Time) {
	const pitch, loudness = 880, 4000
	for i := range samples {
		t := math.Mod(float64(from.Nanosecond())/1e9+float64(i)/float64(rate), 1)
		if samples[i] = 0; t < beep.Seconds() {
			samples[i] = int16(loudness * math.Sin(math.Pi*t/beep.Seconds()) * math.Sin(2*math.Pi*pitch*t))
		}
	}
}

// hueOf goes by a label's initial and its digits, so that teams named in
// alphabetical order or by number get skies that are far apart.
func hueOf(label string) float64 {
	hues := [...]float64{345, 170, 265, 10, 135, 305, 210}
	var sum rune
	for i, r := range label {
		if i == 0 || unicode.IsDigit(r) {
			sum = (sum + unicode.ToLower(r)) % rune(len(hues))
		}
	}
	return hues[sum]
}

// ridge returns a skyline whose ends meet.
func ridge(length int, seed, level, swing float64) []float64 {
	heights := make([]float64, length)
	for x := range heights {
		a := 2 * math.Pi * float64(x) / float64(length)
		heights[x] = level + swing*(0.6*math.Sin(2*a+seed)+0.35*math.Sin(5*a+2*seed)+0.12*math.Sin(11*a+3*seed))
	}
	return heights
}
