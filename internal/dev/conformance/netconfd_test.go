package conformance

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/dev/testenv/netconfd"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// server is netconfd as its operator sees it, over a session of the test's own.
// It forwards no packets, so verdicts come from reading its configuration.
type server struct {
	t       *testing.T
	session *netconf.Session
}

const aclRoot = `<acl xmlns="http://openconfig.net/yang/acl" xmlns:oc-acl="http://openconfig.net/yang/acl" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">`

func startServer(t *testing.T, inventory string) (*rollouttest.Site, *server) {
	target := netconfd.Start(t)
	session, err := netconf.Dial(t.Context(), target)
	testenv.Check(t, err)
	t.Cleanup(func() { _ = session.Close() })
	s := &server{t, session}
	for _, acl := range plainNETCONF.operatorsACLs(netconfd.SecondUplink) {
		testenv.Check(t, s.PutACL(acl))
	}
	return rollouttest.New(t, fmt.Sprintf("  r1: {host: %q, platform: openconfig, transport: netconf, username: root, password: null, key_file: %q, known_hosts: %q}\n%s",
		target.Address, target.SSH.KeyFile, target.SSH.KnownHostsFiles[0], inventory)), s
}

func (s *server) acl() *netconf.Element {
	data, err := s.session.GetConfig(s.t.Context(), `<acl xmlns="http://openconfig.net/yang/acl"/>`)
	testenv.Check(s.t, err)
	return data.Child("acl")
}

func (s *server) edit(inner string) error {
	if err := s.session.Do(s.t.Context(), "<edit-config><target><candidate/></target><config>"+aclRoot+inner+"</acl></config></edit-config>"); err != nil {
		return err
	}
	return s.session.Do(s.t.Context(), "<commit/>")
}

// Config leaves out empty containers, which are the same as none.
func (s *server) Config() string {
	return strings.ReplaceAll(regexp.MustCompile(`<[\w-]+/>`).ReplaceAllString(s.acl().XML(), ""), "><", ">\n<")
}

func (s *server) UnnumberedConfig() string {
	return regexp.MustCompile(`<sequence-id>\d+</sequence-id>`).ReplaceAllString(s.Config(), "")
}

// keyed repeats a list item's keys under config, as OpenConfig does.
func keyed(item, keys, rest string) string {
	return fmt.Sprintf("<%s>%s<config>%[2]s</config>%s</%[1]s>", item, keys, rest)
}

func (s *server) PutACL(acl lab.ACL) error {
	family := cmp.Or(acl.Family, models.IPv4)
	kind := "<type>oc-acl:ACL_" + strings.ToUpper(string(family)) + "</type>"
	var entries, bindings string
	for _, rule := range acl.Rules {
		var match string
		if rule.Source.IsValid() {
			match = "<source-address>" + rule.Source.String() + "</source-address>"
		}
		if rule.Protocol == "tcp" {
			match = fmt.Sprintf("<%s><config>%s<protocol>6</protocol></config></%[1]s><transport><config><destination-port>%[3]d</destination-port></config></transport>", family, match, rule.Port)
		}
		action := map[models.Action]string{models.Deny: "DROP", models.Permit: "ACCEPT"}[rule.Action]
		entries += keyed("acl-entry", fmt.Sprintf("<sequence-id>%d</sequence-id>", cmp.Or(rule.Sequence, 10)),
			match+"<actions><config><forwarding-action>oc-acl:"+action+"</forwarding-action></config></actions>")
	}
	for _, port := range acl.Interfaces {
		bindings += "<interfaces>" + keyed("interface", "<id>"+port+"</id>",
			"<ingress-acl-sets>"+keyed("ingress-acl-set", "<set-name>"+acl.Name+"</set-name>"+kind, "")+"</ingress-acl-sets>") + "</interfaces>"
	}
	return s.edit("<acl-sets>" + keyed("acl-set", "<name>"+acl.Name+"</name>"+kind, "<acl-entries>"+entries+"</acl-entries>") + "</acl-sets>" + bindings)
}

func (s *server) RemoveSource(source netip.Prefix) error {
	family := string(models.FamilyOf(source.Addr()))
	for _, set := range s.acl().Descendants("acl-set") {
		var entries string
		for _, entry := range set.Descendants("acl-entry") {
			if entry.Value(family, "config", "source-address") == source.String() {
				entries += `<acl-entry nc:operation="delete"><sequence-id>` + entry.Value("sequence-id") + "</sequence-id></acl-entry>"
			}
		}
		if entries != "" {
			return s.edit(fmt.Sprintf("<acl-sets><acl-set><name>%s</name><type>oc-acl:ACL_%s</type><acl-entries>%s</acl-entries></acl-set></acl-sets>",
				set.Value("name"), strings.ToUpper(family), entries))
		}
	}
	return fmt.Errorf("no entry for %s", source)
}

