// Package state keeps a device's alert and emergency state on disk, so that they
// survive a crash or a power cut.
package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

// Version is that of the state file's format.
const Version = 1

type document struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	// Addresses are those of the member's groups. They tell its team from a
	// later one that was provisioned with the same names.
	Addresses []string `json:"addresses"`
	service.Standing
}

// Directory is where the device keeps its state: the configured folder,
// or one of its own under the user's state home.
func Directory(device *config.Device) string {
	if device.State != "" {
		return device.State
	}
	home := os.Getenv("XDG_STATE_HOME")
	if home == "" {
		user, err := os.UserHomeDir()
		if err != nil {
			user = "/var/lib"
		}
		home = filepath.Join(user, ".local", "state")
	}
	return filepath.Join(home, "sidecast", url.PathEscape(strings.TrimPrefix(device.ID, "sip:")))
}

func path(device *config.Device) string { return filepath.Join(Directory(device), "state.json") }

func addresses(device *config.Device) []string {
	list := make([]string, len(device.Groups))
	for i := range device.Groups {
		list[i] = device.Groups[i].Address.String()
	}
	return list
}

// Load reads the device's standing, which is empty if it never saved one.
// A file that cannot be understood is set aside, not overwritten.
func Load(device *config.Device) (service.Standing, error) {
	file := path(device)
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return service.Standing{}, nil
	} else if err != nil {
		return service.Standing{}, err
	}
	var saved document
	if err = json.Unmarshal(data, &saved); err == nil && saved.Version != Version {
		err = fmt.Errorf("it has version %d and this release reads version %d", saved.Version, Version)
	}
	if err != nil {
		aside := file + ".unreadable"
		return service.Standing{}, errors.Join(fmt.Errorf("%s is set aside as %s: %w", file, aside, err), os.Rename(file, aside))
	}
	ours := addresses(device)
	if saved.ID != device.ID || !slices.ContainsFunc(saved.Addresses, func(a string) bool { return slices.Contains(ours, a) }) {
		return service.Standing{}, nil
	}
	return saved.Standing, nil
}

// Save returns once the standing is on disk. A power cut leaves the old file or the new one.
func Save(device *config.Device, standing service.Standing) error {
	data, err := json.MarshalIndent(document{Version, device.ID, addresses(device), standing}, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(Directory(device), 0o700); err != nil {
		return err
	}
	return textfile.WriteAll([]textfile.File{{Path: path(device), Data: append(data, '\n'), Replace: true}})
}
