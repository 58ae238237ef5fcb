package junos

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
)

// session is what the driver needs of a transport. An error for which isRefusal
// holds leaves the session usable.
type session interface {
	// configuration merges committed hierarchies, such as "protocols bgp", into root.
	configuration(ctx context.Context, root *node, inherited bool, hierarchies ...string) error
	history(ctx context.Context) ([]commitRecord, error)
	counters(ctx context.Context) (counters, error)
	users(ctx context.Context) ([]netip.Addr, error)
	// show runs an operational command. The device may leave out the lines that
	// do not match pattern, unless that is empty.
	show(ctx context.Context, command, pattern string) (string, error)

	// lock returns errLocked or errModified if someone else is at work.
	lock(ctx context.Context) error
	unlock(ctx context.Context) error
	load(ctx context.Context, lines []string) (warnings []string, err error)
	// candidate merges top-level hierarchies of the locked candidate into root.
	candidate(ctx context.Context, root *node, hierarchies ...string) error
	// loadPrevious loads the configuration from before the last commit.
	loadPrevious(ctx context.Context) error
	discard(ctx context.Context) error
	// check confirms a pending commit, as any commit does.
	check(ctx context.Context) error
	// commit must be confirmed within minutes, unless that is zero.
	commit(ctx context.Context, minutes int, comment string) error
	close() error
}

var (
	errLocked   = errors.New("the configuration is locked")
	errModified = errors.New("the candidate configuration holds someone's uncommitted changes")
)

func isRefusal(err error) bool {
	_, refused := errors.AsType[*netconf.Error](err)
	return refused
}

// refusal gives a complaint of the command line the type of its NETCONF twin.
func refusal(message string) error {
	return &netconf.Error{Problems: []netconf.Problem{{Message: message}}}
}

// addConfiguration merges a <configuration>. Junos leaves out what the user may
// not see, which must not pass for an empty hierarchy.
func addConfiguration(root *node, configuration *netconf.Element) error {
	if configuration == nil {
		return errors.New("the reply holds no <configuration>")
	}
	if strings.Contains(configuration.XML(), "ACCESS-DENIED") {
		for _, comment := range configuration.Descendants("comment") {
			if strings.Contains(comment.Text, "ACCESS-DENIED") {
				return errDenied
			}
		}
	}
	if strings.Contains(configuration.XML(), "/* OMITTED */") {
		return errors.New(`part of the configuration is hidden by "apply-flags omit"; remove that flag, or use the other transport`)
	}
	if root.addXML(configuration); strings.Contains(configuration.XML(), "apply-flags") {
		root.dropFlags()
	}
	return nil
}

// dropFlags removes "apply-flags", which changes only how a block is shown. In a
// term or a prefix list of ours it would pass for damage.
func (n *node) dropFlags() {
	n.children = slices.DeleteFunc(n.children, func(child *node) bool { return child.word == "apply-flags" })
	delete(n.index, "apply-flags")
	for _, child := range n.children {
		child.dropFlags()
	}
}

var errDenied = errors.New("part of the configuration is hidden (ACCESS-DENIED); the login class needs the view-configuration permission")
