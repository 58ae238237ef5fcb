package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
)

const addressSpace = 1 << 32

// charts returns the plots by file name.
func charts(studies []study) map[string]chart {
	collateral := func(_ study, o outcome) float64 { return o.collateral / addressSpace }
	blocked := func(s study, o outcome) float64 { return o.blocked / s.sources }
	return map[string]chart{
		"block-all": {
			title: "Blocking every source: collateral against the budget", xLabel: "filters", yLabel: "collateral, share of IPv4",
			legend: []string{"block-all", "K-means, a prefix per cluster", "K-means, a range per cluster"},
			panels: panels(studies, collateral, func(r row) []outcome { return []outcome{r.blockAll, r.kMeansPrefixes, r.kMeansRanges} }),
		},
		"collateral": {
			title: "Blocking some sources: collateral against the budget", xLabel: "filters", yLabel: "collateral, share of IPv4",
			legend: []string{"block-some, weight 2^10", "block-some, weight 2^14", "top /24s", "block-all"}, floor: 1e-6,
			panels: panels(studies, collateral, func(r row) []outcome { return []outcome{r.blockSome[0], r.blockSome[1], r.topNetworks, r.blockAll} }),
		},
		"blocked": {
			title: "Blocking some sources: sources blocked against the budget", xLabel: "filters", yLabel: "sources blocked",
			legend: []string{"block-some, weight 2^10", "block-some, weight 2^14", "top /24s", "top hosts"},
			panels: panels(studies, blocked, func(r row) []outcome { return []outcome{r.blockSome[0], r.blockSome[1], r.topNetworks, r.topHosts} }),
		},
	}
}

func panels(studies []study, share func(study, outcome) float64, methods func(row) []outcome) []panel {
	var all []panel
	for _, s := range studies {
		p := panel{title: fmt.Sprintf("%s, %.0f sources", s.name, s.sources), lines: make([][]float64, len(methods(row{})))}
		for _, r := range s.rows {
			p.budgets = append(p.budgets, r.budget)
			for i, o := range methods(r) {
				p.lines[i] = append(p.lines[i], share(s, o))
			}
		}
		all = append(all, p)
	}
	return all
}

func printTables(w io.Writer, studies []study) {
	printTable(w, studies, []string{"Block-all's collateral, share of IPv4", "Saving on K-means prefixes", "Saving on K-means ranges"},
		func(_ study, r row) []string {
			return []string{numeral.Percent(r.blockAll.collateral / addressSpace), saving(r.blockAll, r.kMeansPrefixes), saving(r.blockAll, r.kMeansRanges)}
		})
	printTable(w, studies, []string{"Weight 2^10: saving", "missed", "Weight 2^14: saving", "missed", "Missing at most 10%: saving", "missed"},
		func(s study, r row) (cells []string) {
			for _, o := range []outcome{r.blockSome[0], r.blockSome[1], r.nineTenths} {
				cells = append(cells, saving(o, r.blockAll), numeral.Percent(1-o.blocked/s.sources))
			}
			return cells
		})
	printTable(w, studies, []string{"Top hosts: blocked", "Top /24s: blocked", "collateral", "Block-some 2^10: blocked", "collateral"},
		func(s study, r row) []string {
			return []string{
				numeral.Percent(r.topHosts.blocked / s.sources),
				numeral.Percent(r.topNetworks.blocked / s.sources), fmt.Sprintf("%.0f", r.topNetworks.collateral),
				numeral.Percent(r.blockSome[0].blocked / s.sources), fmt.Sprintf("%.0f", r.blockSome[0].collateral),
			}
		})
}

// printTable has a line for each list at three budgets and at its largest.
func printTable(w io.Writer, studies []study, headings []string, cells func(study, row) []string) {
	fmt.Fprintf(w, "| List | Filters | %s |\n| --- |%s\n", strings.Join(headings, " | "), strings.Repeat(" ---: |", len(headings)+1))
	for _, s := range studies {
		for i, r := range s.rows {
			if slices.Contains([]int{1000, 4000, 16000}, r.budget) || i == len(s.rows)-1 {
				fmt.Fprintf(w, "| %s | %d | %s |\n", s.name, r.budget, strings.Join(cells(s, r), " | "))
			}
		}
	}
	fmt.Fprintln(w)
}

// saving is how much less collateral ours has than theirs.
func saving(ours, theirs outcome) string {
	if theirs.collateral == 0 {
		return "n/a"
	}
	return numeral.Percent(1 - ours.collateral/theirs.collateral)
}
