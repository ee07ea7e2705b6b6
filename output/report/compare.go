package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/certifem/certifem/output"
	"github.com/certifem/certifem/output/report/internal/chart"
)

var nan = math.NaN()

// A comparison sets the estimators of a run side by side.
type comparison struct {
	levels  []output.Level
	last    *output.Level
	entries []entry
	yardstick
}

// An entry is an estimator on the last level.
type entry struct {
	output.Estimate
	style   chart.Style
	ofGoal  bool // it estimates no energy norm
	noBound string
}

// A yardstick is what estimates are divided by: the true error, or the best that stands in for it.
type yardstick struct {
	name, caveat string
	value        quantity
}

func (r *Run) compare(levels []output.Level) *comparison {
	c := &comparison{levels: levels, last: &levels[len(levels)-1]}
	for k, e := range c.last.Estimates {
		found := r.finding(e.ID)
		c.entries = append(c.entries, entry{e, chart.Nth(k), known(found.Goal), found.NoBound})
	}
	const unknownError = "The true error is not known, so "
	choices := []yardstick{
		{"true error", "", trueError},
		{"lower bound", unknownError + "the guaranteed lower bound stands in for it: the real ratios are at most these. ", lowerBound},
		{"upper bound", unknownError + "the guaranteed upper bound stands in for it: the real ratios are at least these. ", upperBound},
	}
	if others := c.ofEnergy(); len(others) > 1 {
		choices = append(choices, yardstick{others[0].ID, unknownError + "the first estimator stands in for it. ", etaOf(others[0].ID)})
	}
	if k := slices.IndexFunc(choices, func(y yardstick) bool { return chart.Shown(y.value(c.last)) }); k >= 0 {
		c.yardstick = choices[k]
	}
	return c
}

func (c *comparison) ofEnergy() []entry {
	return slices.DeleteFunc(slices.Clone(c.entries), func(e entry) bool { return e.ofGoal })
}

func (c *comparison) effectivity() section {
	if c.value == nil {
		return section{}
	}
	plot := chart.Plot{Title: "Effectivity by estimator", XLabel: "unknowns N", YLabel: "estimate / " + c.name, Level: 1}
	for _, e := range c.ofEnergy() {
		ratio := quantity(func(l *output.Level) float64 { return estimateOf(l, e.ID).Eta / c.value(l) })
		plot.Series = append(plot.Series, chart.Series{Name: e.ID, Note: number(ratio(c.last), 3), Points: ratio.byUnknowns(c.levels), Style: e.style})
	}
	if len(plot.Series) == 0 {
		return section{}
	}
	return section{Title: "Effectivity", ID: "effectivity", plot: plot.Lines(), Note: c.caveat + "The figure after a name is the ratio on the last level."}
}

// sharpness answers which estimator is worth its cost. One with a guarantee is judged by its whole bound.
func (c *comparison) sharpness() section {
	entries := c.ofEnergy()
	if c.value == nil || len(entries) == 0 {
		return section{}
	}
	plot := chart.Plot{Title: "Sharpness against cost", XLabel: "time / time to assemble and solve", YLabel: "bound or estimate / " + c.name, Level: 1}
	var bounds, estimates []chart.Series
	for _, e := range entries {
		value, style, kind := e.Bound, e.style, &bounds
		if !known(e.Bound) {
			value, style, kind = e.Eta, e.style.Hollow(), &estimates
		}
		if at := (chart.Point{X: c.last.CostRatio(e.Estimate), Y: value / c.value(c.last)}); chart.Shown(at.X) && chart.Shown(at.Y) {
			*kind = append(*kind, chart.Series{Name: e.ID, Points: []chart.Point{at}, Style: style})
		}
	}
	plot.Series = slices.Concat(bounds, estimates)
	s := section{Title: "Which estimator is worth its cost?", ID: "sharpness", plot: plot.Scatter(), Lead: c.advice(bounds, estimates),
		Note: c.caveat + "On the last level. A filled marker is a guaranteed bound with all its terms, an open one an estimate. Left is cheaper; nearer to 1 is sharper."}
	if c.last.Seconds[output.Assemble]+c.last.Seconds[output.Solve] < 0.01 {
		s.Note += " This level took under 10 ms, so its times say little."
	}
	return s
}

func (c *comparison) advice(bounds, estimates []chart.Series) string {
	if len(bounds)+len(estimates) < 2 {
		return ""
	}
	var sentences []string
	name := func(title string, among []chart.Series, by func(chart.Point) float64) {
		if len(among) > 0 {
			best := slices.MinFunc(among, func(a, b chart.Series) int { return cmp.Compare(by(a.Points[0]), by(b.Points[0])) })
			sentences = append(sentences, fmt.Sprintf("%s: %s (%s × %s, at %s × the solve).",
				title, best.Name, number(best.Points[0].Y, 3), c.name, number(best.Points[0].X, 2)))
		}
	}
	name("Sharpest guaranteed bound", bounds, func(p chart.Point) float64 { return p.Y })
	if len(bounds) > 1 {
		name("Cheapest", bounds, func(p chart.Point) float64 { return p.X })
	}
	if c.caveat == "" {
		name("Nearest estimate without a guarantee", estimates, func(p chart.Point) float64 { return math.Abs(math.Log(p.Y)) })
	}
	return strings.Join(sentences, " ")
}

func (c *comparison) table() section {
	s := section{Title: "Estimators on the last level", ID: "estimators"}
	s.Table.Columns = []string{"estimator", "η", "bound", "effectivity", "rate", "time", "cost ratio", "why there is no bound"}
	for _, e := range c.entries {
		effectivity, remark := c.last.Effectivity(e.Estimate), unknown
		switch {
		case e.ofGoal:
			effectivity, remark = nan, "it estimates the error of the goal"
		case !known(e.Bound):
			remark = cmp.Or(clip(e.noBound, longestText), "it has no guarantee")
		}
		s.Table.add(e.ID, number(e.Eta, 4), roundUp(e.Bound), number(effectivity, 4), cmp.Or(rate(etaOf(e.ID).byUnknowns(c.levels)), unknown),
			duration(e.Seconds), number(c.last.CostRatio(e.Estimate), 3), remark)
		s.Table.EndsInWords = s.Table.EndsInWords || remark != unknown
	}
	s.Table.dropUnknown()
	return s
}
