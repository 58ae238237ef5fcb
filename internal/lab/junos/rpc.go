package junos

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/terminal"
)

const (
	committed = "<commit-success/>\n"
	checked   = "<commit-check-success/>\n"
)

// NETCONF returns the router's agent.
func (r *Router) NETCONF() *netconf.Server {
	return &netconf.Server{
		Chassis: r.chassis, ReplyAttributes: junosNamespace, Handle: r.handle, End: r.endSession,
		Capabilities: []string{
			netconf.Capability("candidate:1.0"), netconf.Capability("confirmed-commit:1.0"), netconf.Capability("validate:1.0"),
			"http://xml.juniper.net/netconf/junos/1.0", "http://xml.juniper.net/dmi/system/1.0",
		},
	}
}

func (p *problem) xml() string {
	e := netconf.Error{Message: p.message, Warning: p.warning}
	if p.word != "" {
		e.Info = netconf.Leaf("bad-element", p.word)
	}
	return e.XML()
}

func badElement(name string) string {
	return netconf.Error{Tag: "operation-failed", Message: "syntax error", Info: netconf.Leaf("bad-element", name)}.XML()
}

func (r *Router) handle(session *chassis.Session, rpc *netconf.Element) string {
	switch rpc.Name {
	case "lock", "lock-configuration":
		if rpc.Name == "lock" && !rpc.Has("target", "candidate") {
			return badElement("target")
		}
		if refusal := r.acquire(session); refusal != "" {
			return netconf.Fail("lock-denied", refusal)
		}
		return netconf.OK
	case "unlock", "unlock-configuration":
		if !r.unlock(session) {
			return netconf.Fail("operation-failed", "configuration database is not locked by this session")
		}
		return netconf.OK
	case "load-configuration", "edit-config", "discard-changes", "commit-configuration", "commit", "validate":
		if refusal := r.lockedOut(session); refusal != "" {
			return netconf.Fail("lock-denied", refusal)
		}
		return r.change(session, rpc)
	}
	return r.read(rpc)
}

func (r *Router) read(rpc *netconf.Element) string {
	var answer report
	switch rpc.Name {
	case "get-configuration":
		return r.getConfiguration(rpc)
	case "get-config":
		root := r.committed()
		if rpc.Has("source", "candidate") {
			root = r.shown()
		}
		return r.filtered(root, rpc.Child("filter", "configuration"), func(part *node) string { return netconf.Wrap("data", r.configurationXML(part)) })
	case "command":
		// Pipes belong to the command line, and are ignored here.
		command, _, _ := strings.Cut(rpc.Text, "|")
		run, arguments, err := terminal.Find(showCommands(), split(command))
		known := err == nil
		if known {
			answer, known = run(r, arguments)
		}
		if !known {
			return badElement(rpc.Text)
		}
	case "get-commit-information":
		answer, _ = r.showCommits(nil)
	case "get-firewall-information":
		answer, _ = r.showFirewall(nil)
	case "get-firewall-filter-information":
		if !rpc.Has("filtername") {
			return netconf.Fail("missing-element", "missing mandatory argument: filtername")
		}
		answer, _ = r.showFirewall([]string{rpc.Value("filtername")})
	case "get-log":
		if rpc.Value("filename") != "messages" {
			return badElement("filename")
		}
		answer, _ = r.showLog(nil)
	case "get-system-users-information":
		answer, _ = r.showUsers(nil)
	case "get-system-uptime-information":
		answer, _ = r.showUptime(nil)
	case "get-software-information":
		answer, _ = r.showVersion(nil)
	default:
		return badElement(rpc.Name)
	}
	if format := rpc.Attribute("format"); format == "text" || format == "ascii" {
		answer.xml = ""
	}
	return answer.asXML()
}

// getConfiguration reads the candidate unless told otherwise.
func (r *Router) getConfiguration(rpc *netconf.Element) string {
	root := r.shown()
	if rpc.Attribute("database") == "committed" {
		root = r.committed()
	}
	if rpc.Attribute("compare") != "" {
		index, err := strconv.Atoi(cmp.Or(rpc.Attribute("rollback"), "0"))
		if err != nil || index < 0 || index >= len(r.history) {
			return badElement("rollback")
		}
		return netconf.Wrap("configuration-information", netconf.Leaf("configuration-output", "\n"+compare(r.history[index].configuration, root, "")))
	}
	if rpc.Attribute("inherit") != "" {
		root = effective(root)
	}
	return r.filtered(root, rpc.Child("configuration"), func(part *node) string {
		switch rpc.Attribute("format") {
		case "text":
			return netconf.Leaf("configuration-text", "\n"+part.asText(true))
		case "set":
			return netconf.Leaf("configuration-set", "\n"+part.asSet())
		}
		return r.configurationXML(part)
	})
}

func (r *Router) filtered(root *node, filter *netconf.Element, render func(*node) string) string {
	if filter == nil {
		return render(root)
	}
	part, err := selected(root, filter)
	if err != nil {
		return badElement(err.word)
	}
	return render(cmp.Or(part, &node{statement: root.statement}))
}

