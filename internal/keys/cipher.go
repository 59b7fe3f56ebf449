package keys

import (
	"fmt"
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

// maxContextStreams bounds the SSRCs in a pion context. It keeps a record for
// each and cannot forget one, so we replace the context when it has this many.
const maxContextStreams = 64

// cipher is pion's SRTP transform under one master key, made stateless: the
// caller supplies every index and does its own replay checks. RTP packets go in
// and out with a trailing ROC, whatever the profile.
type cipher struct {
	key                   Key
	mki                   []byte
	masterKey, masterSalt Secret

	context *srtp.Context
	streams int // SSRCs recorded in context

	// pion allocates a header for each packet unless it is lent one.
	rtpHeader  rtp.Header
	rtcpHeader rtcp.Header
}

func newCipher(p profile, k Key, name mki) (*cipher, error) {
	key, salt := deriveMaster(k, p.session, name.bundleID)
	c := &cipher{key: k, mki: p.encodeMKI(name), masterKey: NewSecret(key), masterSalt: NewSecret(salt)}
	return c, c.renew()
}

func (c *cipher) renew() error {
	context, err := srtp.CreateContext(c.masterKey.Bytes(), c.masterSalt.Bytes(), srtp.ProtectionProfileAeadAes128Gcm,
		srtp.MasterKeyIndicator(c.mki), srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	if err != nil {
		return fmt.Errorf("setting up SRTP: %w", err)
	}
	c.context, c.streams = context, 0
	return nil
}

// finish appends pion's output to dst. As pion wrote it to dst's spare capacity,
// nothing moves. known tells whether the context had the SSRC beforehand.
func (c *cipher) finish(dst, output []byte, known bool) ([]byte, error) {
	if !known {
		c.streams++
	}
	if c.streams >= maxContextStreams {
		if err := c.renew(); err != nil {
			return nil, err
		}
	}
	return append(dst, output...), nil
}

func (c *cipher) sealRTP(dst, packet []byte, index int64) ([]byte, error) {
	// Parse first: SetROC makes a record even if the packet then proves bad.
	if _, err := c.rtpHeader.Unmarshal(packet); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	_, known := c.context.ROC(rtpSSRC(packet))
	c.context.SetROC(rtpSSRC(packet), uint32(index>>16))
	dst = slices.Grow(dst, len(packet)+tagSize+len(c.mki)+rocSize)
	output, err := c.context.EncryptRTP(dst[len(dst):], packet, &c.rtpHeader)
	if err != nil {
		return nil, fmt.Errorf("protecting RTP: %w", err)
	}
	return c.finish(dst, output, known)
}

func (c *cipher) sealRTCP(dst, packet []byte, index int64) ([]byte, error) {
	_, known := c.context.Index(rtcpSSRC(packet))
	c.context.SetIndex(rtcpSSRC(packet), uint32(index-1)) // pion counts before it sends
	dst = slices.Grow(dst, len(packet)+tagSize+rtcpIndexSize+len(c.mki))
	output, err := c.context.EncryptRTCP(dst[len(dst):], packet, &c.rtcpHeader)
	if err != nil {
		return nil, fmt.Errorf("protecting RTCP: %w", err)
	}
	return c.finish(dst, output, known)
}

func (c *cipher) openRTP(dst, packet []byte) ([]byte, error) {
	_, known := c.context.ROC(rtpSSRC(packet))
	output, err := c.context.DecryptRTP(dst[len(dst):], packet, &c.rtpHeader)
	if err != nil {
		return nil, ErrAltered
	}
	return c.finish(dst, output, known)
}

func (c *cipher) openRTCP(dst, packet []byte) ([]byte, error) {
	_, known := c.context.Index(rtcpSSRC(packet))
	output, err := c.context.DecryptRTCP(dst[len(dst):], packet, &c.rtcpHeader)
	if err != nil {
		return nil, ErrAltered
	}
	return c.finish(dst, output, known)
}
