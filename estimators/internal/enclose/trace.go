package enclose

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem/formula"
)

// Interpolant is a polynomial on an edge or a face: linear or bilinear, plus on a simplex 4λ_iλ_j times a bump for
// each edge, in the order (0,1), (0,2), (1,2).
type Interpolant struct {
	Values [8]float64
	Bumps  [3]float64
}

// at returns its rise over Values[0], and its slopes along the part's edges.
func (i *Interpolant) at(part *Part, s, t float64) (rise float64, slopes [2]float64) {
	v := &i.Values
	if part.Dim == 1 {
		return s*(v[1]-v[0]) + 4*i.Bumps[0]*s*(1-s), [2]float64{v[1] - v[0] + 4*i.Bumps[0]*(1-2*s)}
	}
	along, across := v[1]-v[0], v[2]-v[0]
	if part.Box {
		twist := v[3] - v[2] - along
		return s*along + t*across + s*t*twist, [2]float64{along + t*twist, across + s*twist}
	}
	r, a, b, c := 1-s-t, 4*i.Bumps[0], 4*i.Bumps[1], 4*i.Bumps[2]
	return s*along + t*across + a*r*s + b*r*t + c*s*t, [2]float64{along + a*(r-s) + (c-b)*t, across + b*(r-t) + (c-a)*s}
}

// Mismatch describes m, Dirichlet data less their Interpolant, in the reference coordinates of an edge or a face.
// Its numbers are infinite if the data jump, or are too rough to bound.
type Mismatch struct {
	// Slope bounds the root mean square of the derivatives of m along the edges of the part, their squares added.
	Slope float64
	// On an edge, the cone of m has the gradient G₀∇λ₀ + G₁∇λ₁, with G₀ = m − sm′ and G₁ = m + (1 − s)m′.
	// Cone holds the sampled means of G₀², G₀G₁ and G₁², and Slack bounds what they miss of either, as a root mean square.
	Cone  [3]float64
	Slack float64
}

// traceRule returns the rule for a part, and the highest order of a remainder whose Taylor polynomial it serves.
func traceRule(part *Part) (*fem.Rule, int) {
	if part.Dim == 1 {
		return part.rule(11), formula.Order
	}
	return part.rule(7), 4
}

// The figures of a piece of a trace, after the three of the cone.
const (
	traceSlope2 = 3 + iota
	traceSlack
	traceRough // the formula is not smooth there
	traceWidth // of its values
)

// Mismatch aims at the given relative accuracy, or the absolute one, in at most budget pieces.
func (w *Worker) Mismatch(part *Part, f *formula.Formula, less *Interpolant, accuracy, aim float64, budget int) (m Mismatch) {
	var spread float64
	jumps := false
	all := w.cover(part, budget, func(p *piece) {
		w.surround(p)
		majorant := w.Of(f)
		w.sampleTrace(p, f, less)
		figures := &p.figures
		figures[traceSlack], figures[traceRough], figures[traceWidth] = w.traceSlack(&majorant), 0, majorant.Hi-majorant.Lo
		if p.share == 1 {
			spread = figures[traceWidth]
		}
		if majorant.Smooth {
			jumps = jumps || w.leavesAtCorner(p, f, &majorant)
		} else {
			figures[traceRough] = 1
		}
		aim = max(aim, accuracy*math.Sqrt(p.share*figures[traceSlope2]), 1e-9*accuracy*min(spread, math.MaxFloat64), 1e-15*math.Abs(less.Values[0]))
		p.urgency = p.share * orInfinity(square(ratio(figures[traceSlack], aim)))
	})
	allowance, probes := 0.0, 8
	for k := range all {
		p := &all[k]
		if p.figures[traceRough] == 1 && (probes > 0 || w.tiny(p)) {
			probes--
			jumps = jumps || w.jumpsWithin(*p, f, spread)
		}
		if math.IsInf(p.figures[traceSlack], 1) && w.tiny(p) {
			allowance += p.figures[traceWidth] // a singular point, below what coordinates resolve
			continue
		}
		for i := range m.Cone {
			m.Cone[i] += p.share * p.figures[i]
		}
		m.Slope, m.Slack = m.Slope+p.share*p.figures[traceSlope2], m.Slack+p.share*square(p.figures[traceSlack])
	}
	if m.Slack = math.Sqrt(m.Slack) + allowance; jumps {
		m.Slack = math.Inf(1)
	}
	m.Slope = math.Sqrt(m.Slope) + m.Slack
	return m
}

