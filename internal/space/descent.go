package space

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/sparse"
	"github.com/certifem/certifem/kernels"
)

// Functional is x·Ax − 2b·x on a Space, where A is like a mass matrix: scaled by its diagonal, its condition does
// not grow under refinement. Each function speaks of one chunk of cells.
type Functional struct {
	*Space
	Fixed []int32 // the unknowns that stay 0
	// Hanging, if not nil, confines x to the continuous functions. Its nodes must be among the Fixed, and follow the others.
	Hanging *Constraints

	Load     func(c *lanes.Chunk) []Row // the chunk's part of b
	Diagonal func(c *lanes.Chunk) []Row
	Apply    func(c *lanes.Chunk, x []Row) []Row
	// Precondition, if not nil, improves z, the residual r over the diagonal. The map from r to z must stay symmetric;
	// if it is singular, it confines x to its range.
	Precondition func(z, r []float64)
}

// Descent is the method of conjugate gradients for a Functional, from 0.
type Descent struct {
	Functional
	// X comes from Space.Vector, and outlasts the Descent.
	X []float64
	// Gained[k] is by how much the first k steps have lowered the functional.
	Gained []float64

	r, p, q, weights []float64
	stacks           *sparse.Blocks // on a stretched mesh they take the place of the weights
	rho              float64
	length2          float64 // of p, in the metric that preconditions
	stalled          bool
}

// MostSteps keeps the cost linear under any anisotropy.
const MostSteps = 1000

// Start returns a descent that has taken no step. Free must end it.
func (f Functional) Start() *Descent {
	unset := func() []float64 { return fem.BorrowUnset[float64](f.s, f.Len) }
	d := &Descent{Functional: f, X: f.Vector(), Gained: []float64{0}, r: unset(), p: f.Vector(), q: unset(), weights: unset(), rho: math.Inf(1)}
	f.Sum(d.r, f.Load)
	f.SumDiagonal(d.weights, f.Diagonal)
	f.Hanging.gather(d.r, false)
	f.Hanging.gather(d.weights, true)
	Invert(f.s.Team, d.weights)
	Clear(d.weights, f.Fixed)
	if f.Precondition == nil {
		d.stacks = f.FactoriseStacks(f.Fixed, nil, f.Apply)
	}
	return d
}

// Invert replaces each entry by its inverse, or by 0 if that is not finite.
func Invert(team *par.Team, x []float64) {
	team.For(len(x), par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			x[i] = 1 / x[i]
			if !(x[i] <= math.MaxFloat64) {
				x[i] = 0
			}
		}
	})
}

// Free gives back the memory of all but X.
func (d *Descent) Free() {
	fem.Return(d.s, d.r, d.p, d.q, d.weights)
	d.stacks.Free()
	d.r, d.p, d.q, d.weights, d.stalled = nil, nil, nil, nil, true
}

// Steps is the number of steps taken.
func (d *Descent) Steps() int { return len(d.Gained) - 1 }

// Gain is 2b·X − X·AX, up to rounding.
func (d *Descent) Gain() float64 { return d.Gained[d.Steps()] }

// Recent is what the last quarter of the steps gained, which as a rule is more than what remains.
func (d *Descent) Recent() float64 { return d.Gain() - d.Gained[max(0, d.Steps()-1-d.Steps()/4)] }

// Until takes steps until enough says so, nothing is left to gain, or the budget is spent.
func (d *Descent) Until(ctx context.Context, enough func(*Descent) bool) {
	for !d.stalled && d.Steps() < MostSteps && ctx.Err() == nil && (d.Steps() == 0 || !enough(d)) {
		d.stalled = !d.step()
	}
}

func (d *Descent) step() bool {
	team, ops, n := d.s.Team, kernels.For[float64](), d.Len
	x, r, p, q, before := d.X, d.r, d.p, d.q, d.rho
	d.rho = d.precondition(q, r)
	if !(d.rho > 0) {
		return false
	}
	team.For(n, par.Grain, func(_, lo, hi int) { ops.Turn(p[lo:hi], q[lo:hi], d.rho/before) })
	d.Hanging.Spread(p)
	direction := d.Function(p).Read()
	d.Sum(q, func(c *lanes.Chunk) []Row { return d.Apply(c, direction.Rows(c)) })
	d.Hanging.gather(q, false)
	// A direction with next to no energy lies in the kernel of A, where only rounding pulls.
	energy := Dot(team, p, q)
	alpha, turn := d.rho/energy, d.rho/before
	d.length2 = d.rho + turn*turn*d.length2
	if !(alpha > 0 && energy > 1e-13*d.length2) || d.stacks != nil && energy < 1e-14*d.diagonalEnergy(p) {
		return false
	}
	team.For(n, par.Grain, func(_, lo, hi int) { ops.Advance(x[lo:hi], r[lo:hi], p[lo:hi], q[lo:hi], alpha) })
	d.Gained = append(d.Gained, d.Gain()+alpha*d.rho)
	return alpha*d.rho > 1e-16*d.Gain()
}

