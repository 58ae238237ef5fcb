package topology

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/support/rate"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/planner/distributed"
)

// declaration is a router as the file gives it, before its lists are read.
type declaration struct {
	distributed.Router
	node      yaml.Node
	bad, good []listRef
}

type listRef struct {
	spec feed.Spec
	node yaml.Node
}

type parser struct {
	folder   string
	defaults feed.Spec
}

func parse(path string, defaults feed.Spec) ([]declaration, error) {
	data, err := yaml.ReadText(path)
	if err != nil {
		return nil, fmt.Errorf("read the topology: %w", err)
	}
	file, err := yaml.Parse(path, data)
	if err != nil {
		return nil, err
	}
	p := parser{filepath.Dir(path), defaults}
	var declared []declaration
	yaml.Object(
		yaml.Key("version", yaml.Int(new(int), 1, 1), ""),
		yaml.Key("routers", yaml.List(&declared, p.router), ""),
	).Required("routers").Then(func(root yaml.Node) { check(root, declared) }).Read(file.Root())
	return declared, file.Err()
}

func check(root yaml.Node, declared []declaration) {
	var routers []distributed.Router
	lists := 0
	for _, d := range declared {
		routers, lists = append(routers, d.Router), lists+len(d.bad)+len(d.good)
	}
	if fault, ok := errors.AsType[*distributed.RouterError](distributed.Validate(routers)); ok {
		declared[fault.Index].node.Errorf("%v", fault)
	} else if lists == 0 {
		root.At("routers").Errorf("no router has traffic; give bad and good lists to those where it enters")
	}
}

func (p parser) router(d *declaration) yaml.Value {
	const most = math.MaxInt32
	return yaml.Object(
		yaml.Key("name", yaml.Text(&d.Name), ""),
		yaml.Key("toward", yaml.Text(&d.Toward), ""),
		yaml.Key("capacity", yaml.Parsed(&d.Capacity, yaml.TextSchema(), rate.Parse), ""),
		yaml.Key("max_entries", yaml.Int(&d.MaxFilters, 0, most), ""),
		yaml.Key("max_filters", yaml.Int(&d.MaxFilters, 0, most), ""),
		yaml.Key("max_ipv4", yaml.Int(&d.MaxIPv4, 1, most), ""),
		yaml.Key("max_ipv6", yaml.Int(&d.MaxIPv6, 1, most), ""),
		yaml.Key("max_masks", yaml.Int(&d.MaxMasks, 1, most), ""),
		yaml.Key("patterns_per_mask", yaml.Int(&d.PatternsPerMask, 1, most), ""),
		yaml.Key("bad", yaml.List(&d.bad, p.list), ""),
		yaml.Key("good", yaml.List(&d.good, p.goodList), ""),
	).Required("name").Then(func(n yaml.Node) {
		if d.node = n; n.Get("max_entries").IsSet() == n.Get("max_filters").IsSet() {
			n.Errorf("a router needs one budget; give it max_entries (or max_filters, which means the same here)")
		}
	})
}

// list reads a location, or a mapping that also says how to read it.
func (p parser) list(ref *listRef) yaml.Value {
	ref.spec = p.defaults
	location := yaml.Parsed(&ref.spec.Location, yaml.TextSchema(), p.locate)
	var allowed []string
	return yaml.Either(location, yaml.Object(
		yaml.Key("location", location, ""),
		yaml.Key("column", yaml.Text(&ref.spec.Column), ""),
		yaml.Key("weight_column", yaml.Text(&ref.spec.WeightColumn), ""),
		yaml.Key("pattern", yaml.Parsed(&ref.spec.Pattern, yaml.TextSchema(), feed.ParsePattern), ""),
		yaml.Key("refresh", yaml.DurationOrNever(&ref.spec.Refresh), ""),
		yaml.Key("allow", yaml.List(&allowed, func(name *string) yaml.Value { return yaml.OneOf(name, feed.AllowNames()...) }), ""),
	).Required("location")).Then(func(n yaml.Node) {
		allow, err := feed.ParseAllow(allowed...)
		if err != nil {
			n.At("allow").Errorf("%v", err)
		}
		ref.node, ref.spec.Allow = n, ref.spec.Allow|allow
	})
}

// goodList takes no pattern but its own: the default is written for the attack's log.
func (p parser) goodList(ref *listRef) yaml.Value {
	p.defaults.Pattern = ""
	return p.list(ref)
}

func (p parser) locate(location string) (string, error) {
	switch {
	case location == "-":
		return "", errors.New("a topology cannot read standard input; name a file or a URL")
	case feed.Spec{Location: location}.IsURL() || filepath.IsAbs(location):
		return location, nil
	}
	return filepath.Join(p.folder, filepath.FromSlash(location)), nil
}
