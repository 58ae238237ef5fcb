package chassis

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

// Spec describes a simulated device. Only Name and Platform are required.
type Spec struct {
	// Name is also the host name in the prompt.
	Name     string
	Platform drivers.Platform
	// Release is the software version of IOS-XR, by default 7.9.2, or of NX-OS, by
	// default 10.5(6). From 7.10.1 IOS-XR acts as [Quirks.HidesNativeConfig] says.
	// From 10.6(2) NX-OS has gNMI's commit-confirmed extension.
	Release string
	// Listen gives a loopback address for each transport served; port 0 is any.
	// The default is the platform's preferred transport on a free port.
	Listen map[drivers.Transport]string
	// Interfaces default to two routed ports named as the platform would.
	Interfaces []Interface
	// Neighbors are BGP peers, or ranges that dynamic peers come from.
	Neighbors []netip.Prefix
	// ACLs are the operator's lists at start, in a form that suits any platform.
	ACLs []ACL
	// Config is more configuration at start, in the device's own language: IOS
	// lines, Junos set commands, or OpenConfig JSON. On IOS and Junos the device has
	// every port that Config names; on IOS such a port is switched unless told not.
	Config string
	TCAM   tcam.Spec
	// Latency is the round-trip time to the device.
	Latency time.Duration
	// Management, if set, makes management traffic pass an interface's filter.
	Management Management
	// Connections are to the SSH port, beside those of real clients.
	Connections []Connection
	Login       Login
	Quirks      Quirks
}

// ReleaseFrom reports whether the release is the one with these numbers, or later.
func (s *Spec) ReleaseFrom(numbers ...int) bool {
	var own []int
	for word := range strings.FieldsFuncSeq(s.Release, func(r rune) bool { return r < '0' || r > '9' }) {
		n, _ := strconv.Atoi(word) // It is all digits.
		own = append(own, n)
	}
	return slices.Compare(own, numbers) >= 0
}

// Connection is a pretended TCP connection. "show system connections" and "show
// tcp brief" list them all, "show system users" and "show users" those logged in.
type Connection struct {
	From     netip.Addr
	LoggedIn bool
}

// Interface is a layer 3 interface. On Junos its name includes the unit.
type Interface struct {
	Name      string
	Addresses []netip.Prefix
	// Members are the ports of a bundle or of a VLAN interface.
	Members        []string
	NoUnreachables bool
}

// ACL is a list of the operator's. On Junos rule N is the term "rule-N".
type ACL struct {
	Name   string
	Family models.Family
	Rules  []Rule
	// Interfaces have the list bound inbound.
	Interfaces []string
}

// Rule is a line of an [ACL].
type Rule struct {
	// Sequence defaults to ten more than the rule before.
	Sequence uint32
	// Term, if set, is the name of the rule on Junos.
	Term   string
	Action models.Action
	// Source and Destination are "any" when zero.
	Source, Destination netip.Prefix
	// Protocol is "tcp", "udp" or empty; Port, if not zero, is the destination's.
	Protocol string
	Port     uint16
}

// Management is the pretended path of management traffic. Real connections
// still come over loopback.
type Management struct {
	// From is the address that the device sees, and reports, clients come from.
	From netip.Addr
	// Interface is the one that they enter by; empty is out of band.
	Interface string
}

// Login says how clients authenticate.
type Login struct {
	// Methods are the SSH methods offered: "password", "keyboard-interactive" and
	// "publickey". The default is all three.
	Methods []string
	// Enable starts IOS sessions unprivileged, so that the enable secret is needed.
	Enable bool
	// Privilege, from 2 to 14, starts them at that level: the prompt ends in "#",
	// but configuration and most show commands need the enable secret.
	Privilege int
	// OldAlgorithms offers only SHA-1 key exchange and CBC ciphers.
	OldAlgorithms bool
	// JumpHost forwards connections, to the lab's own listeners only.
	JumpHost bool
	// ClientCertificate makes gNMI demand one.
	ClientCertificate bool
}

