package keys

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/keys/eccsi"
	"sidecast/internal/keys/mikey"
	"sidecast/internal/keys/sakke"
)

func TestKeysTravelWhateverTheClock(t *testing.T) {
	start := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, v := range []struct {
		year    int
		stamped bool
		key     Key
	}{
		{1, false, must(NewPCK(nil))},
		{1970, false, must(NewPCK(nil))},
		{2027, true, must(NewCSK(nil))},
		{2040, true, must(NewPCK(nil))}, // NTP's seconds have wrapped
		{9999, false, must(NewPCK(nil))},
	} {
		clock, want := time.Date(v.year, 1, 1, 0, 0, 0, 0, time.UTC), start
		message := must(team()[ana].Seal(nil, clock, ben, v.key))
		if got, err := team()[ben].Open(message, ana); !got.Equal(v.key) {
			t.Errorf("sealed in %d: %v", v.year, err)
		}
		if bytes.Contains(message, v.key.Key.Bytes()) {
			t.Error("the key is in the clear")
		}
		if v.stamped {
			want = clock
		}
		if got := must(mikey.Parse(message)).Time >> 32; uint32(got) != uint32(want.Unix()+secondsFrom1900To1970) {
			t.Errorf("sealed in %d: T is %d, want %v", v.year, got, want)
		}
	}
}

func TestOtherMembersCanNeitherReadNorPose(t *testing.T) {
	key := must(NewPCK(seeded(1)))
	message := must(team()[ana].Seal(nil, time.Time{}, ben, key))
	as := func(holder *Identity, name string) *Identity {
		posing := *holder
		posing.ID = name
		return &posing
	}
	if _, err := team()[cy].Open(message, ana); err == nil || !strings.Contains(err.Error(), "is not for") {
		t.Errorf("opened by a third member: %v", err)
	}
	if _, err := team()[ben].Open(message, cy); err == nil || !strings.Contains(err.Error(), "is not from") {
		t.Errorf("opened as a third member's: %v", err)
	}
	eavesdropper := as(team()[cy], ben)
	eavesdropper.UID = team()[ben].UID
	if _, err := eavesdropper.Open(message, ana); !errors.Is(err, sakke.ErrEncapsulation) {
		t.Errorf("opened with a third member's RSK: %v", err)
	}
	outsider := must(must(NewKMS(testKMS().Certificate.URI, seeded(2))).Issue(ana, nil))
	for name, forger := range map[string]*Identity{"a third member": as(team()[cy], ana), "another KMS": outsider} {
		if _, err := team()[ben].Open(must(forger.Seal(nil, time.Time{}, ben, key)), ana); !errors.Is(err, eccsi.ErrSignature) {
			t.Errorf("signed by %s: %v", name, err)
		}
	}
}

func TestEveryOctetOfAnIMessageIsSigned(t *testing.T) {
	message := must(team()[ana].Seal(seeded(1), time.Time{}, ben, must(NewPCK(seeded(2)))))
	for at := range message {
		altered := slices.Clone(message)
		altered[at] ^= 1 << (at % 8)
		if _, err := team()[ben].Open(altered, ana); err == nil || errors.Is(err, sakke.ErrEncapsulation) {
			t.Fatalf("with octet %d altered: %v", at, err)
		}
	}
}

func TestSealRefusesBadInput(t *testing.T) {
	pck := must(NewPCK(nil))
	for want, v := range map[string]struct {
		to  string
		key Key
	}{
		"not a GMK":         {ben, must(NewGMK(nil))},
		"RAND has 0 octets": {ben, Key{ID: pck.ID, Key: pck.Key}},
		"ID has 0 octets":   {"", pck},
		"ID has 769 octets": {strings.Repeat("x", maxURISize+1), pck},
	} {
		if _, err := team()[ana].Seal(nil, time.Time{}, v.to, v.key); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLoadedKeysAreValidated(t *testing.T) {
	if err := errors.Join(testKMS().Validate(), testKMS().Certificate.Validate(), team()[ana].Validate()); err != nil {
		t.Fatal(err)
	}
	other := team()[ben]
	for want, spoil := range map[string]func(*Identity){
		"ID has 0 octets":        func(id *Identity) { *id = Identity{} },
		`not issued to "sip:ben`: func(id *Identity) { id.ID = ben },
		"for key period 1":       func(id *Identity) { id.Period = 1 },
		"key period is 0":        func(id *Identity) { id.Certificate.KeyPeriod = 0 },
		"KPAK has 0 octets":      func(id *Identity) { id.Certificate.KPAK = nil },
		"Z is not a point":       func(id *Identity) { id.Certificate.Z = make([]byte, sakke.PointSize) },
		"SSK and PVT were not":   func(id *Identity) { id.SSK, id.PVT = other.SSK, other.PVT },
		"PVT is not a point":     func(id *Identity) { id.PVT = make([]byte, eccsi.PointSize) },
		"RSK was not issued":     func(id *Identity) { id.RSK = other.RSK },
		"RSK has 0 octets":       func(id *Identity) { id.RSK = Secret{} },
	} {
		id := *team()[ana]
		spoil(&id)
		if err := id.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	stranger := must(NewKMS("kms.other.example", seeded(1)))
	for _, mixed := range []KMS{
		{},
		{testKMS().Certificate, stranger.KSAK, testKMS().ZSecret},
		{testKMS().Certificate, testKMS().KSAK, stranger.ZSecret},
	} {
		if mixed.Validate() == nil {
			t.Error("a KMS with the wrong secrets is valid")
		}
	}
}

func FuzzOpenIMessage(f *testing.F) {
	key := must(NewPCK(seeded(1)))
	f.Add(must(team()[ana].Seal(seeded(2), time.Time{}, ben, key)))
	f.Fuzz(func(t *testing.T, message []byte) {
		if got, err := team()[ben].Open(message, ana); err == nil && !got.Equal(key) {
			t.Errorf("%x yields a key that nobody sent", message)
		}
	})
}
