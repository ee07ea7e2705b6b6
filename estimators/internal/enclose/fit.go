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

// Remainders bound what a rule of degree 5 misses of a function: of the root mean square of its difference from a linear or
// multilinear one, and of its mean.
type Remainders struct{ Wiggle, Doubt float64 }

// Add adds those of a formula, on the Worker's box, times a factor with the given series.
func (r *Remainders) Add(w *Worker, part *Part, f *formula.Formula, factor *formula.Series) {
	m := w.Of(f)
	// The formula's middle value times the factor is a polynomial, of degree at most 1 in each variable.
	var found Remainders
	if factor[0] > 0 {
		found.Wiggle = orInfinity((m.Hi - m.Lo) * factor[0])
	}
	if found.Doubt = found.Wiggle; m.Smooth {
		terms, moment := m.Times(factor), sixthMoments[part.Dim-1]
		if part.Box {
			moment = sixthMoments[0]
		}
		found.Wiggle = min(found.Wiggle, 2*terms[1], 2*terms[2], 2*math.Sqrt(moment)*terms[3])
		found.Doubt = min(found.Wiggle, 2*terms[4], 2*terms[5], 2*moment*terms[6])
	}
	r.Wiggle, r.Doubt = r.Wiggle+found.Wiggle, r.Doubt+found.Doubt
}

// sixthMoments bound, on a segment or box, a triangle and a tetrahedron, the true and the sampled mean of ℓ⁶, for any linear ℓ
// that is 0 at the centre and at most 1 in magnitude. By Hölder's inequality that holds for any product of six such too.
var sixthMoments = [3]float64{1.0 / 7, 0.04, 0.055}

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
	const mean, variance, wiggle, doubt = 0, 1, 2, 3
	var factors [6]formula.Series
	stepped := false
	for k := range terms {
		factors[k] = FactorSeries(part, &terms[k].Factor)
		stepped = stepped || factors[k][1] > 0
	}
	rule := part.rule(fem.DataDegree)
	all := w.cover(part, budget, func(p *piece) {
		var r Remainders
		w.surround(p)
		w.place(rule)
		sum, width := w.values[0], 1.0
		if stepped {
			width = p.width(part)
		}
		w.restrict(sum, p, less, rule)
		for q := range sum {
			sum[q] = -sum[q]
		}
		for k := range terms {
			factor := factors[k]
			factor[1], factor[2], factor[3] = factor[1]*width, factor[2]*width*width, factor[3]*width*width*width
			r.Add(w, part, terms[k].Formula, &factor)
			terms[k].Formula.Eval(w.values[1], &w.at)
			w.restrict(w.values[2], p, &terms[k].Factor, rule)
			for q := range sum {
				sum[q] += w.values[1][q] * w.values[2][q]
			}
		}
		f := &p.figures
		f[mean], f[variance], f[wiggle], f[doubt] = 0, 0, r.Wiggle, r.Doubt
		for q, weight := range rule.Weights {
			f[mean] += weight * sum[q]
		}
		for q, weight := range rule.Weights {
			f[variance] += weight * square(sum[q]-f[mean])
		}
		if !(f[variance] <= math.MaxFloat64) {
			f[mean], f[variance], f[wiggle], f[doubt] = 0, 0, math.Inf(1), math.Inf(1)
		}
		// What the samples of a piece reveal may dwarf the aim.
		aim = Tolerance{max(aim.Doubt, 1e-3*p.share*math.Abs(f[mean])), max(aim.Wiggle, 0.1*math.Sqrt(p.share*f[variance]))}
		p.urgency = p.share * orInfinity(max(ratio(f[doubt], aim.Doubt), square(ratio(f[wiggle], aim.Wiggle))))
	})
	for k := range all {
		d.Mean += all[k].share * all[k].figures[mean]
	}
	for k := range all {
		share, f := all[k].share, &all[k].figures
		seen2 := f[variance] + square(f[mean]-d.Mean)
		d.Doubt, d.Seen, d.Wiggle = d.Doubt+share*f[doubt], d.Seen+share*seen2, d.Wiggle+share*square(math.Sqrt(seen2)+f[wiggle])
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

// ratio keeps the order of the x where the aim is 0.
func ratio(x, aim float64) float64 {
	return x / max(aim, 1e-120)
}
