package solving

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/internal/support/textfile"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
)

// Network is the routers of mode dist-flooding, and what to show of them.
type Network struct {
	Routers []distributed.Router
	Victims budget.Victims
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
	for i, r := range n.Routers {
		r.Previous = lists[r.Name]
		n.Routers[i] = n.Victims.Router(r)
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
