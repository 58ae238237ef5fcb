package planning

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/planning/placement"
	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/models"
)

// resolveInterfaces returns the device's own names for interfaces as engineers
// type them: in any case, abbreviated as Gi1/0/1, or without the unit ".0".
func resolveInterfaces(state *models.State, typed []string) ([]string, error) {
	known := make([]string, len(state.Interfaces))
	for i, iface := range state.Interfaces {
		known[i] = iface.Name
	}
	var resolved []string
	for _, name := range typed {
		switch matches := matchInterface(known, name); len(matches) {
		case 0:
			if err := explainPort(state, name); err != nil {
				return nil, err
			}
			return nil, fmt.Errorf("the device has no interface %s; %s", name, spelling.Hint(name, known))
		case 1:
			resolved = append(resolved, matches[0])
		default:
			return nil, fmt.Errorf("interface %s could be %s; write it in full", name, strings.Join(matches, " or "))
		}
	}
	slices.Sort(resolved)
	return slices.Compact(resolved), nil
}

// explainPort says why a port that the device has is not among its interfaces.
func explainPort(state *models.State, typed string) error {
	ports := slices.Collect(maps.Keys(state.Bundles))
	for _, vlan := range state.VLANs {
		ports = append(ports, vlan.Ports...)
	}
	slices.Sort(ports)
	port, _, _ := strings.Cut(typed, ".")
	if matches := matchInterface(slices.Compact(ports), port); len(matches) == 1 {
		return placement.Attachable(state, matches[0])
	}
	return nil
}

func matchInterface(known []string, typed string) []string {
	kind, number := spelling.SplitInterface(typed)
	for _, fits := range []func(name string) bool{
		func(name string) bool { return name == typed },
		func(name string) bool { return strings.EqualFold(name, typed) },
		func(name string) bool { return strings.EqualFold(name, typed+".0") },
		func(name string) bool {
			fullKind, fullNumber := spelling.SplitInterface(name)
			return kind != "" && number != "" && number == fullNumber && strings.HasPrefix(fullKind, kind)
		},
		// NX-OS abbreviates in its models what its command line spells out.
		func(name string) bool {
			shortKind, sameNumber := spelling.SplitInterface(name)
			return shortKind != "" && number != "" && number == sameNumber && strings.HasPrefix(kind, shortKind)
		},
	} {
		if matches := slices.DeleteFunc(slices.Clone(known), func(name string) bool { return !fits(name) }); len(matches) > 0 {
			return matches
		}
	}
	return nil
}
