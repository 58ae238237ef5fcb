package columns

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// AllColumns is the Column option that takes every column of addresses.
const AllColumns = "all"

func (r *reader) chooseAddresses() error {
	if r.rows == 0 {
		return ErrNoAddresses
	}
	candidates := r.where(r.holdsAddresses)
	var err error
	if r.options.Column != "" {
		err = r.chooseNamed()
	} else {
		err = r.detect(candidates)
	}
	if err != nil {
		return err
	}
	for _, c := range r.chosen {
		c.taken = true
	}
	if len(r.chosen) == 1 && r.end == nil && r.length == nil {
		r.length = r.findLength(r.chosen[0])
	}
	left := filter(candidates, func(c *column) bool { return !c.taken && c != r.end && c != r.length })
	if len(left) > 0 && r.options.Column == "" && !r.hasDestination() && !r.chosen[0].Declared {
		r.result.Note("read %s and left out the addresses in %s; --column chooses", reading.ShowAll(labels(r.chosen)), reading.ShowAll(labels(left)))
	}
	return nil
}

// named returns the columns that an option's name or number stands for. A JSON
// field goes by its whole path or by the end of it.
func (r *reader) named(name string) []*column {
	if exact := r.where(func(c *column) bool { return strings.EqualFold(c.Name, name) }); exact != nil {
		return exact
	}
	words := field.Split(name)
	return r.where(func(c *column) bool {
		return c.Number > 0 && strconv.Itoa(c.Number) == name ||
			strings.HasSuffix(strings.ToLower(c.Name), "."+strings.ToLower(name)) ||
			len(words) > 0 && !strings.ContainsAny(name, "0123456789") && slices.Equal(c.words, words)
	})
}

func (r *reader) chooseNamed() error {
	option := r.options.Column
	for _, name := range reading.Names(option) {
		r.chosen = append(r.chosen, r.named(name)...)
	}
	if r.chosen == nil && option == AllColumns {
		r.chosen = r.where(func(c *column) bool { return c.addresses > 0 && !c.isMasks() })
	}
	if r.chosen == nil {
		r.chosen, r.end = r.namedPair(option, "-")
	}
	if r.chosen == nil {
		r.chosen, r.length = r.namedPair(option, "/")
	}
	if r.chosen == nil && r.isBare() {
		r.chosen = r.columns
	}
	if r.chosen == nil {
		return fmt.Errorf("--column %s: no such column; there are %s", option, reading.ShowAll(labels(r.columns)))
	}
	if !slices.ContainsFunc(r.chosen, func(c *column) bool { return c.addresses > 0 }) {
		return fmt.Errorf("--column %s: it holds no addresses; they are in %s", option, reading.ShowAll(labels(r.where(r.holdsAddresses))))
	}
	return nil
}

func (r *reader) namedPair(option, separator string) (first []*column, second *column) {
	left, right, _ := strings.Cut(option, separator)
	if a, b := r.named(left), r.named(right); left != "" && right != "" && len(a) == 1 && len(b) == 1 {
		return a, b[0]
	}
	return nil, nil
}

// isBare reports a list with nothing to choose from. Options that are meant for
// the command's other lists do not stop it.
func (r *reader) isBare() bool {
	return len(r.columns) == 1 && (r.columns[0].Name == "" || r.columns[0].kind == field.Address)
}

func (r *reader) detect(candidates []*column) error {
	if r.isPackedList() {
		r.chosen = r.columns
		return nil
	}
	if len(candidates) == 0 {
		return unsure("no column is mostly addresses, though some are in", r.where(func(c *column) bool { return c.addresses > 0 }))
	}
	if genuine := filter(candidates, func(c *column) bool { return c.placeholders < c.addresses }); genuine != nil {
		candidates = genuine
	} else if c := candidates[0]; c.Name == "" && len(r.columns) > 1 && r.columns[1].numbers == 0 {
		return errors.New("this is a hosts file, which lists names and not addresses")
	}
	if declared := filter(candidates, func(c *column) bool { return c.Declared && c.kind != field.Bystander }); declared != nil {
		r.chosen = r.onOurSide(declared)
		return nil
	}
	if r.detectRange(candidates) {
		return nil
	}
	tier, err := r.bestTier(r.onOurSide(candidates))
	if err != nil {
		return err
	}
	if r.chosen = tier; r.clash(tier) {
		if r.chosen = r.settle(tier); r.chosen == nil {
			return unsure("cannot tell which are the sources among the addresses in", tier)
		}
	}
	return r.doubtLengths()
}

