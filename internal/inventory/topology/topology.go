// Package topology reads the file that describes routers in a tree toward a
// victim, and the lists of the traffic that enters at each.
package topology

import (
	"context"
	"fmt"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
)

// Topology is a topology file with its lists read.
type Topology struct {
	// Routers are in the file's order.
	Routers []distributed.Router
	// Lists are all the lists that were read, for their warnings and digests.
	Lists []*feed.List
}

// Load reads a topology and its lists, whose paths are relative to its folder.
// Each list is read as defaults says, unless the file says otherwise.
func Load(ctx context.Context, path string, loader *feed.Loader, defaults feed.Spec) (*Topology, error) {
	declared, err := parse(path, defaults)
	if err != nil {
		return nil, err
	}
	t := &Topology{}
	for _, d := range declared {
		if d.Bad, err = t.read(ctx, loader, feed.Bad, d.bad); err != nil {
			return nil, err
		}
		if d.Good, err = t.read(ctx, loader, feed.Good, d.good); err != nil {
			return nil, err
		}
		t.Routers = append(t.Routers, d.Router)
	}
	return t, nil
}

func (t *Topology) read(ctx context.Context, loader *feed.Loader, role feed.Role, refs []listRef) (models.Sources, error) {
	var all models.Sources
	for _, ref := range refs {
		list, err := loader.Load(ctx, role, ref.spec)
		if err != nil {
			return all, fmt.Errorf("%s: %w", ref.node.Position(), err)
		}
		all.Append(list.Sources)
		t.Lists = append(t.Lists, list)
	}
	return all, nil
}
