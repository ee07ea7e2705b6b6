package multigrid

import (
	"context"
	"fmt"
	"math"
	"unsafe"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Target says when a solve may end: as soon as one of its parts is met.
type Target struct {
	Residual float64 // the norm of the residual over that of the right-hand side
	Energy   float64 // the estimated energy norm of the algebraic error; 0 for none
	Share    float64 // the same, over that of the first guess

	Steps int // the most iterations; 0 for no limit

	OnStep func(residual float64) // if set, gets the relative residual before each iteration
}

// Report tells how a solve went.
type Report struct {
	Iterations int
	Residual   float64 // relative, and computed afresh: rounding may keep it above the target

	Work, Energy float64 // x·b and x·Ax
}

// Operator is the matrix of the finest level in full precision.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
type Operator[T kernels.Float] interface {
	// Apply sets q = Ap and returns p·q.
	Apply(q []float64, p []T) float64
	// Residual sets r = b − Ax and returns r·r.
	Residual(r, b, x []float64) float64
	// Scale sets b to a fixed multiple of factor·D⁻¹r, chosen so that float32 holds it.
	Scale(b []T, r []float64, factor float64)
}

const (
	// leastResidual is below what rounding lets any system reach.
	leastResidual = 1e-16
	// patience is the number of iterations after which the residual must have halved once more. Strong
	// anisotropy, or a mesh of slivers, can hold it level for hundreds.
	patience = 2000
)

// vectorGrain is the length of a task on vectors of length n. So many entries of each fit the second-level cache together.
func vectorGrain(n int) int { return par.GrainFor(n, 4096, 16384) }

// solve is Iteration.Solve with the cycle as the preconditioner.
func (c *cycle[T]) solve(ctx context.Context, team *par.Team, a Operator[T], x, b []float64, target Target) (Report, error) {
	return c.iteration(team, a).Solve(ctx, x, b, target)
}

func (c *cycle[T]) iteration(team *par.Team, a Operator[T]) Iteration[T] {
	top := c.vectors[0]
	return Iteration[T]{
		Team: team, Apply: a.Apply, Residual: a.Residual,
		Correct: func(r []float64, norm float64) []T {
			a.Scale(top.b, r, 1/norm)
			return c.apply(0)
		},
		Room: unsafe.Slice((*float64)(unsafe.Pointer(&top.all[0])), len(top.b)),
	}
}

// Iteration is the method of conjugate gradients with any preconditioner.
type Iteration[T kernels.Float] struct {
	Team *par.Team
	// Apply and Residual are those of an Operator.
	Apply    func(q []float64, p []T) float64
	Residual func(r, b, x []float64) float64
	// Correct returns the correction for a residual with the given norm, or any positive multiple: that changes the
	// length of a direction, but not the iterates.
	Correct func(r []float64, norm float64) []T
	// Room holds one vector from one call of Correct to the next. It may be what Correct works in.
	Room []float64

	// start, if set, says that x is zero. It takes the place of Correct in the first step, and need not be symmetric.
	start func(r []float64, norm float64) []T
	// advanced, if set, sees each range of a new residual while that is in the cache, with the norm of the one before.
	advanced func(r []float64, norm float64, lo, hi int)
}

// Solve improves x until the target is met.
func (a Iteration[T]) Solve(ctx context.Context, x, b []float64, target Target) (Report, error) {
	n, ops, team, q := len(x), kernels.For[T](), a.Team, a.Room
	dot := func(u, v []float64) float64 {
		return team.Sum(n, vectorGrain(n), func(_, lo, hi int) float64 { return kernels.For[float64]().Dot(u[lo:hi], v[lo:hi]) })
	}
	size := math.Sqrt(dot(b, b))
	if size == 0 {
		clear(x)
		return Report{}, nil
	}
	r, p := mem.Zeros[float64](team, n), mem.Zeros[T](team, n)
	defer mem.Free(r)
	defer mem.Free(p)
	var progress progress
	norm, rho := size, math.Inf(1)
	if a.start == nil {
		norm = math.Sqrt(a.Residual(r, b, x))
	} else {
		team.For(n, vectorGrain(n), func(_, lo, hi int) { copy(r[lo:hi], b[lo:hi]) })
	}
	for !(norm <= max(target.Residual, leastResidual)*size) && !progress.errorBelow(max(target.Energy, target.Share*math.Sqrt(progress.gained))) {
		if target.Steps > 0 && len(progress.gains) == target.Steps {
			break
		}
		if err := ctx.Err(); err != nil {
			return Report{}, context.Cause(ctx)
		}
		if err := progress.check(norm / size); err != nil {
			return Report{}, err
		}
		if target.OnStep != nil {
			target.OnStep(norm / size)
		}
		correct, before := a.Correct, rho
		if a.start != nil && len(progress.gains) == 0 {
			correct = a.start
		} else if a.start != nil && len(progress.gains) == 1 {
			before = math.Inf(1) // Conjugate directions begin after the start.
		}
		z := correct(r, norm)
		rho = team.Sum(n, vectorGrain(n), func(_, lo, hi int) float64 { return ops.Dot(r[lo:hi], z[lo:hi]) })
		team.For(n, vectorGrain(n), func(_, lo, hi int) { ops.Turn(p[lo:hi], z[lo:hi], T(rho/before)) })
		alpha := rho / a.Apply(q, p)
		norm = math.Sqrt(team.Sum(n, vectorGrain(n), func(_, lo, hi int) float64 {
			norm2 := ops.Advance(x[lo:hi], r[lo:hi], p[lo:hi], q[lo:hi], alpha)
			if a.advanced != nil {
				a.advanced(r, norm, lo, hi)
			}
			return norm2
		}))
		progress.gains = append(progress.gains, alpha*rho)
		progress.gained += alpha * rho
	}
	norm, work := math.Sqrt(a.Residual(r, b, x)), dot(x, b)
	return Report{len(progress.gains), norm / size, work, max(0, work-dot(x, r))}, nil
}

// progress watches the iteration.
type progress struct {
	gains    []float64 // by how much each step lowered the squared energy norm of the error
	gained   float64   // their sum
	best     float64
	bestStep int
}

func (p *progress) check(residual float64) error {
	steps := len(p.gains)
	if steps == 0 || residual < p.best/2 {
		p.best, p.bestStep = residual, steps
	}
	switch {
	case math.IsNaN(residual) || math.IsInf(residual, 0) || steps > 0 && !(p.gains[steps-1] > 0):
		return fmt.Errorf("the linear solver broke down in iteration %d; choose units in which the coefficients and data are nearer to 1", steps)
	case steps-p.bestStep > patience:
		return fmt.Errorf("the linear solver does not converge: the relative residual is still %.1e after %d iterations; "+
			"look for flat cells, or extreme anisotropy", residual, steps)
	}
	return nil
}

// errorBelow extrapolates the gains of the last two stretches of steps as a geometric series. The stretches
// grow with the iteration, since slow convergence is also uneven.
func (p *progress) errorBelow(limit float64) bool {
	steps := len(p.gains)
	if steps < 3 || limit == 0 {
		return false
	}
	var earlier, later float64
	for k := range steps / 3 {
		earlier, later = earlier+p.gains[steps-1-k-steps/3], later+p.gains[steps-1-k]
	}
	ratio := max(0.1, later/earlier)
	return ratio < 1 && later*ratio/(1-ratio) <= limit*limit
}
