package enclose

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem/formula"
)

// Term is a formula times a linear or multilinear function, which is given at the corners.
type Term struct {
	Formula *formula.Formula
	Factor  [8]float64
}

// FactorSeries bounds a factor's terms, for steps from the centre of a part.
func FactorSeries(part *Part, factor *[8]float64) (s formula.Series) {
	values := factor[:part.corners()]
	low, high := slices.Min(values), slices.Max(values)
	if s[0], s[1] = max(-low, high), high-low; !part.Box || low == high {
		return s
	}
	s[1] = 0
	for axes := 1; axes < len(values); axes++ {
		differences, order := *factor, 0
		for bit := 1; bit <= axes; bit *= 2 {
			if axes&bit == 0 {
				continue
			}
			for i := range values {
				if i&bit == 0 {
					half := (differences[i|bit] - differences[i]) / 2
					differences[i], differences[i|bit] = half, half
				}
			}
			order++
		}
		s[order] += max(slices.Max(differences[:len(values)]), -slices.Min(differences[:len(values)]))
	}
	return s
}

// Remainders bound how far a function is from some polynomial of degree 2, and from one of degree 5.
type Remainders struct{ Quadratic, Quintic float64 }

// Add adds those of a formula, on the Worker's box, times a factor with the given series.
func (r *Remainders) Add(w *Worker, f *formula.Formula, factor *formula.Series) {
	m := w.Of(f)
	// The formula's middle value times the factor is a polynomial, of degree at most 1 in each variable.
	best := 0.0
	if factor[0] > 0 {
		best = orInfinity((m.Hi - m.Lo) / 2 * factor[0])
	}
	product := m.Times(factor)
	for k := 1; k <= formula.Order; k++ {
		if m.Smooth {
			best = min(best, product[k])
		}
		if k == 3 {
			r.Quadratic += best
		}
	}
	r.Quintic += best
}

// Deviation describes a function on a part, by means over it.
type Deviation struct {
	Mean, Doubt  float64 // the true mean is within Doubt of Mean
	Seen, Wiggle float64 // the root mean square of the function less Mean: as sampled, and an upper bound
}

// Tolerance is what Deviate aims at: a Doubt, and by how much the Wiggle may exceed what is Seen.
type Tolerance struct{ Doubt, Wiggle float64 }

// Over returns the tolerance for a function that counts with the given weight.
func (t Tolerance) Over(weight float64) Tolerance {
	return Tolerance{t.Doubt / weight, t.Wiggle / weight}
}

// Deviate describes the sum of the terms less a linear or multilinear function, in at most budget pieces.
func (w *Worker) Deviate(part *Part, terms []Term, less *[8]float64, aim Tolerance, budget int) (d Deviation) {
	const mean, variance, quadratic, quintic = 0, 1, 2, 3
	var factors [6]formula.Series
	for k := range terms {
		factors[k] = FactorSeries(part, &terms[k].Factor)
	}
	rule := part.rule(fem.DataDegree)
	all := w.cover(part, budget, func(p *piece) {
		var r Remainders
		w.surround(p)
		w.place(p, rule)
		sum, width := w.values[0], p.width(part)
		for q, at := range w.reference {
			sum[q] = -part.Interpolate(less, at)
		}
		for k := range terms {
			factor := factors[k]
			factor[1], factor[2], factor[3] = factor[1]*width, factor[2]*width*width, factor[3]*width*width*width
			r.Add(w, terms[k].Formula, &factor)
			terms[k].Formula.Eval(w.values[1], &w.at)
			for q, at := range w.reference {
				sum[q] += w.values[1][q] * part.Interpolate(&terms[k].Factor, at)
			}
		}
		f := &p.figures
		f[mean], f[variance], f[quadratic], f[quintic] = 0, 0, 2*r.Quadratic, 2*r.Quintic
		for q, weight := range rule.Weights {
			f[mean] += weight * sum[q]
		}
		for q, weight := range rule.Weights {
			f[variance] += weight * square(sum[q]-f[mean])
		}
		if !(f[variance] <= math.MaxFloat64) {
			f[mean], f[variance], f[quadratic], f[quintic] = 0, 0, math.Inf(1), math.Inf(1)
		}
		// What the samples of a piece reveal may dwarf the aim.
		aim = Tolerance{max(aim.Doubt, 1e-4*p.share*math.Abs(f[mean])), max(aim.Wiggle, 0.03*math.Sqrt(p.share*f[variance]))}
		p.urgency = p.share * orInfinity(max(ratio(f[quintic], aim.Doubt), square(ratio(f[quadratic], aim.Wiggle))))
	})
	for k := range all {
		d.Mean += all[k].share * all[k].figures[mean]
	}
	for k := range all {
		share, f := all[k].share, &all[k].figures
		seen2 := f[variance] + square(f[mean]-d.Mean)
		d.Doubt, d.Seen, d.Wiggle = d.Doubt+share*f[quintic], d.Seen+share*seen2, d.Wiggle+share*square(math.Sqrt(seen2)+f[quadratic])
	}
	d.Seen, d.Wiggle = math.Sqrt(d.Seen), math.Sqrt(d.Wiggle)
	return d
}

// width bounds the piece's extent beside its part's, in the sense that FactorSeries needs.
func (p *piece) width(part *Part) (width float64) {
	for _, from := range p.corners[:part.corners()] {
		for _, to := range p.corners[:part.corners()] {
			d := fem.Difference(to, from)
			if part.Box {
				width = max(width, d[0], d[1], d[2])
			} else {
				width = max(width, (math.Abs(d[0])+math.Abs(d[1])+math.Abs(d[2])+math.Abs(d[0]+d[1]+d[2]))/2)
			}
		}
	}
	return width
}

func square(x float64) float64 { return x * x }

// ratio is 0 if there is nothing to compare, and else finite unless x is not.
func ratio(x, aim float64) float64 {
	if x == 0 {
		return 0
	}
	return x / max(aim, 1e-60*x)
}
