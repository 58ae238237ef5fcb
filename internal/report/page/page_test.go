package page_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/report/page"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

const hostile = "</td></title><img src=x onerror=alert(1)><script>alert(1)</script>\u202e\x1b"

func render(t *testing.T, plan *planning.Plan, inputs *rollout.Inputs) string {
	t.Helper()
	p, err := page.OfPlan(t.Context(), plan, inputs, nil)
	testenv.Check(t, err)
	html, err := p.HTML()
	testenv.Check(t, err)
	return string(html)
}

func wantText(t *testing.T, html string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(html, part) {
			t.Errorf("the page lacks %q", part)
		}
	}
}

// hostilePage has markup wherever a feed, a file name or a device can put text.
func hostilePage(t *testing.T) string {
	t.Helper()
	good, err := (&feed.Loader{Stdin: strings.NewReader("192.0.2.2 # Shop " + hostile + "\n")}).Load(t.Context(), feed.Good, feed.Spec{Location: "-"})
	testenv.Check(t, err)
	good.Name = hostile
	p := selection.NewProblem(selection.BlockAll)
	p.Good, p.MaxFilters = good.Sources, 1
	p.Bad.AddPrefix(netip.MustParsePrefix("192.0.2.1/32"), 1)
	p.Bad.AddPrefix(netip.MustParsePrefix("192.0.2.3/32"), 1)
	result, err := selection.Solve(t.Context(), p)
	testenv.Check(t, err)
	return render(t, &planning.Plan{Warnings: []string{hostile}, Devices: []planning.DevicePlan{{Device: "down", Error: hostile}, {
		Device: hostile, Profile: hostile, UnconfirmedValues: []string{"entries"}, Warnings: []string{hostile}, Breaches: []string{hostile},
		Policies: []planning.PolicyPlan{{Name: "ddos", Problem: p, Result: result}},
		Pools:    []planning.PoolPlan{{Name: hostile, Size: tcamprofiles.Usage{Entries: 2000}, Peak: tcamprofiles.Usage{Entries: 1500}}},
		Changes: []models.Change{{
			List: models.List{ACL: hostile}, After: models.Contents{Entries: models.Entries(result.Filters, nil)},
			Steps: []models.Step{{Op: models.OpBind, Interface: hostile}},
		}},
	}}}, &rollout.Inputs{Lists: []*feed.List{good}, Feeds: []journal.Feed{{Policy: "ddos", Name: hostile}}})
}

func TestTextStaysText(t *testing.T) {
	html := hostilePage(t)
	for _, markup := range []string{"<img", "<script", "\u202e", "\x1b", "ZgotmplZ", "NaN"} {
		if strings.Contains(html, markup) {
			t.Errorf("the page holds %q", markup)
		}
	}
	wantText(t, html, "Shop &lt;/td&gt;", "<code>192.0.2.0/30</code>", "1 device could NOT be planned", "~1,500", "2,000 ?", `width="75.0"`, "deny 100% of the good list")
}

func TestInABrowser(t *testing.T) {
	chromium, html := testenv.Program(t, "chromium"), hostilePage(t)
	// The frame's parent is free to run a script, and reports what became of the page.
	const parent = `<iframe src="/page" width="800" onload="
		const d = this.contentDocument, script = d.createElement('script');
		script.textContent = 'document.ran = true';
		d.head.append(script);
		script.remove();
		document.body.textContent = ['ran:' + !!d.ran, 'elements:' + d.querySelectorAll('img,script').length,
			'styled:' + d.defaultView.getComputedStyle(d.querySelector('.tiles')).display,
			'overflows:' + (d.documentElement.scrollWidth > 800), 'label:' + d.body.innerText.includes('Shop </td>'),
			'drawn:' + (d.querySelector('path.hurt').getBoundingClientRect().width > 0)].join(' ')"></iframe>`
	mux := http.NewServeMux()
	mux.HandleFunc("/page", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, html) })
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, parent) })
	server := httptest.NewServer(mux)
	defer server.Close()

	args := strings.Fields("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom")
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // It does not start as root otherwise.
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, chromium, append(args, "--user-data-dir="+filepath.Join(t.TempDir(), "profile"), server.URL)...).Output()
	testenv.Check(t, err)
	if want := "ran:false elements:0 styled:grid overflows:false label:true drawn:true"; !strings.Contains(string(dom), want) {
		t.Errorf("the browser says %s, want %s", dom, want)
	}
}

// fleet returns a plan for devices that each add 500 entries, from offset(device) on.
func fleet(devices int, offset func(int) int) *planning.Plan {
	plan := &planning.Plan{}
	for i := range devices {
		var filters []models.Filter
		for n := offset(i); len(filters) < 500; n++ {
			filters = append(filters, models.Filter{Action: models.Deny, Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(n >> 8), byte(n), 0}), 24)})
		}
		plan.Devices = append(plan.Devices, planning.DevicePlan{
			Device: fmt.Sprint("edge", i), Added: len(filters), Warnings: []string{"the same warning"},
			Policies: []planning.PolicyPlan{{Name: "ddos", Result: selection.Result{Filters: filters, IPv4: selection.Coverage{Filters: len(filters)}}}},
			Changes:  []models.Change{{After: models.Contents{Entries: models.Entries(filters, nil)}}},
		})
	}
	return plan
}

func TestEqualPlansAreShownOnce(t *testing.T) {
	html := render(t, fleet(300, func(int) int { return 0 }), &rollout.Inputs{})
	wantText(t, html, "edge0, edge1, edge2 and 297 more", "edge299", "150,000 to add")
	for _, once := range []string{"deny 20.1.243.0/24", "the same warning", "Policy ddos"} {
		if n := strings.Count(html, once); n != 1 {
			t.Errorf("%q stands %d times", once, n)
		}
	}
}

func TestLinesAheadOfASectionQualifyWhatItBlocks(t *testing.T) {
	plan := fleet(1, func(int) int { return 0 })
	plan.Devices[0].Policies[0].Ahead = []string{"permit tcp any any established"}
	wantText(t, render(t, plan, &rollout.Inputs{}), "policy ddos does not block", "permit tcp any any established")
}

func TestDifferentPlansKeepThePageSmall(t *testing.T) {
	html := render(t, fleet(300, func(i int) int { return i }), &rollout.Inputs{})
	wantText(t, html, "367 more, none wider, are left out", "draws any other", "on edge299")
	if len(html) > 2<<20 {
		t.Errorf("the page has %d bytes", len(html))
	}
}
