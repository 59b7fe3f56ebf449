package mobile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"sidecast/internal/wire/avc"
)

// maxPicture is far above any keyframe that a radio link could carry.
const maxPicture = 4 << 20

// framing is how the app's buffers mark their NAL units. It is never guessed:
// a length of 256 to 511 looks like a start code.
type framing struct{ lengthPrefixed bool }

// split copies, since the app's buffer is ours only during the call.
func (f framing) split(data []byte) (nalus [][]byte, err error) {
	if len(data) > maxPicture {
		return nil, fmt.Errorf("the picture has %d bytes; the most is %d", len(data), maxPicture)
	}
	data = bytes.Clone(data)
	switch {
	case f.lengthPrefixed:
		nalus, err = splitByLength(data)
	case bytes.HasPrefix(data, []byte{0, 0, 0, 1}), bytes.HasPrefix(data, []byte{0, 0, 1}):
		nalus = avc.Split(data)
	default:
		err = errors.New("the H.264 does not begin with a start code; for VideoToolbox's, set LengthPrefixed")
	}
	if err == nil && (len(nalus) == 0 || len(nalus) > avc.MaxPictureNALUs) {
		return nil, fmt.Errorf("the buffer holds %d NAL units; it must hold 1 to %d", len(nalus), avc.MaxPictureNALUs)
	}
	return nalus, err
}

func splitByLength(data []byte) (nalus [][]byte, err error) {
	for len(data) > 4 {
		length := binary.BigEndian.Uint32(data)
		if length == 0 || length > uint32(len(data)-4) {
			break
		}
		nalus, data = append(nalus, data[4:4+length]), data[4+length:]
	}
	if len(data) > 0 {
		return nil, errors.New("the H.264 is not NAL units after four-byte lengths; for MediaCodec's, unset LengthPrefixed")
	}
	return nalus, nil
}

func (f framing) join(nalus [][]byte) (data []byte) {
	if !f.lengthPrefixed {
		return avc.AppendAnnexB(nil, nalus)
	}
	for _, nalu := range nalus {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(nalu))), nalu...)
	}
	return data
}
