//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/netip"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

// eagerWatch pushes in every round, and has rounds only when it is asked to.
const eagerWatch = "watch: {interval: 1h, min_push_interval: 0s}\n"

func (c *console) want(want lab.Verdict, sources ...string) {
	c.Helper()
	for _, source := range sources {
		if got := c.device.Verdict(lab.PortName(c.device.Spec().Platform, 1), netip.MustParseAddr(source), netip.MustParseAddr("203.0.113.80")); got != want {
			c.Fatalf("%s gets %v, want %v, after\n%s", source, got, want, c.shown.String())
		}
	}
}

func (c *console) list(more ...string) {
	c.Write("bad.txt", append(rollouttest.Hosts(0, 30), more...)...)
}

// watch starts one. await reads its log up to a line with the text, and hangUp asks
// for a round first.
func (c *console) watch() (await, hangUp func(text string)) {
	c.Helper()
	cmd := c.command("watch --listen=")
	out, err := cmd.StdoutPipe()
	testenv.Check(c.T, err)
	testenv.Check(c.T, cmd.Start())
	c.Cleanup(func() { _, _ = io.Copy(io.Discard, out); _ = cmd.Wait() }) // The test's context has killed it.
	log := bufio.NewScanner(out)
	await = func(text string) {
		c.Helper()
		for log.Scan() {
			if c.shown.WriteString(log.Text() + "\n"); strings.Contains(log.Text(), text) {
				return
			}
		}
		c.Fatalf("the watch ended without %q:\n%s", text, c.shown.String())
	}
	return await, func(text string) {
		c.Helper()
		testenv.Check(c.T, cmd.Process.Signal(syscall.SIGHUP))
		await(text)
	}
}

func TestAMistakenFeedStaysRolledBack(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	c.block("bad.txt", eagerWatch)
	c.run("watch --once", 0, "added=30")
	c.list("30.0.0.0/16")
	c.run("watch --once", 0, "added=1")
	c.run("rollback --yes", 0, "(+0 -1)")
	c.run("watch --once", 1, "paused by the rollback")
	c.list()
	c.run("apply --yes", 0, "edge: unchanged")
	c.list("40.0.0.1")
	c.run("watch --once", 0, "added=1 removed=0")
	c.want(lab.Permit, "30.0.7.7")
}

func TestARunningWatchFollowsTheOperator(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	c.block("bad.txt", eagerWatch)
	await, hangUp := c.watch()
	await("msg=pushed")

	const customer = "20.0.16.1"
	c.Write("customers.txt", customer)
	c.block("bad.txt", eagerWatch+"protect: customers.txt")
	c.run("apply --yes", 0, "(+0 -1)")
	c.list("40.0.0.1")
	hangUp("added=1 removed=0")
	c.want(lab.Permit, customer)
	c.run("block 41.0.0.1 --for 2h --yes", 0, "the running watch ends it")

	c.block("bad.txt", eagerWatch+"protect: [")
	c.list("40.0.0.1", "40.7.0.1")
	hangUp("nothing is pushed")
	c.want(lab.Permit, "40.7.0.1")

	c.block("bad.txt", eagerWatch+"protect: customers.txt")
	c.run("rollback --yes", 0, "(+0 -1)")
	hangUp("paused by the rollback")
	c.run("status", 0, "watch: running, following ddos", "policy ddos is paused by the rollback", "block 41.0.0.1 until")
	c.run("resume", 0, "goes on in the watch's next round")
	hangUp("added=2 removed=0")
	c.want(lab.Deny, "40.7.0.1", "41.0.0.1")
	c.want(lab.Permit, customer)
}

func TestAFullTCAMSaysWhyAndABlockGetsIn(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH, "profile: catalyst-9300", "tcam: {entries: 260}")
	c.Describe("policies:\n  ddos: {bad: bad.txt, unlisted_weight: 1000, attach: [{devices: [edge], interfaces: [Gi1/0/1]}]}")
	var networks []string
	for _, host := range rollouttest.Hosts(0, 100) {
		networks = append(networks, host+"/24 1000")
	}
	c.Write("bad.txt", networks...)
	c.run("apply --yes", 0)
	c.Write("bad.txt", append(networks, "40.1.2.0/24 1100")...)
	c.run("apply --yes", 0, "no changes", "passes (slack)", "held back: 40.1.2.0/24")
	c.run("plan", 0, "no changes", "passes (slack)", "passes (budget)")
	c.run("explain 40.1.2.3", 0, "slack       it is listed")
	c.run("block 40.1.2.0/24 --yes", 0, "(+1 -1)", "to make room")
	c.run("plan --detailed-exitcode --report plan.html", 0, "block 40.1.2.0/24 until lifted", "1 filter for blocks")
	if page := c.written()[filepath.Join(filepath.Dir(c.Path), "plan.html")]; !strings.Contains(page, "in force: block 40.1.2.0/24") {
		t.Error("the report does not name the block")
	}
	c.want(lab.Deny, "40.1.2.3")
}

