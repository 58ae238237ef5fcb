package openconfig

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/gnmitext"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/dev/testenv/gnmistub"
	"github.com/aclpush/aclpush/models"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func TestGoldenSetRequests(t *testing.T) {
	for name, port := range map[drivers.Platform]string{
		drivers.IOSXE: "GigabitEthernet1", drivers.Junos: "xe-0/0/0", drivers.NXOS: "eth1/1",
		drivers.IOSXR: "TenGigE0/0/0/0", drivers.EOS: "Ethernet1", drivers.OpenConfig: "eth0",
	} {
		t.Run(string(name), func(t *testing.T) {
			script := serving(map[string]string{
				"acl":        edgeJSON(sourceJSON("192.0.2.0/24"), sourceJSON("198.51.100.0/24")),
				"interfaces": `{"interface":[{"name":"` + port + `","subinterfaces":{"subinterface":[{"index":0}]}}]}`,
			})
			script.Encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF}
			d, server := openStub(t, name, script)
			changes := []models.Change{
				install(models.IPv6, read(t, d).Interfaces[0].Name, "deny 2001:db8:bad::/48"),
				edit(section("EDGE"), add(15, "deny 203.0.113.7/32"), remove(10, "deny 192.0.2.0/24"),
					remove(20, "deny 198.51.100.0/24"), add(20, "deny 198.51.100.0/25")),
			}
			rendered, err := d.Render(changes)
			testenv.Check(t, err)
			push(t, d, changes...)
			var sent []string
			for _, request := range server.Edits() {
				sent = append(sent, gnmitext.Set(request)...)
			}
			if !slices.Equal(sent, rendered) {
				t.Errorf("Render showed\n%q\nbut Push sent\n%q", rendered, sent)
			}
			got, path := strings.Join(sent, "\n")+"\n", "testdata/set-"+string(name)+".golden"
			if *update {
				testenv.Check(t, os.WriteFile(path, []byte(got), 0o644))
			}
			want, err := os.ReadFile(path)
			testenv.Check(t, err)
			if got != strings.ReplaceAll(string(want), "\r\n", "\n") {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
		})
	}
}

func TestUnsafeStepsAreRefusedBeforeAnythingIsSent(t *testing.T) {
	document := strings.TrimSuffix(edgeJSON(sourceJSON("192.0.2.0/24"), sourceJSON("198.51.100.0/24")+`,"acme:log":true`), "}") +
		`,"interfaces":{"interface":[{"id":"uplink","interface-ref":{"config":{"interface":"Gi1"}},` +
		`"ingress-acl-sets":{"ingress-acl-set":[{"set-name":"EDGE","type":"ACL_IPV4"}]}}]}}`
	d, server := openStub(t, drivers.IOSXE, serving(map[string]string{"acl": document}))
	edge, ours := section("EDGE"), dedicated(models.IPv4)
	for want, change := range map[string]models.Change{
		"cannot resequence":       edit(edge, models.Step{Op: models.OpResequence, Sequence: 10, Stride: 10}),
		"will not delete":         edit(edge, models.Step{Op: models.OpDelete}),
		"will not unbind":         edit(edge, models.Step{Op: models.OpUnbind, Interface: "Gi1"}),
		"outside 1 to 2147483647": edit(edge, add(1<<31, "deny 203.0.113.0/24")),
		"not an ipv4 entry":       edit(edge, add(5, "deny 2001:db8::/32")),
		"is not an ipv4":          edit(edge, models.Step{Op: models.OpAdd, Sequence: 5}),
		"numbered list":           edit(section("101"), remove(10, "deny 192.0.2.0/24")),
		"name or family":          edit(section("*"), remove(10, "deny 192.0.2.0/24")),
		"interface name":          install(models.IPv4, "Gi2\n"),
		"not on the device":       edit(section("EGDE"), remove(10, "deny 192.0.2.0/24")),
		"number 20 is in use":     edit(edge, add(5, "deny 203.0.113.0/24"), add(20, "deny 198.18.0.0/24")),
		"number 20 is not":        edit(edge, remove(20, "deny 198.51.100.0/24")),
		"number 30 is not":        edit(edge, remove(30, "deny 192.0.2.0/24")),
		"would ignore":            edit(edge, add(5, "deny 192.0.2.0/24"), remove(10, "deny 192.0.2.0/24")),
		"would displace EDGE":     install(models.IPv4, "Gi1"),
		"stands for Gi1":          install(models.IPv6, "uplink"),
		"still bound to Gi2":      edit(ours, append(install(models.IPv4, "Gi2").Steps, models.Step{Op: models.OpDelete})...),
	} {
		wantMention(t, d.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{change}}), want)
	}
	timed := drivers.Push{ID: "ours", Changes: []models.Change{install(models.IPv4, "Gi2")}, RevertAfter: time.Minute}
	wantError(t, d.Push(t.Context(), timed), errors.ErrUnsupported)
	if sets := server.Sets(); len(sets) > 0 {
		t.Errorf("the device got %v", sets)
	}
}

