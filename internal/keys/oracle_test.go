package keys

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sidecast/internal/keys/eccsi"
	"sidecast/internal/lab/testlab"
)

// oracle is the path of a program built from testdata.
type oracle string

func buildOracle(t testing.TB, name, header, library string) oracle {
	testlab.Need(t, "cc")
	if exec.Command("cc", "-E", "-include", header, "-x", "c", "/dev/null").Run() != nil {
		testlab.Missing(t, "%s is not installed (Debian: lib%s-dev)", header, library)
	}
	program := filepath.Join(t.TempDir(), name)
	if output, err := exec.Command("cc", "-o", program, "testdata/"+name+".c", "-l"+library).CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", name, err, output)
	}
	return oracle(program)
}

// run passes words as they are and values in hexadecimal, and returns the values printed.
func (o oracle) run(words []string, values ...[]byte) ([][]byte, error) {
	for _, value := range values {
		words = append(words, hex.EncodeToString(value))
	}
	output, err := exec.Command(string(o), words...).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, output)
	}
	var printed [][]byte
	for line := range strings.FieldsSeq(string(output)) {
		printed = append(printed, unhex(line))
	}
	return printed, nil
}

type wolfSSL struct{ oracle }

func buildWolfSSL(t testing.TB) wolfSSL {
	return wolfSSL{buildOracle(t, "wolfssl", "wolfssl/options.h", "wolfssl")}
}

func (w wolfSSL) open(times int, from, to *Identity, message []byte) ([][]byte, error) {
	return w.run([]string{"open", strconv.Itoa(times)}, to.Certificate.KPAK, to.Certificate.Z, from.UID, to.UID, message, to.RSK.Bytes())
}

// seal has wolfSSL fill in the encapsulated key and the signature of a message.
func (w wolfSSL) seal(times int, from, to *Identity, template []byte, key Key) []byte {
	return must(w.run([]string{"seal", strconv.Itoa(times)}, from.Certificate.KPAK, from.Certificate.Z, from.UID, to.UID,
		template, from.SSK.Bytes(), from.PVT, key.Key.Bytes()))[0]
}

func TestWolfSSLAgrees(t *testing.T) {
	wolf := buildWolfSSL(t)
	from, to := team()[ana], team()[ben]
	if hex.EncodeToString(to.UID) != "bf3f129d5c491ccc07b16c549d97d779edc647a8f8047ab5b333694ff9003d53" {
		t.Fatal("the keys below were chosen for another UID")
	}
	for name, ssv := range map[string]string{
		"ordinary": "123456789abcdef0123456789abcdef0",
		// TestLeadingZeros in package sakke shows that these are what they claim.
		"w starts with a zero octet": "0000000000000000000000000000011f",
		"r starts with a zero octet": "00000000000000000000000000000001",
	} {
		t.Run(name, func(t *testing.T) {
			key := must(NewPCK(seeded(1)))
			template := must(from.Seal(seeded(2), time.Time{}, ben, key))
			key.Key = NewSecret(unhex(ssv))
			ours := must(from.Seal(seeded(2), time.Time{}, ben, key))
			if got, err := wolf.open(1, from, to, ours); err != nil || !bytes.Equal(got[0], unhex(ssv)) {
				t.Errorf("wolfSSL opened our message as %x, %v", got, err)
			}
			theirs := wolf.seal(1, from, to, template, key)
			if got, err := to.Open(theirs, ana); !got.Equal(key) {
				t.Errorf("we opened wolfSSL's message as %s, %v", got.Key.Hex(), err)
			}
			if covered := len(ours) - eccsi.SignatureSize; !bytes.Equal(ours[:covered], theirs[:covered]) {
				t.Errorf("the messages differ before the signature:\n%x\n%x", ours, theirs)
			}
			ours[12] ^= 1
			if _, err := wolf.open(1, from, to, ours); err == nil {
				t.Error("the oracle accepts an altered message")
			}
		})
	}
}

