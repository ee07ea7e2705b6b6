package flux

import (
	"math"

	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
)

// LeastDiffusion returns the least eigenvalue of A's mean over all cells, and a lower bound of that of A itself.
func (r *Residual) LeastDiffusion() (mean, bound float64) {
	s := r.s
	if r.stretch.Empty() {
		mean = math.Inf(1)
		for _, material := range s.Problem.Materials {
			a, _ := material.Diffusion.Constant()
			least, _ := a.Eigenvalues(r.dim)
			mean = min(mean, least)
		}
		return mean, mean
	}
	inverses := make([][2]float64, s.Team.Size())
	s.EachBatch(s.Owned, func(worker int, b *fem.Batch) {
		_, constant := b.Material.Diffusion.Constant()
		for l, a, largest := 0, b.MeanDiffusion(fem.DataDegree), &inverses[worker]; l < b.N && (l == 0 || !constant); l++ {
			tensor := fem.TensorAt(a, l)
			least, _ := tensor.Eigenvalues(b.Dim)
			*largest = [2]float64{max(largest[0], 1/least), max(largest[1], 1/(least*r.stretch.Or(b.Lo+l, 0, 1)))}
		}
	})
	mean, bound = math.Inf(1), math.Inf(1)
	for _, largest := range inverses {
		mean, bound = min(mean, 1/largest[0]), min(bound, 1/largest[1])
	}
	return mean, bound
}

// Friedrichs returns the C with ‖v‖ ≤ C·|||v||| for all v that vanish on the whole boundary: that of the bounding box.
func (r *Residual) Friedrichs(leastDiffusion float64) float64 {
	low, high := r.s.Mesh.Bounds()
	sum := 0.0
	for a := range r.dim {
		sum += 1 / square(high[a]-low[a])
	}
	return 1 / (math.Pi * math.Sqrt(leastDiffusion*sum))
}

// payForExcess bounds a small excess by Friedrichs' inequality, which spares the one serial step of the bound. It reports
// whether that applies, and costs under a thousandth of the least error that a mesh of this size tends to have.
func (f *Flux) payForExcess(amounts []float64) bool {
	s := f.s
	if len(s.Boundary().Neumann) > 0 {
		return false
	}
	_, least := f.LeastDiffusion()
	cost := f.Friedrichs(least) * math.Sqrt(lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
		for l, volume := range f.Volume.Rows(c.Lo)[0][:c.N] {
			sum += square(amounts[c.Lo+l]) / volume
		}
		return sum
	}))
	if !(cost <= 1e-3*math.Sqrt(Energy.Of(s))*math.Pow(float64(s.Owned), -1/float64(f.dim))) {
		return false
	}
	f.undrained = cost
	return true
}

// imbalanceNorm bounds the L² norm of f − c·u_h + div(q + t), or of its cell means alone.
func (f *Flux) imbalanceNorm(meansOnly bool) float64 {
	d := data.Of(f.s)
	return math.Sqrt(lanes.Sum(f.s, func(c *lanes.Chunk) (sum float64) {
		mean, modes, modes2 := f.Imbalance(c), c.Mix(f.modes, f.Inside.Rows(c.Lo)), &c.Take(1)[0]
		kernels.Dot(modes2, modes, modes)
		for l := range c.N {
			size := math.Abs(mean[l] + d.source.Or(c.Lo+l, shift, 0))
			if !meansOnly {
				size = math.Sqrt(size*size+modes2[l]) + d.source.Or(c.Lo+l, wiggle, 0)
			}
			sum += size * size / *f.Volume.At(c.Lo+l, 0)
		}
		return sum
	}))
}

// BoundUndrained is Bound for a flux on a whole mesh with a Dirichlet boundary, whose imbalance Friedrichs' inequality
// pays for: its cell means, or with whole set all of it.
func (f *Flux) BoundUndrained(whole bool) Tally {
	s, eta2, d := f.s, fem.Borrow[float64](f.s, f.s.Owned), data.Of(f.s)
	defer fem.Return(s, eta2)
	if whole {
		f.Distance(eta2)
		for c := 0; !f.stretch.Empty() && c < len(eta2); c++ {
			eta2[c] = square(math.Sqrt(eta2[c])+*d.diffusion.At(c, wiggle)) / *f.stretch.At(c, 0)
		}
	} else {
		f.Indicators(eta2, false)
	}
	_, least := f.LeastDiffusion()
	t := f.tally(eta2, nil)
	t[loose2] = square(math.Sqrt(t[loose2]) + f.Friedrichs(least)*f.imbalanceNorm(!whole))
	return t
}
