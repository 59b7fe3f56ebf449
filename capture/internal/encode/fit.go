package encode

import "image"

// Fit scales src to fill dst, a 4:2:0 picture. If their shapes differ it trims
// the edges of src and keeps its proportions.
func Fit(dst, src *image.YCbCr) {
	from, to := src.Rect.Size(), dst.Rect.Size()
	kept := image.Pt(min(from.X, from.Y*to.X/to.Y), min(from.Y, from.X*to.Y/to.X))
	if kept.X < 4 || kept.Y < 4 {
		return
	}
	corner := src.Rect.Min.Add(from.Sub(kept).Div(4).Mul(2))
	scale(dst.Y, dst.YStride, to, src.Y[src.YOffset(corner.X, corner.Y):], src.YStride, kept)

	switch src.SubsampleRatio {
	case image.YCbCrSubsampleRatio420:
		kept = kept.Div(2)
	case image.YCbCrSubsampleRatio422:
		kept.X /= 2
	case image.YCbCrSubsampleRatio440:
		kept.Y /= 2
	case image.YCbCrSubsampleRatio411:
		kept.X /= 4
	case image.YCbCrSubsampleRatio410:
		kept.X, kept.Y = kept.X/4, kept.Y/2
	}
	at := src.COffset(corner.X, corner.Y)
	scale(dst.Cb, dst.CStride, to.Div(2), src.Cb[at:], src.CStride, kept)
	scale(dst.Cr, dst.CStride, to.Div(2), src.Cr[at:], src.CStride, kept)
}

// scale resizes one plane bilinearly, with 16 bits after the point.
func scale(dst []byte, dstStride int, to image.Point, src []byte, srcStride int, from image.Point) {
	stepX, stepY := from.X<<16/to.X, from.Y<<16/to.Y
	for y := range to.Y {
		out := dst[y*dstStride:][:to.X]
		atY := max(0, y*stepY+stepY/2-1<<15)
		upper := src[atY>>16*srcStride:][:from.X]
		if from.X == to.X {
			copy(out, upper)
			continue
		}
		lower, down := src[min(atY>>16+1, from.Y-1)*srcStride:][:from.X], atY>>8&0xff
		for x := range out {
			atX := max(0, x*stepX+stepX/2-1<<15)
			left, right, across := atX>>16, min(atX>>16+1, from.X-1), atX>>8&0xff
			a := int(upper[left])*(256-across) + int(upper[right])*across
			b := int(lower[left])*(256-across) + int(lower[right])*across
			out[x] = byte((a*(256-down) + b*down + 1<<15) >> 16)
		}
	}
}
