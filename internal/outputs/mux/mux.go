// Package mux writes frames as byte streams that players read: Annex B, and
// fragmented MP4 for recordings, pipes and browsers.
package mux

import (
	"context"
	"errors"
	"io"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

// Writer takes frames in decoding order. One goroutine uses it.
type Writer interface {
	Write(capture.Frame) error
	// Flush writes whatever is held back. Writing may go on afterwards.
	Flush() error
}

// Copy writes the frames of src until it ends, and flushes. It returns nil at a
// clean end.
func Copy(ctx context.Context, w Writer, src capture.Source) error {
	for {
		f, err := src.Read(ctx)
		if errors.Is(err, io.EOF) {
			return w.Flush()
		} else if err != nil {
			return errors.Join(err, w.Flush())
		}
		if err := w.Write(f); err != nil {
			return err
		}
	}
}

// AnnexB writes raw H.264, one Write to the stream for each picture. It has no
// place for sound or times.
type AnnexB struct {
	w   io.Writer
	buf []byte
}

// NewAnnexB returns a writer to w.
func NewAnnexB(w io.Writer) *AnnexB { return &AnnexB{w: w} }

// Write writes a picture and ignores sound.
func (a *AnnexB) Write(f capture.Frame) error {
	if f.Kind != capture.Video {
		return nil
	}
	a.buf = avc.AppendAnnexB(a.buf[:0], f.NALUs)
	_, err := a.w.Write(a.buf)
	return err
}

// Flush does nothing, as nothing is held back.
func (a *AnnexB) Flush() error { return nil }
