package capture

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
)

// tail keeps the end of a command's standard error.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	const keep = 4096
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p[max(0, len(p)-keep):]...)
	t.text = t.text[:copy(t.text, t.text[max(0, len(t.text)-keep):])]
	return len(p), nil
}

// quote returns the last lines as a suffix for an error, or "".
func (t *tail) quote() string {
	const maxLines, maxLength = 3, 400
	t.mu.Lock()
	text := withoutSecrets(string(t.text))
	t.mu.Unlock()
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	text = strings.TrimSpace(strings.Join(lines[max(0, len(lines)-maxLines):], " | "))
	if text == "" {
		return ""
	}
	return fmt.Sprintf("; it said %q", text[max(0, len(text)-maxLength):])
}

var (
	urlCredentials = regexp.MustCompile(`://\S*@`)
	urlQuery       = regexp.MustCompile(`(://[^\s?]*)\?\S*`)
)

// withoutSecrets removes the credentials and the query of each URL in text.
func withoutSecrets(text string) string {
	return urlQuery.ReplaceAllString(urlCredentials.ReplaceAllString(text, "://"), "$1")
}
