package lanes

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Functional is x·Ax − 2b·x on a Space, where A is like a mass matrix: scaled by its diagonal, its condition does
// not grow under refinement. Each function speaks of one chunk of cells.
type Functional struct {
	*Space
	// Start returns the chunk's parts of b and of the diagonal of A.
	Start func(c *Chunk) (b, diagonal []Row)
	// Apply sets dst to the chunk's matrices times x.
	Apply func(c *Chunk, dst, x []Row)
	// Precondition, if not nil, improves z, the residual r over the diagonal. The map from r to z must stay symmetric;
	// if it is singular, it confines x to its range.
	Precondition func(z, r []float64)
	// Enough ends the descent. gained[k] is by how much the first k steps have lowered the functional.
	Enough func(gained []float64) bool
}

// MostSteps keeps the cost linear under any anisotropy.
const MostSteps = 1000

// Recent is what the last quarter of the steps gained, which as a rule is more than what remains.
func Recent(gained []float64) float64 {
	steps := len(gained) - 1
	return gained[steps] - gained[steps-1-steps/4]
}

// Converged returns an Enough for an estimator whose η² is the magnitude of start less the gain.
func Converged(start float64) func(gained []float64) bool {
	const tolerance = 1e-7
	return func(gained []float64) bool {
		return Recent(gained) <= tolerance*max(math.Abs(start-gained[len(gained)-1]), tolerance*start)
	}
}

// Minimise descends from 0 by conjugate gradients. It returns x, from fem.Borrow, and the gains; the last is
// 2b·x − x·Ax, up to rounding, however early it ends.
func (f Functional) Minimise(ctx context.Context) (x, gained []float64) {
	s, ops, n := f.s, kernels.For[float64](), len(f.Fixed)
	x, gained = f.Vector(), []float64{0}
	r, p, q, weights := f.Vector(), f.Vector(), f.Vector(), f.Vector()
	defer fem.Return(s, r, p, q, weights)
	EachColoured(s, func(c *Chunk) {
		b, diagonal := f.Start(c)
		f.Scatter(r, c, b)
		f.ScatterDiagonal(weights, c, diagonal)
	})
	s.Team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if weights[i] = 1 / weights[i]; f.Fixed[i] || !(weights[i] <= math.MaxFloat64) {
				weights[i] = 0
			}
		}
	})
	for rho := math.Inf(1); len(gained) <= MostSteps && ctx.Err() == nil; {
		before := rho
		if rho = f.precondition(q, r, weights); !(rho > 0) {
			break
		}
		s.Team.For(n, par.Grain, func(_, lo, hi int) {
			ops.Turn(p[lo:hi], q[lo:hi], rho/before)
			clear(q[lo:hi])
		})
		EachColoured(s, func(c *Chunk) {
			product := c.Take(f.N)
			f.Apply(c, product, f.Gather(c, p))
			f.Scatter(q, c, product)
		})
		energy := s.Team.Sum(n, par.Grain, func(_, lo, hi int) float64 { return ops.Dot(p[lo:hi], q[lo:hi]) })
		// A direction with next to no energy lies in the kernel of A, where only rounding pulls.
		alpha := rho / energy
		if !(alpha > 0 && alpha < 1e13) {
			break
		}
		s.Team.For(n, par.Grain, func(_, lo, hi int) { ops.Advance(x[lo:hi], r[lo:hi], p[lo:hi], q[lo:hi], alpha) })
		total := gained[len(gained)-1] + alpha*rho
		if gained = append(gained, total); alpha*rho <= 1e-16*total || f.Enough(gained) {
			break
		}
	}
	return x, gained
}

// precondition sets z from r, and returns r·z.
func (f Functional) precondition(z, r, weights []float64) float64 {
	team, ops := f.s.Team, kernels.For[float64]()
	rho := team.Sum(len(z), par.Grain, func(_, lo, hi int) float64 {
		ops.Narrow(z[lo:hi], r[lo:hi], weights[lo:hi], 1)
		return ops.Dot(r[lo:hi], z[lo:hi])
	})
	if f.Precondition == nil {
		return rho
	}
	f.Precondition(z, r)
	return team.Sum(len(z), par.Grain, func(_, lo, hi int) float64 { return ops.Dot(r[lo:hi], z[lo:hi]) })
}

// Nearest adds to each cell's coefficients in the table the element of the space that minimises the sum of the form over
// the cells, and sets eta2 to those values. precondition is that of a Functional.
func (f *Form) Nearest(ctx context.Context, eta2 []float64, space *Space, coefficients, metric Table, precondition func(z, r []float64)) {
	s := space.s
	measure := func(x []float64) float64 {
		return Sum(s, func(c *Chunk) float64 {
			rows, energy := coefficients.Rows(c.Lo), &c.Take(1)[0]
			if x != nil {
				Sub(rows, rows, space.Gather(c, x))
			}
			f.Energy(c, energy, rows, metric.Rows(c.Lo), nil)
			copy(eta2[c.Lo:], energy[:c.N])
			return c.Total(energy)
		})
	}
	apply := func(c *Chunk, dst, x []Row) { f.Apply(c, dst, x, metric.Rows(c.Lo), nil) }
	x, _ := Functional{
		Space: space, Apply: apply, Precondition: precondition, Enough: Converged(measure(nil)),
		Start: func(c *Chunk) (b, diagonal []Row) {
			b = c.Take(f.N)
			apply(c, b, coefficients.Rows(c.Lo))
			return b, f.Diagonal(c, metric.Rows(c.Lo), nil)
		},
	}.Minimise(ctx)
	measure(x)
	fem.Return(s, x)
}
