// Package ios drives Cisco IOS and IOS-XE, over the command line or over
// NETCONF with the native model, and reads their saved output.
//
// These devices apply each line as it comes, and carry on after one that they
// reject. So a push is cut into runs: steps that are safe in any order and
// whichever of them fail. A run is sent only when all before it have succeeded.
package ios

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// maxSequence is the highest number in an IPv4 list. IPv6 lists go higher.
const maxSequence = 1<<31 - 1

// Open connects over the target's transport, SSH or NETCONF. The driver is also
// a [drivers.Saver].
func Open(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	switch target.Transport {
	case drivers.SSH:
		return openCLI(ctx, target)
	case drivers.NETCONF:
		return openNative(ctx, target)
	}
	return nil, fmt.Errorf("the IOS driver speaks ssh and netconf, not %q: %w", target.Transport, errors.ErrUnsupported)
}

func cliTraits(hasArchive bool) models.Traits {
	return models.Traits{
		Editing:           models.Numbered,
		RevertTimer:       hasArchive,
		MaxSequence:       maxSequence,
		ResequenceIPv4:    true,
		IgnoresDuplicates: true,
		Matches:           ciscotext.Matches(),
	}
}
