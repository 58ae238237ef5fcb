package inventory

import (
	"maps"
	"path/filepath"
	"slices"

	"github.com/aclpush/aclpush/internal/inventory/topology"
)

// Files returns the files and folders that commands read because of this
// inventory: itself, all that it names, and what is kept in its state folder.
func (inv *Inventory) Files() []string {
	files := slices.DeleteFunc(slices.Sorted(maps.Keys(inv.named)), func(path string) bool { return path == inv.StateDir })
	files = append(files, inv.Path)
	for _, policy := range inv.Policies {
		if policy.Topology != "" {
			files = append(files, topology.Files(policy.Topology)...)
		}
	}
	for _, kept := range []string{"journal", "feeds/feeds", "watch", "overrides.json"} {
		files = append(files, filepath.Join(inv.StateDir, filepath.FromSlash(kept)))
	}
	return files
}

// noteBeside notes the files that an import reads beside the one that is named.
func (l *loader) noteBeside(s importSource) {
	path, names := s.ansible, []string{"group_vars", "host_vars"}
	if s.nornir != "" {
		path, names = s.nornir, []string{"groups.yaml", "groups.yml", "defaults.yaml", "defaults.yml"}
	}
	for _, name := range names {
		l.inv.named[filepath.Join(filepath.Dir(path), name)] = true
	}
}