// diagonalEnergy is x·Ax if A were its diagonal. The blocks of stacks may be singular, so r·z does not tell that.
func (d *Descent) diagonalEnergy(x []float64) float64 {
	return d.s.Team.Sum(len(x), par.Grain, func(_, lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			if d.weights[i] > 0 {
				sum += x[i] * x[i] / d.weights[i]
			}
		}
		return sum
	})
}

// precondition sets z from r, and returns r·z.
func (d *Descent) precondition(z, r []float64) float64 {
	team, ops := d.s.Team, kernels.For[float64]()
	rho := team.Sum(len(z), par.Grain, func(_, lo, hi int) float64 {
		ops.Narrow(z[lo:hi], r[lo:hi], d.weights[lo:hi], 1)
		return ops.Dot(r[lo:hi], z[lo:hi])
	})
	switch {
	case d.Precondition != nil:
		d.Precondition(z, r)
	case d.stacks != nil:
		sparse.Solve(d.stacks, z, r, nil)
	default:
		return rho
	}
	return Dot(team, r, z)
}

// Dot is the scalar product of two vectors of a Space.
func Dot(team *par.Team, a, b []float64) float64 {
	return team.Sum(len(a), par.Grain, func(_, lo, hi int) float64 { return kernels.For[float64]().Dot(a[lo:hi], b[lo:hi]) })
}

// Add adds the vector b of a Space to a.
func Add(team *par.Team, a, b []float64) {
	team.For(len(a), par.Grain, func(_, lo, hi int) { kernels.For[float64]().Turn(a[lo:hi], b[lo:hi], 1) })
}

// Combine adds a multiple of the vector b of a Space to a, and uses up b.
func Combine(team *par.Team, a, b []float64, factor float64) {
	ops := kernels.For[float64]()
	team.For(len(a), par.Grain, func(_, lo, hi int) {
		ops.Turn(b[lo:hi], a[lo:hi], factor)
		copy(a[lo:hi], b[lo:hi])
	})
}

// Minimise returns the X of a descent that ends when enough says so.
func (f Functional) Minimise(ctx context.Context, enough func(*Descent) bool) Function {
	d := f.Start()
	defer d.Free()
	d.Until(ctx, enough)
	return f.Function(d.X)
}

// Converged ends the descent of an estimator whose η² is the magnitude of start less the gain.
func Converged(start float64) func(*Descent) bool {
	const tolerance = 1e-7
	return func(d *Descent) bool {
		return d.Recent() <= tolerance*max(math.Abs(start-d.Gain()), tolerance*start)
	}
}

// Nearest takes from each cell's coefficients in the table the member of the space that minimises the sum of the form
// over the cells, and sets eta2 to those values. Of f it uses the Space, Fixed and Precondition.
func (f Functional) Nearest(ctx context.Context, eta2 []float64, form *lanes.Form, coefficients, metric lanes.Table) {
	measure := func(x *Reader) float64 {
		return lanes.Sum(f.s, func(c *lanes.Chunk) float64 {
			rows := coefficients.Rows(c.Lo)
			if x != nil {
				lanes.Sub(rows, rows, x.Rows(c))
			}
			energy := form.Energy(c, rows, metric.Rows(c.Lo))
			copy(eta2[c.Lo:], energy[:c.N])
			return c.Total(energy)
		})
	}
	f.Apply = func(c *lanes.Chunk, x []Row) []Row { return form.Apply(c, x, metric.Rows(c.Lo)) }
	f.Load = func(c *lanes.Chunk) []Row { return f.Apply(c, coefficients.Rows(c.Lo)) }
	f.Diagonal = func(c *lanes.Chunk) []Row { return form.Diagonal(c, metric.Rows(c.Lo)) }
	nearest := f.Minimise(ctx, Converged(measure(nil)))
	defer nearest.Return()
	measure(nearest.Read())
}
