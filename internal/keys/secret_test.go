package keys

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// Whatever is printed must stay the same when the secret changes.
func TestSecretsNeverPrint(t *testing.T) {
	secret := NewSecret([]byte("first secret key"))
	key := Key{Key: secret, Rand: secret}
	values := []any{secret, &secret, key, &key, []Key{key}, struct{ unexported Key }{key}, KMS{KSAK: secret}, Identity{RSK: secret}}
	show := func() string {
		var out strings.Builder
		withoutTime := &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}}
		for _, value := range values {
			for _, verb := range strings.Fields("v +v #v s q x X d c U b o p w t e") {
				fmt.Fprintf(&out, "%"+verb+"\n", value)
			}
			out.Write(must(json.Marshal(value)))
			out.Write(must(yaml.Marshal(value)))
			slog.New(slog.NewTextHandler(&out, withoutTime)).Info("", "value", value)
			slog.New(slog.NewJSONHandler(&out, withoutTime)).Info("", "value", value)
		}
		return out.String()
	}
	before := show()
	*secret.octets = "other secret key"
	if after := show(); after != before || !strings.Contains(after, hidden) {
		t.Errorf("the output depends on the secret:\n%s\n%s", before, after)
	}
}

func FuzzParseSecret(f *testing.F) {
	for _, text := range []string{"", "00ffAb", "abc", "0g"} {
		f.Add(text)
	}
	_, refusal := ParseSecret("?")
	f.Fuzz(func(t *testing.T, text string) {
		secret, err := ParseSecret(text)
		if err != nil && err.Error() != refusal.Error() {
			t.Errorf("the error depends on the text: %v", err)
		}
		if err == nil && (secret.Hex() != strings.ToLower(text) || secret.Len() != len(text)/2) {
			t.Errorf("%q came back as %q", text, secret.Hex())
		}
	})
}
