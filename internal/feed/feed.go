// Package feed reads lists of sources from files, standard input and URLs, in
// whatever format they come, and refuses those that should not reach a router.
//
// An input is either a list, whose lines are entries, or traffic: a capture, flows
// or a log, whose lines are evidence against their senders. A list is held whole,
// since its columns are chosen by all that they hold. Traffic may be of any length,
// so it is streamed as records and summed as it comes.
//
//	file or pipe (local.go), URL (remote.go, fetch)
//	  |
//	archive: unpacks
//	  |
//	  +- a plain list - plain ------------------------------------------+
//	  |                                                                 |
//	  +- traffic (read.go)                                              |
//	  |    capture: pcap, pcapng -+                                     |
//	  |    logs: any text --------+- traffic.Record - tally: roles, ----+
//	  |                                               weights           |
//	  +- any other list (lists.go)                                      |
//	       table, jsonlist - columns: which addresses, which weights ---+
//	       firewall: sets and rules ------------------------------------+
//	                                                                    |
//	                       reading.Result - checks.go - List.Sources <--+
//
// Every reader shares reading (options, result, text as lines), address and number
// (their spellings), and field (what a name says of its column).
package feed

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Loader reads lists. The zero value works, and it is safe for concurrent use.
type Loader struct {
	// Stdin is read for the location "-".
	Stdin io.Reader
	// StateDir keeps last good copies and last sizes. If empty, none are kept.
	StateDir string
	// ReadOnly uses what StateDir holds, but writes nothing there.
	ReadOnly bool
	// Now defaults to time.Now.
	Now func() time.Time
	// SkipDigest leaves List.SHA256 empty, which saves time.
	SkipDigest bool

	client    fetch.Client
	stdinUsed atomic.Bool
	// unwritten holds, by path, the bytes of state files that are not on disk.
	unwritten sync.Map
}

// List is a list that was read.
type List struct {
	// Name is safe to show and store: it holds no credentials.
	Name    string
	Role    Role
	Sources models.Sources
	Summary *mixed.Summary
	// SHA256 is the digest, in hex, of the bytes as they came.
	SHA256 string
	// Warnings are whole sentences that start with the list's name.
	Warnings []string
	// Stale is set if a URL failed and its last good copy stands in. Age is then
	// the time since the server last confirmed that copy.
	Stale bool
	Age   time.Duration

	spec    Spec
	pattern *regexp.Regexp
	reading reading.Result
	// hostsOnly saves looking for broad entries among the IPv4 spans.
	hostsOnly bool
	isHTML    bool
	// text is kept of good and protect lists, for their labels.
	text string
	// uncompared is set if the state folder has no earlier size of the list.
	uncompared bool
	// refusals are the faults that are not allowed.
	refusals []*RefusedError
}

// Load reads a list. A fault that [Spec.Allow] could accept is a [*RefusedError].
// Every error names the list.
func (l *Loader) Load(ctx context.Context, role Role, spec Spec) (*List, error) {
	list, err := l.inspect(ctx, role, spec)
	if err != nil {
		return nil, err
	}
	if len(list.refusals) > 0 {
		return nil, list.refusals[0]
	}
	return list, nil
}

// inspect reads a list, and leaves its refusals to the caller.
func (l *Loader) inspect(ctx context.Context, role Role, spec Spec) (*List, error) {
	list := &List{Name: spec.Name(), Role: role, spec: spec}
	var err error
	switch list.pattern, err = spec.compilePattern(); {
	case err != nil:
	case spec.IsURL():
		err = l.loadURL(ctx, list)
	default:
		if err = l.readLocal(ctx, list); err == nil {
			err = l.judge(list)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", list.Name, err)
	}
	return list, nil
}

func (list *List) options() reading.Options {
	options := reading.Options{
		Column: list.spec.Column, WeightColumn: list.spec.WeightColumn, Pattern: list.pattern, Victims: list.spec.Victims.Prefixes(),
		Trusted: list.Role == Good || list.Role == Protect, Strict: list.Role == Protect,
		Brief: !list.Role.isMixed(), IsTraffic: list.Role.isMixed(),
	}
	if list.Role == Protect {
		options.WeightColumn = "" // It is meant for the command's other lists.
	}
	return options
}

// size is what a list's last size and its broken lines are compared with: its
// entries or, in traffic, the records that were summed into them.
func (list *List) size() int { return max(list.Sources.Len(), list.reading.Records) }

func (l *Loader) now() time.Time {
	if l.Now == nil {
		return time.Now()
	}
	return l.Now()
}

func (list *List) warn(format string, args ...any) {
	list.Warnings = append(list.Warnings, list.Name+": "+fmt.Sprintf(format, args...))
}

// ParseSpan reads one address, prefix or range as people type it.
func ParseSpan(text string) (models.Span, error) {
	span, err := address.Parse(text)
	if err != nil {
		return span, fmt.Errorf("%q: %w", text, err)
	}
	return span, nil
}

// FormatSpan writes a span as an address, a prefix or else a range.
func FormatSpan(span models.Span) string {
	if span.First == span.Last {
		return span.First.String()
	}
	for bits := range span.First.BitLen() {
		if p := netip.PrefixFrom(span.First, bits).Masked(); p.Addr() == span.First && models.LastAddr(p) == span.Last {
			return p.String()
		}
	}
	return span.First.String() + "-" + span.Last.String()
}
