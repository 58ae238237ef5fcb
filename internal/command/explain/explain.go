// Package explain answers "a customer says they are blocked". The devices say
// whether, the feeds why, and the journal since when; each is asked even if
// another cannot be.
package explain

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

const formatVersion = 1

// Question is a source, and optionally the destination that it cannot reach.
type Question struct {
	Address     netip.Addr `json:"address"`
	Destination netip.Addr `json:"destination,omitzero"`
}

// ParseQuestion reads addresses as people paste them. destination may be empty.
func ParseQuestion(source, destination string) (q Question, err error) {
	if q.Address, err = parseAddress(source); err != nil || destination == "" {
		return q, err
	}
	if q.Destination, err = parseAddress(destination); err == nil && q.Destination.Is4() != q.Address.Is4() {
		err = fmt.Errorf("%s and %s are of different families", q.Address, q.Destination)
	}
	return q, err
}

func parseAddress(text string) (netip.Addr, error) {
	span, err := address.Pasted(text)
	switch {
	case err != nil:
		return netip.Addr{}, fmt.Errorf("%.60q is not an address such as 192.0.2.7 (names are not looked up): %w", text, err)
	case span.First != span.Last:
		return netip.Addr{}, fmt.Errorf("%.60q is more than one address; ask about one, such as %s", text, span.First.Next())
	}
	return span.First, nil
}

func (q Question) matches(entry models.Entry) bool {
	return entry.Source.Contains(q.Address) && (!q.Destination.IsValid() || entry.Destination.Contains(q.Destination))
}

// deciding returns, of lines in first-match order, those that some packet of the
// question hits.
func (q Question) deciding(lines []models.Line) []models.Line {
	var found []models.Line
	for _, line := range lines {
		if q.matches(line.Entry) && !slices.ContainsFunc(found, func(earlier models.Line) bool { return q.shadows(earlier.Entry, line.Entry) }) {
			found = append(found, line)
		}
	}
	return found
}

// shadows reports whether a matching entry takes all of the question's packets
// that a later one would.
func (q Question) shadows(entry, later models.Entry) bool {
	return entry.Match.Contains(later.Match) &&
		(q.Destination.IsValid() || entry.Destination.Bits() <= later.Destination.Bits() && entry.Destination.Overlaps(later.Destination))
}

// inquiry is what all devices share.
type inquiry struct {
	Question
	fleet    *rollout.Fleet
	policies map[string]*evidence
	names    []string
	// overrides are those that name the address.
	overrides    override.Set
	overridesErr error
	goal         func() (*rollout.Goal, error)
	runs         map[string]journal.Run
	// runsErr says why runs is empty.
	runsErr error
}

// Ask reads the feeds, the devices and the journal. It changes no device.
func Ask(ctx context.Context, fleet *rollout.Fleet, loader *feed.Loader, q Question) *Answer {
	in := &inquiry{Question: q, fleet: fleet, policies: make(map[string]*evidence), runs: make(map[string]journal.Run)}
	answer := &Answer{Version: formatVersion, Question: q, Verdict: NotBlocked, Complete: true, Policies: []Policy{}, Devices: make([]Device, len(fleet.Devices))}
	reader := &rollout.Reader{Loader: loader}
	in.goal = sync.OnceValues(func() (*rollout.Goal, error) { return in.converge(ctx, reader) })
	in.overrides, in.overridesErr = fleet.Overrides()
	in.overrides = fleet.Concerning(in.overrides).Where(func(o override.Override) bool { return o.Prefix.Contains(q.Address) })
	answer.Overrides, answer.Complete = in.overrides, in.overridesErr == nil
	for _, policy := range fleet.Inventory.Policies {
		in.names = append(in.names, policy.Name)
		if fleet.Uses(policy) {
			e := gather(reader.Read(ctx, fleet.Inventory, policy), fleet.Inventory, policy, q.Address)
			in.policies[policy.Name], answer.Policies = e, append(answer.Policies, e.Policy)
			answer.Complete = answer.Complete && len(e.Errors) == 0
		}
	}
	var runs []journal.Run
	runs, in.runsErr = fleet.Journal.Runs()
	for _, run := range runs {
		in.runs[run.ID] = run
	}
	fleet.Each(func(i int, device *inventory.Device) { answer.Devices[i] = in.device(ctx, device) })
	for _, device := range answer.Devices {
		answer.Verdict = worst(answer.Verdict, device.Verdict)
		answer.Complete = answer.Complete && device.Error == "" &&
			!slices.ContainsFunc(device.Lists, func(list List) bool { return list.Verdict == Unbound || list.Verdict == Unknown })
		for _, list := range device.Lists {
			if remedy := in.remedy(list); remedy != "" && !slices.Contains(answer.Remedies, remedy) {
				answer.Remedies = append(answer.Remedies, remedy)
			}
		}
	}
	return answer
}

func (in *inquiry) remedy(list List) string {
	e := in.policies[list.Policy]
	switch {
	case list.Verdict != Blocked:
		return ""
	case e == nil:
		return fmt.Sprintf("Run \"aclpush withdraw --policy %s\", unless the policy is someone else's.", list.Policy)
	case list.Cause == OperatorBlock && e.Protected == "":
		return fmt.Sprintf("\"aclpush lift %s\" ends the block, and \"aclpush unblock %s\" lets only this address through.", override.Show(list.Override.Prefix), in.Address)
	case list.Cause == EndedBlock:
		return "The block has ended; run \"aclpush apply\" to remove it."
	case len(e.Errors) > 0 || list.Cause == NotApplied:
		return fmt.Sprintf("To let it through, run \"aclpush unblock %s\", which needs no feed.", in.Address)
	case e.Protected != "":
		return fmt.Sprintf("%s is protected now; run \"aclpush apply\".", in.Address)
	case list.Cause == Delisted:
		return "Nothing in the entry is listed any more; see \"aclpush plan\", and run \"aclpush apply\" to remove it."
	}
	where := "a file that \"protect:\" in " + in.fleet.Inventory.Path + " names"
	specs := slices.Concat(in.fleet.Inventory.Protect, e.config.Protect)
	if at := slices.IndexFunc(specs, func(spec feed.Spec) bool { return !spec.IsURL() && spec.Location != "-" }); at >= 0 {
		where = specs[at].Name()
	}
	return fmt.Sprintf("To let it through now, run \"aclpush unblock %s\". To protect it for good, add it to %s and run \"aclpush apply\".", in.Address, where)
}
