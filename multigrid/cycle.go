package multigrid

import (
	"math"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Grid is one level of a cycle. It works with Â = D⁻¹A and right-hand sides scaled likewise, where the
// diagonal D is at least (a_ii + Σ|a_ij|)/2, so that no eigenvalue of Â exceeds 2. Its methods write every entry
// of their destination, whatever that held.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
type Grid[T kernels.Float] interface {
	// Len is the length of a vector, a multiple of kernels.SliceRows.
	Len() int
	// Relax sets y = keep·x + add·b − step·Âx.
	Relax(y, x, b []T, keep, add, step float64)
	// Restrict makes the next level's right-hand side from a residual, which it may overwrite.
	Restrict(coarse, r []T)
	// Prolong adds the next level's correction to x.
	Prolong(x, coarse []T)
}

// Damping is the D of a row with the given diagonal entry and sum of the other entries' magnitudes.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
func Damping(diagonal, others float64) float64 {
	if others <= diagonal*(1+1e-9) {
		return diagonal
	}
	return (diagonal + others) / 2
}

// chebyshevSteps are the weights of Jacobi steps that together damp the eigenvalues from 2/span to 2 best.
func chebyshevSteps(degree int, span float64) []float64 {
	const top = 2.01 // above the spectrum, so that the smoother stays definite
	steps := make([]float64, degree)
	for k := range steps {
		root := math.Cos(math.Pi * (float64(k) + 0.5) / float64(degree))
		steps[k] = 2 / (top + top/span + (top-top/span)*root)
	}
	return steps
}

// Smoothing is dear on the finest level and nearly free far below it, where it makes up for the depth of the cycle.
var (
	fineSteps   = chebyshevSteps(2, 5)
	coarseSteps = chebyshevSteps(3, 8)
	deepSteps   = chebyshevSteps(5, 16)
)

// cycle is a V-cycle with its vectors.
type cycle[T kernels.Float] struct {
	grids   []Grid[T]
	bottom  *direct
	vectors []cycleVectors[T] // one more than grids
}

type cycleVectors[T kernels.Float] struct {
	all     []T
	b, x, t []T
}

func newCycle[T kernels.Float](team *par.Team, grids []Grid[T], bottom *direct) *cycle[T] {
	c := &cycle[T]{grids: grids, bottom: bottom, vectors: make([]cycleVectors[T], len(grids)+1)}
	for k := range c.vectors {
		n := padded(len(bottom.order))
		if k < len(grids) {
			n = grids[k].Len()
		}
		// The gap keeps the three off the same cache sets.
		const gap = 5 * kernels.SliceRows
		all := mem.Zeros[T](team, 3*(n+gap))
		c.vectors[k] = cycleVectors[T]{all, all[:n], all[n+gap:][:n], all[2*(n+gap):][:n]}
	}
	return c
}

func (c *cycle[T]) free() {
	for _, v := range c.vectors {
		mem.Free(v.all)
	}
}

// apply returns the approximate solution for the right-hand side in the level's b.
func (c *cycle[T]) apply(level int) []T {
	b, x, t := c.vectors[level].b, c.vectors[level].x, c.vectors[level].t
	if level == len(c.grids) {
		solveDirect(c.bottom, x, b)
		return x
	}
	grid, steps := c.grids[level], c.steps(level)
	if stored, ok := grid.(*storedGrid[T]); ok && stored.stacks != nil {
		return c.applyWithStacks(level, stored, steps)
	}
	grid.Relax(x, b, b, steps[0], steps[1], steps[0]*steps[1]) // two steps from zero
	for _, step := range steps[2:] {
		grid.Relax(t, x, b, 1, step, step)
		x, t = t, x
	}
	return c.correct(level, x, t, steps)
}

// steps are the weights of the smoother on a level.
func (c *cycle[T]) steps(level int) []float64 {
	switch n, finest := len(c.vectors[level].b), len(c.vectors[0].b); {
	case 12*n < finest:
		return deepSteps
	case 3*n < finest:
		return coarseSteps
	}
	return fineSteps
}

// correct ends the cycle on a level whose x has been smoothed. It returns x or t.
func (c *cycle[T]) correct(level int, x, t []T, steps []float64) []T {
	grid, b := c.grids[level], c.vectors[level].b
	grid.Relax(t, x, b, 0, 1, 1)
	grid.Restrict(c.vectors[level+1].b, t)
	grid.Prolong(x, c.apply(level+1))
	for k := range steps {
		step := steps[len(steps)-1-k]
		grid.Relax(t, x, b, 1, step, step)
		x, t = t, x
	}
	return x
}

func padded(n int) int { return (n + kernels.SliceRows - 1) / kernels.SliceRows * kernels.SliceRows }
