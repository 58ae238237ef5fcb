package conformance

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// neighbours returns the addresses of a /24 from first on.
func neighbours(network string, first, count int) (hosts []string) {
	for n := range count {
		hosts = append(hosts, fmt.Sprint(network, ".", first+n))
	}
	return hosts
}

func weighing(weight int, hosts ...string) (lines []string) {
	for _, host := range hosts {
		lines = append(lines, fmt.Sprint(host, ",", weight))
	}
	return lines
}

func TestBlockAllBlocksEverySourceWithinItsBudget(t *testing.T) {
	t.Parallel()
	each(t, driverPairs(), func(t *testing.T, p pair) {
		bad := sources(0, 30)
		site, device := start(t, p.router(), policy("mode: block-all", "max_filters: 9", p.attach(models.Dedicated)), bad...)
		succeed(t, site.Apply())
		wantDenied(t, device, p.port(1), append(bad, "21.0.0.1", "2b00::1"), bad)
		if lists := site.Status()[0].Lists; lists[0].Entries+lists[1].Entries > 9 {
			t.Errorf("the device holds %+v", lists)
		}
		wantSettled(t, site)

		site.Describe(policy("mode: block-all", "max_filters: 1", p.attach(models.Dedicated)))
		wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "the least budget that works is 3")
		wantDenied(t, device, p.port(1), bad, bad)
	})
}

func TestFloodingFitsTheLink(t *testing.T) {
	t.Parallel()
	each(t, driverPairs(), func(t *testing.T, p pair) {
		bad, good := rollouttest.Hosts(0, 40), neighbours("20.0.0", 10, 20)
		site, device := start(t, p.router(), policy("mode: flooding", "good: good.txt", "capacity: 1000", "max_filters: 4", p.attach(models.Section)), weighing(100, bad...)...)
		site.Write("good.txt", weighing(10, good...)...)
		succeed(t, site.Apply())
		passing := 100*(len(bad)-len(denied(device, p.port(2), bad))) + 10*len(good)
		if wantDenied(t, device, p.port(2), good, nil); passing > 1000 {
			t.Errorf("%d passes a link of 1000", passing)
		}
		wantSettled(t, site)
	})
}

func TestDistributedFloodingGivesEachRouterItsShare(t *testing.T) {
	t.Parallel()
	pairs := map[string]pair{"east": xeSSH, "west": junosNETCONF, "gateway": plainGNMI}
	var routers []rollouttest.Router
	var attachments []string
	for _, name := range []string{"east", "gateway", "west"} {
		router := pairs[name].router()
		router.Name = name
		routers = append(routers, router)
		attachments = append(attachments, fmt.Sprintf("{devices: [%s], interfaces: [%s]}", name, pairs[name].port(1)))
	}
	site := rollouttest.New(t, "policies:\n  flood: {mode: dist-flooding, topology: network.yaml, attach: ["+strings.Join(attachments, ", ")+"]}\n", routers...)
	site.Write("network.yaml", "routers:",
		"  - {name: east, max_filters: 2, capacity: 500, toward: gateway, bad: east.txt, good: east-good.txt}",
		"  - {name: west, max_filters: 2, capacity: 1000, toward: gateway, bad: west.txt, good: west-good.txt}",
		"  - {name: gateway, max_filters: 6, capacity: 250}")
	// The sources lie in different /8s, so that each takes a filter.
	bad := map[string][]string{"east": {"20.0.0.1", "21.0.0.1", "22.0.0.1", "23.0.0.1", "24.0.0.1"}, "west": {"30.0.0.1", "31.0.0.1", "32.0.0.1"}}
	for name, hosts := range bad {
		site.Write(name+".txt", weighing(120, hosts...)...)
		site.Write(name+"-good.txt", weighing(10, strings.TrimSuffix(hosts[0], "1")+"2")...)
	}
	wantLinksFit := func() {
		t.Helper()
		total := 20
		for name, capacity := range map[string]int{"east": 500, "west": 1000} {
			upstream := denied(site.Device(name), pairs[name].port(1), bad[name])
			downstream := denied(site.Device("gateway"), pairs["gateway"].port(1), bad[name])
			if 120*(len(bad[name])-len(upstream))+10 > capacity || slices.ContainsFunc(upstream, func(host string) bool { return slices.Contains(downstream, host) }) {
				t.Fatalf("%s denies %v, and the gateway %v", name, upstream, downstream)
			}
			total += 120 * (len(bad[name]) - len(upstream) - len(downstream))
		}
		if total > 250 {
			t.Fatalf("%d passes the gateway's link of 250", total)
		}
	}
	for _, result := range site.Apply().Results {
		if !result.Succeeded() {
			t.Fatalf("%+v", result)
		}
	}
	wantLinksFit()
	wantSettled(t, site)

	// The others take over the share of a router that cannot be reached.
	site.Withdraw()
	for range 2 {
		site.Device("west").Inject(lab.Fault{Kind: lab.CutBefore, Match: "login"})
	}
	wantText(t, fmt.Sprint(site.Goal(site.Fleet()).Warnings()), "west is counted on for no filters")
	site.Device("west").Inject(lab.Fault{Kind: lab.CutBefore, Match: "login"})
	site.Want(site.Apply(), changed, changed, failed)
	wantLinksFit()
}

