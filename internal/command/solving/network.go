package solving

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/internal/support/textfile"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Network is the routers of mode dist-flooding, and what to show of them.
type Network struct {
	Routers []distributed.Router
	// Victims are as in [Hardware].
	Victims []netip.Prefix
	// Only, if set, names the one router whose list is written.
	Only string
}

// Prepare turns the routers' entries into filters, and gives each router its
// list from an earlier result, if previous names one.
func (n *Network) Prepare(previous string) error {
	var names []string
	for _, r := range n.Routers {
		names = append(names, r.Name)
	}
	if n.Only != "" && !slices.Contains(names, n.Only) {
		return fmt.Errorf("the topology has no router %q; %s", n.Only, spelling.Hint(n.Only, names))
	}
	lists, err := readPreviousNetwork(previous)
	if err != nil {
		return err
	}
	for i := range n.Routers {
		r := &n.Routers[i]
		r.Previous = lists[r.Name]
		if len(n.Victims) == 0 {
			continue
		}
		// Traffic of a family without a victim still loads the links.
		victims, _ := Hardware{Victims: n.Victims}.keepVictimFamilies(&selection.Problem{})
		r.MaxFilters, r.IPv6Width = r.MaxFilters/victims[0], ceilDiv(victims[1], victims[0])
		for family, limit := range []*int{&r.MaxIPv4, &r.MaxIPv6} {
			if !slices.ContainsFunc(n.Victims, func(p netip.Prefix) bool { return p.Addr().Is4() == (family == 0) }) {
				*limit = selection.NoFilters
			} else if *limit > 0 {
				*limit = selection.Cap(*limit / victims[family])
			}
		}
		if r.MaxMasks > 0 {
			if r.MaxMasks /= max(victims[0], victims[1]); r.MaxMasks == 0 {
				r.MaxFilters, r.PatternsPerMask = 0, 0
			}
		}
	}
	return nil
}

func readPreviousNetwork(path string) (map[string][]models.Filter, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the previous result: %w", err)
	}
	lists, err := parseNetworkJSON(textfile.Decode(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w; in mode dist-flooding, --previous takes what an earlier solve wrote with --format json", path, err)
	}
	return lists, nil
}

func parseNetworkJSON(data []byte) (map[string][]models.Filter, error) {
	var result struct {
		Version int
		Routers []json.RawMessage
	}
	switch err := json.Unmarshal(bytes.TrimSpace(data), &result); {
	case err != nil:
		return nil, err
	case result.Version > formatVersion:
		return nil, fmt.Errorf("it has format version %d, and this aclpush reads up to %d", result.Version, formatVersion)
	case result.Routers == nil:
		return nil, errors.New(`it has no "routers"`)
	}
	lists := map[string][]models.Filter{}
	for i, raw := range result.Routers {
		var router struct{ Name string }
		filters, err := parseJSON(raw)
		if err = errors.Join(err, json.Unmarshal(raw, &router)); err != nil {
			return nil, fmt.Errorf("router %d: %w", i+1, err)
		}
		lists[router.Name] = filters
	}
	return lists, nil
}

// NetworkPoint is the best lists found when every router's limits are scaled.
type NetworkPoint struct {
	Scale float64 `json:"scale"`
	// Budget is that of all routers together.
	Budget int `json:"budget"`
	// Feasible is false if no lists were found. The costs are then zero.
	Feasible   bool    `json:"feasible"`
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
}

// Curve solves the problem with a quarter to four times each router's room.
func (n *Network) Curve(ctx context.Context, base selection.Problem) ([]NetworkPoint, error) {
	var points []NetworkPoint
	for _, quarters := range []int{1, 2, 4, 8, 16} {
		point, routers := NetworkPoint{Scale: float64(quarters) / 4}, slices.Clone(n.Routers)
		for i := range routers {
			r := &routers[i]
			for _, limit := range []*int{&r.MaxFilters, &r.MaxIPv4, &r.MaxIPv6, &r.MaxMasks} {
				if *limit > 0 {
					*limit = ceilDiv(*limit*quarters, 4)
				}
			}
			r.Previous, point.Budget = nil, point.Budget+r.MaxFilters
		}
		result, err := distributed.Solve(ctx, base, routers)
		if _, overloaded := errors.AsType[*distributed.OverloadError](err); err != nil && !overloaded {
			return nil, err
		}
		point.Feasible, point.Cost, point.LowerBound = err == nil, result.Cost, result.LowerBound
		points = append(points, point)
	}
	return points, nil
}
