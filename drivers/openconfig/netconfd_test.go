package openconfig

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/dev/testenv/netconfd"
	"github.com/aclpush/aclpush/models"
)

const (
	ipv4TypeXML = `<type xmlns:oc-acl="http://openconfig.net/yang/acl">oc-acl:ACL_IPV4</type>`
	acceptXML   = `<actions><config><forwarding-action xmlns:oc-acl="http://openconfig.net/yang/acl">oc-acl:ACCEPT</forwarding-action></config></actions>`

	// operatorXML is the list EDGE, which filters what leaves eth1.
	operatorXML = `<acl xmlns="http://openconfig.net/yang/acl"><acl-sets><acl-set><name>EDGE</name>` + ipv4TypeXML +
		`<config><name>EDGE</name>` + ipv4TypeXML + `<description>R&amp;D</description></config><acl-entries>` +
		`<acl-entry><sequence-id>100</sequence-id><config><sequence-id>100</sequence-id></config><ipv4><config><protocol>6</protocol></config></ipv4>` +
		`<transport><config><destination-port>22</destination-port></config></transport>` + acceptXML + `</acl-entry>` +
		`</acl-entries></acl-set></acl-sets><interfaces><interface><id>eth1</id><config><id>eth1</id></config>` +
		`<egress-acl-sets><egress-acl-set><set-name>EDGE</set-name>` + ipv4TypeXML + `<config><set-name>EDGE</set-name>` + ipv4TypeXML +
		`</config></egress-acl-set></egress-acl-sets></interface></interfaces></acl>`
	operatorLine = "100 permit 0.0.0.0/0 match tcp dport 22"
)

func runningACL(t *testing.T, target drivers.Target) string {
	t.Helper()
	session, err := netconf.Dial(t.Context(), target)
	testenv.Check(t, err)
	defer func() { _ = session.Close() }()
	data, err := session.GetConfig(t.Context(), aclFilter)
	testenv.Check(t, err)
	// An empty container is the same as none.
	return strings.Join(without(strings.Fields(data.Child("acl").XML()), []string{"<ingress-acl-sets/>"}), " ")
}

func TestNetconfdEndsAsItBegan(t *testing.T) {
	t.Parallel()
	target := netconfd.Start(t, operatorXML)
	before := runningACL(t, target)
	d := open(t, target)
	for _, iface := range []string{netconfd.Uplink, netconfd.Uplink + ".100", netconfd.SecondUplink} {
		exercise(t, d, iface)
	}
	push(t, d, edit(section("EDGE"), add(10, "deny 203.0.113.0/24")))
	state := read(t, d)
	wantLines(t, state, section("EDGE"), "10 deny 203.0.113.0/24", operatorLine)
	if !state.Traits.Atomic || !state.Traits.RevertTimer || !slices.Contains(state.Clients, netip.MustParseAddr("127.0.0.1")) {
		t.Errorf("got traits %+v and clients %v", state.Traits, state.Clients)
	}
	push(t, d, edit(section("EDGE"), remove(10, "deny 203.0.113.0/24")))
	if after := runningACL(t, target); after != before {
		t.Errorf("the device began with\n%s\nand ends with\n%s", before, after)
	}
}

func TestNetconfdConfirmedCommit(t *testing.T) {
	t.Parallel()
	target := netconfd.Start(t)
	change, list := install(models.IPv4, netconfd.Uplink, "deny 203.0.113.0/24"), dedicated(models.IPv4)
	pushAndLeave := func(revertAfter time.Duration) drivers.Driver {
		d := open(t, target)
		pushTimed(t, d, revertAfter, change)
		testenv.Check(t, d.Close())
		return open(t, target)
	}

	d := pushAndLeave(time.Second)
	// netconfd looks at its timers only after a second without a request.
	for deadline := time.Now().Add(time.Minute); len(read(t, d).ACLs) > 0; time.Sleep(2500 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the timer did not undo the push")
		}
	}
	wantError(t, d.Confirm(t.Context(), "ours"), drivers.ErrNotPending)
	testenv.Check(t, d.Close())

	d = pushAndLeave(time.Hour)
	wantLines(t, read(t, d), list, "10 deny 203.0.113.0/24", "1000000 permit 0.0.0.0/0")
	wantError(t, d.Confirm(t.Context(), "theirs"), drivers.ErrBusy)
	testenv.Check(t, d.Revert(t.Context(), "ours"))
	wantLines(t, read(t, d), list)
	testenv.Check(t, d.Close())

	d = pushAndLeave(time.Hour)
	testenv.Check(t, d.Confirm(t.Context(), "ours"))
	wantError(t, d.Revert(t.Context(), "ours"), drivers.ErrNotPending)
	wantLines(t, read(t, d), list, "10 deny 203.0.113.0/24", "1000000 permit 0.0.0.0/0")
}

func TestNetconfdLockAndRefusal(t *testing.T) {
	t.Parallel()
	target := netconfd.Start(t)
	holder, other := open(t, target), open(t, target)
	testenv.Check(t, holder.Lock(t.Context()))
	wantLines(t, read(t, other), dedicated(models.IPv4))
	wantError(t, other.Lock(t.Context()), drivers.ErrBusy)
	testenv.Check(t, holder.Close())

	// Someone takes a number between our read and our push.
	push(t, other, install(models.IPv4, netconfd.Uplink))
	testenv.Check(t, other.Close())
	late, rival := open(t, target), open(t, target)
	read(t, late)
	push(t, rival, edit(dedicated(models.IPv4), add(20, "deny 198.51.100.0/24")))
	testenv.Check(t, rival.Close())
	err := late.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{
		edit(dedicated(models.IPv4), add(10, "deny 192.0.2.0/24"), add(20, "deny 203.0.113.0/24"))}})
	if !netconf.HasTag(err, "data-exists") {
		t.Fatalf("got %v, want the number refused", err)
	}
	next := open(t, target)
	testenv.Check(t, next.Lock(t.Context()))
	wantLines(t, read(t, next), dedicated(models.IPv4), "20 deny 198.51.100.0/24", "1000000 permit 0.0.0.0/0")
}
