package openconfig

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
	oc "github.com/aclpush/aclpush/models/openconfig"
)

// typesModule defines the identities of protocols and flags.
const (
	typesModule    = "openconfig-packet-match-types"
	typesNamespace = "http://openconfig.net/yang/packet-match-types"
)

// at returns the platform on a device that lists this version or revision of the ACL
// model. Before 1.3.2 the model has no way to ask for all of several flags.
func (p platform) at(version string) platform {
	var major, minor, patch int
	n, _ := fmt.Sscanf(version, "%d.%d.%d", &major, &minor, &patch)
	_, err := time.Parse(time.DateOnly, version)
	if recent := n == 3 && slices.Compare([]int{major, minor, patch}, []int{1, 3, 2}) >= 0 || err == nil && version >= "2023-01-29"; !recent {
		p.Matches = p.MatchesWithoutFlags()
	}
	return p
}

func checkProtocol(entry models.Entry) error {
	if entry.Match.Protocol == 255 {
		return fmt.Errorf("%q: OpenConfig's protocols end at 254; leave that one out: %w", entry, errors.ErrUnsupported)
	}
	return ciscotext.CheckProtocol(entry)
}

func (f format) typeIdentity(name string) string {
	if f == plainJSON {
		return strings.ToUpper(name)
	}
	return typesModule + ":" + strings.ToUpper(name)
}

// protocolLeaf uses a number, which needs no further module. A device with an identity
// for any protocol makes IOS commands of them, where only "tcp" and "udp" take ports.
func (e *encoder) protocolLeaf(f format, protocol models.Protocol) *string {
	if e.anyProtocol != "" && (protocol == models.TCP || protocol == models.UDP) {
		return new(f.typeIdentity("IP_" + protocol.String()))
	}
	return new(strconv.Itoa(int(protocol)))
}

func (f format) transport(m models.Match) *oc.Acl_AclSet_AclEntry_Transport {
	if !m.ReadsTransport() {
		return nil
	}
	transport := &oc.Acl_AclSet_AclEntry_Transport{SourcePort: portLeaf(m.SourcePorts), DestinationPort: portLeaf(m.DestinationPorts)}
	for _, name := range m.FlagsSet.Names() {
		transport.DetailMode, transport.ExplicitDetailMatchMode = new("EXPLICIT"), new("ALL")
		transport.ExplicitTcpFlags = append(transport.ExplicitTcpFlags, f.typeIdentity("TCP_"+name))
	}
	return transport
}

func portLeaf(ports models.PortRange) *string {
	if ports.IsZero() {
		return nil
	}
	return new(strings.Replace(ports.String(), "-", "..", 1))
}

// restoreNumbers gives a protocol or port its type back. The official model has a
// union for each, and our bindings a string.
func restoreNumbers(tree map[string]any) {
	for name, value := range tree {
		switch v := value.(type) {
		case map[string]any:
			restoreNumbers(v)
		case string:
			if number, err := strconv.Atoi(v); err == nil && (name == "protocol" || strings.HasSuffix(name, "-port")) {
				tree[name] = float64(number)
			}
		}
	}
}
