package feed

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/feed/fetch"
)

// service answers in place of the network, so a test can use a real service's name.
type service struct {
	t        *testing.T
	dir      string
	now      time.Time
	spec     Spec
	status   int
	header   http.Header
	body     string
	requests int
}

func newService(t *testing.T, location string) *service {
	return &service{t: t, dir: t.TempDir(), now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), spec: Spec{Location: location}, status: http.StatusOK, body: hosts(100)}
}

func (s *service) RoundTrip(*http.Request) (*http.Response, error) {
	s.requests++
	reply := httptest.NewRecorder()
	for name, values := range s.header {
		reply.Header()[name] = values
	}
	reply.WriteHeader(s.status)
	_, _ = reply.WriteString(s.body)
	return reply.Result(), nil
}

func (s *service) loader() *Loader {
	return &Loader{StateDir: s.dir, Now: func() time.Time { return s.now }, client: fetch.Client{Transport: s, Pause: time.Microsecond}}
}

// after is a new run, that much later, which must make that many requests.
func (s *service) after(wait time.Duration, requests int) (*List, error) {
	s.t.Helper()
	s.now, s.requests = s.now.Add(wait), 0
	list, err := s.loader().Load(s.t.Context(), Bad, s.spec)
	if s.requests != requests {
		s.t.Errorf("%s after %s: %d requests, want %d (%v)", s.spec.Location, wait, s.requests, requests, err)
	}
	return list, err
}

func (s *service) fresh(wait time.Duration, requests int) *List {
	s.t.Helper()
	list, err := s.after(wait, requests)
	if err != nil || list.Stale {
		s.t.Fatalf("got %+v, %v; want a fresh list", list, err)
	}
	return list
}

func (s *service) fails(wait time.Duration, requests int, cause string) {
	s.t.Helper()
	if _, err := s.after(wait, requests); err == nil || !strings.Contains(err.Error(), cause) {
		s.t.Errorf("error %v, want %q", err, cause)
	}
}

const (
	ownFeed  = "https://lists.example/bad.txt"
	spamhaus = "https://www.spamhaus.org/drop/drop_v4.json"
	noon     = "Thu, 01 Jan 2026 12:00:00 GMT"
)

func TestHowLongACopyIsFresh(t *testing.T) {
	for name, c := range map[string]struct {
		spec   Spec
		header http.Header
		want   time.Duration
	}{
		"no headers":          {Spec{Location: ownFeed}, nil, 0},
		"max-age":             {Spec{Location: ownFeed}, http.Header{"Cache-Control": {"public, s-maxage=5, Max-Age=300"}}, 5 * time.Minute},
		"less its age":        {Spec{Location: ownFeed}, http.Header{"Cache-Control": {"max-age=300"}, "Age": {"240"}}, time.Minute},
		"no-cache":            {Spec{Location: ownFeed}, http.Header{"Cache-Control": {"max-age=300", "no-cache"}}, 0},
		"expires":             {Spec{Location: ownFeed}, http.Header{"Date": {noon}, "Expires": {"Thu, 01 Jan 2026 12:10:00 GMT"}}, 10 * time.Minute},
		"a year":              {Spec{Location: ownFeed}, http.Header{"Cache-Control": {"max-age=31536000"}}, time.Hour},
		"max_age 0":           {Spec{Location: ownFeed, MaxAge: -1}, http.Header{"Cache-Control": {"max-age=300"}}, 0},
		"refresh":             {Spec{Location: ownFeed, Refresh: 48 * time.Hour}, http.Header{"Cache-Control": {"no-store"}}, 48 * time.Hour},
		"refresh 0":           {Spec{Location: spamhaus, Refresh: -1}, http.Header{"Cache-Control": {"max-age=300"}}, 0},
		"Spamhaus":            {Spec{Location: spamhaus}, http.Header{"Cache-Control": {"max-age=60"}}, time.Hour},
		"not Spamhaus":        {Spec{Location: "https://spamhaus.org.example/drop.txt"}, nil, 0},
		"AbuseIPDB":           {Spec{Location: "https://api.abuseipdb.com/api/v2/blacklist"}, nil, 5 * time.Hour},
		"AbuseIPDB, paid for": {Spec{Location: "https://api.abuseipdb.com/api/v2/blacklist", Refresh: time.Hour}, nil, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			s := newService(t, "")
			s.spec, s.header = c.spec, c.header
			s.fresh(0, 1)
			if c.want > 0 {
				if list := s.fresh(c.want-time.Second, 0); list.Sources.Len() != 100 || len(list.Warnings) > 0 {
					t.Errorf("the copy gave %+v", list)
				}
			}
			s.fresh(time.Second, 1)
			s.fresh(-time.Hour, 1) // The clock was set back.
		})
	}
}

func TestRetryAfterOutlastsTheRun(t *testing.T) {
	for _, value := range []string{"7200", "Thu, 01 Jan 2026 14:00:00 GMT"} {
		s := newService(t, ownFeed)
		s.status, s.header = http.StatusTooManyRequests, http.Header{"Retry-After": {value}, "Date": {noon}}
		s.fails(0, 1, "not asked again until 2026-01-01 02:00:00 UTC")
		s.status, s.spec.Refresh = http.StatusOK, -1
		s.fails(119*time.Minute, 0, "429")
		s.fresh(time.Minute, 1)

		s.status = http.StatusServiceUnavailable
		for _, requests := range []int{1, 0} {
			if list, err := s.after(time.Minute, requests); err != nil || !list.Stale || !strings.Contains(list.Warnings[0], "Retry-After") {
				t.Errorf("got %+v, %v; want the last good copy", list, err)
			}
		}
	}
}

func TestARefusedListIsFetchedAgainOnlyWhereThatIsHarmless(t *testing.T) {
	for location, requests := range map[string]int{ownFeed: 1, spamhaus: 0} {
		s := newService(t, location)
		s.spec.Refresh = time.Hour
		if err := s.loader().Accept(s.fresh(0, 1)); err != nil {
			t.Fatal(err)
		}
		s.body = hosts(10)
		s.fails(time.Hour, 1, "shrank")
		s.fails(time.Minute, requests, "shrank")
		s.spec.Allow = AllowShrink
		if list := s.fresh(time.Minute, requests); list.Sources.Len() != 10 {
			t.Errorf("%d entries were allowed", list.Sources.Len())
		}
		s.spec.Allow = 0
		s.fails(time.Minute, requests, "shrank")
	}
}

func TestALimitedServiceIsLeftAloneAfterAnError(t *testing.T) {
	s := newService(t, spamhaus)
	s.status = http.StatusUnauthorized
	s.fails(0, 1, "401")
	s.status = http.StatusNotFound
	s.fails(0, 1, "404")
	s.status = http.StatusOK
	s.fails(14*time.Minute, 0, "refresh: 0")
	s.fresh(time.Minute, 1)
}

func TestADryRunKeepsThePaceInMemory(t *testing.T) {
	s := newService(t, spamhaus)
	dry := s.loader()
	dry.ReadOnly = true
	for range 3 {
		if _, err := dry.Load(t.Context(), Bad, s.spec); err != nil || s.requests != 1 {
			t.Fatalf("%d requests, %v", s.requests, err)
		}
	}
	s.fresh(0, 1)
}

