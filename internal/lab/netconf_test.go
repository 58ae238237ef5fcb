package lab_test

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
)

const (
	base          = `xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"`
	lockCandidate = "<lock><target><candidate/></target></lock>"
)

// rpcClient speaks raw NETCONF.
type rpcClient struct {
	*stream
	hello   string
	chunked bool
	chunks  int
}

func dialVersion(tb testing.TB, d *lab.Device, version string) *rpcClient {
	tb.Helper()
	c := &rpcClient{stream: open(tb, d, drivers.NETCONF), chunked: version == "1.1"}
	c.hello = c.until("]]>]]>")
	c.write("<hello " + base + "><capabilities><capability>urn:ietf:params:netconf:base:" + version + "</capability></capabilities></hello>]]>]]>")
	return c
}

func dial(tb testing.TB, d *lab.Device) *rpcClient { return dialVersion(tb, d, "1.1") }

func (c *rpcClient) send(message string) string {
	c.tb.Helper()
	if !c.chunked {
		c.write(message + "]]>]]>")
		return c.until("]]>]]>")
	}
	c.write(fmt.Sprintf("\n#1\n%s\n#%d\n%s\n##\n", message[:1], len(message)-1, message[1:]))
	var reply strings.Builder
	for c.chunks = 0; ; c.chunks++ {
		equal(c.tb, c.until("\n#"), "")
		header := c.until("\n")
		if header == "#" {
			return reply.String()
		}
		size, err := strconv.ParseInt(header, 10, 64)
		testenv.Check(c.tb, err)
		_, err = io.CopyN(&reply, c.out, size)
		testenv.Check(c.tb, err)
	}
}

func (c *rpcClient) call(body string) string {
	c.tb.Helper()
	return c.send(`<rpc message-id="7" ` + base + ">" + body + "</rpc>")
}

func (c *rpcClient) ok(bodies ...string) {
	c.tb.Helper()
	for _, body := range bodies {
		contains(c.tb, c.call(body), `message-id="7"`, "NOT error")
	}
}

func TestNETCONFFraming(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.Junos, Quirks: lab.Quirks{ChunkSize: 7}})
	contains(t, dialVersion(t, d, "1.0").call("<get-software-information/>"), "<host-name>edge</host-name>")
	c := dial(t, d)
	reply := c.call("<get-software-information/>")
	equal(t, c.chunks, (len(reply)+6)/7)
	contains(t, c.send("<rpc "+base+"><get-software-information/></rpc>"), "missing-attribute")
	contains(t, c.send(`<rpc message-id="1"><get-software-information/></rpc>`), "unknown-element")
	contains(t, c.call("<a></b>"), "malformed-message")

	for _, broken := range []string{"#6\n<rpc/>\n##\n", "\n#06\n<rpc/>\n##\n", "\n##\n", "\n#5\n<rpc/>\n##\n", "<rpc/>]]>]]>"} {
		c := dial(t, d)
		c.write(broken)
		equal(t, c.rest(), "")
	}
}

func TestNETCONFNeedsACommonVersion(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.Junos, Quirks: lab.Quirks{Framing: "1.1"}})
	c := dialVersion(t, d, "1.0")
	contains(t, c.hello, "base:1.1<", "NOT netconf:base:1.0<")
	equal(t, c.rest(), "")
}
