package rollout

import (
	"context"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/vendortext/savedoutput"
	"github.com/aclpush/aclpush/models"
)

// source is what planning needs of a device.
type source interface {
	Read(context.Context) (models.State, error)
	Render([]models.Change) ([]string, error)
	Close() error
}

func (f *Fleet) source(ctx context.Context, device *inventory.Device) (source, error) {
	if len(device.Offline) > 0 {
		return savedOutput{device, f.Inventory.PoliciesOn(device)}, nil
	}
	return f.Connect(ctx, device)
}

// savedOutput stands in for a device that cannot be reached from here.
type savedOutput struct {
	device      *inventory.Device
	attachments []inventory.Attachment
}

func (s savedOutput) Read(context.Context) (models.State, error) {
	state, err := savedoutput.Load(s.device.Platform, s.device.Offline, nil)
	if err == nil && len(state.Interfaces) == 0 {
		s.assumeInterfaces(&state)
	}
	return state, err
}

// assumeInterfaces takes the inventory's word where only ACLs were saved.
func (s savedOutput) assumeInterfaces(state *models.State) {
	state.Notes = append(state.Notes, "the saved output shows no interfaces: bindings, attached networks and routing peers were NOT checked; add the running configuration to \"offline\"")
	state.BindingsHidden = "the saved output shows no interfaces, which the running configuration would"
	for _, attachment := range s.attachments {
		for _, name := range attachment.Interfaces {
			iface, known := state.Interface(name)
			if !known {
				iface = models.Interface{Name: name, Inbound: make(map[models.Family][]string)}
				state.Interfaces = append(state.Interfaces, iface)
			}
			for _, list := range attachment.Lists {
				if _, exists := state.ACL(list.ACL, list.Family); exists {
					iface.Inbound[list.Family] = []string{list.ACL}
				}
			}
		}
	}
}

func (s savedOutput) Render(changes []models.Change) ([]string, error) {
	return savedoutput.Render(s.device.Platform, s.device.Offline, changes)
}

func (savedOutput) Close() error { return nil }