func (r *Router) change(session *chassis.Session, rpc *netconf.Element) string {
	switch rpc.Name {
	case "load-configuration":
		problems := r.load(rpc)
		if text := r.chassis.Spec.Quirks.LoadWarning; text != "" {
			problems = append(problems, &problem{message: text, warning: true})
		}
		return netconf.Wrap("load-configuration-results", outcome(problems))
	case "edit-config":
		if !rpc.Has("target", "candidate") || !rpc.Has("config", "configuration") {
			return badElement("target")
		}
		var loader xmlLoader
		loader.load(r.editable(), rpc.Child("config", "configuration"))
		return outcome(loader.problems)
	case "discard-changes":
		r.candidate = nil
		return netconf.OK
	case "validate":
		return r.standardOutcome(r.check(), checked)
	case "commit":
		return r.standardCommit(session, rpc)
	}
	return r.commitConfiguration(rpc)
}

func outcome(problems []*problem) string {
	var reply string
	for _, p := range problems {
		reply += p.xml()
	}
	if !failed(problems) {
		reply += netconf.OK
	}
	return reply
}

// load leaves the good statements in the candidate even if others are bad.
func (r *Router) load(rpc *netconf.Element) []*problem {
	action := rpc.Attribute("action")
	switch rollback := rpc.Attribute("rollback"); {
	case rollback != "":
		if index, err := strconv.Atoi(rollback); err != nil || !r.loadRollback(index) {
			return []*problem{{message: "rollback file does not exist", word: rollback}}
		}
		return nil
	case action == "set" && rpc.Has("configuration-set"):
		return loadSet(r.editable(), rpc.Value("configuration-set"), r.chassis.Spec.Quirks.IgnoredStatements)
	case action == "set" || !rpc.Has("configuration"):
		return []*problem{{message: "syntax error, expecting <configuration> or <configuration-set>"}}
	case action == "override" || action == "update":
		r.editable().nodes = nil
	}
	loader := xmlLoader{replacing: action == "replace"}
	loader.load(r.editable(), rpc.Child("configuration"))
	return loader.problems
}

// revertAfter reads a commit's timer, which is zero unless it is confirmed.
func revertAfter(rpc *netconf.Element, unit time.Duration) (time.Duration, bool) {
	switch {
	case !rpc.Has("confirmed"):
		return 0, true
	case !rpc.Has("confirm-timeout"):
		return defaultMinutes * time.Minute, true
	}
	count, err := strconv.ParseUint(rpc.Value("confirm-timeout"), 10, 32)
	return time.Duration(count) * unit, err == nil && count >= 1 && count <= uint64(maxMinutes*time.Minute/unit)
}

// standardCommit counts in seconds, and its timer also ends with the session.
func (r *Router) standardCommit(session *chassis.Session, rpc *netconf.Element) string {
	timer, ok := revertAfter(rpc, time.Second)
	if !ok || rpc.Has("persist") || rpc.Has("persist-id") {
		return badElement("commit")
	}
	problems := r.commit(commit{user: chassis.User, client: "netconf", revertAfter: timer})
	if !failed(problems) && timer > 0 {
		r.pending.session = session
	}
	return r.standardOutcome(problems, committed)
}

// standardOutcome has a routing-engine element only on a router that leaves it open.
func (r *Router) standardOutcome(problems []*problem, success string) string {
	if r.chassis.Spec.Quirks.UnclosedRoutingEngine && !failed(problems) {
		return r.routingEngine(success) + outcome(problems)
	}
	return outcome(problems)
}

func (r *Router) routingEngine(success string) string {
	element := netconf.Wrap(`routing-engine junos:style="normal"`, netconf.Leaf("name", "re0"), success)
	if r.chassis.Spec.Quirks.UnclosedRoutingEngine {
		return strings.TrimSuffix(element, "</routing-engine>\n")
	}
	return element
}

// commitConfiguration counts in minutes, and reports failure with no rpc-error.
func (r *Router) commitConfiguration(rpc *netconf.Element) string {
	timer, ok := revertAfter(rpc, time.Minute)
	if !ok {
		return badElement("confirm-timeout")
	}
	var problems []*problem
	success := committed
	if rpc.Has("check") {
		problems, success = r.check(), checked
	} else {
		problems = r.commit(commit{user: chassis.User, client: "netconf", comment: rpc.Value("log"), revertAfter: timer})
	}
	const xnm = `xnm:error xmlns="http://xml.juniper.net/xnm/1.1/xnm" xmlns:xnm="http://xml.juniper.net/xnm/1.1/xnm"`
	var results string
	for _, p := range problems {
		if p.warning {
			results += p.xml()
			continue
		}
		results += netconf.Wrap(xnm, netconf.Leaf("source-daemon", "dfwc"), netconf.Leaf("edit-path", p.path), netconf.Leaf("statement", p.word), netconf.Leaf("message", p.message))
	}
	if failed(problems) {
		return netconf.Wrap("commit-results", results, netconf.Wrap(xnm, netconf.Leaf("message", "\nconfiguration check-out failed\n")))
	}
	return netconf.Wrap("commit-results", results, r.routingEngine(success))
}
