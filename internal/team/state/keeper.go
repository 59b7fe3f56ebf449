package state

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// retryEvery is how often a write that has failed is tried again.
const retryEvery = 5 * time.Second

// A Keeper holds the state file in step with a device, which never waits for the disk.
type Keeper struct {
	device func() *config.Device
	warn   func(error)
	wanted atomic.Pointer[service.Standing]
	wake   chan struct{}
	done   chan struct{}

	mu    sync.Mutex // held while the file is written
	saved service.Standing
}

// Open returns a keeper, and the standing that the file holds. The keeper is good even if that cannot be read.
func Open(device func() *config.Device, warn func(error)) (*Keeper, service.Standing, error) {
	standing, err := Load(device())
	k := &Keeper{device: device, warn: warn, saved: standing, wake: make(chan struct{}, 1), done: make(chan struct{})}
	k.wanted.Store(&standing)
	go k.run()
	return k, standing, err
}

// Keep starts to write a new standing.
func (k *Keeper) Keep(standing service.Standing) {
	k.wanted.Store(&standing)
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

func (k *Keeper) run() {
	defer close(k.done)
	var retry <-chan time.Time
	for open := true; open; {
		report := k.warn
		select {
		case _, open = <-k.wake:
		case <-retry:
			report = func(error) {} // the user knows
		}
		if retry = nil; k.save(report) != nil {
			retry = time.After(retryEvery)
		}
	}
}

// Flush returns once the latest standing is on disk.
func (k *Keeper) Flush() error { return k.save(k.warn) }

func (k *Keeper) save(report func(error)) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	standing := *k.wanted.Load()
	if standing.Equal(k.saved) {
		return nil
	}
	if err := Save(k.device(), standing); err != nil {
		err = fmt.Errorf("this change of the emergency state would not survive a restart: %w", err)
		report(err)
		return err
	}
	k.saved = standing
	return nil
}

// Close follows the last Keep, and tries once more what has failed.
func (k *Keeper) Close() {
	close(k.wake)
	<-k.done
}