func TestUnblockWhileTheOnlyFeedIsBroken(t *testing.T) {
	c := newConsole(t, drivers.Junos, drivers.NETCONF)
	c.list("30.0.0.0/24")
	c.run("apply --yes", 0)
	c.Write("bad.txt", "<!doctype html><p>Service unavailable</p>")
	c.run("apply --yes", 1, "bad.txt")
	c.answer("unblock 30.0.0.7", "no", 1, "nothing was changed")
	c.run("overrides", 0, "No block or unblock")
	c.run("unblock 30.0.0.7 --for 0s --yes", 1, "--for")
	c.run("block 10.0.0.1 --yes", 1, "is protected")
	for _, step := range [][2]string{
		{"unblock 30.0.0.7 --for 7d --yes", `"ends_by":"apply"`}, {"overrides", `"prefix":"30.0.0.7/32"`}, {"status", `"overrides":[{"action":"unblock"`}, {"history", `"kind":"unblock"`},
	} {
		var compact bytes.Buffer
		if err := json.Compact(&compact, []byte(c.run(step[0]+" --format json", 0))); err != nil || !strings.Contains(compact.String(), step[1]) {
			t.Errorf("%s: %v; want %s in %s", step[0], err, step[1], &compact)
		}
	}
	c.want(lab.Permit, "30.0.0.7")
	c.want(lab.Deny, "30.0.0.6", "20.0.0.1")
}

// TestRunbook types the page's commands in order, at a terminal. Each must be known
// here, with what happens before it and what it must lead to.
func TestRunbook(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	const customer, attacker, stranger, victimOfFeed = "31.104.39.145", "31.104.39.146", "198.51.100.7", "30.0.7.7"
	pristine := c.device.Config()
	c.block("bad.txt", eagerWatch)
	c.list("31.104.39.128/25")
	steps := []struct {
		command, shows string
		before         func()
		denied, passed string
	}{
		{command: "plan", shows: "31 to add", passed: attacker},
		{command: "apply", shows: "(+31 -0)", denied: attacker, passed: stranger},
		{command: "block", shows: "until the next apply", denied: stranger},
		{command: "status", shows: "in sync"},
		{command: "explain", shows: "BLOCKED", denied: customer},
		{command: "unblock", shows: "Stored: unblock", denied: attacker, passed: customer},
		{command: "overrides", shows: "unblock " + customer},
		{command: "history", shows: "(watch)", denied: victimOfFeed, before: func() {
			c.list("31.104.39.128/25", "30.0.0.0/16")
			c.run("watch --once", 0)
		}},
		{command: "rollback", shows: "(+0 -1)", denied: stranger, passed: victimOfFeed},
		{command: "plan", shows: "no changes", before: func() {
			c.run("status", 0, "paused by the rollback")
			c.list("31.104.39.128/25")
		}},
		{command: "apply", shows: "unchanged", denied: attacker, passed: customer},
		{command: "withdraw", shows: "ends: block", passed: stranger, before: func() {
			c.run("watch --once", 0)
			c.want(lab.Permit, victimOfFeed)
		}},
		{command: "lift", shows: "Lifted: unblock"},
		{command: "resume", shows: "paused by the withdraw"},
	}
	lines := regexp.MustCompile(`(?m)^aclpush ([^#\n]*)`).FindAllStringSubmatch(readPage(t, "../../docs/tasks/runbook.md").code, -1)
	if len(lines) != len(steps) {
		t.Fatalf("the runbook has %d commands, and this test knows %d", len(lines), len(steps))
	}
	for i, step := range steps {
		if strings.Fields(lines[i][1])[0] != step.command {
			t.Fatalf("the runbook has %q where this test expects %s", lines[i][0], step.command)
		}
		if step.before != nil {
			step.before()
		}
		c.answer(lines[i][1], "yes", 0, step.shows)
		c.want(lab.Deny, strings.Fields(step.denied)...)
		c.want(lab.Permit, strings.Fields(step.passed)...)
	}
	c.wantConfig(pristine)
}
