// Package notify posts events to webhooks without making the caller wait.
package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

const (
	attempts  = 3
	deadline  = 10 * time.Second
	queueSize = 64
)

// Kind is what an event is about.
type Kind string

// The kinds of event.
const (
	Pushed    Kind = "pushed"
	Withdrawn Kind = "withdrawn"
	Problem   Kind = "problem"
	Recovered Kind = "recovered"
	// Attack tells of services that exceed a baseline, Crowd of those that cannot be told
	// from customers, and Ended that all have been quiet for the hold time.
	Attack Kind = "attack"
	Crowd  Kind = "crowd"
	Ended  Kind = "ended"
	// WouldPush takes the place of Pushed and Withdrawn in a dry run.
	WouldPush Kind = "would-push"
)

// Event is the body of a json webhook.
type Event struct {
	Kind    Kind      `json:"event"`
	Time    time.Time `json:"time"`
	Subject string    `json:"subject"`
	Message string    `json:"message"`
	DryRun  bool      `json:"dry_run,omitempty"`
	// Attacks are those that the event is about.
	Attacks []attack.Report `json:"attacks,omitempty"`
}

// Sender delivers events to each webhook in order. A slow one delays no other.
type Sender struct {
	hooks   []*hook
	pause   time.Duration
	failed  func(error)
	client  http.Client
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

type hook struct {
	number int
	url    string
	format inventory.WebhookFormat
	queue  chan Event
}

// Start reads the webhooks' URLs. pause is the wait before the first retry. failed
// hears, from any goroutine, of each event that was lost; its errors hold no URL.
func Start(webhooks []inventory.Webhook, pause time.Duration, failed func(error)) (*Sender, error) {
	s := &Sender{pause: pause, failed: failed}
	// A redirect would turn the POST into a GET, and lose the event unnoticed.
	s.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	for i, webhook := range webhooks {
		secret, err := webhook.URL.Read()
		if err != nil {
			return nil, fmt.Errorf("webhook %d: %w", i+1, err)
		}
		location := strings.TrimSpace(secret.Reveal())
		if parsed, err := url.Parse(location); err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
			return nil, fmt.Errorf("webhook %d: its url is not an HTTP(S) URL", i+1)
		}
		s.hooks = append(s.hooks, &hook{i + 1, location, webhook.Format, make(chan Event, queueSize)})
	}
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(context.Background())
	for _, h := range s.hooks {
		s.workers.Go(func() {
			for event := range h.queue {
				if err := s.deliver(ctx, h, event); err != nil {
					failed(fmt.Errorf("webhook %d: %w", h.number, err))
				}
			}
		})
	}
	return s, nil
}

// Send queues an event, or drops it where the queue is full.
func (s *Sender) Send(event Event) {
	for _, h := range s.hooks {
		select {
		case h.queue <- event:
		default:
			s.failed(fmt.Errorf("webhook %d: too many events are waiting", h.number))
		}
	}
}

// Close gives the queued events that long to go out. Send must not follow it.
func (s *Sender) Close(grace time.Duration) {
	for _, h := range s.hooks {
		close(h.queue)
	}
	timer := time.AfterFunc(grace, s.cancel)
	s.workers.Wait()
	timer.Stop()
	s.cancel()
}

func (s *Sender) deliver(ctx context.Context, h *hook, event Event) error {
	body, err := encode(h.format, event)
	if err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		retry, err := s.post(ctx, h.url, body)
		if !retry || attempt == attempts {
			return err
		}
		if sleep.For(ctx, s.pause<<(attempt-1)) != nil {
			return err
		}
	}
}

func encode(format inventory.WebhookFormat, event Event) ([]byte, error) {
	text := fmt.Sprintf("aclpush %s: %s: %s", event.Kind, event.Subject, printable.Excerpt(event.Message, 2000))
	if event.DryRun {
		text += " (dry run: nothing is changed)"
	}
	if format == inventory.WebhookTeams {
		return teamsCard(text)
	}
	if format != inventory.WebhookSlack {
		return json.Marshal(event)
	}
	// Unescaped, a line of a feed could mention a whole channel.
	return json.Marshal(struct {
		Text   string `json:"text"`
		Markup bool   `json:"mrkdwn"`
	}{Text: strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(text)})
}

// teamsCard is the Adaptive Card that a Teams workflow takes. A TextRun, unlike a
// TextBlock, is not read as Markdown, so a line of a feed cannot become a link.
func teamsCard(text string) ([]byte, error) {
	quoted, err := json.Marshal(text)
	return fmt.Appendf(nil, `{"type":"message","attachments":[{"contentType":"application/vnd.microsoft.card.adaptive","content":`+
		`{"type":"AdaptiveCard","version":"1.2","body":[{"type":"RichTextBlock","inlines":[{"type":"TextRun","text":%s}]}]}}]}`, quoted), err
}

func (s *Sender) post(ctx context.Context, location string, body []byte) (retry bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, deadline)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, location, bytes.NewReader(body))
	if err != nil {
		return false, withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := s.client.Do(request)
	if err != nil {
		return true, withoutURL(err)
	}
	_ = response.Body.Close() // only the status matters
	if status := response.StatusCode; status/100 != 2 {
		return status == http.StatusTooManyRequests || status >= 500, fmt.Errorf("it answered with status %d", status)
	}
	return false, nil
}

// withoutURL keeps only the cause, since even a host name may be the secret.
func withoutURL(err error) error {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("its host name cannot be resolved")
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Err
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return errors.New("it did not answer in time")
	}
	return errors.New("the request failed; check the URL and the server's certificate")
}
