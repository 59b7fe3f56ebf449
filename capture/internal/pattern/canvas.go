package pattern

import (
	"image"
	"math"
)

// colour is BT.601 with video range, which players assume of a small picture.
type colour struct{ y, cb, cr byte }

var white = colour{235, 128, 128}

func hsv(hue, saturation, value float64) colour {
	channel := func(n float64) float64 {
		k := math.Mod(n+hue/60, 6)
		return value * (1 - saturation*max(0, min(k, 4-k, 1)))
	}
	r, g, b := channel(5), channel(3), channel(1)
	y := 0.299*r + 0.587*g + 0.114*b
	return colour{byte(16.5 + 219*y), byte(128.5 + 224*(b-y)/1.772), byte(128.5 + 224*(r-y)/1.402)}
}

type canvas struct{ *image.YCbCr }

func newCanvas(width, height int) canvas {
	return canvas{image.NewYCbCr(image.Rect(0, 0, width, height), image.YCbCrSubsampleRatio420)}
}

func (c canvas) copyFrom(other canvas) {
	copy(c.Y, other.Y)
	copy(c.Cb, other.Cb)
	copy(c.Cr, other.Cr)
}

// blend mixes ink into one pixel; cover runs from 0 to 255.
func (c canvas) blend(x, y int, ink colour, cover int) {
	mix := func(pixel *byte, ink byte) { *pixel = byte((int(*pixel)*(255-cover) + int(ink)*cover) / 255) }
	mix(&c.Y[y*c.YStride+x], ink.y)
	if (x|y)&1 == 0 {
		i := y/2*c.CStride + x/2
		mix(&c.Cb[i], ink.cb)
		mix(&c.Cr[i], ink.cr)
	}
}

func (c canvas) fillRow(y int, ink colour) {
	fill(c.Y[y*c.YStride:][:c.YStride], ink.y)
	fill(c.Cb[y/2*c.CStride:][:c.CStride], ink.cb)
	fill(c.Cr[y/2*c.CStride:][:c.CStride], ink.cr)
}

func fill(row []byte, v byte) {
	row[0] = v
	for n := 1; n < len(row); n *= 2 {
		copy(row[n:], row[:n])
	}
}

// fillBelow inks everything under a skyline that is moved left by shift.
func (c canvas) fillBelow(skyline []float64, shift int, ink colour) {
	var valley float64
	for _, top := range skyline {
		valley = max(valley, top)
	}
	solid := min(c.Rect.Dy(), int(valley+2)&^1)
	for x := range c.Rect.Dx() {
		top, part := math.Modf(skyline[(x+shift)%len(skyline)])
		cover := int(255 * (1 - part))
		for y := int(top); y < solid; y, cover = y+1, 255 {
			c.blend(x, y, ink, cover)
		}
	}
	for y := solid; y < c.Rect.Dy(); y++ {
		c.fillRow(y, ink)
	}
}

// paint inks a shape, moved by (x, y).
func (c canvas) paint(shape *image.Alpha, x, y int, ink colour) {
	area := shape.Rect.Add(image.Pt(x, y)).Intersect(c.Rect)
	for row := area.Min.Y; row < area.Max.Y; row++ {
		for column := area.Min.X; column < area.Max.X; column++ {
			if cover := shape.Pix[shape.PixOffset(column-x, row-y)]; cover > 0 {
				c.blend(column, row, ink, int(cover))
			}
		}
	}
}

func disc(radius float64) *image.Alpha {
	size := int(2*radius) + 2
	shape := image.NewAlpha(image.Rect(0, 0, size, size))
	for i := range shape.Pix {
		distance := math.Hypot(float64(i%size)-radius-0.5, float64(i/size)-radius-0.5)
		shape.Pix[i] = byte(255 * max(0, min(1, radius+0.5-distance)))
	}
	return shape
}
