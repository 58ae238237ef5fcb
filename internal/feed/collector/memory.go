package collector

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

const memoryVersion = 1

type memory struct {
	Version   int              `json:"version"`
	Exporters []storedExporter `json:"exporters"`
	// Checksum is the CRC-32 of the exporters in compact JSON. A changed digit in a
	// rate or a template would otherwise pass, and falsify every flow.
	Checksum uint32 `json:"checksum"`
}

type storedExporter struct {
	Address netip.Addr        `json:"address"`
	Streams []datagram.Stream `json:"streams"`
}

func (m *memory) checksum() uint32 {
	text, _ := json.Marshal(m.Exporters) // Plain data, with finite numbers.
	return crc32.ChecksumIEEE(text)
}

// Memory returns the exporters' templates and sampling rates as JSON, for Recall after
// a restart. The bytes are the same for as long as those are.
func (c *Collector) Memory() []byte {
	m := memory{Version: memoryVersion, Exporters: []storedExporter{}}
	c.mu.Lock()
	for address, s := range c.senders.byAddress {
		if streams := s.decoder.Memory(); streams != nil {
			m.Exporters = append(m.Exporters, storedExporter{address, streams})
		}
	}
	c.mu.Unlock()
	slices.SortFunc(m.Exporters, func(a, b storedExporter) int { return a.Address.Compare(b.Address) })
	m.Checksum = m.checksum()
	text, _ := json.Marshal(m) // As above.
	return text
}

// Recall takes what Memory returned, for the listed exporters that have not been heard
// yet, so it belongs before Listen. After an error nothing has changed.
func (c *Collector) Recall(text []byte) error {
	if err := c.recall(text); err != nil {
		return fmt.Errorf("the stored flow templates cannot be read: %w; flows count again once the exporters repeat their templates", err)
	}
	return nil
}

func (c *Collector) recall(text []byte) error {
	var m memory
	err := json.Unmarshal(text, &m)
	switch {
	case m.Version > memoryVersion:
		return fmt.Errorf("they are in format %d, from a later aclpush", m.Version)
	case err != nil:
		return err
	case m.Version != memoryVersion || m.Checksum != m.checksum():
		return errors.New("they are damaged")
	}
	now := c.now()
	c.mu.Lock()
	defer c.mu.Unlock()
	var recalled []*sender
	for _, stored := range m.Exporters {
		s := &sender{decoder: datagram.NewDecoder(stored.Address, c.senders.totals), stats: ExporterStats{Address: stored.Address}, recalled: now}
		s.decoder.Room = senderRoom
		if err := s.decoder.Recall(stored.Streams); err != nil {
			return fmt.Errorf("%s: %w", stored.Address, err)
		}
		recalled = append(recalled, s)
	}
	for _, s := range recalled {
		listed, ok := c.list.Load().find(s.stats.Address)
		if known := c.senders.byAddress[s.stats.Address]; known != nil && known.stats.Heard.IsZero() {
			s.stats = known.stats
			c.senders.remove(known)
		} else if known != nil {
			continue
		}
		if ok && (listed.Prefix.IsSingleIP() || c.senders.unnamed < maxUnnamed) {
			c.senders.add(s, listed)
		}
	}
	return nil
}
