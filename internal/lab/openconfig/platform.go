package openconfig

import (
	"math"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
)

// deviations are how a platform departs from the model.
type deviations struct {
	revision, version string
	maxSequence       uint64
	datastore         chassis.Datastore

	noSetDescription, noEntryDescription, noLogAction, noReject, noOctets, noState bool
	// uniqueNames holds across address families.
	uniqueNames bool
	// ownIPProtocol wants Cisco's identity for "any protocol" in IPv4 entries.
	ownIPProtocol bool
	// echoesCLI reads back an entry as rebuilt from its command line: with no
	// "any" addresses, and with default ports and log action.
	echoesCLI      bool
	optionalAction bool
	needsUnit      bool
	savesCommits   bool
	// danglingBindings may name a list that does not exist; it permits.
	danglingBindings bool
	// noEmptyBound refuses to bind an empty list, and emptyDiscards drops
	// everything through one. Elsewhere it permits.
	noEmptyBound, emptyDiscards bool
	// storedApart keeps a native binding under the one that OpenConfig puts over it.
	storedApart bool
	// hidesAll hides native interfaces and neighbours, whenever it hides native ACLs.
	hidesAll bool
	// installOper has IOS-XR's own model of the installed software.
	installOper bool
}

func deviationsOf(platform drivers.Platform) deviations {
	d := deviations{revision: "2023-02-06", version: "1.3.3", maxSequence: math.MaxUint32, datastore: chassis.Candidate}
	switch platform {
	case drivers.IOSXE:
		d.revision, d.version, d.maxSequence = "2017-05-26", "1.0.0", math.MaxInt32
		d.uniqueNames, d.ownIPProtocol, d.danglingBindings, d.echoesCLI = true, true, true, true
	case drivers.NXOS:
		d.datastore = chassis.BothConfirmed
		d.noSetDescription, d.noEntryDescription, d.noLogAction, d.noReject, d.danglingBindings = true, true, true, true, true
	case drivers.IOSXR:
		d.maxSequence, d.hidesAll, d.installOper = 2147483643, true, true
		d.noSetDescription, d.noOctets, d.noEmptyBound, d.savesCommits = true, true, true, true
	case drivers.EOS:
		d.datastore = chassis.Both
		d.noReject, d.danglingBindings = true, true
	case drivers.Junos:
		d.storedApart = true
		d.optionalAction, d.needsUnit, d.noState, d.emptyDiscards, d.savesCommits = true, true, true, true, true
	}
	return d
}