func (s *server) Verdict(port string, source, destination netip.Addr) lab.Verdict {
	root, family := s.acl(), string(models.FamilyOf(source))
	for binding := range root.Child("interfaces").Children("interface") {
		for _, bound := range binding.Descendants("ingress-acl-set") {
			for _, set := range root.Descendants("acl-set") {
				if binding.Value("id") == port && set.Value("name") == bound.Value("set-name") && strings.HasSuffix(set.Value("type"), strings.ToUpper(family)) {
					return firstMatch(set.Descendants("acl-entry"), family, source, destination)
				}
			}
		}
	}
	return lab.Permit
}

func firstMatch(entries []*netconf.Element, family string, source, destination netip.Addr) lab.Verdict {
	number := func(entry *netconf.Element) int {
		n, _ := strconv.Atoi(entry.Value("sequence-id"))
		return n
	}
	slices.SortFunc(entries, func(a, b *netconf.Element) int { return cmp.Compare(number(a), number(b)) })
	for _, entry := range entries {
		matches := func(leaf string, addr netip.Addr) bool {
			text := entry.Value(family, "config", leaf)
			return text == "" || netip.MustParsePrefix(text).Contains(addr)
		}
		// The operator's rules with a port are for other services than ours.
		if entry.Child("transport") == nil && matches("source-address", source) && matches("destination-address", destination) {
			if strings.HasSuffix(entry.Value("actions", "config", "forwarding-action"), "ACCEPT") {
				return lab.Permit
			}
			break
		}
	}
	return lab.Deny
}

func TestConformanceOfNetconfdBehindOpenSSH(t *testing.T) {
	t.Parallel()
	each(t, ownerships(), func(t *testing.T, ownership models.Ownership) {
		port := []string{netconfd.Uplink, netconfd.SecondUplink}[portOf(ownership)-1]
		site, device := startServer(t, suitePolicy(ownership, port, nil))
		(&suite{site: site, device: device, port: port}).run(t)
	})
}

// dying is a driver whose run dies once the device has taken the push.
type dying struct {
	drivers.Driver
	*saboteur
	revertAfter time.Duration
}

func (d dying) Push(ctx context.Context, push drivers.Push) error {
	push.RevertAfter = d.revertAfter
	err := d.Driver.Push(ctx, push)
	d.dead.Store(err == nil)
	return err
}

// dieAfterPush applies, and leaves the push unconfirmed under that timer.
func dieAfterPush(t *testing.T, site *rollouttest.Site, revertAfter time.Duration) {
	t.Helper()
	s := &saboteur{}
	site.Adjust = func(fleet *rollout.Fleet) {
		fleet.Open = func(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
			driver, err := s.open(ctx, target)
			return dying{driver, s, revertAfter}, err
		}
	}
	summary := site.Apply()
	if site.Adjust = nil; !s.dead.Load() {
		t.Fatalf("the run ended with %+v", summary.Results)
	}
}

func TestNetconfdSettlesAnUnconfirmedPush(t *testing.T) {
	t.Parallel()
	site, device := startServer(t, suitePolicy(models.Dedicated, netconfd.Uplink, nil))
	bad, pristine := sources(0, 2), device.Config()
	site.Write("bad.txt", bad...)

	dieAfterPush(t, site, time.Second)
	// netconfd looks at its timers only after a second without a request.
	for deadline := time.Now().Add(2 * time.Minute); device.Config() != pristine; time.Sleep(2500 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the timer did not undo the push")
		}
	}
	wantText(t, fmt.Sprint(wantCondition(t, site, rollout.InSync).Notes), "the device undid it")

	dieAfterPush(t, site, time.Hour)
	wantDenied(t, device, netconfd.Uplink, bad, bad)
	wantCondition(t, site, rollout.Unsettled)
	succeed(t, site.Rollback(""))
	wantSame(t, "the configuration after the rollback", device.Config(), pristine)

	dieAfterPush(t, site, time.Hour)
	succeed(t, site.Apply())
	wantDenied(t, device, netconfd.Uplink, bad, bad)
	// The server grants this lock only while no commit is pending.
	testenv.Check(t, device.session.Do(t.Context(), "<lock><target><running/></target></lock>"))
}
