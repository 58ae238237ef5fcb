package ios

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

// nativeSample and its twin in commands follow the published model.
const nativeSample = `<native><ip><access-list>
<standard><name>9</name><access-list-seq-rule><sequence>10</sequence><permit><std-ace>
  <ipv4-address-prefix>192.0.2.0</ipv4-address-prefix><ipv4-prefix>192.0.2.0</ipv4-prefix><mask>0.0.0.255</mask></std-ace></permit></access-list-seq-rule></standard>
<extended><name>A</name>
<access-list-seq-rule><sequence>30</sequence><ace-rule><action>deny</action><protocol>ip</protocol><any/><dst-any/><fragments/></ace-rule></access-list-seq-rule>
<access-list-seq-rule><sequence>10</sequence><remark>why</remark><ace-rule><action>deny</action><protocol>ip</protocol>
  <host-address>192.0.2.1</host-address><host>192.0.2.1</host><dest-mask>0.0.0.3</dest-mask><dest-ipv4-address>192.0.2.8</dest-ipv4-address></ace-rule></access-list-seq-rule>
<access-list-seq-rule><sequence>20</sequence><ace-rule><action>permit</action><protocol>tcp</protocol><any/><src-range1>1</src-range1><src-range2>9</src-range2>
  <dst-host>192.0.2.2</dst-host><dst-eq>22</dst-eq><dst-eq-port2>www</dst-eq-port2><ttl><eq>255</eq></ttl></ace-rule></access-list-seq-rule>
</extended></access-list></ip>
<ipv6><access-list><named-acl><name>B</name><access-list-seq-rule><sequence>5</sequence><remark>alone</remark></access-list-seq-rule>
<access-list-seq-rule><sequence>10</sequence><ace-rule><action>deny</action><protocol>ipv6</protocol>
  <source-prefix>2001:DB8::/32</source-prefix><destination-any/></ace-rule></access-list-seq-rule></named-acl></access-list></ipv6>
<interface><GigabitEthernet><name>1/0/1</name><channel-group><number>1</number></channel-group><switchport-conf><switchport>false</switchport></switchport-conf></GigabitEthernet>
<GigabitEthernet><name>1/0/2</name><switchport-config><switchport><mode><trunk/></mode><trunk><allowed><vlan><vlans>5-9</vlans></vlan></allowed></trunk></switchport></switchport-config></GigabitEthernet>
<Port-channel-subinterface><Port-channel><name>1.7</name><ip><access-group><in><acl><acl-name>A</acl-name><in/></acl></in><out><acl><acl-name>9</acl-name></acl></out></access-group>
  <address><primary><address>192.0.2.1</address><mask>255.255.255.0</mask></primary></address><unreachables>false</unreachables></ip></Port-channel></Port-channel-subinterface>
<Vlan><name>7</name><ipv6><traffic-filter><direction>in</direction><access-list>B</access-list></traffic-filter></ipv6></Vlan></interface></native>`

const nativeTwin = `ip access-list standard 9
 10 permit 192.0.2.0 0.0.0.255
ip access-list extended A
 10 deny ip host 192.0.2.1 192.0.2.8 0.0.0.3
 20 permit tcp any range 1 9 host 192.0.2.2 eq 22 www ttl eq 255
 30 deny ip any any fragments
ipv6 access-list B
 sequence 5 remark alone
 sequence 10 deny ipv6 2001:DB8::/32 any
interface GigabitEthernet1/0/1
 no switchport
 channel-group 1 mode on
interface GigabitEthernet1/0/2
 switchport mode trunk
 switchport trunk allowed vlan 5-9
interface Port-channel1.7
 ip address 192.0.2.1 255.255.255.0
 no ip unreachables
 ip access-group A in
 ip access-group 9 out
interface Vlan7
 ipv6 traffic-filter B in`

func parseNativeText(text string) (models.State, error) {
	root, _, err := netconf.ParseXML(text)
	if err != nil {
		return models.State{}, err
	}
	return parseNative(root, &netconf.Element{})
}

func TestBothTransportsReadAlike(t *testing.T) {
	got, err := parseNativeText(nativeSample)
	want, _ := Parse(nativeTwin)
	if err != nil || len(want.ACLs) != 3 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	for _, text := range []string{"<native/>", strings.Replace(nativeSample, "<action>deny</action>", "", 1), strings.Replace(nativeSample, ">30<", ">x<", 1)} {
		if _, err := parseNativeText(text); err == nil {
			t.Errorf("no error for %.60s", text)
		}
	}
}