// settle chooses among columns that disagree, where their names give a reason.
func (r *reader) settle(tier []*column) []*column {
	bare := filter(tier, func(c *column) bool { return c.networks == 0 })
	named := filter(tier, func(c *column) bool { return c.words.IsNetwork() })
	switch {
	case len(tier) != 2 || tier[0].Depth != tier[1].Depth || len(bare) != 1 || bare[0].kind == field.Unknown:
	case len(named) == 2: // A prefix, and its network address again.
		return filter(tier, func(c *column) bool { return c != bare[0] })
	case len(named) == 1 && named[0] != bare[0]: // A host, and its route or its owner's block.
		return bare
	}
	return nil
}

// doubtLengths stops at an unnamed table of what seem to be networks, with
// their sizes in the next column. Two columns are a list with weights.
func (r *reader) doubtLengths() error {
	c := r.chosen[0]
	if c.Name != "" || len(r.columns) < 3 || c.index+1 == len(r.columns) || c.zeroEnded == 0 {
		return nil
	}
	if next := r.columns[c.index+1]; next.numbers > 0 && r.aligned(c, next) {
		return fmt.Errorf("column %s may hold the prefix lengths or sizes for column %s; use --column %[2]s/%[1]s if so, or --column %[2]s for single addresses",
			next.label(), c.label())
	}
	return nil
}

// unsure shows the candidates, and advises none: any of them may be the victim.
func unsure(problem string, columns []*column) error {
	remedy := "name the sources with --column, or in a log with --pattern"
	if len(columns) == 2 && len(ofKind(columns, field.Unknown, field.Start, field.End)) == 2 {
		remedy += fmt.Sprintf(", or use --column %s-%s for ranges", reading.Show(columns[0].label()), reading.Show(columns[1].label()))
	}
	return fmt.Errorf("%s %s; %s", problem, withExamples(columns), remedy)
}

func withExamples(columns []*column) string {
	var shown []string
	for _, c := range columns[:min(len(columns), 6)] {
		remark := ""
		if len(c.examples) == 1 && c.addresses > 1 {
			remark = " in every row, so perhaps your own"
		}
		shown = append(shown, fmt.Sprintf("column %s (%s%s)", reading.Show(c.label()), reading.ShowAddresses(c.examples), remark))
	}
	return strings.Join(shown, ", ")
}

// onOurSide drops, say, an allow list that stands beside a block list.
func (r *reader) onOurSide(columns []*column) []*column {
	if ours := filter(columns, func(c *column) bool { return !c.words.Stance().Opposes(r.options.Trusted) }); ours != nil {
		return ours
	}
	if !r.options.Trusted {
		r.result.Note("the name %s suggests addresses to allow, not to block", reading.ShowAll(labels(columns)))
	}
	return columns
}

func (r *reader) bestTier(candidates []*column) ([]*column, error) {
	sources, destinations := ofKind(candidates, field.Source), ofKind(candidates, field.Destination)
	if sources != nil && r.hasDestination() {
		return sources, nil
	}
	listed := filter(candidates, func(c *column) bool {
		return c.kind != field.Destination && c.kind != field.Bystander && (c.kind != field.Unknown || c.List)
	})
	if listed != nil {
		return listed, nil
	}
	if unknown := ofKind(candidates, field.Unknown); unknown != nil {
		return unknown, nil
	}
	// Lists of command servers call them destinations. Beside a source field or
	// traffic counters, a destination is the victim.
	victims := r.where(func(c *column) bool {
		return c.words.Volume() > 0 || c.words.Has(" flows pps bps ") || c.kind == field.Source && c.words.IsHeading() && len(c.words) > 1
	})
	if destinations != nil && victims == nil {
		r.result.Note("the only addresses are in %s, and were read as the sources", reading.ShowAll(labels(destinations)))
		return destinations, nil
	}
	return nil, fmt.Errorf("found no sources, only what seem to be victims, devices or withdrawn entries, in %s; use a list or a log that names the sources",
		withExamples(candidates))
}

func (r *reader) hasDestination() bool {
	return slices.ContainsFunc(r.columns, func(c *column) bool { return c.kind == field.Destination && c.addresses+c.lookalikes > 0 })
}
