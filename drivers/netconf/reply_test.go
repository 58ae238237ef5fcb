package netconf

import "testing"

func TestARoutingEngineMayBeLeftOpen(t *testing.T) {
	const engine = `<routing-engine junos:style="normal"><name>re0</name>`
	for body, succeeds := range map[string]bool{
		"<commit-results>" + engine + "<commit-success/></commit-results><ok/>": true,
		engine + "<commit-check-success/>" + engine + "<commit-success/><ok/>":  true,
		engine + "<commit-success/></routing-engine><ok/>":                      true,
		engine + "<commit-success/>" + engine + "<rpc-error></rpc-error><ok/>":  false,
		engine + "<error><message>remote commit failed</message></error><ok/>":  false,
		"<commit-results>" + engine + "<commit-success/><ok/>":                  false,
		"<commit-results><other-engine><commit-success/></commit-results><ok/>": false,
	} {
		reply, err := ParseReply("<rpc-reply>" + body + "</rpc-reply>")
		if err == nil {
			err = reply.OK()
		}
		if (err == nil) != succeeds {
			t.Errorf("%s: got %v", body, err)
		}
	}
}
