package journal

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEachDeviceFindsItsOwnRecords(t *testing.T) {
	a, b := Device{Name: "a", Address: "192.0.2.1:22"}, Device{Name: "b", Address: "192.0.2.2:22"}
	for name, c := range map[string]struct {
		now []Device
		// want says whose records each device has, and then who has left.
		want string
	}{
		"as before":         {[]Device{a, b}, "a b left:"},
		"renamed":           {[]Device{{Name: "x", Address: a.Address}, b}, "a b left:"},
		"and over NETCONF":  {[]Device{{Name: "x", Address: "192.0.2.1:830"}, b}, "a b left:"},
		"renumbered":        {[]Device{{Name: "a", Address: "192.0.2.9:22"}, b}, "a b left:"},
		"names swapped":     {[]Device{{Name: "a", Address: b.Address}, {Name: "b", Address: a.Address}}, "b a left:"},
		"old name reused":   {[]Device{{Name: "a", Address: "192.0.2.9:22"}, {Name: "x", Address: a.Address}}, "- a left: b"},
		"a forwarded port":  {[]Device{{Name: "x", Address: "192.0.2.1:2222"}, b}, "- b left: a"},
		"behind a jump":     {[]Device{{Name: "x", Address: a.Address, Via: "bastion:22"}, b}, "- b left: a"},
		"without addresses": {[]Device{{Name: "x"}, {Name: "b"}}, "- b left: a"},
	} {
		dir := t.TempDir()
		open := func(devices ...Device) *Journal { return For(dir, filepath.Join(dir, "inventory.yaml"), devices) }
		push := func(devices []Device, mark string) {
			j := open(devices...)
			for _, d := range devices {
				journalled(t, j, 0, Record{Device: d.Name, Address: d.Address, Error: mark + d.Name})
			}
		}
		// The oldest record says whose the folder first was.
		survey := func() string {
			j, found := open(c.now...), ""
			for _, device := range c.now {
				whose := "-"
				for record, err := range j.Newest(device.Name) {
					if first, ok := strings.CutPrefix(must(record, err)(t).Error, "first "); ok {
						whose = first
					}
				}
				found += whose + " "
			}
			found += "left:"
			for _, departed := range j.Departed() {
				found += " " + departed.Name
			}
			return found
		}
		push([]Device{a, b}, "first ")
		before := survey()
		push(c.now, "later ")
		if after := survey(); before != c.want || after != c.want {
			t.Errorf("%s: %q, and after a push %q; want %q", name, before, after, c.want)
		}
	}
}

func TestAnotherInventorysDevicesHaveNotLeftWhileItExists(t *testing.T) {
	dir := t.TempDir()
	theirs, device := filepath.Join(dir, "theirs.yaml"), Device{Name: "a", Address: "192.0.2.1:22"}
	check(t, os.WriteFile(theirs, nil, 0o600))
	journalled(t, For(dir, theirs, []Device{device}), 0, Record{Device: "a", Address: device.Address})
	left := func() int { return len(For(dir, filepath.Join(dir, "ours.yaml"), nil).Departed()) }
	while := left()
	check(t, os.Remove(theirs))
	if got := fmt.Sprint(while, left()); got != "0 1" {
		t.Errorf("devices that have left, with and without that inventory: %s", got)
	}
}
