package hostfile

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/spelling"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// ReadNornir reads a hosts.yaml, and groups.yaml and defaults.yaml beside it.
func ReadNornir(path string) ([]Host, error) {
	hostsFile, err := readYAML(path)
	if err != nil {
		return nil, err
	}
	groupsFile, err := readSibling(path, "groups")
	if err != nil {
		return nil, err
	}
	defaultsFile, err := readSibling(path, "defaults")
	if err != nil {
		return nil, err
	}
	groups := map[string]yaml.Node{}
	for _, pair := range groupsFile.Root().Pairs() {
		groups[pair.Key] = pair.Value
	}
	var hosts []Host
	var errs []error
	for _, pair := range hostsFile.Root().Pairs() {
		host, err := nornirHost(pair, groups, defaultsFile.Root())
		hosts, errs = append(hosts, host), append(errs, err)
	}
	if err := errors.Join(append(errs, hostsFile.Err(), groupsFile.Err(), defaultsFile.Err())...); err != nil {
		return nil, err
	}
	if len(hosts) == 0 {
		return nil, fmt.Errorf("%s: there is no host in it; name Nornir's hosts.yaml", path)
	}
	return hosts, nil
}

// readSibling returns an empty file if there is none.
func readSibling(path, name string) (*yaml.File, error) {
	for _, extension := range []string{".yaml", ".yml"} {
		if file, err := readYAML(filepath.Join(filepath.Dir(path), name+extension)); !errors.Is(err, fs.ErrNotExist) {
			return file, err
		}
	}
	return yaml.Parse(name+".yaml", nil)
}

func nornirHost(entry yaml.Pair, groups map[string]yaml.Node, defaults yaml.Node) (Host, error) {
	host := Host{Name: entry.Key, Position: entry.Value.Position()}
	host.Groups = nornirGroups(nil, entry.Value, groups)
	// The first to set a value wins: the host, its groups depth first, the defaults.
	layers := []yaml.Node{entry.Value}
	for _, name := range host.Groups {
		layers = append(layers, groups[name])
	}
	layers = append(layers, defaults)
	slices.Reverse(host.Groups)
	value := func(key string) string {
		for _, layer := range layers {
			for _, pair := range layer.Pairs() {
				if raw, _ := pair.Value.Raw(); pair.Key == key && strings.TrimSpace(raw) != "" {
					text, _ := pair.Value.Text()
					return text
				}
			}
		}
		return ""
	}
	platform := strings.ToLower(value("platform"))
	host.Address, host.Username, host.Platform = value("hostname"), value("username"), platformNamed(platform)
	err := host.setPort(value("port"))
	// Nornir leaves the protocol to its plugins.
	host.Transport = drivers.SSH
	if slices.Contains(host.Platform.Traits().NETCONFAliases, platform) || host.Port == 830 {
		host.Transport = drivers.NETCONF
	}
	return host, err
}

func nornirGroups(names []string, node yaml.Node, groups map[string]yaml.Node) []string {
	for _, item := range node.Get("groups").Items() {
		name, ok := item.Text()
		if group, known := groups[name]; ok && !known {
			item.Errorf("groups.yaml has no group %s; %s", yaml.Quote(name), spelling.Hint(name, slices.Sorted(maps.Keys(groups))))
		} else if ok && !slices.Contains(names, name) {
			names = nornirGroups(append(names, name), group, groups)
		}
	}
	return names
}
