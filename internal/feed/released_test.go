package feed

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"
)

// stubServer answers without a network.
type stubServer func(*http.Request) (status int, body string)

func (s stubServer) RoundTrip(r *http.Request) (*http.Response, error) {
	status, body := s(r)
	return &http.Response{StatusCode: status, Request: r, ContentLength: -1, Body: io.NopCloser(strings.NewReader(body))}, nil
}

// testdata/v1 is a state folder that the first release wrote. It must never be edited.
func TestFeedStateOfVersion1StillOpens(t *testing.T) {
	load := func(server stubServer) (*List, error) {
		loader := &Loader{StateDir: "testdata/v1", ReadOnly: true, Now: func() time.Time { return time.Date(2026, 3, 1, 15, 0, 0, 0, time.UTC) }}
		loader.client.Transport = server
		return loader.Load(t.Context(), Bad, Spec{Location: "https://feeds.example.net/bad.txt"})
	}
	list, err := load(func(r *http.Request) (int, string) {
		if r.Header.Get("If-None-Match") != `"one"` {
			t.Errorf("asked with %v, not with the stored validator", r.Header)
		}
		return http.StatusNotModified, ""
	})
	if err != nil || list.Sources.Len() != 60 {
		t.Errorf("the stored copy gave %+v, %v; want its 60 sources", list, err)
	}
	_, err = load(func(*http.Request) (int, string) { return http.StatusOK, "203.0.113.1\n" })
	if err == nil || !strings.Contains(err.Error(), "from 60 entries to 1") {
		t.Errorf("a shrunken list gave %v; want a refusal by the stored size", err)
	}
}
