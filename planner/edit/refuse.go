package edit

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// refuseUnsafe rejects a request that would disturb the operator's own rules.
func (e *editor) refuseUnsafe() error {
	target := e.request.List
	for _, entry := range e.outcome.Change.After.Entries {
		if !entry.IsValid() || entry.Family() != target.Family {
			return fmt.Errorf("%q is not a valid %s entry", entry, target.Family)
		}
	}
	after := e.outcome.Change.After.Entries
	if err := cmp.Or(e.state.Traits.Matches.Check(after...), models.CheckAgreement(after), e.refuseSeizure()); err != nil {
		return err
	}
	if target.Ownership == models.Dedicated {
		if len(e.live.foreign) > 0 {
			e.warn("%s has %d lines that are not ours, such as %q; they stay where they are", target.ACL, len(e.live.foreign), e.live.foreign[0].Text)
		}
		return e.refuseBindings()
	}
	switch {
	case !e.live.exists:
		return errors.New("the device has no such ACL; name the one that is bound to the interface, or use a dedicated ACL")
	case e.live.acl.Uneditable != "":
		return fmt.Errorf("it cannot hold a section: %s", e.live.acl.Uneditable)
	case !slices.ContainsFunc(e.live.foreign, func(line models.Line) bool { return !line.IsRemark() }):
		return errors.New("it has no rule of its own, so ours would be followed by the implicit deny and all traffic would be dropped; add a final permit first")
	case e.state.Traits.Editing == models.Numbered && slices.ContainsFunc(e.outcome.Change.After.Entries, isPermit):
		return errors.New("a permit in a section would let sources bypass the rules after it; use a dedicated ACL, or turn exceptions off")
	}
	return nil
}

func (e *editor) refuseBindings() error {
	target := e.request.List
	for _, name := range e.outcome.Change.After.Interfaces {
		iface, ok := e.state.Interface(name)
		if !ok {
			return fmt.Errorf("the device has no interface %s", name)
		}
		if bound := iface.Inbound[target.Family]; len(bound) > 0 && !slices.Contains(bound, target.ACL) {
			if policy, ok := models.DedicatedPolicy(bound[0], target.Family); ok {
				return fmt.Errorf("%s is taken by the %s ACL of policy %s; if that policy was renamed, run \"aclpush withdraw --policy %[3]s\" first; if it is someone else's, both need sections in one ACL",
					name, target.Family, policy)
			}
			return fmt.Errorf("%s already has the inbound %s ACL %s, and binding ours would unbind it; give the policy a section in %[3]s instead",
				name, target.Family, bound[0])
		}
	}
	return nil
}
