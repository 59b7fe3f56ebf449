package keys

import (
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
)

const hidden = "[hidden]"

// Secret is an immutable string of octets that prints, logs and encodes as
// "[hidden]". Only Bytes and Hex reveal it. The zero value is empty.
type Secret struct {
	_ [0]func() // forbids ==, which would compare addresses
	// fmt skips the methods of a value in an unexported field and prints its
	// insides, but it never follows a pointer to a string.
	octets *string
}

// NewSecret returns a Secret holding a copy of b.
func NewSecret(b []byte) Secret {
	if len(b) == 0 {
		return Secret{}
	}
	octets := string(b)
	return Secret{octets: &octets}
}

// ParseSecret reads what Hex wrote. Its error never quotes the text.
func ParseSecret(text string) (Secret, error) {
	b, err := hex.DecodeString(text)
	if err != nil {
		return Secret{}, errors.New("a key must be an even number of hexadecimal digits")
	}
	return NewSecret(b), nil
}

// Bytes reveals a copy of the secret.
func (s Secret) Bytes() []byte {
	if s.octets == nil {
		return nil
	}
	return []byte(*s.octets)
}

// Hex reveals the secret as hexadecimal digits, for a key file.
func (s Secret) Hex() string { return hex.EncodeToString(s.Bytes()) }

// Len returns the number of octets.
func (s Secret) Len() int {
	if s.octets == nil {
		return 0
	}
	return len(*s.octets)
}

// Equal compares two secrets in constant time.
func (s Secret) Equal(other Secret) bool {
	return subtle.ConstantTimeCompare(s.Bytes(), other.Bytes()) == 1
}

// String hides the secret.
func (Secret) String() string { return hidden }

// Format hides the secret from every fmt verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// LogValue hides the secret from log/slog.
func (Secret) LogValue() slog.Value { return slog.StringValue(hidden) }

// MarshalText hides the secret from JSON, YAML and XML encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }
