package multigrid

import (
	"context"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Solve improves the unknowns in u, by node, until the target is met; fixed nodes keep their values.
// It uses up the system's matrix, embedding and right-hand side.
func Solve(ctx context.Context, team *par.Team, y *fem.System, u []float64, target Target) (Report, error) {
	h := NewHierarchy(team, y)
	if SinglePrecisionSuffices(h.Condition) {
		return solveStored[float32](ctx, h, y, u, target)
	}
	return solveStored[float64](ctx, h, y, u, target)
}

func solveStored[T kernels.Float](ctx context.Context, h *Hierarchy, y *fem.System, u []float64, target Target) (Report, error) {
	p := pack[T](h)
	defer p.free()
	b := p.first.gather(h.team, y.RHS)
	mem.Free(y.RHS)
	y.RHS = nil
	x, c := p.first.gather(h.team, u), newCycle(p.cycleGrids(nil), h.bottom)
	defer mem.Free(x, b)
	defer c.free()
	report, err := conjugateGradients(ctx, h.team, &p.operator, c, x, b, target)
	p.first.scatter(h.team, u, x)
	return report, err
}

// Tower is a stored hierarchy beneath levels that have no matrix.
type Tower[T kernels.Float] struct {
	hierarchy *Hierarchy
	packed    *packed[T]

	// Place gives each node's index in the vectors of the first stored level, or -1 if it is fixed.
	Place []int32
	// Damping is the D of each node on that level.
	Damping []float64
}

// NewTower uses up the hierarchy.
func NewTower[T kernels.Float](h *Hierarchy) *Tower[T] {
	damping := slices.Clone(h.levels[0].damping)
	p := pack[T](h)
	return &Tower[T]{h, p, p.first.place, damping}
}

// Solve improves x until the target is met, for the operator of the first of the grids. The last of them
// restricts to the first stored level.
func (t *Tower[T]) Solve(ctx context.Context, a Operator[T], grids []Grid[T], x, b []float64, target Target) (Report, error) {
	c := newCycle(t.packed.cycleGrids(grids[:len(grids):len(grids)]), t.hierarchy.bottom)
	defer c.free()
	return conjugateGradients(ctx, t.hierarchy.team, a, c, x, b, target)
}

// Free gives the tower's memory back.
func (t *Tower[T]) Free() { t.packed.free() }

// Preconditioner is one cycle for a stored system, as a symmetric map from residuals to corrections.
type Preconditioner struct {
	packed  *packed[float64]
	cycle   *cycle[float64]
	damping []float64
}

// NewPreconditioner uses up the system's matrix.
func NewPreconditioner(team *par.Team, y *fem.System) *Preconditioner {
	h := NewHierarchy(team, y)
	damping := slices.Clone(h.levels[0].damping)
	p := pack[float64](h)
	return &Preconditioner{p, newCycle(p.cycleGrids(nil), h.bottom), damping}
}

// Apply sets z, by node, from r; fixed nodes keep their values.
func (p *Preconditioner) Apply(z, r []float64) {
	team, b, nodes := p.packed.operator.team, p.cycle.vectors[0].b, p.packed.first.node
	team.For(len(b), par.Grain, func(_, lo, hi int) {
		for k := lo; k < hi && nodes[k] >= 0; k++ {
			b[k] = r[nodes[k]] / p.damping[nodes[k]]
		}
	})
	p.packed.first.scatter(team, z, p.cycle.apply(0))
}

// Free gives the preconditioner's memory back.
func (p *Preconditioner) Free() {
	p.packed.free()
	p.cycle.free()
}

// Probe runs parts of a solve by themselves, for a benchmark.
type Probe struct {
	Len int // of a vector
	// Smooth takes one step on the finest level, which reads two vectors and writes a third.
	Smooth, Cycle, Free func()
}

// Probe is that of the Solve with the same arguments. It takes over the tower.
func (t *Tower[T]) Probe(a Operator[T], grids []Grid[T], b []float64) Probe {
	c := newCycle(t.packed.cycleGrids(grids[:len(grids):len(grids)]), t.hierarchy.bottom)
	v := c.vectors[0]
	a.Scale(v.b, b, 1)
	c.apply(0)
	return Probe{len(b), func() { grids[0].Relax(v.t, v.x, v.b, 1, 0.5, 0.5) }, func() { c.apply(0) }, func() { c.free(); t.Free() }}
}