// Quirks are the ways in which devices of one platform differ.
type Quirks struct {
	// Banner is shown after login to a command line.
	Banner string
	// RefuseTerminalLength keeps paging on, as command authorization can.
	RefuseTerminalLength bool
	// RefuseCommands fails authorization of the commands and RPCs that contain
	// one of these texts.
	RefuseCommands []string

	// NoArchive leaves IOS without the archive that its revert timer needs.
	NoArchive bool
	// Timestamps puts the load and time banner before IOS show output.
	Timestamps bool
	// UnnumberedConfig makes IOS-XE print its configuration as 16.4 does.
	UnnumberedConfig bool
	// RoutedPorts makes IOS a router: a port is switched only with "switchport", and
	// "no switchport" is not shown.
	RoutedPorts bool
	// PortACLOverridesBothFamilies lets a port's list of either address family take
	// the place of the VLAN's filters of both, as on the Catalyst 2960 and 3750.
	PortACLOverridesBothFamilies bool
	// NoDeprecatedNodes drops the older of two spellings from the native model, as
	// the latest releases of IOS-XE do: "switchport" beside "switchport-config".
	NoDeprecatedNodes bool
	// TimerWarning is where the revert timer's one-minute warning breaks into the
	// session that armed it. With the zero value it never does.
	TimerWarning StreamPosition

	// Framing is "1.0" or "1.1" to offer only that NETCONF version.
	Framing string
	// ChunkSize splits NETCONF replies into chunks, or with 1.0 framing into
	// writes, of this many bytes.
	ChunkSize int
	// Datastore overrides the platform's NETCONF capabilities.
	Datastore Datastore
	// SyncLocks is how many NETCONF locks IOS-XE denies, for its own
	// synchronization, before it grants one.
	SyncLocks int

	// EmptyPrefixListMatchesAll selects the dangerous reading on Junos.
	EmptyPrefixListMatchesAll bool
	// NoExcept refuses "except" at commit, as some EX and QFX do.
	NoExcept bool
	// UnclosedRoutingEngine leaves that element open in the replies to a commit
	// or a check that succeeds.
	UnclosedRoutingEngine bool
	// LoadWarning comes with every load over NETCONF, and means nothing.
	LoadWarning string
	// IgnoredStatements makes Junos skip, with a mere warning, each set command of a
	// client that contains one of these texts.
	IgnoredStatements []string
	// OlderMXLog reports a filter that does not fit in the words of older MX cards.
	OlderMXLog bool
	// LogsCommands puts each Junos command line in the log, where a search of the
	// log finds its own pattern.
	LogsCommands bool

	// CommitConfirmed is what gNMI does with that extension.
	CommitConfirmed Extension
	// EmptyForMissing answers a gNMI Get of absent data with an empty reply, and
	// NullForMissing with a null value, in place of NotFound.
	EmptyForMissing, NullForMissing bool
	// ZeroLengthForMissing answers it with a value of no bytes, as NX-OS does.
	ZeroLengthForMissing bool
	// MaxSetPaths refuses a Set with more paths. NX-OS takes about 20.
	MaxSetPaths int
	// HidesNativeConfig keeps what the operator configured natively (Spec.ACLs and
	// PutACL, but not Spec.Config) out of OpenConfig's sight, as Junos and newer
	// IOS-XR do. It still judges packets, until a new binding takes its place: on
	// Junos for as long as that lasts, elsewhere for good. IOS-XR also hides its BGP
	// neighbours, and shows interfaces only as state.
	HidesNativeConfig bool
	// LegacyView lets a client read what IOS-XR hides, with the gNMI origin
	// "openconfig-legacy" or with xr-md:mode="legacy" on get-config.
	LegacyView bool
	// Uncounted, if set, counts a list's hits only once the operator has turned its
	// per-entry counters on, as EOS and NX-OS do, and says how the others read.
	Uncounted Uncounted
	// AddressAndMask returns OpenConfig IPv4 prefixes as 192.0.2.0/255.255.255.0,
	// as EOS may.
	AddressAndMask bool
}

// StreamPosition is a place in what a terminal prints: Bytes after the end of the
// nth Prompt, counting from 1. Zero bytes is straight after the prompt, a few are
// inside the echo, and more are in the command's output.
type StreamPosition struct{ Prompt, Bytes int }

// Uncounted is how the counters of a list that counts nothing read.
type Uncounted string

// No source says which of the two a device does.
const (
	ReadAsZero Uncounted = "zero"
	LeftOut    Uncounted = "left-out"
)

// Datastore says what a NETCONF client edits.
type Datastore string

// The datastores.
const (
	// Running is writable, and there is no candidate.
	Running Datastore = "running"
	// Candidate comes with confirmed commit, and running is read-only.
	Candidate Datastore = "candidate"
	// CandidateUnconfirmed is Candidate without confirmed commit.
	CandidateUnconfirmed Datastore = "candidate-unconfirmed"
	// Both is a writable running beside a candidate with no confirmed commit.
	Both Datastore = "both"
	// BothConfirmed is Both with confirmed commit.
	BothConfirmed Datastore = "both-confirmed"
)

// Extension is a device's attitude to a gNMI extension.
type Extension string

// The attitudes. The default is Supported on the generic OpenConfig platform,
// Ignored on EOS and older NX-OS, and Rejected elsewhere.
const (
	Supported Extension = "supported"
	Rejected  Extension = "rejected"
	// Ignored commits for good, and says nothing.
	Ignored Extension = "ignored"
)

// Leftovers are what a client should not leave behind.
type Leftovers struct {
	Locked, DirtyCandidate, PendingCommit bool
}
