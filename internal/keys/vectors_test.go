package keys

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"sidecast/internal/lab/testlab"
)

func countingKey(id uint32) Key {
	return Key{id, NewSecret(unhex("000102030405060708090a0b0c0d0e0f")), NewSecret(unhex("101112131415161718191a1b1c1d1e1f"))}
}

// The first four rows are openMCX's, and the last two Etherstack's.
func TestMasterKeyVectors(t *testing.T) {
	etherstack := Key{0x09bf9d37, NewSecret(unhex("fcfe65cd967c58d260b603ccb9a887a9")), NewSecret(unhex("6819e679461120e10ac458cce67b8024"))}
	const sessionVoiceGroup = 4
	for _, v := range []struct {
		key      Key
		session  uint8
		bundleID uint32
		want     string
	}{
		{countingKey(0), sessionGroup, 0x01234567, "203fa563df0d041fbe68280782286933 a7a0e72a464284bec66e6e74"},
		{countingKey(0), sessionCaller, 0x10000001, "6b488f6975ebe3bef880c161b58871f3 85f6d3b4cd08ed7d02ff1cc6"},
		{countingKey(0), sessionCallee, 0x10000001, "2238a6bb9f615aca5eaf957626a9332a 2c300b21753a2cec34c5bff0"},
		{countingKey(0), sessionControl, 0x20000001, "51347d6b7ad6c6417991967bc7a571f0 615770888a6f4e7af08a037a"},
		{etherstack, sessionVoiceGroup, 0x01c8de7b, "64837d2b4d69a266e4489d3807353ad9 8b2f081ce8e8bdab1f8d9eb8"},
		{etherstack, sessionVoiceGroup, 0x0abe69d0, "de81b70c4ae0ff3f79364df586c2e0ce 750ea7422b4d5a8ff475c6d5"},
	} {
		key, salt := deriveMaster(v.key, v.session, v.bundleID)
		if got := fmt.Sprintf("%x %x", key, salt); got != v.want {
			t.Errorf("CS-ID %d, CSB-ID %08x: got %s, want %s", v.session, v.bundleID, got, v.want)
		}
	}
	for _, v := range []struct {
		gmk    Key
		member string
		want   uint32
	}{
		{countingKey(0x00112233), "sip:alice@example.org", 0x027cef1b},
		{etherstack, "sip:p25user01@etherstack.com", 0x01c8de7b},
		{etherstack, "sip:p25user02@etherstack.co.jp", 0x0abe69d0},
	} {
		if got := gukID(v.gmk, v.member); got != v.want {
			t.Errorf("GUK-ID of %s: got %08x, want %08x", v.member, got, v.want)
		}
	}
}

func TestPacketVectors(t *testing.T) {
	const rtp, rtcp = "8060000100000140123456780102030405060708", "80cc0003123456784d43563000020500"
	ring, pck := must(NewRing(countingKey(0x00112233))), countingKey(0x10000001)
	group := func(name string, start uint32, rtcp bool) channel {
		return channel{name, ring.Protector("sip:alice@example.org", draws(start)), ring.Protector(ben, nil), rtcp}
	}
	for _, v := range []struct {
		channel
		clear, protected string
	}{
		{group("ROC 0", 0, false), rtp, "806000010000014012345678ca568491385bc5765b5eee081bd3233bfd92db5951bea0df00112233027cef1b00000000"},
		{group("ROC 7", 7, false), rtp, "8060000100000140123456780209f952f723aacc572c9ef28a53f4a0d700e5379d54bee000112233027cef1b00000007"},
		{group("index 1", 0, true), rtcp, "80cc00031234567850f376015dd93878ac6801e27a80064c5c750f15ee675fa38000000100112233027cef1b"},
		{
			channel{"private", must(PrivateProtector(pck, true, nil)), must(PrivateProtector(pck, false, nil)), false},
			rtp, "806000010000014012345678e2fae7ee814c2dce8f202351e82d10bc4d525153e3d28ec410000001",
		},
	} {
		if got, err := v.protect(nil, unhex(v.clear)); !bytes.Equal(got, unhex(v.protected)) {
			t.Errorf("%s: protected as %x, %v", v.name, got, err)
		}
		if got, err := v.open(nil, unhex(v.protected)); !bytes.Equal(got, unhex(v.clear)) {
			t.Errorf("%s: opened as %x, %v", v.name, got, err)
		}
	}
}

// The first row is the example of TS 33.180 F.2.1.2.
func TestUIDVectors(t *testing.T) {
	for _, v := range []struct {
		period, offset, number uint64
		want                   string
	}{
		{2592000, 0, 1388, "3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b"},
		{2592000, 0, 1, "74e2af803ab5d72841bbced0ce319ffe64f6fe23c88a2d258aabcf6ac5658ef4"},
		{10, 0, 10, "94fb1a697c15d7e9d6b7062066affebda2d9e346e0090d67525c0c3ce666eafa"},
		{25920000, 100, 2048, "c88b3fa5e36a08985d10f7b31a631b0265e8249f0312435e4984dbc3765c7f0c"},
	} {
		c := Certificate{URI: "kms.example.org", KeyPeriod: v.period, KeyOffset: v.offset}
		if got := hex.EncodeToString(c.uid("sip:user@example.org", v.number)); got != v.want {
			t.Errorf("period %d, number %d: got %s, want %s", v.period, v.number, got, v.want)
		}
	}
}

// Streamwide's message hides identities and has a policy and an extension.
func TestOpensStreamwideMessage(t *testing.T) {
	sheet := must(os.ReadFile(testlab.Shared(t, "protocol/security.md")))
	value := func(name string) []byte {
		match := regexp.MustCompile(`(?m)^` + name + ` +([0-9a-f]+(?:\n +[0-9a-f]+)+)$`).FindSubmatch(sheet)
		if match == nil {
			t.Fatalf("the sheet has no %s", name)
		}
		return unhex(strings.Join(strings.Fields(string(match[1])), ""))
	}
	bob := &Identity{
		ID:          "sip:bob@streamwide.com",
		Certificate: Certificate{URI: "kms.mydev.streamwide.com", KPAK: value("KPAK"), Z: value("Z"), KeyPeriod: 16777215},
		Period:      236,
		RSK:         NewSecret(value("RSK")),
	}
	bob.UID = bob.uidOf(bob.ID)
	if err := bob.Certificate.Validate(); err != nil {
		t.Error(err)
	}
	want := Key{0x16992638, NewSecret(unhex("b4c96b703acd5c1bf7d4cc45068d9965")), NewSecret(unhex("02a28bddaf984c5e0563bc1ce857df83"))}
	if got, err := bob.Open(value("MSG"), "sip:alice@streamwide.com"); !got.Equal(want) {
		t.Errorf("got PCK %08x %s, %v", got.ID, got.Key.Hex(), err)
	}
	if _, err := bob.Open(value("MSG"), "sip:eve@streamwide.com"); err == nil {
		t.Error("opened as a message from someone else")
	}
}
