package multigrid

import (
	"context"
	"slices"
	"unsafe"

	"github.com/certifem/certifem/kernels"
)

// Tower is a stored hierarchy beneath levels that have no matrix.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
type Tower[T kernels.Float] struct {
	hierarchy *Hierarchy
	packed    *packed[T]

	// Place gives each node's index in the vectors of the first stored level, or -1 if it is fixed.
	Place []int32
	// Damping is the D of each node on that level.
	Damping []float64
	// FromZero says that Solve gets x = 0. Its first step is then full multigrid, for which Restrict must leave its residual alone.
	FromZero bool
}

// NewTower uses up the hierarchy.
//
// Deprecated: It only exposes internals. Use [NewSolver], or adapt.Run for matrix-free levels.
func NewTower[T kernels.Float](h *Hierarchy) *Tower[T] {
	damping := slices.Clone(h.levels[0].damping)
	p := pack[T](h)
	return &Tower[T]{hierarchy: h, packed: p, Place: p.first.place, Damping: damping}
}

// Solve improves x until the target is met, for the operator of the first of the grids. The last of them
// restricts to the first stored level.
func (t *Tower[T]) Solve(ctx context.Context, a Operator[T], grids []Grid[T], x, b []float64, target Target) (Report, error) {
	c := newCycle(t.hierarchy.team, t.packed.cycleGrids(grids[:len(grids):len(grids)]), t.hierarchy.bottom)
	defer c.free()
	iteration := c.iteration(t.hierarchy.team, a)
	if t.FromZero {
		iteration.start = func(r []float64, norm float64) []T {
			a.Scale(c.vectors[0].b, r, 1/norm)
			return c.full(t.hierarchy.team, 0, len(grids))
		}
	}
	if parts, ok := a.(scaledInParts[T]); ok {
		c.scaleEarly(&iteration, parts)
	}
	return iteration.Solve(ctx, x, b, target)
}

// scaledInParts is an Operator whose Scale is BeginScale on any ranges that cover a vector, and then EndScale.
type scaledInParts[T kernels.Float] interface {
	BeginScale(b []T, r []float64, factor float64, lo, hi int)
	EndScale(b []T)
}

// scaleEarly makes the cycle's right-hand side in the pass that makes the residual, which saves reading that again.
func (c *cycle[T]) scaleEarly(iteration *Iteration[T], a scaledInParts[T]) {
	top, first := c.vectors[0], iteration.Correct
	iteration.Room = unsafe.Slice((*float64)(unsafe.Pointer(&top.x[0])), len(top.b)) // It must not cover b.
	begun := false
	iteration.advanced = func(r []float64, norm float64, lo, hi int) {
		a.BeginScale(top.b, r, 1/norm, lo, hi)
		if lo == 0 {
			begun = true
		}
	}
	iteration.Correct = func(r []float64, norm float64) []T {
		if !begun {
			return first(r, norm)
		}
		a.EndScale(top.b)
		return c.apply(0)
	}
}

// Free gives the tower's memory back.
func (t *Tower[T]) Free() { t.packed.free() }

// Probe runs parts of a solve by themselves, for a benchmark.
//
// Deprecated: It only exposes internals. Run certifem bench.
type Probe struct {
	Len int // of a vector
	// Smooth takes one step on the finest level, which reads two vectors and writes a third.
	Smooth, Cycle, Free func()
}

// Probe is that of the Solve with the same arguments. It takes over the tower.
func (t *Tower[T]) Probe(a Operator[T], grids []Grid[T], b []float64) Probe {
	c := newCycle(t.hierarchy.team, t.packed.cycleGrids(grids[:len(grids):len(grids)]), t.hierarchy.bottom)
	v := c.vectors[0]
	a.Scale(v.b, b, 1)
	c.apply(0)
	return Probe{len(b), func() { grids[0].Relax(v.t, v.x, v.b, 1, 0.5, 0.5) }, func() { c.apply(0) }, func() { c.free(); t.Free() }}
}