func TestExceptionsSpareTheGoodSourceInAHostileNetwork(t *testing.T) {
	t.Parallel()
	each(t, driverPairs(), func(t *testing.T, p pair) {
		each(t, ownerships(), func(t *testing.T, ownership models.Ownership) {
			if ownership == models.Section && !p.hasTerms() {
				return
			}
			inventory := policy("exceptions: true", "protect: protect.txt", "max_filters: 2", p.attach(ownership))
			site, device := start(t, p.router("tcam: {entries: 1000, exceptions: true}"), inventory, "20.0.0.0/24")
			port, network := p.port(portOf(ownership)), neighbours("20.0.0", 0, 256)
			for _, spared := range []int{77, 200} {
				site.Write("protect.txt", network[spared])
				succeed(t, site.Apply())
				wantDenied(t, device, port, network, slices.Delete(slices.Clone(network), spared, spared+1))
				wantSettled(t, site)
			}
			// The spared source still meets the operator's rules.
			telnet := lab.Packet{Source: netip.MustParseAddr(network[200]), Destination: netip.MustParseAddr("203.0.113.80"), Protocol: 6, DestinationPort: 23}
			if device.Send(p.port(2), telnet, 0) != lab.Deny {
				t.Error("the exception bypasses the operator's ACL")
			}
		})
	})
}

func TestExceptionsAreRefusedWhereTheyAreUnsafeOrUnsupported(t *testing.T) {
	t.Parallel()
	site, _ := start(t, junosNETCONF.router("profile: juniper-qfx5100"), policy("exceptions: true", junosNETCONF.attach(models.Dedicated)), "20.0.0.0/24")
	wantText(t, site.Want(site.Apply(), failed).Results[0].Error, `"except"`)

	site, _ = start(t, xeSSH.router(), policy("exceptions: true", "max_filters: 9", xeSSH.attach(models.Section)))
	_, err := inventory.Load(site.Path)
	wantText(t, fmt.Sprint(err), "bypass")
}

func TestMaxChangesCapsEachPushUntilTheListIsReached(t *testing.T) {
	t.Parallel()
	settings := []string{"max_filters: 20", "slack: 0%", xeSSH.attach(models.Dedicated)}
	site, device := start(t, xeSSH.router(), policy(settings...), rollouttest.Hosts(0, 20)...)
	succeed(t, site.Apply())
	site.Describe(policy(append(settings, "max_changes: 6")...))
	site.Write("bad.txt", rollouttest.Hosts(12, 20)...)
	for range 4 {
		if result := site.Want(site.Apply(), changed).Results[0]; result.Added+result.Removed > 6 {
			t.Fatalf("one push made %+v", result)
		}
	}
	wantDenied(t, device, xeSSH.port(1), rollouttest.Hosts(0, 40), rollouttest.Hosts(12, 20))
	wantSettled(t, site)
}

func TestAFeedThatCoversTheManagementStationSparesIt(t *testing.T) {
	t.Parallel()
	const station = "20.0.0.77"
	each(t, driverPairs(), func(t *testing.T, p pair) {
		router, inventory := p.router(), policy("max_filters: 20", p.attach(models.Dedicated))
		router.Management = lab.Management{From: netip.MustParseAddr(station), Interface: p.port(1)}
		// A listed source that connects, and does not log in, is not spared.
		router.Connections = []lab.Connection{{From: netip.MustParseAddr("20.0.0.66")}}
		// gNMI has no way to ask the device where we come from.
		if p.transport == drivers.GNMI {
			inventory += "management: [" + station + "]\n"
		}
		site, device := start(t, router, inventory, "20.0.0.0/24")
		succeed(t, site.Apply())
		network := neighbours("20.0.0", 0, 256)
		wantDenied(t, device, p.port(1), network, slices.Delete(slices.Clone(network), 77, 78))
	})
}
