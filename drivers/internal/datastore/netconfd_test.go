package datastore_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/datastore"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv/netconfd"
)

func describe(text string) string {
	return `<interfaces xmlns="http://openconfig.net/yang/interfaces"><interface><name>` + netconfd.Uplink +
		`</name><config><description>` + text + `</description></config></interface></interfaces>`
}

func TestEditorAgainstNetconfd(t *testing.T) {
	target, ctx := netconfd.Start(t), t.Context()
	want := func(what string, err, target error) {
		t.Helper()
		if !errors.Is(err, target) {
			t.Fatalf("%s: got %v, want %v", what, err, target)
		}
	}
	dial := func() *netconf.Session {
		session, err := netconf.Dial(ctx, target)
		want("dial", err, nil)
		t.Cleanup(func() { _ = session.Close() })
		return session
	}
	observer := dial()
	holds := func(datastore, text string) {
		t.Helper()
		reply, err := observer.Call(ctx, "<get-config><source><"+datastore+"/></source></get-config>")
		want("read", err, nil)
		if !strings.Contains(reply.Root.XML(), ">"+text+"<") {
			t.Fatalf("%s lacks %q", datastore, text)
		}
	}

	first := datastore.NewEditor(dial())
	want("push", first.Push(ctx, "one", time.Hour, describe("one")), nil)
	want("second push", first.Push(ctx, "one", time.Hour, describe("two")), nil)
	want("close", first.Close(), nil)
	holds("running", "two")

	later := datastore.NewEditor(dial())
	want("push over another's", later.Push(ctx, "other", time.Hour, describe("other")), drivers.ErrBusy)
	want("confirm another's", later.Confirm(ctx, "other"), drivers.ErrBusy)
	want("revert another's", later.Revert(ctx, "other"), drivers.ErrBusy)
	want("confirm ours", later.Confirm(ctx, "one"), nil)
	want("confirm again", later.Confirm(ctx, "one"), drivers.ErrNotPending)
	want("revert too late", later.Revert(ctx, "one"), drivers.ErrNotPending)
	holds("running", "two")

	want("push", later.Push(ctx, "three", time.Hour, describe("three")), nil)
	want("close", later.Close(), nil)
	last := datastore.NewEditor(dial())
	want("lock while a commit is pending", last.Lock(ctx), drivers.ErrBusy)
	want("another's edit", observer.Do(ctx, last.EditConfig(describe("four"))), nil)
	want("confirm over a dirty candidate", last.Confirm(ctx, "three"), drivers.ErrBusy)
	holds("running", "three")
	want("discard", observer.Do(ctx, "<discard-changes/>"), nil)
	want("revert", last.Revert(ctx, "three"), nil)
	want("close", last.Close(), nil)
	holds("running", "two")

	blocked := datastore.NewEditor(dial())
	want("another's edit", observer.Do(ctx, blocked.EditConfig(describe("theirs"))), nil)
	want("push over a dirty candidate", blocked.Push(ctx, "five", 0, describe("five")), drivers.ErrBusy)
	want("close", blocked.Close(), nil)
	holds("candidate", "theirs")
	holds("running", "two")
}
