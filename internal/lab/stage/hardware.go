package stage

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// layoutOf knows the models of the built-in profiles by their names.
func layoutOf(profile string) tcam.Layout {
	for _, model := range []struct {
		prefix string
		layout tcam.Layout
	}{
		{"catalyst-9400", tcam.Catalyst9000Chassis}, {"catalyst-9500h", tcam.Catalyst9000Chassis}, {"catalyst-9", tcam.Catalyst9000},
		{"catalyst-3850", tcam.Catalyst3850}, {"catalyst-4500", tcam.Catalyst4500}, {"catalyst-6500", tcam.Catalyst6500},
		{"juniper-qfx", tcam.QFX}, {"juniper-ex4600", tcam.QFX},
	} {
		if strings.HasPrefix(profile, model.prefix) {
			return model.layout
		}
	}
	return ""
}

// hardware returns a TCAM that is just what the profile says.
func hardware(profile tcamprofiles.Profile, interfaces []lab.Interface) (lab.TCAM, error) {
	const none = -1
	spec := lab.TCAM{
		PatternsPerMask: profile.PatternsPerMask, RangeRegisters: profile.RangeRegisters, IPv6Width: profile.Width(models.IPv6),
		ImplicitIPv4: cmp.Or(profile.ImplicitIPv4, none), ImplicitIPv6: cmp.Or(profile.ImplicitIPv6, none),
		PerPort: profile.Sharing == tcamprofiles.ShareNone, DoubleCopy: profile.DoubleCopy, DropsDuringUpdate: profile.DropsDuringUpdate,
		Layout: layoutOf(profile.Name),
		Overflow: map[tcamprofiles.Overflow]tcam.Overflow{
			tcamprofiles.Drop: tcam.Drop, tcamprofiles.CPU: tcam.CPU, tcamprofiles.Reject: tcam.Reject, tcamprofiles.Unfiltered: tcam.NoFilter,
		}[profile.Overflow],
	}
	var all []models.Interface
	for _, iface := range interfaces {
		all = append(all, models.Interface{Name: iface.Name, Members: iface.Members})
	}
	profile = profile.WithInterfaces(all)
	for _, iface := range all {
		for _, family := range models.Families() {
			names, err := profile.PoolsOf(iface, family)
			if err != nil {
				return spec, err
			}
			for _, name := range names {
				i := slices.IndexFunc(spec.Pools, func(p lab.Pool) bool { return p.Name == name })
				if i < 0 {
					i, spec.Pools = len(spec.Pools), append(spec.Pools, newPool(profile, name, family))
				}
				spec.Pools[i].Ports = slices.Compact(append(spec.Pools[i].Ports, iface.Name))
			}
		}
	}
	nameAsTheDeviceWould(&spec)
	return spec, nil
}

func newPool(profile tcamprofiles.Profile, name string, family models.Family) lab.Pool {
	size := profile.Size(name)
	pool := lab.Pool{Name: name, Entries: size.Entries, Masks: size.Masks}
	if profile.IPv6Pool != tcamprofiles.SamePool {
		pool.Family = family
	}
	if pool.Family != models.IPv6 {
		pool.OtherEntries = profile.SystemEntries
	}
	if profile.PatternsPerMask > 0 {
		pool.OtherMasks = (pool.OtherEntries + profile.PatternsPerMask - 1) / profile.PatternsPerMask
	}
	return pool
}

func nameAsTheDeviceWould(spec *lab.TCAM) {
	var chips []string
	for i := range spec.Pools {
		pool := &spec.Pools[i]
		if pool.Name = strings.TrimSuffix(pool.Name, "/"+string(pool.Family)); !slices.Contains(chips, pool.Name) {
			chips = append(chips, pool.Name)
		}
		if spec.Layout == tcam.Catalyst9000 || spec.Layout == tcam.Catalyst9000Chassis || spec.Layout == tcam.Catalyst3850 {
			pool.Name = fmt.Sprint("asic", slices.Index(chips, pool.Name))
		}
	}
}
