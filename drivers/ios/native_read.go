package ios

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers/internal/peers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

const noCountersNote = "the device reports no match counters"

func (d *nativeDriver) Read(ctx context.Context) (models.State, error) {
	state, err := d.readConfiguration(ctx)
	if err != nil {
		return models.State{}, err
	}
	for _, part := range []struct {
		missing string
		// models are tried in turn.
		models []operModel
	}{
		{peers.Unknown, []operModel{{`<netconf-state xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><sessions/></netconf-state>`, readSessions}}},
		// The first is deprecated, but its layout is the better known.
		{"the device reports no TCAM usage in a form that aclpush knows", []operModel{
			{`<tcam-details xmlns="` + namespaces + `Cisco-IOS-XE-tcam-oper"/>`, readTCAMDetails},
			{`<switch-dp-resources-oper-data xmlns="` + namespaces + `Cisco-IOS-XE-switch-dp-resources-oper"/>`, readResources},
		}},
		{noCountersNote, []operModel{{`<access-lists xmlns="` + namespaces + `Cisco-IOS-XE-acl-oper"/>`, readCounters}}},
	} {
		found, err := d.readFirst(ctx, part.models, &state)
		if err != nil {
			return models.State{}, err
		}
		if !found {
			state.Notes = append(state.Notes, part.missing)
		}
	}
	state.Traits.NoCounters = slices.Contains(state.Notes, noCountersNote)
	state.Notes = append(state.Notes, "the log cannot be read over NETCONF, so a list that the hardware rejects may go unnoticed")
	if d.Pending() {
		state.Pending = &models.Pending{Description: "a confirmed commit of this session"}
	}
	return state, nil
}

// operModel is a filter for operational data, and a reader that reports whether it found any.
type operModel struct {
	filter string
	read   func(*netconf.Element, *models.State) bool
}

func (d *nativeDriver) readFirst(ctx context.Context, candidates []operModel, state *models.State) (found bool, err error) {
	for _, model := range candidates {
		data, err := d.session.Get(ctx, model.filter)
		if _, refused := errors.AsType[*netconf.Error](err); err != nil && !refused {
			return false, err
		}
		if err == nil && model.read(data, state) {
			return true, nil
		}
	}
	return false, nil
}

func (d *nativeDriver) readConfiguration(ctx context.Context) (models.State, error) {
	data, err := d.session.GetConfig(ctx, element("native", inNative,
		`<ip><access-list/></ip><ipv6><access-list/></ipv6><interface/><router><bgp xmlns="`+namespaces+`Cisco-IOS-XE-bgp"/></router>`))
	if err != nil {
		return models.State{}, fmt.Errorf("read the configuration: %w", err)
	}
	around, err := d.session.GetConfig(ctx, element("native", inNative, surroundings))
	if _, refused := errors.AsType[*netconf.Error](err); refused {
		around = nil
	} else if err != nil {
		return models.State{}, fmt.Errorf("read the configuration: %w", err)
	}
	state, err := parseNative(data.Child("native"), around)
	if err != nil {
		return models.State{}, fmt.Errorf("read the configuration: %w", err)
	}
	state.Traits.RevertTimer, state.Traits.ResequenceIPv4 = d.RevertTimer(), false
	return state, nil
}

func readSessions(data *netconf.Element, state *models.State) bool {
	var found status
	for _, host := range data.Descendants("source-host") {
		if addr, err := netip.ParseAddr(host.Text); err == nil {
			found.addClient(addr)
		}
	}
	state.Clients = found.clients
	return len(found.clients) > 0
}

func readTCAMDetails(data *netconf.Element, state *models.State) bool {
	var usage tcam
	for _, detail := range data.Descendants("tcam-detail") {
		name := detail.Value("name")
		if !strings.HasPrefix(name, "Security") || hasPrefix(name, "Security Association", "Security Egress") {
			continue
		}
		asic := count(detail.Value("asic-no"))
		family, known := familyOfTable(name)
		usage.add(models.PoolUsage{
			Name: "asic" + strconv.Itoa(asic), Family: family,
			Used: count(detail.Value("tcam-entries-used")), Total: count(detail.Value("tcam-entries-max")),
		}, known && asic >= 0)
	}
	state.Pools, _ = usage.result() // The caller notes that there are none.
	return len(state.Pools) > 0
}

// readResources reads the successor of the TCAM model, which has a row for each
// feature, protocol and direction. Rows that show the same figures share a pool.
func readResources(data *netconf.Element, state *models.State) bool {
	var usage tcam
	for _, location := range data.Descendants("location") {
		var rows []models.PoolUsage
		for feature := range location.Children("dp-feature-resource") {
			family := models.Family(strings.TrimPrefix(feature.Value("protocol"), "dp-proto-"))
			if !strings.Contains(feature.Value("feature"), "security-acl") || feature.Value("direction") == "dp-direction-egress" || family != models.IPv4 && family != models.IPv6 {
				continue
			}
			for instance := range feature.Children("instance-list") {
				asic := cmp.Or(leafLike(instance.Child("physical-location"), "asic"), instance.Value("id"))
				for table := range instance.Children("table-data") {
					if strings.Contains(table.XML(), "tcam") {
						rows = append(rows, models.PoolUsage{Name: "asic" + asic, Family: family, Used: count(leafLike(table, "used")), Total: count(leafLike(table, "max"))})
					}
				}
			}
		}
		for _, row := range rows {
			if !slices.ContainsFunc(rows, func(other models.PoolUsage) bool {
				return other.Name == row.Name && (other.Used != row.Used || other.Total != row.Total)
			}) {
				row.Family = ""
			}
			usage.add(row, row.Name != "asic")
		}
	}
	state.Pools, _ = usage.result() // The caller notes that there are none.
	return len(state.Pools) > 0
}

// leafLike returns the one leaf whose name has the word, percentages aside, or "".
// The names of these leaves are not confirmed by any reply of a device.
func leafLike(parent *netconf.Element, word string) string {
	var found []string
	for leaf := range parent.Children("") {
		if strings.Contains(leaf.Name, word) && !strings.Contains(leaf.Name, "percent") {
			found = append(found, leaf.Text)
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}

// readCounters passes over a name that both families use, since the model's
// lists are keyed by name alone.
func readCounters(data *netconf.Element, state *models.State) bool {
	lists := data.Descendants("access-list")
	for _, shown := range lists {
		name := shown.Value("access-control-list-name")
		v4, isV4 := state.ACL(name, models.IPv4)
		v6, isV6 := state.ACL(name, models.IPv6)
		if isV4 == isV6 {
			continue
		}
		matches := make(map[uint32]uint64)
		for _, entry := range shown.Descendants("access-list-entry") {
			sequence, _ := strconv.ParseUint(entry.Value("rule-name"), 10, 32)
			matches[uint32(sequence)], _ = strconv.ParseUint(entry.Value("access-list-entries-oper-data", "match-counter"), 10, 64)
		}
		for _, lines := range [][]models.Line{v4.Lines, v6.Lines} {
			for i := range lines {
				lines[i].Matches = matches[lines[i].Sequence]
			}
		}
	}
	return len(lists) > 0 || len(state.ACLs) == 0
}