func TestKeysFromWolfSSLWork(t *testing.T) {
	id := &Identity{ID: ana, Certificate: Certificate{URI: "kms.example.org", KeyPeriod: 2592000}, Period: 1388}
	id.UID = id.uidOf(ana)
	issued := must(buildWolfSSL(t).run([]string{"issue"}, id.UID))
	id.Certificate.KPAK, id.Certificate.Z = issued[0], issued[1]
	id.SSK, id.PVT, id.RSK = NewSecret(issued[2]), issued[3], NewSecret(issued[4])
	if err := id.Validate(); err != nil {
		t.Fatalf("%v in %x", err, issued)
	}
	key := must(NewPCK(nil))
	if got, err := id.Open(must(id.Seal(nil, time.Now(), ana, key)), ana); !got.Equal(key) {
		t.Errorf("the key did not come back: %v", err)
	}
}

func TestLibSRTPAgrees(t *testing.T) {
	libsrtp := buildOracle(t, "libsrtp", "srtp2/srtp.h", "srtp2")
	eachChannel(t, func(t *testing.T, c channel) {
		ours := c.send(1, 40000)
		sending := &c.from.(*protector).sender
		master := slices.Concat(sending.cipher.masterKey.Bytes(), sending.cipher.masterSalt.Bytes())
		kind, trailer, roc := "rtp", []byte(nil), make([]byte, rocSize)
		if c.rtcp {
			kind = "rtcp"
		} else if sending.profile.carriesROC() {
			ours, trailer = ours[:len(ours)-rocSize], ours[len(ours)-rocSize:]
			roc = trailer
		}
		got, err := libsrtp.run([]string{"open", kind}, master, sending.cipher.mki, roc, ours)
		if err != nil || !bytes.Equal(got[0], c.packet(1, 40000)) {
			t.Errorf("libsrtp opened our packet as %x, %v", got, err)
		}
		theirs := must(libsrtp.run([]string{"protect", kind}, master, sending.cipher.mki, roc, c.packet(2, 7)))[0]
		if got, err := c.open(nil, append(theirs, trailer...)); !bytes.Equal(got, c.packet(2, 7)) {
			t.Errorf("we opened libsrtp's packet as %x, %v", got, err)
		}
	})
}

func TestTsharkDissectsIMessage(t *testing.T) {
	testlab.Need(t, "tshark", "text2pcap")
	key := must(NewPCK(seeded(1)))
	message := must(team()[ana].Seal(seeded(2), time.Date(2030, 5, 6, 7, 8, 9, 0, time.UTC), ben, key))

	capture := filepath.Join(t.TempDir(), "mikey.pcap")
	convert := exec.Command("text2pcap", "-u", "2269,2269", "-", capture)
	convert.Stdin = strings.NewReader(fmt.Sprintf("000000 % x\n", message))
	if output, err := convert.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v\n%s", err, output)
	}
	fields := [][2]string{
		{"mikey.type", "26"},
		{"mikey.csb_id", fmt.Sprintf("0x%08x", key.ID)},
		{"mikey.t.ntp", "May  6, 2030 07:08:09.000000000 UTC"},
		{"mikey.rand.data", key.Rand.Hex()},
		{"mikey.id.role", "1,2,6,7"},
		{"mikey.id.data", ana + "," + ben + ",kms.team.example,kms.team.example"},
		{"mikey.sakke.len", "273"},
		{"mikey.sign.type", "2"},
		{"mikey.sign.data", hex.EncodeToString(message[len(message)-eccsi.SignatureSize:])},
		{"_ws.malformed", ""},
	}
	args := []string{"-n", "-r", capture, "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field[0])
	}
	got := strings.Split(strings.TrimSuffix(string(must(exec.Command("tshark", args...).Output())), "\n"), "\t")
	if len(got) != len(fields) {
		t.Fatalf("tshark printed %q", got)
	}
	for i, field := range fields {
		if got[i] != field[1] {
			t.Errorf("%s = %q, want %q", field[0], got[i], field[1])
		}
	}
}
