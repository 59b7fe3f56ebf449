package pattern

import (
	"image"
	"image/draw"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// typeface draws text in one size, rasterising each letter once.
type typeface struct {
	face   font.Face
	glyphs map[rune]glyph
}

type glyph struct {
	shape   *image.Alpha // placed relative to the pen
	advance int
}

func newTypeface(pixels float64) (*typeface, error) {
	parsed, err := opentype.Parse(gobold.TTF)
	if err != nil {
		return nil, err
	}
	face, err := opentype.NewFace(parsed, &opentype.FaceOptions{Size: pixels, DPI: 72})
	return &typeface{face: face, glyphs: map[rune]glyph{}}, err
}

func (t *typeface) glyph(r rune) glyph {
	g, ok := t.glyphs[r]
	if !ok {
		area, mask, at, advance, _ := t.face.Glyph(fixed.Point26_6{}, r)
		g = glyph{image.NewAlpha(area), max(1, advance.Round())}
		if mask != nil {
			draw.Draw(g.shape, area, mask, at, draw.Src)
		}
		t.glyphs[r] = g
	}
	return g
}

// shorten cuts text to a width in pixels.
func (t *typeface) shorten(text string, width int) string {
	width -= t.glyph('…').advance
	for i, r := range text {
		if width -= t.glyph(r).advance; width < 0 {
			return text[:i] + "…"
		}
	}
	return text
}

func (t *typeface) write(c canvas, text string, x, baseline int, ink colour) {
	for _, r := range text {
		g := t.glyph(r)
		c.paint(g.shape, x, baseline, ink)
		x += g.advance
	}
}
