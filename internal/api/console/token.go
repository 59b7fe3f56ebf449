package console

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"sidecast/internal/team/config"
	"sidecast/internal/team/state"
	"sidecast/internal/team/textfile"
)

const (
	tokenFile    = "console-token"
	minTokenSize = 16
)

// loadToken returns the configured token, or else one that is kept with the device's
// state, so that open pages and bookmarks outlive a restart.
func loadToken(settings *config.Device) (string, error) {
	if settings.Console.Token != "" {
		return settings.Console.Token, nil
	}
	path := filepath.Join(state.Directory(settings), tokenFile)
	saved, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return drawToken(path)
	} else if err != nil {
		return "", fmt.Errorf("the console's token cannot be read: %w", err)
	}
	text, err := textfile.Decode(saved, "")
	if token := strings.TrimSpace(text); err == nil && len(token) >= minTokenSize {
		return token, nil
	}
	return "", fmt.Errorf("%s holds no token of %d characters or more; delete it to have one drawn", path, minTokenSize)
}

func drawToken(path string) (string, error) {
	token := strings.ToLower(rand.Text())
	err := os.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		err = textfile.WriteAll([]textfile.File{{Path: path, Data: []byte(token + "\n")}})
	}
	if err != nil {
		return "", fmt.Errorf("the console's token cannot be kept (set console.token, or choose another --state): %w", err)
	}
	return token, nil
}

// pageKey stands for the token in the paths of the page's own files, and opens nothing else.
// A cookie would do that job, but browsers send cookies to every port of a host.
func pageKey(token string) string {
	sum := sha256.Sum256([]byte("sidecast page " + token))
	return hex.EncodeToString(sum[:16])
}

func link(listening net.Addr, settings *config.Device, secure bool, token string) string {
	host, port, _ := net.SplitHostPort(listening.String())
	switch {
	case len(settings.Console.Hosts) > 0 && secure:
		host = hostName(settings.Console.Hosts[0]) // what the certificate is likely to be for
	case net.ParseIP(host).IsUnspecified():
		host = reachableAddress(settings.Interface).String()
	}
	address := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port), Path: "/", RawQuery: url.Values{"token": {token}}.Encode()}
	if secure {
		address.Scheme = "https"
	}
	return address.String()
}

// reachableAddress is one that a phone nearby can use, on the named interface if that has one.
func reachableAddress(preferred string) netip.Addr {
	var candidates []net.Addr
	if iface, err := net.InterfaceByName(preferred); err == nil {
		candidates, _ = iface.Addrs()
	}
	all, _ := net.InterfaceAddrs()
	best := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	for _, candidate := range append(candidates, all...) {
		switch prefix, _ := netip.ParsePrefix(candidate.String()); {
		case prefix.Addr().Is4() && !prefix.Addr().IsLoopback():
			return prefix.Addr()
		case prefix.Addr().IsGlobalUnicast() && best.IsLoopback():
			best = prefix.Addr()
		}
	}
	return best
}
