package columns

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
)

func (r *reader) chooseWeight() error {
	switch option := r.options.WeightColumn; option {
	case reading.NoWeights:
	case "":
		if r.weight = r.flowVolume(); r.weight == nil {
			r.weight = cmp.Or(r.secondOfTwo(), r.firstOfTwo())
		}
		r.noteUnusedCounts()
	default:
		if err := r.chooseNamedWeight(option); err != nil {
			return err
		}
	}
	if r.weight == nil {
		return nil
	}
	var err error
	if r.decimalMark, err = r.weight.marks.Decide(r.DecimalComma, r.weight.words.IsCount() && !r.Informal); err != nil {
		return fmt.Errorf("column %s: %w", reading.Show(r.weight.label()), err)
	}
	return nil
}

// chooseNamedWeight takes the first of the names that the list has.
func (r *reader) chooseNamedWeight(option string) error {
	for _, name := range reading.Names(option) {
		switch found := r.named(name); {
		case len(found) > 1:
			return fmt.Errorf("--weight-column %s could be any of %s", name, reading.ShowAll(labels(found)))
		case len(found) == 1 && found[0].numbers == 0:
			return fmt.Errorf("--weight-column %s: it holds no numbers", name)
		case len(found) == 1 && !r.sharesRecord(found[0]):
			return fmt.Errorf("--weight-column %s: it is not in the rows that hold the addresses", name)
		case len(found) == 1:
			r.weight = found[0]
			return nil
		}
	}
	if len(r.columns) > 1 {
		return fmt.Errorf("--weight-column %s: no such column; there are %s", option, reading.ShowAll(labels(r.columns)))
	}
	r.result.Note("has no column %s, so each address weighs 1", option)
	return nil
}

func (r *reader) sharesRecord(c *column) bool {
	return slices.ContainsFunc(r.chosen, func(chosen *column) bool { return chosen.Depth == c.Depth })
}

// flowVolume returns the bytes or packets of flow records.
func (r *reader) flowVolume() *column {
	isFlow := r.hasDestination() || slices.ContainsFunc(r.columns, func(c *column) bool { return c.words.Has(" flows proto protocol ") })
	if !isFlow || r.chosen[0].kind != field.Source && r.chosen[0].kind != field.Address {
		return nil
	}
	var best *column
	for _, c := range r.columns {
		if c.numbers > 0 && c.words.Volume() > 0 && r.sharesRecord(c) && (best == nil || c.words.Volume() > best.words.Volume()) {
			best = c
		}
	}
	return best
}

// secondOfTwo applies the rule for a file of two columns whose second is a
// number. A few rows with a remark do not make a third column.
func (r *reader) secondOfTwo() *column {
	if !r.Tabular || r.end != nil || r.length != nil {
		return nil
	}
	used := r.where(func(c *column) bool { return c.filled > 0 || c.Name != "" })
	if len(used) < 2 || !used[0].taken || used[1].taken || 2*used[1].numbers < max(used[1].filled, 1) {
		return nil
	}
	second := used[1]
	if slices.ContainsFunc(used[2:], func(c *column) bool { return c.Name != "" || 2*c.filled >= second.filled }) {
		return nil
	}
	if second.words.IsLabel() && !r.Informal {
		r.result.Note("column %s is not an amount, so each address weighs 1; --weight-column 2 would use it", reading.Show(second.label()))
		return nil
	}
	r.twoColumns = true
	return second
}

// firstOfTwo is for two columns the other way round, if the first is named as an amount.
func (r *reader) firstOfTwo() *column {
	if first := r.columns[0]; r.Tabular && len(r.columns) == 2 && r.columns[1].taken && first.numbers > 0 && first.words.IsTraffic() {
		return first
	}
	return nil
}

func (r *reader) noteUnusedCounts() {
	counts := r.where(func(c *column) bool {
		return c.numbers > 0 && r.sharesRecord(c) && (c.words.IsTraffic() ||
			c.Name == "" && c.Number == 1 && len(r.columns) == 2)
	})
	if r.weight == nil && counts != nil {
		r.result.Note("each address weighs 1; to weigh them, give --weight-column one of: %s", reading.ShowAll(labels(counts)))
	}
}

func (r *reader) weigh(row Row) (float64, error) {
	text := row.text(r.weight)
	if text == "" {
		if r.weight != nil {
			r.unweighed++
		}
		return models.Unweighted, nil
	}
	if r.twoColumns && r.weight.index+1 < len(r.columns) {
		if _, _, ok := number.Split(row.text(r.columns[r.weight.index+1])); ok {
			return 0, errors.New("two numbers where the weight should be")
		}
	}
	return number.Parse(text, r.decimalMark)
}
