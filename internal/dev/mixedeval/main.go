// Command mixedeval measures what filters from mixed traffic do to the traffic that
// comes next. It mixes real attacks into a real web log, plans from the first half of
// each, and scores on the second. docs/internals/evaluation.md has its table.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
)

func main() {
	data := flag.String("data", "../shared/data", "`folder` with attacks/ and good/web-requests.csv")
	out := flag.String("out", "", "also write each case's traffic and baseline to this `folder`, for aclpush solve")
	thin := flag.Bool("thin", false, "keep each capture's own times, so that the traffic lasts as little as 10 ms")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, *data, *out, *thin); err != nil {
		fmt.Fprintln(os.Stderr, "mixedeval:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, w io.Writer, data, out string, thin bool) error {
	var table, findings strings.Builder
	table.WriteString("| Attack | Filters | Entries | Attack blocked: expected, later | Requests denied: expected, later | Upstream replies denied |\n")
	table.WriteString("| --- | --- | --- | --- | --- | --- |\n")
	for _, a := range attacks() {
		c, err := build(data, a, thin)
		if err != nil {
			return err
		}
		for name, content := range map[string][]byte{"traffic": asCSV(c.traffic), "baseline": asCSV(c.baseline)} {
			if out == "" {
				break
			}
			if err := os.WriteFile(filepath.Join(out, strings.TrimSuffix(a.file, filepath.Ext(a.file))+"-"+name+".csv"), content, 0o600); err != nil {
				return err
			}
		}
		for _, m := range methods() {
			p, err := m.plan(ctx, c)
			if err != nil {
				return fmt.Errorf("%s, %s: %w", a.name, m.name, err)
			}
			s := c.score(p.filters)
			fmt.Fprintf(&table, "| %s | %s | %d | %s | %s | %s |\n", a.name, m.name, len(p.filters),
				beside(p.expected.AttackShare, s.blocked), beside(p.expected.GoodShare, s.harmed), numeral.Percent(s.upstream))
			for _, note := range p.notes {
				fmt.Fprintf(&findings, "%s: %s\n", a.name, note)
			}
		}
	}
	_, err := fmt.Fprintf(w, "%s\n%s", &table, &findings)
	return err
}

func beside(expected *float64, later float64) string {
	if expected == nil {
		return "none, " + numeral.Percent(later)
	}
	return numeral.Percent(*expected) + ", " + numeral.Percent(later)
}
