//go:build !cgo || !linux || android

package encode

import "errors"

// Full says whether this build has OpenH264 and libopus.
const Full = false

// NewH264 starts an encoder, whose first picture is a keyframe.
func NewH264(s Settings) (H264, error) { return newPCM(s), nil }

// NewOpus starts an encoder.
func NewOpus() (Opus, error) {
	return nil, errors.New("this build (without cgo, or not for Linux) has no Opus encoder")
}
