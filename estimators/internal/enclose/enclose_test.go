package enclose

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem/formula"
)

// The mean of ℓ⁶ is convex in ℓ, so it is largest where ℓ is 1, −1 or 0 at every corner.
func TestSixthMomentsBoundEveryLinearFunction(t *testing.T) {
	for k, corners := range [][]float64{{1, -1}, {1, -1, 0}, {1, 1, -1, -1}} {
		for _, degree := range []int{fem.DataDegree, 7} {
			rule, mean := fem.SimplexRule(k+1, degree), 0.0
			for q, weight := range rule.Weights {
				value := 0.0
				for i, l := range rule.Point(q) {
					value += l * corners[i]
				}
				mean += weight * math.Pow(value, 6)
			}
			if mean > sixthMoments[k]*(1+1e-12) {
				t.Errorf("dimension %d, degree %d: the mean is %g, above %g", k+1, degree, mean, sixthMoments[k])
			}
		}
	}
}

func TestDeviationsHoldWhatAFineRuleFinds(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var w Worker
	for trial := range 300 {
		f, _ := formula.Parse([]string{"exp(3*x - 2*y + z)", "sin(9*x*y + z)", "1/(0.3 + x^2 + y^2)", "x^6 + y^3*z^3", "(x + y + z)^3"}[trial%5])
		part, term, less := Part{Dim: 1 + trial%3, Box: trial%2 == 0}, Term{Formula: f}, [8]float64{}
		for k := range 3 * part.Dim {
			part.Edges[k/3][k%3], part.Origin[k%3] = rng.NormFloat64()/4, rng.Float64()
		}
		for i := range part.corners() {
			term.Factor[i], less[i] = 1+rng.Float64(), rng.Float64()
		}
		d := w.Deviate(&part, []Term{term}, &less, Tolerance{}, 1+trial%7*trial%40)
		var mean, mean2 float64
		rule := part.rule(31)
		w.cover(&part, 1, func(p *piece) {
			w.surround(p)
			w.place(rule)
			w.restrict(w.values[1], p, &term.Factor, rule)
			w.restrict(w.values[2], p, &less, rule)
		})
		f.Eval(w.values[0], &w.at)
		for q := range rule.Weights {
			value := w.values[0][q]*w.values[1][q] - w.values[2][q] - d.Mean
			mean, mean2 = mean+rule.Weights[q]*value, mean2+rule.Weights[q]*value*value
		}
		if math.Abs(mean) > d.Doubt+1e-12 || math.Sqrt(mean2) > d.Wiggle+1e-12 {
			t.Errorf("%v on %+v: %+v, but the mean is off by %g, and the wiggle is %g", f, part, d, mean, math.Sqrt(mean2))
		}
	}
}
