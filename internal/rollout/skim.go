package rollout

import (
	"context"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/models"
)

// skim reads a device for a caller that has no use for hardware faults. They come
// from its log, which some devices only send whole.
func skim(ctx context.Context, device source) (models.State, error) {
	if skimmer, ok := device.(drivers.Skimmer); ok {
		return skimmer.Skim(ctx)
	}
	return device.Read(ctx)
}

// skim is like [Fleet.Read], but may leave out the hardware faults.
func (f *Fleet) skim(ctx context.Context, device *inventory.Device) (*models.State, error) {
	source, err := f.source(ctx, device)
	if err != nil {
		return nil, err
	}
	defer hangUp(source)
	state, err := skim(ctx, source)
	return &state, err
}
