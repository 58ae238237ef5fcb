package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// Device is how an inventory identifies a device.
type Device struct {
	Name, Address string
	// Via names the jump hosts on the way, behind which addresses may repeat.
	Via string
}

// Host leaves a well-known port out of an address, so that two transports to one
// device meet in one name. Any other port may be a forward to a device of its own.
func Host(address string) string {
	if host, port, err := net.SplitHostPort(address); err == nil {
		switch port {
		case "22", "830", "6030", "9339", "32767", "50051", "57400":
			address = host
		}
	}
	return strings.ToLower(address)
}

// isAt reports whether the record was made where the device is now. A record that
// names no inventory is too old to name jump hosts.
func (d Device) isAt(record Record) bool {
	return d.Address != "" && Host(d.Address) == Host(record.Address) && (d.Via == record.Via || record.Inventory == "")
}

// roster matches the devices of an inventory with the journal's folders. A folder
// keeps the name that its device first had, and its newest record says whose it
// is. So a renamed device is found without moving a file.
type roster struct {
	dir string
	// inventory is the path of the inventory, from the journal's folder.
	inventory string
	devices   []Device

	once    sync.Once
	err     error
	members map[string]member
}

// member is a device of the inventory, or one that only the journal knows.
type member struct {
	Device
	folder string
	// newest is its newest record, without the edits.
	newest Record
	// unlisted is set if no device of the inventory is this one.
	unlisted bool
}

func (r *roster) member(name string) member {
	r.once.Do(r.match)
	if found, ok := r.members[name]; ok {
		return found
	}
	return member{folder: url.QueryEscape(name)}
}

func (j *Journal) deviceDir(device string) string {
	return filepath.Join(j.roster.dir, j.roster.member(device).folder)
}

func (r *roster) match() {
	var folders []string
	folders, r.err = foldersIn(r.dir)
	r.members = make(map[string]member, len(r.devices))
	// free holds the folders that no device has yet; taken holds all, as case may not count.
	free, taken := make(map[string]Record), make(map[string]bool)
	byName, byHost := make(map[string][]string), make(map[string][]string)
	for _, folder := range folders {
		// A folder that cannot be read goes by its name; reading its records reports the fault.
		newest, _ := newestHeader(filepath.Join(r.dir, folder))
		if newest.Device == "" {
			newest.Device, _ = url.QueryUnescape(folder)
		}
		free[folder], taken[strings.ToLower(folder)] = newest, true
		byName[newest.Device] = append(byName[newest.Device], folder)
		byHost[Host(newest.Address)] = append(byHost[Host(newest.Address)], folder)
	}
	claim := func(device Device, candidates []string, samePlace bool) {
		if _, done := r.members[device.Name]; done {
			return
		}
		var best member
		for _, folder := range candidates {
			if newest, ok := free[folder]; ok && (!samePlace || device.isAt(newest)) && newest.Run >= best.newest.Run {
				best = member{Device: device, folder: folder, newest: newest}
			}
		}
		if best.folder != "" {
			r.members[device.Name] = best
			delete(free, best.folder)
		}
	}
	// The address counts for more than the name, which another device may have taken.
	for _, device := range r.devices {
		claim(device, byName[device.Name], true)
	}
	for _, device := range r.devices {
		claim(device, byHost[Host(device.Address)], true)
	}
	for _, device := range r.devices {
		if claim(device, byName[device.Name], false); r.members[device.Name].folder == "" {
			folder := unique(url.QueryEscape(device.Name), func(name string) bool { return taken[strings.ToLower(name)] })
			r.members[device.Name] = member{Device: device, folder: folder}
		}
	}
	for _, folder := range slices.Sorted(maps.Keys(free)) {
		name := unique(free[folder].Device, func(name string) bool { return r.members[name].folder != "" })
		r.members[name] = member{folder: folder, newest: free[folder], unlisted: true}
	}
}

// unique numbers a name that is taken. No device's name has a tilde.
func unique(name string, taken func(string) bool) string {
	free := name
	for n := 2; taken(free); n++ {
		free = fmt.Sprintf("%s~%d", name, n)
	}
	return free
}

func foldersIn(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	var names []string
	for _, entry := range entries {
		if entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

// newestHeader returns a folder's newest loose record without its edits, which
// are nearly all of the file, or the zero Record.
func newestHeader(dir string) (Record, error) {
	names, err := filesIn(dir, looseSuffix)
	if len(names) == 0 {
		return Record{}, err
	}
	path := filepath.Join(dir, names[len(names)-1])
	var record Record
	if file, err := os.Open(path); err == nil {
		start, _ := io.ReadAll(io.LimitReader(file, 4096))
		_ = file.Close()
		if header, _, found := bytes.Cut(start, []byte(",\n \"edits\":")); found && json.Unmarshal(append(header, '}'), &record) == nil {
			return record, nil
		}
	}
	record, err = read[Record](path)
	record.Edits = nil
	return record, err
}

// Devices returns a name for every device that has records, in the inventory or not.
func (j *Journal) Devices() ([]string, error) {
	j.roster.once.Do(j.roster.match)
	var names []string
	for name, member := range j.roster.members {
		if member.newest.Device != "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, j.roster.err
}

// FormerName returns the name under which the device was last pushed to, if
// that is not its present one.
func (j *Journal) FormerName(device string) string {
	if newest, _ := newestHeader(j.deviceDir(device)); newest.Device != device {
		return newest.Device
	}
	return ""
}

// Departed is a device that has left the inventory.
type Departed struct {
	Name, Address string
	// Dir holds its records.
	Dir string
	// Certain is unset if its records do not say which inventory it was in.
	Certain bool
	Past    Past
}

// Departed returns the devices that the journal knows and the inventory does not.
// Those of another inventory with the same state folder are left out, as long as
// that inventory exists, and so are those whose records cannot be read.
func (j *Journal) Departed() []Departed {
	r := j.roster
	r.once.Do(r.match)
	listed := make(map[string][]Device)
	for _, device := range r.devices {
		listed[Host(device.Address)] = append(listed[Host(device.Address)], device)
	}
	var departed []Departed
	for name, member := range r.members {
		newest := member.newest
		if !member.unlisted || slices.ContainsFunc(listed[Host(newest.Address)], func(d Device) bool { return d.isAt(newest) }) || j.IsAnothers(newest.Inventory) {
			continue
		}
		if past, err := j.WholePast(name); err == nil {
			departed = append(departed, Departed{newest.Device, newest.Address, j.deviceDir(name), newest.Inventory != "", past})
		}
	}
	slices.SortFunc(departed, func(a, b Departed) int { return cmp.Compare(a.Dir, b.Dir) })
	return departed
}

// IsAnothers reports whether a [Record.Inventory] names another inventory than the
// one in use, and one that still exists.
func (j *Journal) IsAnothers(inventory string) bool {
	if inventory == "" || inventory == j.roster.inventory {
		return false
	}
	stat := func(path string) (fs.FileInfo, error) {
		if path = filepath.FromSlash(path); !filepath.IsAbs(path) {
			path = filepath.Join(j.dir, path)
		}
		return os.Stat(path)
	}
	theirs, err := stat(inventory)
	if err != nil {
		return false
	}
	ours, err := stat(j.roster.inventory)
	return err != nil || !os.SameFile(ours, theirs)
}

// pathFrom counts a path from dir, so that moving both together keeps it.
func pathFrom(dir, path string) string {
	dir, _ = filepath.Abs(dir)
	path, _ = filepath.Abs(path)
	if relative, err := filepath.Rel(dir, path); err == nil {
		path = relative
	}
	return filepath.ToSlash(path)
}
