package multigrid

import (
	"context"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Solver is a stored system that is set up once, for any number of right-hand sides.
type Solver struct{ inPrecision }

// inPrecision is a storedSolver of either precision.
type inPrecision interface {
	solve(ctx context.Context, u, rhs []float64, target Target) (Report, error)
	correct(z, r []float64)
	free()
}

// NewSolver uses up the system's matrix and embedding.
func NewSolver(team *par.Team, y *fem.System) *Solver {
	h := NewHierarchy(team, y)
	if SinglePrecisionSuffices(h.Condition) && !h.stretched {
		return &Solver{newStoredSolver[float32](h)}
	}
	return &Solver{newStoredSolver[float64](h)}
}

// Solve improves the unknowns in u, by node, until the target is met; fixed nodes keep their values. It uses up
// the right-hand side.
func (s *Solver) Solve(ctx context.Context, u, rhs []float64, target Target) (Report, error) {
	return s.solve(ctx, u, rhs, target)
}

// Cycle sets z, by node, to the correction of one cycle for the residual r; fixed nodes keep their values. The
// map from r to z is symmetric up to the rounding of the cycle.
func (s *Solver) Cycle(z, r []float64) { s.correct(z, r) }

// Free gives the solver's memory back.
func (s *Solver) Free() { s.free() }

// Solve is Solver.Solve for the system's own right-hand side. It uses up the system's matrix, embedding and right-hand side.
func Solve(ctx context.Context, team *par.Team, y *fem.System, u []float64, target Target) (Report, error) {
	s, rhs := NewSolver(team, y), y.RHS
	defer s.Free()
	y.RHS = nil
	return s.Solve(ctx, u, rhs, target)
}

// Preconditioner is one cycle in float64 for a stored system, as a symmetric map from residuals to corrections.
//
// Deprecated: It only exposes internals. Use [Solver.Cycle].
type Preconditioner struct{ solver *storedSolver[float64] }

// NewPreconditioner uses up the system's matrix.
//
// Deprecated: It only exposes internals. Use [Solver.Cycle].
func NewPreconditioner(team *par.Team, y *fem.System) *Preconditioner {
	return &Preconditioner{newStoredSolver[float64](NewHierarchy(team, y))}
}

// Apply sets z, by node, from r; fixed nodes keep their values.
func (p *Preconditioner) Apply(z, r []float64) { p.solver.correct(z, r) }

// Free gives the preconditioner's memory back.
func (p *Preconditioner) Free() { p.solver.free() }

type storedSolver[T kernels.Float] struct {
	team   *par.Team
	packed *packed[T]
	cycle  *cycle[T]
}

func newStoredSolver[T kernels.Float](h *Hierarchy) *storedSolver[T] {
	p := pack[T](h)
	return &storedSolver[T]{h.team, p, newCycle(h.team, p.cycleGrids(nil), h.bottom)}
}

func (s *storedSolver[T]) solve(ctx context.Context, u, rhs []float64, target Target) (Report, error) {
	first := s.packed.first
	b := first.gather(s.team, rhs)
	mem.Free(rhs)
	x := first.gather(s.team, u)
	defer mem.Free(x, b)
	report, err := s.cycle.solve(ctx, s.team, &s.packed.operator, x, b, target)
	first.scatter(s.team, u, x)
	return report, err
}

func (s *storedSolver[T]) correct(z, r []float64) {
	nodes, a, b := s.packed.first.node, &s.packed.operator, s.cycle.vectors[0].b
	size := s.team.Max(len(r), par.Grain, func(_, lo, hi int) (largest float64) {
		for _, value := range r[lo:hi] {
			largest = max(largest, value, -value)
		}
		return largest
	})
	if size == 0 {
		size = 1
	}
	// The cycle sees numbers near 1, which float32 holds.
	s.team.For(len(b), par.Grain, func(_, lo, hi int) {
		for k := lo; k < hi && nodes[k] >= 0; k++ {
			b[k] = T(r[nodes[k]]/size) * a.weights[k]
		}
	})
	x, scale := s.cycle.apply(0), size/a.leastDamping
	s.team.For(len(x), par.Grain, func(_, lo, hi int) {
		for k := lo; k < hi && nodes[k] >= 0; k++ {
			z[nodes[k]] = scale * float64(x[k])
		}
	})
}

func (s *storedSolver[T]) free() {
	s.packed.free()
	s.cycle.free()
}
