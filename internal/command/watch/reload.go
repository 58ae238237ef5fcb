package watch

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/override"
)

// loaded is the inventory as the round found it.
type loaded struct {
	text []byte
	// reference is a copy that nothing uses, so that it differs from the next only if
	// the inventory has changed, or a file that it imports.
	reference *inventory.Inventory
	// asked is set by a request to reload whether or not it has changed.
	asked bool
}

// reload takes up a changed inventory. While that fails the watch keeps its timers
// by the last good one, and pushes nothing: the edit may be what protects a customer.
func (w *Watcher) reload() {
	if w.options.Reload == nil {
		return
	}
	if err := w.tryReload(); err != nil {
		w.problems["inventory"] = fmt.Sprintf("%v; nothing is pushed until that is mended", err)
	}
}

func (w *Watcher) tryReload() error {
	text, err := os.ReadFile(w.fleet.Inventory.Path)
	if err != nil {
		return err
	}
	reference, err := w.options.Reload()
	if err != nil {
		return err
	}
	if w.loaded.text = text; !w.loaded.asked && reflect.DeepEqual(reference.Inventory, w.loaded.reference) {
		return nil
	}
	fleet, err := w.options.Reload()
	if err != nil {
		return err
	}
	old, before := w.fleet.Inventory, w.places()
	if fleet.Inventory.StateDir != old.StateDir {
		return errors.New("state_dir has changed, which takes a restart")
	}
	if err := w.follow(fleet); err != nil {
		return err
	}
	// The first round only makes sure of the inventory that the watch began with.
	if w.loaded.reference != nil || w.loaded.asked {
		w.noteReload(old, before)
	}
	w.loaded.reference, w.loaded.asked = reference.Inventory, false
	return nil
}

func (w *Watcher) places() (places []override.Place) {
	for _, p := range w.policies {
		for _, device := range p.devices {
			places = append(places, override.Place{Policy: p.config.Name, Device: device})
		}
	}
	return places
}

func (w *Watcher) noteReload(old *inventory.Inventory, before []override.Place) {
	w.log.Info("reloaded", "inventory", old.Path, "policies", len(w.policies), "devices", len(w.fleet.Devices))
	// The edit may be the cure of what a device was backing off from.
	clear(w.state.Devices)
	w.monitor.forgetSubjects()
	followed := make(map[override.Place]bool)
	for _, place := range w.places() {
		followed[place] = true
	}
	var warnings []string
	for _, place := range slices.DeleteFunc(before, func(place override.Place) bool { return followed[place] }) {
		warnings = append(warnings, fmt.Sprintf("policy %s is no longer followed on %s; \"aclpush status\" shows what stays there", place.Policy, place.Device))
	}
	if now := w.fleet.Inventory; now.Watch.Listen != old.Watch.Listen || w.flows != nil && old.Flows.Listen.IsValid() && now.Flows.Listen != old.Flows.Listen {
		warnings = append(warnings, "a new listen address takes a restart")
	}
	w.warn("inventory", warnings)
}

// edited refuses a push that was planned from an inventory that has changed since.
func (w *Watcher) edited() error {
	if w.options.Reload == nil {
		return nil
	}
	if text, err := os.ReadFile(w.fleet.Inventory.Path); err != nil || !bytes.Equal(text, w.loaded.text) {
		return errors.New("the inventory has changed meanwhile")
	}
	return nil
}
