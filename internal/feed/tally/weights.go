package tally

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// weigh adds a record to each measure of its source. Which one counts shows only
// at the end.
func (t *Tally) weigh(r *traffic.Record, h *host) {
	scale := r.Scale()
	if scale > 1 {
		t.withScaling++
	}
	if r.Has&traffic.HasBytes != 0 {
		h.bytes += r.Bytes * scale
		if t.withBytes++; r.Bytes == 0 {
			t.zeroBytes++
		}
	}
	packets := 1.0
	if r.Has&traffic.HasPackets != 0 {
		packets = r.Packets
		if t.withPackets++; packets == 0 {
			t.zeroPackets++
		}
	}
	h.packets += packets * scale
	if r.Has&traffic.HasWeight != 0 {
		h.weight += r.Weight
		t.withWeight++
	}
}

// chooseWeight returns the measure of the load on us: bytes where the records give
// them, else packets, else the records themselves, which may be requests.
func (t *Tally) chooseWeight(result *reading.Result) (func(*host) float64, error) {
	option := t.options.WeightColumn
	asks := func(names ...string) bool {
		return slices.ContainsFunc(reading.Names(strings.ToLower(option)), func(name string) bool { return slices.Contains(names, name) })
	}
	asksBytes := asks("bytes") && t.withBytes > 0
	isFlows := 2*t.kinds[traffic.Flow] > t.records
	filled := t.withBytes - t.zeroBytes
	switch {
	case option == reading.NoWeights || t.options.Strict || t.records == 0:
		result.WeightColumn = ""
		return func(*host) float64 { return models.Unweighted }, nil
	case t.withWeight > 0:
		t.noteGaps(result, result.WeightColumn, t.records-t.withWeight, 0)
		return func(h *host) float64 { return t.orUnweighted(h.weight, t.withWeight) }, nil
	case option != "" && !asks("packets", "requests", "count") && !asksBytes:
		return nil, fmt.Errorf("--weight-column %s: no such field holds numbers; leave the option out, and the sources are weighed by their load", option)
	case asksBytes, option == "" && (filled == t.records || isFlows && 2*filled > t.records):
		t.describe(result, "bytes", result.BytesColumn)
		t.noteGaps(result, "bytes", t.records-t.withBytes, t.zeroBytes)
		return func(h *host) float64 { return t.orUnweighted(h.bytes, t.withBytes) }, nil
	}
	unit := t.countedUnit()
	if isFlows && option == "" && t.withBytes > 0 {
		result.Note("most records give 0 bytes or none, so the sources are weighed by their %s", unit)
	}
	if t.describe(result, unit, result.PacketsColumn); t.zeroPackets == t.records {
		t.describe(result, "records", "")
		result.Note("every record counts 0 packets, so the sources are weighed by their records")
		return func(h *host) float64 { return float64(h.sent) }, nil
	}
	if unit == "records" && t.withBytes == 0 && option == "" && t.verdicts[traffic.NoVerdict] == t.records && result.Format != "log" && result.Format != "pattern" {
		result.Note("it counts neither bytes nor packets, so the sources are weighed by their records")
	}
	if missing := t.records - t.withPackets; isFlows && t.withPackets > 0 && missing > 0 {
		result.Note("%d of %d records give no packets, and count as one each", missing, t.records)
	}
	t.noteGaps(result, unit, 0, t.zeroPackets)
	return func(h *host) float64 { return h.packets }, nil
}

// orUnweighted keeps a source whose records lack the measure from weighing nothing.
func (t *Tally) orUnweighted(sum float64, recordsWithIt int) float64 {
	if sum == 0 && recordsWithIt < t.records {
		return models.Unweighted
	}
	return sum
}

func (t *Tally) countedUnit() string {
	switch t.records {
	case t.kinds[traffic.Request]:
		return "requests"
	case t.kinds[traffic.Socket]:
		return "connections"
	case t.verdicts[traffic.Alert]:
		return "alerts"
	}
	if t.withPackets > 0 {
		return "packets"
	}
	return "records"
}

func (t *Tally) describe(result *reading.Result, unit, column string) {
	result.WeightColumn, result.WeightUnit = cmp.Or(column, unit), unit
	if t.withScaling > 0 {
		result.WeightUnit += " times the sampling rate"
	}
}

func (t *Tally) noteGaps(result *reading.Result, measure string, missing, zero int) {
	if missing > 0 {
		result.Note("%d of %d records give no %s, and add nothing to their source's weight", missing, t.records, reading.Show(measure))
	}
	if zero > 0 {
		result.Note("%d of %d records give 0 %s, and add nothing to their source's weight", zero, t.records, measure)
	}
}
