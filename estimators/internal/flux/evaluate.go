package flux

import (
	"math"

	"github.com/certifem/certifem/estimators/internal/dense"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/kernels"
)

// coefficients returns the traces and the modes of t on a chunk, and the modes of ρ = f − c·u_h + div(q + t), or nil
// for none. A lifted flux has the modes that minimise ‖t‖² + ‖ρ‖²/c, and without a strong reaction make ρ constant.
func (f *Flux) coefficients(c *lanes.Chunk) (t, rho []Row) {
	t, rho = c.Take(f.field.N), c.Mix(f.modes, f.Inside.Rows(c.Lo))
	modes := t[copy(t, f.T.Rows(c.Lo)):]
	if clear(modes); !f.Lifted {
		return t, rho
	}
	lanes.Sub(modes, modes, rho)
	reaction, reacts := &c.Take(1)[0], false
	*reaction = Row{}
	for l := 0; !f.reaction.Empty() && l < c.N; l++ {
		if f.strong(c.Lo + l) {
			reaction[l], reacts = *f.reaction.At(c.Lo+l, 0), true
		}
	}
	if !reacts {
		return t, nil
	}
	// (I + cM)·δ = −ρ₀ − c·(pull of the traces), for the modes δ.
	n, metric, pull := len(modes), f.Metric.Rows(c.Lo), c.Take(f.field.N)
	y := dense.Over(n, c.Take(dense.Room(n)))
	kernels.Mix(y.Matrix(), f.modeEntries(), metric)
	lanes.Scale(y.Matrix(), reaction)
	copy(y.Load(), modes)
	clear(modes)
	f.field.Apply(c, pull, t, metric, nil)
	lanes.Scale(pull[f.traces:], reaction)
	lanes.Sub(y.Load(), y.Load(), pull[f.traces:])
	for k := range n {
		kernels.Add(&y.Rows[dense.At(k, k)], &y.Rows[dense.At(k, k)], &one)
	}
	copy(modes, y.Solve())
	lanes.Add(rho, modes)
	return t, rho
}

// Indicators sets eta2 to the η_K² with R(v) ≤ Σ η_K·|||v|||_K, but for what Bound adds. With sampled set, the data
// count only as far as samples show them, and A as its mean.
func (f *Flux) Indicators(eta2 []float64, sampled bool) {
	d, column := data.Of(f.s), wiggle
	if sampled {
		column = seen
	}
	plain := f.reaction.Empty() && f.uneven.Empty() && d.source.Empty() && d.diffusion.Empty()
	lanes.Each(f.s, len(eta2), func(c *lanes.Chunk) {
		t, rho := f.coefficients(c)
		rows := c.Take(2)
		energy, modes2 := &rows[0], &rows[1]
		f.field.Energy(c, energy, t, f.Metric.Rows(c.Lo), nil)
		if kernels.Dot(modes2, rho, rho); plain {
			// (‖t‖ + ĥ‖ρ‖/π)²
			kernels.Mul(modes2, modes2, &f.size2.Rows(c.Lo)[0])
			kernels.Sqrt(energy, energy)
			kernels.Sqrt(modes2, modes2)
			sum := c.Mix(plainWeights, rows)
			lanes.Scale(sum, &sum[0])
			copy(eta2[c.Lo:], sum[0][:c.N])
			return
		}
		var reactive reactiveTerms
		if !f.reaction.Empty() {
			reactive = f.reactiveTerms(c, d)
		}
		for l := range c.N {
			cell, stretch := c.Lo+l, 1.0
			if !sampled {
				stretch = f.stretch.Or(cell, 0, 1)
			}
			size2, distance := *f.size2.At(cell, 0)/stretch, math.Sqrt(energy[l]/stretch)
			eta := distance + math.Sqrt(size2*modes2[l])/math.Pi
			if f.strong(cell) || f.absorbs != nil && f.absorbs[cell] {
				reaction := *f.reaction.At(cell, 0)
				eta = reactive.least(l, eta, distance, modes2[l], reaction, size2*f.reach*f.reach)
				if !sampled && f.strong(cell) {
					eta += d.source.Or(cell, doubt, 0) / math.Sqrt(reaction)
				}
			}
			eta2[cell] = square(eta + f.dataTerm(d, cell, column, stretch, f.uneven.Or(cell, 0, 0)))
		}
	})
}

var plainWeights = []float64{1, 1 / math.Pi}

// dataTerm bounds what the data's deviations, but for their means, add to the residual on one cell.
func (k *Coefficients) dataTerm(d Data, c, column int, stretch, uneven float64) float64 {
	inside, rim := k.weights(c, stretch)
	return inside*d.source.Or(c, column, 0) + rim*(d.rim.Or(c, column, 0)+uneven) + d.diffusion.Or(c, column, 0)/math.Sqrt(stretch)
}

// reactiveTerms are the mean of ρ, the mean square of the cell residual, and the sum of the norms of t's traces.
type reactiveTerms struct{ mean, residual2, traces *Row }

func (f *Flux) reactiveTerms(c *lanes.Chunk, d Data) reactiveTerms {
	rows, t := c.Take(3), f.T.Rows(c.Lo)
	r, inside := reactiveTerms{f.Imbalance(c), &rows[0], &rows[1]}, c.Take(f.corners)
	copy(inside, f.Inside.Rows(c.Lo))
	if !d.source.Empty() {
		shifted := &d.source.Rows(c.Lo)[shift]
		kernels.Add(r.mean, r.mean, shifted)
		for j := range inside {
			kernels.Add(&inside[j], &inside[j], shifted)
		}
	}
	kernels.Dot(r.residual2, inside, c.Mix(f.mass, inside))
	*r.traces = Row{}
	for k, moments := 0, c.Mix(f.moments, t); k < f.traces; k += f.perFacet {
		kernels.Dot(&rows[2], t[k:k+f.perFacet], moments[k:])
		kernels.Sqrt(&rows[2], &rows[2])
		kernels.Add(r.traces, r.traces, &rows[2])
	}
	return r
}

// least is the best of three bounds, after Cheddadi, Fučík, Prieto and Vohralík: with Poincaré's inequality for the
// modes of ρ, with the reaction for all of ρ, or by parts, which stays robust however much the reaction dominates.
func (r reactiveTerms) least(l int, poincare, distance, modes2, reaction, reach2 float64) float64 {
	mean2 := square(r.mean[l]) / reaction
	byParts := math.Sqrt(r.residual2[l]/reaction) + r.traces[l]*math.Sqrt((1+math.Sqrt(1+reaction*reach2))/(2*reaction))
	return min(math.Sqrt(poincare*poincare+mean2), math.Sqrt(distance*distance+mean2+modes2/reaction), byParts)
}