func TestNativeSurroundings(t *testing.T) {
	port := func(name, settings string) string {
		return "<GigabitEthernet><name>" + name + "</name>" + settings + "</GigabitEthernet>"
	}
	trunk := func(allowed string) string {
		return "<switchport><mode><trunk/></mode><trunk><allowed><vlan>" + allowed + "</vlan></allowed></trunk></switchport>"
	}
	from := func(name string) string { return "<source><template><name>" + name + "</name></template></source>" }
	root, _, err := netconf.ParseXML(`<data><native><interface><Vlan><name>1</name></Vlan><Vlan><name>7</name></Vlan>` +
		port("1", trunk("<except>1</except>")) + port("2", trunk("<remove>1</remove>")) + port("3", trunk("<vlans>1</vlans><add>7</add>")) +
		port("4", from("DESK")) + port("5", from("AP_INTERFACE_TEMPLATE")) + port("6", "<ip><no-address><address>false</address></no-address></ip>") +
		`</interface><template><template_details><template_name>DESK</template_name><switchport><access><vlan>7</vlan></access></switchport></template_details>
<AP_INTERFACE_TEMPLATE><switchport><voice><vlan>7</vlan></voice></switchport></AP_INTERFACE_TEMPLATE></template>
<crypto><ikev2><keyring><name>K</name><peer><name>SHOPS</name><description>198.51.100.9</description>
<address><ipv4><ipv4-address>192.0.2.8</ipv4-address><ipv4-mask>255.255.255.248</ipv4-mask></ipv4></address></peer></keyring></ikev2></crypto></native></data>`)
	if err != nil {
		t.Fatal(err)
	}
	state, err := parseNative(root.Child("native"), root)
	if err != nil {
		t.Fatal(err)
	}
	var hidden []string
	for _, iface := range state.Interfaces {
		if iface.Hidden != "" {
			hidden = append(hidden, iface.Name)
		}
	}
	got := strings.ReplaceAll(fmt.Sprint(state.VLANs[0].Ports, state.VLANs[1].Ports, hidden, state.Servers), "GigabitEthernet", "")
	// A trunk that names what it leaves out is taken to carry everything.
	if want := "[1 2 3 5] [1 2 3 4 5] [4 5] [192.0.2.8/29]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestNativeEdits(t *testing.T) {
	var entry models.Entry
	if err := entry.UnmarshalText([]byte("deny 192.0.2.1/32 to 198.51.100.0/24")); err != nil {
		t.Fatal(err)
	}
	changes := []models.Change{{List: models.List{ACL: "A<&", Family: models.IPv4}, Steps: []models.Step{
		{Op: models.OpAdd, Sequence: 7, Entry: entry}, {Op: models.OpBind, Interface: "Port-channel1.7"},
	}}}
	for old, host := range map[bool]string{false: "host-address", true: "host"} {
		_, edits, err := editWriter{stepsPerEdit: 9, oldHostLeaves: old}.write(changes)
		want := []string{
			fmt.Sprintf(`<native%s><ip><access-list><extended%s><name>A&lt;&amp;</name><access-list-seq-rule><sequence>7</sequence><ace-rule>`+
				`<action>deny</action><protocol>ip</protocol><%s>192.0.2.1</%[3]s><dest-ipv4-address>198.51.100.0</dest-ipv4-address><dest-mask>0.0.0.255</dest-mask>`+
				`</ace-rule></access-list-seq-rule></extended></access-list></ip></native>`, inNative, inACL, host),
			`<native` + inNative + `><interface><Port-channel-subinterface><Port-channel><name>1.7</name><ip><access-group><in><acl><acl-name>A&lt;&amp;</acl-name><in/>` +
				`</acl></in></access-group></ip></Port-channel></Port-channel-subinterface></interface></native>`,
		}
		if err != nil || !reflect.DeepEqual(edits, want) {
			t.Errorf("got %q, %v", edits, err)
		}
	}
}

func FuzzParseNative(f *testing.F) {
	f.Add(nativeSample)
	f.Fuzz(func(t *testing.T, text string) {
		state, _ := parseNativeText(text)
		for _, acl := range state.ACLs {
			for _, line := range acl.Lines {
				if line.Sequence == 0 || !line.Entry.IsZero() && !line.Entry.IsValid() {
					t.Errorf("got %+v", line)
				}
			}
		}
	})
}