func (w *Worker) sampleTrace(p *piece, f *formula.Formula, less *Interpolant) {
	part := w.part
	rule, _ := traceRule(part)
	w.place(rule)
	w.restrict(w.values[4], p, &[8]float64{0, 1, 0, 1}, rule)
	w.restrict(w.values[5], p, &[8]float64{0, 0, 1, 1}, rule)
	f.Eval(w.values[3], &w.at)
	for a := range 3 {
		if clear(w.values[a]); part.Edges[0][a] != 0 || part.Edges[1][a] != 0 {
			f.Derivative(a).Eval(w.values[a], &w.at)
		}
	}
	clear(p.figures[:])
	for q, weight := range rule.Weights {
		rise, slopes := less.at(part, w.values[4][q], w.values[5][q])
		gradient := fem.Vector{w.values[0][q], w.values[1][q], w.values[2][q]}
		m, along := w.values[3][q]-less.Values[0]-rise, fem.Dot(&gradient, &part.Edges[0])-slopes[0]
		across := fem.Dot(&gradient, &part.Edges[1]) - slopes[1]
		slope2 := along*along + across*across
		if part.Dim == 2 && !part.Box {
			slope2 += square(along - across)
		}
		if !(slope2+m*m <= math.MaxFloat64) {
			continue // the majorant is infinite too
		}
		s := w.values[4][q]
		first, second := m-s*along, m+(1-s)*along
		for i, term := range [...]float64{first * first, first * second, second * second, slope2} {
			p.figures[i] += weight * term
		}
	}
}

// traceSlack bounds twice the remainder in m and its slopes. The derivative of a remainder of order k along a step
// that reaches the radii is at most k times the remainder's bound.
func (w *Worker) traceSlack(m *formula.Majorant) float64 {
	part, steps := w.part, 0.0
	for _, edge := range []fem.Vector{part.Edges[0], part.Edges[1], fem.Difference(part.Edges[1], part.Edges[0])} {
		for a, x := range edge {
			if x != 0 && w.Radius[a] > 0 {
				steps = max(steps, math.Abs(x)/w.Radius[a])
			}
		}
	}
	_, order := traceRule(part)
	best := math.Inf(1)
	for k := 1; k <= order && (k == 1 || m.Smooth); k++ {
		best = min(best, (1+float64(k)*steps)*m.Series[k])
	}
	if part.Dim == 2 {
		best *= math.Sqrt(3)
	}
	return orInfinity(2 * best)
}

// leavesAtCorner reports whether the value at a corner of a smooth piece is not the limit from inside.
func (w *Worker) leavesAtCorner(p *piece, f *formula.Formula, m *formula.Majorant) bool {
	const nudge = 1e-7
	n := w.part.corners()
	pairs := fem.Rule{Corners: n, Points: w.nudged[:2*n*n], Weights: w.nudged[:2*n]}
	for k := range pairs.Points {
		if pairs.Points[k] = 0; k%n == k/n/2 {
			pairs.Points[k] = 1
		}
		if k/n%2 == 1 {
			pairs.Points[k] += nudge * (1/float64(n) - pairs.Points[k])
		}
	}
	w.surround(p)
	w.place(&pairs)
	f.Eval(w.values[0], &w.at)
	for i := range n {
		if math.Abs(w.values[0][2*i]-w.values[0][2*i+1]) > 2*nudge*m.Series[1]+w.rounding(m) {
			return true
		}
	}
	return false
}

// rounding is the change in a value that rounding, of the coordinates too, can explain.
func (w *Worker) rounding(m *formula.Majorant) float64 {
	reach := max(math.Sqrt(fem.Dot(&w.Low, &w.Low)), math.Sqrt(fem.Dot(&w.High, &w.High)))
	return 1e-12*m.Series[0] + 0x1p-46*m.Series[1]*reach/math.Sqrt(fem.Dot(&w.Radius, &w.Radius))
}

// jumpsWithin follows a piece that is not smooth down to a point, and reports whether its values fail to close in.
func (w *Worker) jumpsWithin(p piece, f *formula.Formula, spread float64) bool {
	majorant := func(p *piece) formula.Majorant { w.surround(p); return w.Of(f) }
	width := func(m *formula.Majorant) float64 {
		if m.Smooth {
			return -1
		}
		return m.Hi - m.Lo
	}
	for !w.tiny(&p) {
		other := w.halve(&p)
		first, second := majorant(&p), majorant(&other)
		if first.Smooth && second.Smooth {
			return w.leavesAtCorner(&other, f, &second) || w.leavesAtCorner(&p, f, &first)
		} else if width(&second) > width(&first) {
			p = other
		}
	}
	m := majorant(&p)
	if math.IsInf(m.Series[1], 1) {
		return !(m.Hi-m.Lo <= 1e-4*min(spread, math.MaxFloat64)+1e-200)
	}
	return !(m.Hi-m.Lo <= 100*m.Series[1]+w.rounding(&m))
}

// Middle returns the value of a formula at the middle of an edge.
func (w *Worker) Middle(part *Part, f *formula.Formula) float64 {
	w.cover(part, 1, func(p *piece) {
		w.surround(p)
		w.place(part.rule(1))
	})
	f.Eval(w.values[0], &w.at)
	return w.values[0][0]
}
