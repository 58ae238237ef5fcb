package dataplane

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab/packet"
)

const routerMAC, serverMAC = "02:00:00:00:00:01", "02:00:00:00:00:02"

// network is three namespaces in a row. They have no other links, and the only route
// is the router's to the server. The server has no address, and so answers nothing.
type network struct {
	t                       *testing.T
	ip, nft                 string
	senders, router, server string
	victim                  netip.Addr
}

func newNetwork(t *testing.T, victim netip.Addr) *network {
	name := "aclpush-test-" + rand.Text()[:8]
	n := &network{t, testenv.Program(t, "ip"), testenv.Program(t, "nft"), name + "-senders", name + "-router", name + "-server", victim}
	for _, namespace := range []string{n.senders, n.router, n.server} {
		if exec.Command(n.ip, "netns", "add", namespace).Run() != nil {
			testenv.Missing(t, "the right to make a network namespace")
		}
		t.Cleanup(func() { n.run("", "netns", "delete", namespace) })
	}
	n.run(fmt.Sprintf(`link add ingress address %s up type veth peer name wire netns %s
		link add egress up type veth peer name wire address %s netns %s
		`, routerMAC, n.senders, serverMAC, n.server), "-n", n.router, "-batch", "-")
	n.run("", "-n", n.senders, "link", "set", "wire", "up")
	n.run("", "-n", n.server, "link", "set", "wire", "up")
	n.run(fmt.Sprintf("route add %[1]s dev egress\nneighbour add %[1]s lladdr %[2]s dev egress\n", victim, serverMAC), "-n", n.router, "-batch", "-")
	n.inside(n.router, func() (err error) {
		for setting, value := range map[string]string{"ipv4/ip_forward": "1", "ipv6/conf/all/forwarding": "1", "ipv4/conf/all/rp_filter": "0", "ipv4/conf/ingress/rp_filter": "0"} {
			err = errors.Join(err, os.WriteFile("/proc/sys/net/"+setting, []byte(value), 0o644))
		}
		return err
	})
	return n
}

func (n *network) run(input string, args ...string) {
	n.t.Helper()
	cmd := exec.Command(n.ip, args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		n.t.Fatalf("%v: %v\n%s%s", cmd, err, out, input)
	}
}

func (n *network) load(ruleset string) { n.run(ruleset, "netns", "exec", n.router, n.nft, "-f", "-") }

// inside calls do on a thread that has entered the namespace. The thread is never
// unlocked, so it ends with the call.
func (n *network) inside(namespace string, do func() error) {
	n.t.Helper()
	handle, err := os.Open("/var/run/netns/" + namespace)
	testenv.Check(n.t, err)
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		if err := unix.Setns(int(handle.Fd()), unix.CLONE_NEWNET); err != nil {
			done <- err
			return
		}
		done <- do()
	}()
	testenv.Check(n.t, errors.Join(<-done, handle.Close()))
}

// tap is a packet socket on the link of the senders or of the server.
type tap struct {
	fd   int
	link unix.SockaddrLinklayer
}

func (n *network) tap(namespace string) *tap {
	etherType := []byte{0x08, 0x00}
	if n.victim.Is6() {
		etherType = []byte{0x86, 0xdd}
	}
	t := &tap{link: unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16(etherType)}}
	n.inside(namespace, func() error {
		wire, err := net.InterfaceByName("wire")
		if err != nil {
			return err
		}
		if t.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		n.t.Cleanup(func() { testenv.Check(n.t, unix.Close(t.fd)) })
		t.link.Ifindex = wire.Index
		return errors.Join(unix.Bind(t.fd, &t.link), unix.SetsockoptTimeval(t.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Usec: 50_000}))
	})
	mac, err := net.ParseMAC(routerMAC)
	testenv.Check(n.t, err)
	t.link.Halen = uint8(copy(t.link.Addr[:], mac))
	return t
}

// send sends every packet of the bursts, and returns how many of each reached the server.
func (n *network) send(bursts []packet.Burst) (arrived []uint64) {
	// batch is few enough packets for every queue on the way.
	const batch = 64
	out, in := n.tap(n.senders), n.tap(n.server)
	arrived = make([]uint64, len(bursts))
	markers, buffer := uint32(len(bursts)), make([]byte, 2048)
	// drain sends a packet that no filter matches, and reads up to it. It sends that
	// again if need be, as a new link takes a moment to come up.
	drain := func() error {
		markers++
		const experimental = 253
		marker := encode(packet.Packet{Source: n.victim.Next(), Destination: n.victim, Protocol: experimental}, markers)
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
			if err := unix.Sendto(out.fd, marker, 0, &out.link); err != nil && !errors.Is(err, unix.ENOBUFS) {
				return err
			}
			for size, err := unix.Read(in.fd, buffer); err == nil; size, err = unix.Read(in.fd, buffer) {
				switch tag, ours := tagOf(buffer[:size]); {
				case ours && tag == markers:
					return nil
				case ours && int(tag) < len(bursts):
					arrived[tag]++
				}
			}
		}
		return errors.New("the router forwards nothing")
	}
	n.inside(n.senders, func() error {
		if err := errors.Join(stayOnOneCPU(), drain()); err != nil {
			return err
		}
		sent := 0
		for i, b := range bursts {
			for range b.Packets {
				err := unix.Sendto(out.fd, encode(b.Packet, uint32(i)), 0, &out.link)
				if sent++; err == nil && sent%batch == 0 {
					err = drain()
				}
				if err != nil {
					return err
				}
			}
		}
		return drain()
	})
	return arrived
}

// stayOnOneCPU keeps the thread's packets in order, since each CPU has a queue of its own.
func stayOnOneCPU() error {
	var allowed, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return err
	}
	for cpu := 0; one.Count() == 0; cpu++ {
		if allowed.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	return unix.SchedSetaffinity(0, &one)
}

// signature tells our packets from the kernel's own. The tag follows it.
const signature = "aclpush"

// encode leaves out the checksums of TCP and UDP, which a router does not read.
func encode(p packet.Packet, tag uint32) []byte {
	const hops = 64
	be := binary.BigEndian
	payload := be.AppendUint32([]byte(signature), tag)
	transport := be.AppendUint16(be.AppendUint16(nil, p.SourcePort), p.DestinationPort)
	if p.Protocol == packet.TCP {
		transport = slices.Concat(transport, make([]byte, 8), []byte{5 << 4, p.Flags, 0xff, 0xff}, make([]byte, 4), payload)
	} else {
		transport = slices.Concat(be.AppendUint16(transport, uint16(8+len(payload))), make([]byte, 2), payload)
	}
	if p.Source.Is6() {
		return slices.Concat(be.AppendUint16([]byte{6 << 4, 0, 0, 0}, uint16(len(transport))), []byte{p.Protocol, hops}, p.Source.AsSlice(), p.Destination.AsSlice(), transport)
	}
	header := slices.Concat(be.AppendUint16([]byte{4<<4 | 5, 0}, uint16(20+len(transport))), []byte{0, 0, 0, 0, hops, p.Protocol, 0, 0}, p.Source.AsSlice(), p.Destination.AsSlice())
	sum := 0
	for word := range slices.Chunk(header, 2) {
		sum += int(be.Uint16(word))
	}
	be.PutUint16(header[10:], ^uint16(sum%0xffff))
	return append(header, transport...)
}

func tagOf(received []byte) (tag uint32, ours bool) {
	end := len(received) - 4
	return binary.BigEndian.Uint32(received[end:]), strings.HasSuffix(string(received[:end]), signature)
}
