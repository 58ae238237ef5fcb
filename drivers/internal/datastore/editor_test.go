package datastore

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv/netconfstub"
)

const (
	lockCandidate = "<lock><target><candidate/>"
	lockRunning   = "<lock><target><running/>"
)

// editorOn returns an editor whose server refuses the operations that start
// with a key of refusals, with that tag.
func editorOn(t *testing.T, refusals map[string]string, capabilities ...string) (*Editor, *netconfstub.Server) {
	s := &netconfstub.Server{Capabilities: []string{"urn:ietf:params:netconf:base:1.1"}, Chunk: 4096}
	for _, capability := range capabilities {
		s.Capabilities = append(s.Capabilities, "urn:ietf:params:netconf:capability:"+capability)
	}
	s.Answer = func(operation string) string {
		for start, tag := range refusals {
			if strings.HasPrefix(operation, start) {
				return "<rpc-error><error-tag>" + tag + "</error-tag></rpc-error>"
			}
		}
		return "<ok/>"
	}
	session, err := netconf.NewSession(t.Context(), s.Connect(t), time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return NewEditor(session), s
}

func confirming(t *testing.T, refusals map[string]string) (*Editor, *netconfstub.Server) {
	return editorOn(t, refusals, "candidate:1.0", "confirmed-commit:1.1", "validate:1.1")
}

func names(operations []string) string {
	var out []string
	for _, operation := range operations {
		root, _, _ := netconf.ParseXML(operation)
		out = append(out, root.Name)
	}
	return strings.Join(out, " ")
}

func TestTheHelloDecidesTheTransaction(t *testing.T) {
	for _, c := range []struct {
		capabilities []string
		want, edit   string
	}{
		{[]string{"writable-running:1.0"}, "lock edit-config unlock close-session", "<running/></target><config"},
		{[]string{"writable-running:1.0", "rollback-on-error:1.0"}, "lock edit-config unlock close-session", "<running/></target><error-option>rollback-on-error"},
		{[]string{"writable-running:1.0", "candidate:1.0", "confirmed-commit:1.0"}, "lock lock edit-config commit discard-changes unlock unlock close-session", "<candidate/></target><config"},
	} {
		e, s := editorOn(t, nil, c.capabilities...)
		if err := e.Push(t.Context(), "p", time.Minute, "<x/>"); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%v: with a timer: %v", c.capabilities, err)
		}
		err := errors.Join(e.Push(t.Context(), "p", 0, "<x/>"), e.Close())
		if got := s.Taken(); err != nil || names(got) != c.want || !strings.Contains(strings.Join(got, ""), c.edit) {
			t.Errorf("%v: sent %q, %v", c.capabilities, got, err)
		}
	}
}

func TestTheTimerIsInSecondsAndASecondPushKeepsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, s := confirming(t, nil)
		err := e.Push(t.Context(), "p", 89500*time.Millisecond, "<x/>")
		time.Sleep(30 * time.Second)
		if other := e.Push(t.Context(), "q", time.Hour, "<x/>"); !errors.Is(other, drivers.ErrBusy) {
			t.Errorf("another push: %v", other)
		}
		err = errors.Join(err, e.Push(t.Context(), "p", time.Hour, "<y/>"), e.Confirm(t.Context(), "p"))
		got := slices.DeleteFunc(s.Taken(), func(operation string) bool { return !strings.HasPrefix(operation, "<commit") })
		want := []string{
			"<commit><confirmed/><confirm-timeout>90</confirm-timeout><persist>p</persist></commit>",
			"<commit><confirmed/><confirm-timeout>60</confirm-timeout><persist>p</persist><persist-id>p</persist-id></commit>",
			"<commit><persist-id>p</persist-id></commit>",
		}
		if err != nil || !slices.Equal(got, want) || e.Pending() {
			t.Errorf("sent %q, %v", got, err)
		}
	})
}

func TestLockDeniedIsRetriedForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, s := editorOn(t, map[string]string{"<lock": "lock-denied"}, "writable-running:1.0")
		if err := e.Lock(t.Context()); !errors.Is(err, drivers.ErrBusy) || len(s.Taken()) != lockAttempts {
			t.Errorf("always denied: %v", err)
		}
		deny, denials := s.Answer, 0
		s.Answer = func(operation string) string {
			if denials++; denials > 2 {
				return "<ok/>"
			}
			return deny(operation)
		}
		if err := e.Lock(t.Context()); err != nil || len(s.Taken()) != 3 {
			t.Errorf("denied twice: %v", err)
		}
	})
}

func TestFailuresLeaveNothingBehindAndTouchNothingOfOthers(t *testing.T) {
	for _, c := range []struct {
		refused, tag, want string
		busy               bool
	}{
		{lockCandidate, "resource-denied", "lock", true},
		{lockCandidate, "access-denied", "lock", false},
		{lockRunning, "in-use", "lock lock discard-changes unlock", true},
		{"<edit-config", "invalid-value", "lock lock edit-config discard-changes unlock unlock", false},
		{"<commit", "operation-failed", "lock lock edit-config commit discard-changes unlock unlock", false},
		{"<commit", "in-use", "lock lock edit-config commit discard-changes unlock unlock", true},
	} {
		e, s := confirming(t, map[string]string{c.refused: c.tag})
		err := e.Push(t.Context(), "p", 0, "<x/>")
		_ = e.Close()
		if got := names(s.Taken()); err == nil || errors.Is(err, drivers.ErrBusy) != c.busy || got != c.want+" close-session" {
			t.Errorf("%s with %s: sent %s, %v", c.refused, c.tag, got, err)
		}
	}
}

func TestAFailedDiscardEndsTheSession(t *testing.T) {
	e, s := confirming(t, map[string]string{"<commit": "operation-failed", "<discard": "operation-failed"})
	if err := e.Push(t.Context(), "p", 0, "<x/>"); err == nil || !strings.HasSuffix(names(s.Taken()), "close-session") {
		t.Errorf("the session stayed open after %v", err)
	}
}

func TestWarningsOfTheLastPushAreKept(t *testing.T) {
	e, s := confirming(t, nil)
	s.Answer = netconfstub.Always("<rpc-error><error-severity>warning</error-severity><error-message>full</error-message></rpc-error>")
	for range 2 {
		if err := e.Push(t.Context(), "p", 0, "<x/>"); err != nil || !slices.Equal(e.Warnings(), []netconf.Problem{{Message: "full"}, {Message: "full"}}) {
			t.Errorf("got %v, %v", e.Warnings(), err)
		}
	}
}
