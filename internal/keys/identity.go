package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/keys/eccsi"
	"sidecast/internal/keys/mikey"
	"sidecast/internal/keys/sakke"
)

// secondsFrom1900To1970 is the distance between the NTP and Unix epochs.
const secondsFrom1900To1970 = 2208988800

// Identity lets one member sign I_MESSAGEs and open those meant for it. Its
// methods are safe for concurrent use. Each computes for tens of milliseconds,
// and far longer on a small board, so keep them off the signalling loop.
type Identity struct {
	ID          string // the member's MCVideo ID
	Certificate Certificate
	Period      uint64 // the number of the key period that the keys are for
	UID         []byte
	SSK         Secret // secret signing key
	PVT         []byte // public validation token
	RSK         Secret // receiver secret key
}

// Validate checks that an identity loaded from a file was issued to its ID by the
// KMS of its certificate, which it checks too. Seal and Open rely on this.
func (id *Identity) Validate() error {
	if err := checkURI("the member's ID", id.ID); err != nil {
		return err
	}
	if err := id.Certificate.validateAllButZ(); err != nil {
		return err
	}
	if !bytes.Equal(id.UID, id.uidOf(id.ID)) {
		return fmt.Errorf("the keys were not issued to %q by KMS %q for key period %d", id.ID, id.Certificate.URI, id.Period)
	}
	if err := eccsi.ValidateKey(id.Certificate.KPAK, id.UID, id.SSK.Bytes(), id.PVT); err != nil {
		return err
	}
	return sakke.ValidateKey(id.Certificate.Z, id.UID, id.RSK.Bytes())
}

// Seal returns a signed I_MESSAGE that carries a PCK or CSK to toID, a user of the
// same KMS (TS 33.180 E.3, E.4). Any wallTime will do, however wrong.
func (id *Identity) Seal(random io.Reader, wallTime time.Time, toID string, key Key) ([]byte, error) {
	if err := checkCarried(key); err != nil {
		return nil, err
	}
	if err := checkURI("the recipient's ID", toID); err != nil {
		return nil, err
	}
	encapsulated, err := sakke.Encapsulate(id.Certificate.Z, id.uidOf(toID), key.Key.Bytes())
	if err != nil {
		return nil, fmt.Errorf("sealing a key for %q: %w", toID, err)
	}
	message := mikey.Message{
		KeyID: key.ID,
		Time:  id.timestamp(wallTime),
		Rand:  key.Rand.Bytes(),
		IDs: []mikey.ID{
			{Role: mikey.Initiator, Value: id.ID},
			{Role: mikey.Responder, Value: toID},
			{Role: mikey.InitiatorKMS, Value: id.Certificate.URI},
			{Role: mikey.ResponderKMS, Value: id.Certificate.URI},
		},
		Encapsulated: encapsulated,
	}
	unsigned, err := message.Unsigned()
	if err != nil {
		return nil, err
	}
	signature, err := eccsi.Sign(orSystem(random), id.Certificate.KPAK, id.UID, id.SSK.Bytes(), id.PVT, unsigned)
	if err != nil {
		return nil, fmt.Errorf("signing a key for %q: %w", toID, err)
	}
	return append(unsigned, signature...), nil
}

// Open returns the PCK or CSK in an I_MESSAGE, provided that fromID signed it and
// that it is meant for this identity. The signature is checked first, so only a
// member can make it do the costly part.
//
// It ignores the timestamp, as clocks cannot be trusted, and so opens the same
// message any number of times: refusing replays is up to the carrier.
func (id *Identity) Open(message []byte, fromID string) (Key, error) {
	m, err := mikey.Parse(message)
	if err != nil {
		return Key{}, err
	}
	if err := id.checkParties(&m.Message, fromID); err != nil {
		return Key{}, err
	}
	if err := eccsi.Verify(id.Certificate.KPAK, id.uidOf(fromID), m.Covered, m.Signature); err != nil {
		return Key{}, fmt.Errorf("I_MESSAGE from %q is forged, or its keys come from another KMS: %w", fromID, err)
	}
	secret, err := sakke.Decapsulate(id.UID, id.RSK.Bytes(), m.Encapsulated)
	if err != nil {
		return Key{}, fmt.Errorf("I_MESSAGE from %q: %w", fromID, err)
	}
	key := Key{ID: m.KeyID, Key: NewSecret(secret), Rand: NewSecret(m.Rand)}
	if err := checkCarried(key); err != nil {
		return Key{}, fmt.Errorf("I_MESSAGE from %q: %w", fromID, err)
	}
	return key, nil
}

func (id *Identity) checkParties(m *mikey.Message, fromID string) error {
	if !id.isNamed(m, mikey.Initiator, mikey.InitiatorUID, fromID) {
		return fmt.Errorf("I_MESSAGE is not from %q", fromID)
	}
	if !id.isNamed(m, mikey.Responder, mikey.ResponderUID, id.ID) {
		return fmt.Errorf("I_MESSAGE is not for %q", id.ID)
	}
	for _, role := range []mikey.Role{mikey.InitiatorKMS, mikey.ResponderKMS} {
		if uri, _ := m.ID(role); uri != id.Certificate.URI {
			return fmt.Errorf("I_MESSAGE names KMS %.80q, but ours is %q", uri, id.Certificate.URI)
		}
	}
	return nil
}

// isNamed reports whether the message names this user, openly or by UID.
func (id *Identity) isNamed(m *mikey.Message, byURI, byUID mikey.Role, userID string) bool {
	if uri, given := m.ID(byURI); given {
		return uri == userID
	}
	uid, _ := m.ID(byUID)
	return uid == string(id.uidOf(userID))
}

// uidOf returns a user's UID in this identity's key period, the only one it can work in.
func (id *Identity) uidOf(userID string) []byte { return id.Certificate.uid(userID, id.Period) }

// timestamp returns wallTime in NTP format or, if it falls outside the keys'
// period, the start of that period: a standard receiver finds the period from it.
func (id *Identity) timestamp(wallTime time.Time) uint64 {
	start := id.Certificate.KeyOffset + id.Period*id.Certificate.KeyPeriod
	seconds := uint64(max(wallTime.Unix()+secondsFrom1900To1970, 0))
	if seconds < start || seconds-start >= id.Certificate.KeyPeriod {
		seconds = start
	}
	return seconds << 32
}

func checkCarried(key Key) error {
	if key.Purpose() != PCK && key.Purpose() != CSK {
		return errors.New("only a PCK or a CSK is carried, not a " + key.Purpose().String())
	}
	return key.Validate(key.Purpose())
}
