package main

import (
	"fmt"
	"html"
	"math"
	"strconv"
	"strings"
)

// chart is a row or grid of line plots that share one legend.
type chart struct {
	title, xLabel, yLabel string
	legend                []string
	panels                []panel
	// floor is the lowest value of a logarithmic y axis, which ends at 100%.
	// If it is zero the axis is linear.
	floor float64
}

// panel has a line for each legend entry, over budgets on a logarithmic axis.
// Values are shares, drawn as percentages.
type panel struct {
	title   string
	budgets []int
	lines   [][]float64
}

const (
	panelColumns            = 2
	panelWidth, panelHeight = 440, 270
	headerHeight            = 70
	padLeft, padRight       = 78, 24
	padTop, padBottom       = 30, 50
)

// lineStyle tells lines apart by colour and, for print, by dashes.
func lineStyle(i int) (colour, dashes string) {
	return []string{"#0072b2", "#d55e00", "#009e73", "#a0508c"}[i], []string{"none", "7 3", "2 3", "9 3 2 3"}[i]
}

func (c chart) svg() string {
	var b strings.Builder
	rows := (len(c.panels) + panelColumns - 1) / panelColumns
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="sans-serif" font-size="12" fill="#222">`+"\n", panelColumns*panelWidth, headerHeight+rows*panelHeight)
	fmt.Fprintf(&b, "<title>%s</title>\n"+`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", html.EscapeString(c.title))
	text(&b, 20, 26, `font-size="16" font-weight="bold"`, c.title)
	x := 20.0
	for i, name := range c.legend {
		colour, dashes := lineStyle(i)
		fmt.Fprintf(&b, `<path d="M%.0f 50h30" stroke="%s" stroke-width="2" stroke-dasharray="%s"/>`+"\n", x, colour, dashes)
		text(&b, x+36, 54, "", name)
		x += 60 + 6.8*float64(len(name))
	}
	for i, p := range c.panels {
		fmt.Fprintf(&b, `<g transform="translate(%d %d)">`+"\n", i%panelColumns*panelWidth, headerHeight+i/panelColumns*panelHeight)
		c.drawAxes(&b, p)
		c.drawLines(&b, p)
		b.WriteString("</g>\n")
	}
	b.WriteString("</svg>\n")
	return b.String()
}

func (p panel) x(budget int) float64 {
	first, last := float64(p.budgets[0]), float64(p.budgets[len(p.budgets)-1])
	return padLeft + (panelWidth-padLeft-padRight)*math.Log(float64(budget)/first)/math.Log(last/first)
}

func (c chart) y(share float64) float64 {
	if c.floor > 0 {
		share = 1 - math.Log(max(share, c.floor))/math.Log(c.floor)
	}
	return panelHeight - padBottom - (panelHeight-padTop-padBottom)*share
}

func (c chart) drawAxes(b *strings.Builder, p panel) {
	text(b, padLeft, padTop-12, `font-weight="bold"`, p.title)
	ticks := []float64{0, 0.25, 0.5, 0.75, 1}
	if c.floor > 0 {
		ticks = nil
		for exponent := 0; math.Pow10(exponent) >= c.floor; exponent-- {
			ticks = append(ticks, math.Pow10(exponent))
		}
	}
	for _, tick := range ticks {
		fmt.Fprintf(b, `<path d="M%d %.1fH%d" stroke="#ddd"/>`+"\n", padLeft, c.y(tick), panelWidth-padRight)
		label := strconv.FormatFloat(100*tick, 'f', -1, 32) + "%"
		if tick > 0 && tick == c.floor {
			label = "≤" + label
		}
		text(b, padLeft-6, c.y(tick)+4, `text-anchor="end" font-size="11"`, label)
	}
	for _, budget := range p.budgets {
		text(b, p.x(budget), panelHeight-padBottom+16, `text-anchor="middle" font-size="11"`, fmt.Sprint(budget))
	}
	text(b, (padLeft+panelWidth-padRight)/2, panelHeight-padBottom+34, `text-anchor="middle"`, c.xLabel)
	text(b, -(padTop+panelHeight-padBottom)/2, 16, `text-anchor="middle" transform="rotate(-90)"`, c.yLabel)
}

func (c chart) drawLines(b *strings.Builder, p panel) {
	for i, line := range p.lines {
		colour, dashes := lineStyle(i)
		var points []string
		for j, share := range line {
			x, y := p.x(p.budgets[j]), c.y(share)
			points = append(points, fmt.Sprintf("%.1f,%.1f", x, y))
			fmt.Fprintf(b, `<circle cx="%.1f" cy="%.1f" r="2.5" fill="%s"/>`+"\n", x, y, colour)
		}
		fmt.Fprintf(b, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s"/>`+"\n",
			strings.Join(points, " "), colour, dashes)
	}
}

func text(b *strings.Builder, x, y float64, attributes, content string) {
	fmt.Fprintf(b, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(content))
}
