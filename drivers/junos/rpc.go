package junos

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
)

// rpcSession speaks Junos RPCs over NETCONF.
type rpcSession struct{ netconf *netconf.Session }

// call returns the outermost elements of the reply that have one of the names,
// and fails without any.
func (s rpcSession) call(ctx context.Context, operation string, names ...string) ([]*netconf.Element, error) {
	reply, err := s.netconf.Call(ctx, operation)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if found := reply.Root.Descendants(name); len(found) > 0 {
			return found, nil
		}
	}
	return nil, refusal("the reply holds no <" + names[0] + ">")
}

func (s rpcSession) configuration(ctx context.Context, root *node, inherited bool, hierarchies ...string) error {
	// The default database is the candidate, with anyone's edits in it.
	attributes := `database="committed"`
	if inherited {
		attributes += ` inherit="inherit"`
	}
	return s.get(ctx, root, attributes, hierarchies)
}

func (s rpcSession) candidate(ctx context.Context, root *node, hierarchies ...string) error {
	return s.get(ctx, root, `database="candidate"`, hierarchies)
}

func (s rpcSession) get(ctx context.Context, root *node, attributes string, hierarchies []string) error {
	request := "<get-configuration " + attributes + "><configuration>"
	var shared bool
	for _, hierarchy := range hierarchies {
		if outer, inner, nested := strings.Cut(hierarchy, " "); nested {
			// Neighbours under one parent share its element.
			request, shared = strings.CutSuffix(request, "</"+outer+">")
			if !shared {
				request += "<" + outer + ">"
			}
			request += "<" + inner + "/></" + outer + ">"
		} else {
			request += "<" + hierarchy + "/>"
		}
	}
	found, err := s.call(ctx, request+"</configuration></get-configuration>", "configuration")
	if err != nil {
		return err
	}
	return addConfiguration(root, found[0])
}

func (s rpcSession) history(ctx context.Context) ([]commitRecord, error) {
	found, err := s.call(ctx, "<get-commit-information/>", "commit-information")
	if err != nil {
		return nil, err
	}
	return historyOf(found[0]), nil
}

func (s rpcSession) counters(ctx context.Context) (counters, error) {
	found, err := s.call(ctx, "<get-firewall-information/>", "firewall-information")
	if err != nil {
		return nil, err
	}
	return countersOf(found[0]), nil
}

func (s rpcSession) users(ctx context.Context) ([]netip.Addr, error) {
	found, err := s.call(ctx, "<get-system-users-information><no-resolve/></get-system-users-information>", "system-users-information")
	var clients []netip.Addr
	for _, engine := range found {
		clients = append(clients, usersOf(engine)...)
	}
	return clients, err
}

// show returns every line, because an RPC takes no pipe.
func (s rpcSession) show(ctx context.Context, command, _ string) (string, error) {
	reply, err := s.netconf.Call(ctx, `<command format="text">`+netconf.Escape(command)+"</command>")
	if err != nil {
		return "", err
	}
	var text strings.Builder
	for _, name := range []string{"output", "file-content"} {
		for _, e := range reply.Root.Descendants(name) {
			text.WriteString(e.Text + "\n")
		}
	}
	if strings.HasPrefix(text.String(), "error:") {
		return "", refusal(text.String())
	}
	return text.String(), nil
}

func (s rpcSession) lock(ctx context.Context) error {
	_, err := s.call(ctx, "<lock><target><candidate/></target></lock>", "ok")
	switch {
	case !isRefusal(err):
		return err
	case strings.Contains(err.Error(), "database modified"):
		return errModified
	case netconf.HasTag(err, "lock-denied", "in-use") || strings.Contains(err.Error(), "database locked"):
		return fmt.Errorf("%w: %w", errLocked, err)
	}
	return err
}

func (s rpcSession) unlock(ctx context.Context) error {
	_, err := s.call(ctx, "<unlock><target><candidate/></target></unlock>", "ok")
	return err
}

func (s rpcSession) load(ctx context.Context, lines []string) ([]string, error) {
	text := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(strings.Join(lines, "\n"))
	return s.loadConfiguration(ctx, `<load-configuration action="set" format="text"><configuration-set>`+
		text+"\n</configuration-set></load-configuration>")
}

func (s rpcSession) loadPrevious(ctx context.Context) error {
	_, err := s.loadConfiguration(ctx, `<load-configuration rollback="1"/>`)
	return err
}

func (s rpcSession) loadConfiguration(ctx context.Context, operation string) (warnings []string, err error) {
	reply, err := s.netconf.Call(ctx, operation)
	if err != nil {
		return nil, err
	}
	// Warnings may take the place of <ok/>, and they count as load errors.
	if len(reply.Root.Descendants("ok"))+len(reply.Root.Descendants("load-success"))+len(reply.Warnings) == 0 {
		return nil, errors.New("the reply reports neither success nor an error")
	}
	for _, warning := range reply.Warnings {
		warnings = append(warnings, warning.String())
	}
	return warnings, nil
}

func (s rpcSession) discard(ctx context.Context) error {
	_, err := s.call(ctx, "<discard-changes/>", "ok")
	return err
}

func (s rpcSession) check(ctx context.Context) error {
	_, err := s.call(ctx, "<commit-configuration><check/></commit-configuration>", "commit-check-success", "ok")
	return err
}

// commit uses the Junos operation, whose timer counts minutes and outlives the
// session. The standard <commit> counts seconds.
func (s rpcSession) commit(ctx context.Context, minutes int, comment string) error {
	options := "<log>" + netconf.Escape(comment) + "</log>"
	if minutes > 0 {
		options = fmt.Sprintf("<confirmed/><confirm-timeout>%d</confirm-timeout>", minutes) + options
	}
	_, err := s.call(ctx, "<commit-configuration>"+options+"</commit-configuration>", "commit-success", "ok")
	return err
}

func (s rpcSession) close() error { return s.netconf.Close() }
