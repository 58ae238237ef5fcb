// Package connect opens the driver that suits a device's platform and transport.
package connect

import (
	"context"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/drivers/junos"
	"github.com/aclpush/aclpush/drivers/openconfig"
)

// Open logs in to the device. The caller must close the driver.
func Open(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	if !slices.Contains(target.Platform.Transports(), target.Transport) {
		return nil, fmt.Errorf("platform %q cannot be managed over %q; use one of %v", target.Platform, target.Transport, target.Platform.Transports())
	}
	switch target.Platform.Traits().Dialect(target.Transport) {
	case drivers.IOSDialect:
		return ios.Open(ctx, target)
	case drivers.JunosDialect:
		return junos.Open(ctx, target)
	default:
		return openconfig.Open(ctx, target)
	}
}
