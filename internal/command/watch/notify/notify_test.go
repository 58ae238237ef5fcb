package notify

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/inventory"
)

func start(t *testing.T, format inventory.WebhookFormat, handler http.HandlerFunc) (*Sender, *httptest.Server, chan error) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv("HOOK", server.URL+"/s3cret")
	lost := make(chan error, 4*queueSize)
	sender, err := Start([]inventory.Webhook{{URL: inventory.SecretSource{Env: "HOOK"}, Format: format}}, time.Millisecond, func(err error) { lost <- err })
	if err != nil {
		t.Fatal(err)
	}
	return sender, server, lost
}

func TestSlackTextStaysText(t *testing.T) {
	bodies := make(chan []byte, 1)
	sender, _, _ := start(t, inventory.WebhookSlack, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- body
	})
	sender.Send(Event{Kind: Problem, Subject: "list", Message: "<!channel>"})
	sender.Close(time.Minute)
	if got, want := string(<-bodies), `{"text":"aclpush problem: list: \u0026lt;!channel\u0026gt;","mrkdwn":false}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTeamsGetsACardOfPlainText(t *testing.T) {
	body, err := encode(inventory.WebhookTeams, Event{Kind: Problem, Subject: "list", Message: `"[x](y)"`})
	var message struct {
		Type        string
		Attachments []struct {
			ContentType string
			Content     struct {
				Type string
				Body []struct{ Inlines []struct{ Type, Text string } }
			}
		}
	}
	if err = errors.Join(err, json.Unmarshal(body, &message)); err != nil {
		t.Fatal(err)
	}
	if got, want := fmt.Sprint(message), `{message [{application/vnd.microsoft.card.adaptive {AdaptiveCard [{[{TextRun aclpush problem: list: "[x](y)"}]}]}}]}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestRetriesAreBounded(t *testing.T) {
	for status, want := range map[int]int32{http.StatusBadGateway: attempts, http.StatusNotFound: 1, http.StatusFound: 1} {
		var calls atomic.Int32
		sender, _, lost := start(t, inventory.WebhookJSON, func(w http.ResponseWriter, _ *http.Request) {
			calls.Add(1)
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		})
		sender.Send(Event{})
		if sender.Close(time.Minute); calls.Load() != want || len(lost) != 1 {
			t.Errorf("status %d: %d calls and %d lost, want %d and 1", status, calls.Load(), len(lost), want)
		}
	}
}

func TestSilentServerBlocksNobodyAndStaysSecret(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	sender, server, lost := start(t, inventory.WebhookJSON, func(http.ResponseWriter, *http.Request) { <-release })
	for range 2 * queueSize {
		sender.Send(Event{})
	}
	sender.Close(time.Millisecond)
	if close(lost); len(lost) != 2*queueSize {
		t.Errorf("%d events were reported lost", len(lost))
	}
	for err := range lost {
		if strings.Contains(err.Error(), "s3cret") || strings.Contains(err.Error(), server.Listener.Addr().String()) {
			t.Fatalf("the URL shows in %q", err)
		}
	}
}
