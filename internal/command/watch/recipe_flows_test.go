package watch

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
)

// wantRecipeRate reads a recipe's file as a policy with "allow: [empty]" does.
func wantRecipeRate(t *testing.T, text string, packets, bits float64) {
	t.Helper()
	victims := feed.NewVictims([]netip.Prefix{netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("2001:db8::/32")})
	list, err := (&feed.Loader{Stdin: strings.NewReader(text)}).Load(t.Context(), feed.Traffic, feed.Spec{Location: "-", Victims: victims, Allow: feed.AllowEmpty})
	if err != nil {
		t.Fatalf("%v, in\n%s", err, text)
	}
	if gotPackets, gotBits := list.Summary.Rate(); gotPackets != packets || gotBits != bits || packets > 0 && len(list.Warnings) > 0 {
		t.Errorf("got %v packets and %v bits a second and the warnings %q, want %v and %v, in\n%s", gotPackets, gotBits, list.Warnings, packets, bits, text)
	}
}

func TestGoflow2RecipeWritesEachPeriod(t *testing.T) {
	testenv.Program(t, "mawk")
	flow := func(second int, exporter, source, destination string) string {
		return fmt.Sprintf(`{"type":"IPFIX","time_received_ns":%d000000000,"sampling_rate":10,"sampler_address":%q,"bytes":300,"packets":3,"src_addr":%q,"dst_addr":%q,`+
			`"proto":"UDP","src_port":123,"dst_port":4000,"tcp_flags":0,"fragment_offset":0,"as_path":[1,2]}`, 1800000000+second, exporter, source, destination)
	}
	elsewhere := func(second int) string { return flow(second, "192.0.2.1", "20.0.0.1", "40.0.0.1") + "\n" }
	one := flow(1, "192.0.2.1", "20.0.0.1", "203.0.113.10")
	for name, test := range map[string]struct {
		input   string
		packets float64
	}{
		"one flow":                 {elsewhere(0) + one + "\n" + elsewhere(10), 3},
		"two flows on a line":      {elsewhere(0) + one + one + "\n\n" + elsewhere(10), 6},
		"a corrected rate":         {flow(0, "192.0.2.2", "2001:db9::1", "2001:db8::10") + "\n" + elsewhere(12), 300},
		"peace after an attack":    {one + "\n" + elsewhere(11) + elsewhere(21), 0},
		"silence after an attack":  {elsewhere(0) + one + "\n" + elsewhere(500), 3},
		"an attack after silence":  {elsewhere(-500) + one + "\n" + elsewhere(11), 3},
		"a line that is no record": {"starting\n" + one + "\n" + one[:150] + "\n" + elsewhere(11), 3},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			file := filepath.Join(dir, "a $name's.csv")
			cmd := exec.CommandContext(t.Context(), testenv.Program(t, "sh"), filepath.Join(testenv.Root(t), "examples", "recipes", "goflow2.sh"), file, "10", "203.0.113.", "2001:db8:")
			cmd.Env, cmd.Stdin = append(os.Environ(), "RATES=192.0.2.2=1000 192.0.2.3=7"), strings.NewReader(test.input)
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, output)
			}
			text, err := os.ReadFile(file)
			testenv.Check(t, err)
			wantRecipeRate(t, string(text), test.packets, test.packets*800)
			if files, _ := os.ReadDir(dir); len(files) != 1 || strings.Contains(string(text), "40.0.0.1") {
				t.Errorf("it leaves the files %v, with\n%s", files, text)
			}
		})
	}
}

func TestAkvoradoRecipeGivesAReadableTable(t *testing.T) {
	query, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", "recipes", "akvorado.sql"))
	testenv.Check(t, err)
	_, columns, _ := strings.Cut(string(query), "\nSELECT\n")
	var header []string
	for _, alias := range regexp.MustCompile(` AS (\w+)`).FindAllStringSubmatch(columns, -1) {
		header = append(header, `"`+alias[1]+`"`)
	}
	// The parts of a UNION come in any order.
	peace := strings.Join(header, ",") + `
1800000000,"0.0.0.0","0.0.0.0",0,0,0,0,0,0,1
1800000020,"0.0.0.0","0.0.0.0",0,0,0,0,0,0,1
`
	wantRecipeRate(t, peace, 0, 0)
	wantRecipeRate(t, peace+`1800000003,"::ffff:20.0.0.1","::ffff:203.0.113.10",6,80,4000,18,2,120,1000
1800000003,"::ffff:203.0.113.10","::ffff:20.0.0.53",17,4000,53,0,1,60,1000
1800000004,"2001:db9::1","2001:db8::10",17,123,4000,0,1,400,4000
`, 300, 688000)
}
