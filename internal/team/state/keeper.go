package state

import (
	"fmt"
	"sync"
	"sync/atomic"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// A Keeper holds the state file in step with a device, which never waits for the disk.
type Keeper struct {
	device func() *config.Device
	warn   func(error)
	wanted atomic.Pointer[service.Standing]
	writes sync.WaitGroup

	mu    sync.Mutex // held while the file is written
	saved service.Standing
}

// Open returns a keeper, and the standing that the file holds. The keeper is good even if that cannot be read.
func Open(device func() *config.Device, warn func(error)) (*Keeper, service.Standing, error) {
	standing, err := Load(device())
	k := &Keeper{device: device, warn: warn, saved: standing}
	k.wanted.Store(&standing)
	return k, standing, err
}

// Keep starts to write a new standing.
func (k *Keeper) Keep(standing service.Standing) {
	k.wanted.Store(&standing)
	k.writes.Go(func() { _ = k.Flush() }) // it warns
}

// Flush returns once the latest standing is on disk.
func (k *Keeper) Flush() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	standing := *k.wanted.Load()
	if standing.Equal(k.saved) {
		return nil
	}
	if err := Save(k.device(), standing); err != nil {
		err = fmt.Errorf("this change of the emergency state would not survive a restart: %w", err)
		k.warn(err)
		return err
	}
	k.saved = standing
	return nil
}

// Close follows the last Keep, and tries once more what has failed.
func (k *Keeper) Close() {
	k.writes.Wait()
	_ = k.Flush() // it warns
}
