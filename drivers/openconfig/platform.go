package openconfig

import (
	"math"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/aclpush/aclpush/drivers"
)

// platform is a row of the platform table, as far as OpenConfig cares.
type platform struct {
	name drivers.Platform
	drivers.Quirks
}

// platformOf returns the declared platform. A device that was declared as plain
// OpenConfig is recognised by its modules, since its traps are the same.
func platformOf(declared drivers.Platform, modules []string) platform {
	found := platform{drivers.OpenConfig, drivers.OpenConfig.Traits().Quirks}
	for _, row := range drivers.Table() {
		if p := (platform{row.Platform, row.Quirks}); p.name == declared && declared != drivers.OpenConfig || declared == drivers.OpenConfig && slices.ContainsFunc(modules, p.owns) {
			found = p
		}
	}
	if found.MaxSequence == 0 {
		found.MaxSequence = math.MaxUint32
	}
	return found
}

func (p platform) owns(module string) bool {
	return slices.ContainsFunc(p.Modules, func(start string) bool { return strings.HasPrefix(module, start) })
}

func (p platform) encodings() []pb.Encoding {
	if p.PlainJSON {
		return []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF}
	}
	return []pb.Encoding{pb.Encoding_JSON_IETF, pb.Encoding_JSON}
}