func TestALaterRequestNeverFollowsAFailedOne(t *testing.T) {
	d, server := openStub(t, drivers.IOSXE, gnmistub.Script{Set: func(request *pb.SetRequest) (*pb.SetResponse, error) {
		if strings.Contains(request.String(), "DROP") {
			return nil, status.Error(codes.FailedPrecondition, "locked")
		}
		return &pb.SetResponse{}, nil
	}})
	err := d.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{install(models.IPv4, "Gi1", "deny 192.0.2.0/24")}})
	wantMention(t, err, "request 2 of 3")
	if len(server.Edits()) != 2 || errors.Is(err, drivers.ErrBusy) {
		t.Errorf("got %d requests and %v, which must not claim that nothing changed", len(server.Edits()), err)
	}
}

func TestABindingUsesAndSparesTheOperatorsItem(t *testing.T) {
	const path = "/acl/interfaces/interface[id=%s]"
	const binding = path + "/ingress-acl-sets/ingress-acl-set[set-name=aclpush1-ddos-ipv4][type=ACL_IPV4]"
	ours := `"ingress-acl-sets":{"ingress-acl-set":[{"set-name":"aclpush1-ddos-ipv4","type":"ACL_IPV4"}]}`
	for _, test := range []struct {
		item string
		op   models.Op
		want string
	}{
		{`"id":"uplink","interface-ref":{"config":{"interface":"eth0"}}`, models.OpBind, "update " + fmt.Sprintf(binding, "uplink") + " json_ietf"},
		{`"id":"uplink","interface-ref":{"config":{"interface":"eth0"}},` + ours, models.OpUnbind, "delete " + fmt.Sprintf(binding, "uplink")},
		{`"id":"eth0","config":{"acme:shared":true},` + ours, models.OpUnbind, "delete " + fmt.Sprintf(binding, "eth0")},
		{`"id":"eth0",` + strings.Replace(ours, "[", `[{"set-name":"MAC","type":"ACL_L2"},`, 1), models.OpUnbind, "delete " + fmt.Sprintf(binding, "eth0")},
		{`"id":"eth0","config":{"id":"eth0"},` + ours, models.OpUnbind, "delete " + fmt.Sprintf(path, "eth0")},
	} {
		d, _ := openStub(t, drivers.OpenConfig, serving(map[string]string{"acl": `{"interfaces":{"interface":[{` + test.item + `}]}}`}))
		read(t, d)
		lines, err := d.Render([]models.Change{edit(dedicated(models.IPv4), models.Step{Op: test.op, Interface: "eth0"})})
		if err != nil || lines[1] != test.want {
			t.Errorf("%s with %s: got %q and %v, want %q", test.op, test.item, lines, err, test.want)
		}
	}
}

// Whatever the steps, the requests end where they do. Without atomic requests,
// each holds steps of one kind and none reaches across a barrier.
func TestRequestsHaveTheEffectOfTheirSteps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		before := map[uint32]models.Entry{1: entry("deny 192.0.2.1/32"), 2: entry("permit 192.0.2.2/32")}
		want, barriers := maps.Clone(before), []map[uint32]models.Entry{}
		var steps []models.Step
		for i := range 10 {
			step := models.Step{Op: models.OpRemove, Sequence: 1 + random.Uint32N(5), Barrier: i > 0 && random.IntN(5) == 0}
			if step.Barrier {
				barriers = append(barriers, maps.Clone(want))
			}
			if step.Entry = want[step.Sequence]; step.Entry.IsZero() {
				step.Op, step.Entry = models.OpAdd, entry(fmt.Sprintf("%s 203.0.113.%d/32", []string{"deny", "permit"}[random.IntN(2)], i))
				want[step.Sequence] = step.Entry
			} else {
				delete(want, step.Sequence)
			}
			steps = append(steps, step)
		}
		for _, atomic := range []bool{true, false} {
			requests, err := platformOf(drivers.OpenConfig, nil).compile([]models.Change{edit(section("EDGE"), steps...)}, view{}, atomic)
			testenv.Check(t, err)
			got := maps.Clone(before)
			for _, r := range requests {
				if kinds := applyEntries(t, got, r); !atomic && kinds != 1 {
					t.Fatalf("%v: a request mixes %d kinds of step", steps, kinds)
				}
				if !atomic && len(barriers) > 0 && maps.Equal(got, barriers[0]) {
					barriers = barriers[1:]
				}
			}
			if !maps.Equal(got, want) || (atomic && len(requests) > 1) || (!atomic && len(barriers) > 0) {
				t.Fatalf("%v, atomic %t: got %v in %d requests, past %d barriers; want %v", steps, atomic, got, len(requests), len(barriers), want)
			}
		}
	}
}

// applyEntries is as strict as NETCONF, and counts the kinds of edit in r.
func applyEntries(t *testing.T, lines map[uint32]models.Entry, r request) int {
	t.Helper()
	kinds := map[[2]models.Action]bool{}
	for sequence, e := range r.sets[0].entries {
		if _, used := lines[sequence]; used != e.used {
			t.Fatalf("%+v is wrong about its number being in use", e)
		}
		kinds[[2]models.Action{lines[sequence].Action, e.entry.Action}] = true
		if lines[sequence] = e.entry; e.entry.IsZero() {
			delete(lines, sequence)
		}
	}
	return len(kinds)
}