func TestPagedReplies(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("another host was asked") }))
	defer other.Close()
	netbox := func(count int, next, address string) string {
		return fmt.Sprintf(`{"count": %d, "next": %s, "previous": null, "results": [{"id": 1, "url": "/api/1/", "prefix": %q}]}`, count, next, address)
	}
	stix := func(envelope, address string) string {
		return fmt.Sprintf(`{%s "objects": [{"type": "indicator", "pattern": "[ipv4-addr:value = '%s']"}]}`, envelope, address)
	}
	t.Setenv("FEED_TOKEN", "secret-token")
	// A page is its query, a header and its body.
	for name, c := range map[string]struct {
		pages [][3]string
		want  string
	}{
		"Django":           {[][3]string{{"", "", netbox(2, `"SELF?offset=1"`, "20.0.0.0/24")}, {"offset=1", "", netbox(2, "null", "20.0.9.0/24")}}, "2 entries"},
		"TAXII":            {[][3]string{{"", "", stix(`"more": true, "next": "a b",`, "20.0.0.1")}, {"next=a+b", "", stix(`"more": false, "next": "c",`, "20.0.0.2")}}, "2 entries"},
		"TAXII by date":    {[][3]string{{"", "X-TAXII-Date-Added-Last: 2026", stix(`"more": true,`, "20.0.0.1")}, {"added_after=2026", "", "{}"}}, "1 entries"},
		"OData":            {[][3]string{{"", "", `{"value": [{"ip": "20.0.0.1"}], "@odata.nextLink": "SELF?s=1"}`}, {"s=1", "", `{"value": [{"ip": "20.0.0.2"}]}`}}, "2 entries"},
		"Link and CSV":     {[][3]string{{"", `Link: <?p=9>; rel="last", <?p=2>; rel="next"`, "ip,name\r\n20.0.0.1,a"}, {"p=2", "Link: <?p=1>; rel=prev", "\ufeffip,name\r\n20.0.0.2,b\r\n"}}, "2 entries"},
		"Link and arrays":  {[][3]string{{"", "Link: <?p=2>; rel=next", `["20.0.0.1"]`}, {"p=2", "Link: <?p=3>; rel=next", `["20.0.0.2"]`}, {"p=3", "", "[]"}}, "2 entries"},
		"not paged":        {[][3]string{{"", "", `{"next": "2026-01-02", "count": 7, "ips": ["20.0.0.1"]}`}}, "1 entries"},
		"another host":     {[][3]string{{"", "", netbox(2, `"`+other.URL+`/list?offset=1"`, "20.0.0.0/24")}}, "another host.*--allow incomplete"},
		"a cursor":         {[][3]string{{"", "", `{"ips": ["20.0.0.1"], "meta": {"next_cursor": "abc"}}`}}, "more follows.*--allow incomplete"},
		"page numbers":     {[][3]string{{"", "", `{"result": [{"ip": "20.0.0.1"}], "result_info": {"page": 1, "total_pages": 2}}`}}, "more follows"},
		"a circle":         {[][3]string{{"", "Link: <?p=2>; rel=next", "20.0.0.1\n"}, {"p=2", "Link: <?p=2>; rel=next", "20.0.0.2\n"}}, "do not end"},
		"a missing page":   {[][3]string{{"", "Link: <?p=2>; rel=next", "20.0.0.1\n"}}, "incomplete without page 2.*404"},
		"a login page":     {[][3]string{{"", "Link: <?p=2>; rel=next", "20.0.0.1\n"}, {"p=2", "", "<html>Log in</html>"}}, "page 2 is not of the same kind"},
		"an error message": {[][3]string{{"", "", netbox(2, `"?p=2"`, "20.0.0.0/24")}, {"p=2", "", `{"detail": "throttled"}`}}, "page 2 is not of the same kind"},
		"a moving list":    {[][3]string{{"", "", netbox(3, `"?p=2"`, "20.0.0.0/24")}, {"p=2", "", netbox(2, "null", "20.0.9.0/24")}}, "changed while"},
		"too few":          {[][3]string{{"", "", netbox(5, "null", "20.0.0.0/24")}}, "declares 5 records but holds 1"},
	} {
		s := newSite(t)
		s.spec.TokenEnv = "FEED_TOKEN"
		handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			for _, page := range c.pages {
				if r.URL.RawQuery == page[0] && r.Header.Get("Authorization") == "Bearer secret-token" {
					if key, value, ok := strings.Cut(page[1], ": "); ok {
						w.Header().Set(key, value)
					}
					if w.Header().Set("ETag", `"1"`); len(c.pages) > 1 && r.Header.Get("If-None-Match") != "" {
						t.Errorf("%s: one page was asked to vouch for all", name)
					}
					fmt.Fprint(w, strings.ReplaceAll(page[2], "SELF", s.spec.Location))
					return
				}
			}
			http.NotFound(w, r)
		})
		s.handler.Store(&handler)
		for range 2 {
			list, err := s.Load(t.Context(), Protect, s.spec)
			got := fmt.Sprint(err)
			if err == nil {
				got = fmt.Sprint(list.Sources.Len(), " entries")
			}
			if !regexp.MustCompile(c.want).MatchString(got) {
				t.Errorf("%s: got %s, want %s", name, got, c.want)
			}
		}
	}
}

func TestAPageSavedToAFileIsIncomplete(t *testing.T) {
	spec := Spec{Location: "-"}
	page := `{"count": 120, "next": "https://netbox.example/api/?offset=50", "results": [{"prefix": "20.0.0.0/24"}]}`
	if _, err := (&Loader{Stdin: strings.NewReader(page)}).Load(t.Context(), Protect, spec); err == nil || !strings.Contains(err.Error(), "one page of a longer list") {
		t.Errorf("error %v", err)
	}
}

// testdata/v2 stands for what users have stored. It must never be edited.
func TestStoredCopiesAndWaitsStayReadable(t *testing.T) {
	s := newService(t, spamhaus)
	if err := os.CopyFS(s.dir, os.DirFS("testdata/v2")); err != nil {
		t.Fatal(err)
	}
	if list := s.fresh(30*time.Minute, 0); list.Sources.Len() != 2 {
		t.Errorf("the good copy has %d entries", list.Sources.Len())
	}
	s.fails(time.Hour, 0, "empty")
	if list, err := s.after(2*time.Hour, 0); err != nil || !strings.Contains(list.Warnings[0], "until 2026-01-01 04:00:00") {
		t.Errorf("got %+v, %v; want the wait", list, err)
	}
}
