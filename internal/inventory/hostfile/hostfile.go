// Package hostfile reads the hosts of Ansible and Nornir inventories. It takes
// only what is needed to reach a device, and never a password: a [Host] has no
// place for one, and no error repeats a value.
package hostfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// Host is one host. What its inventory does not say is zero.
type Host struct {
	Name string
	// Position is the FILE:LINE that first names it.
	Position string
	// Groups includes the groups of its groups, the more general ones first.
	Groups []string
	// Platform is also empty for one that aclpush does not manage.
	Platform drivers.Platform
	Address  string
	// Port is for Transport, the protocol that the other tool uses.
	Transport drivers.Transport
	Port      int

	Username, KeyFile string
	// These name the environment variables that the inventory looks up.
	UsernameEnv, PasswordEnv, EnableEnv string
	// These are set for a value that is given, but that only its tool can work out.
	AddressIsTemplate, UsernameIsTemplate bool
}

// platformNamed knows the names of Ansible, NAPALM, Netmiko and Scrapli. Plain
// OpenConfig has none there.
func platformNamed(name string) drivers.Platform {
	name = strings.ToLower(name[strings.LastIndexByte(name, '.')+1:])
	for _, row := range drivers.Table() {
		if len(row.Aliases) > 0 && slices.Contains(slices.Concat(row.Aliases, row.NETCONFAliases, []string{string(row.Platform)}), name) {
			return row.Platform
		}
	}
	return ""
}

func (h *Host) setPort(text string) error {
	if text == "" {
		return nil
	}
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return fmt.Errorf("%s: the port of %s is not a number from 1 to 65535; correct it", h.Position, yaml.Quote(h.Name))
	}
	h.Port = int(port)
	return nil
}

func readYAML(path string) (*yaml.File, error) {
	data, err := yaml.ReadText(path)
	if err != nil {
		return nil, err
	}
	return yaml.Parse(path, data)
}
