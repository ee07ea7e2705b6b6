package adapt

import (
	"context"
	"fmt"
	"math"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/quantity"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
)

// storedStage is a level with a mesh and a matrix.
type storedStage struct {
	*fem.Solution
	run    *run
	system *solve.System
	duals  *quantity.Duals // nil without quantities

	indicators [][]float64 // of run.running()
	errors     []float64   // nil until they are asked for
	// extra is what marking adds to the steering indicators: the data terms, or what the quantities ask for. It may be nil.
	extra    []float64
	steering []float64 // one of the others, unless the level is unbounded
	steerEta float64
	cheapEta float64 // that of residual, where the run skips bounds
	// unbounded says that only a cheap estimator has run, since the tolerance is far away.
	unbounded bool
}

// newStoredStage takes over the mesh. The solution has no values yet.
func (r *run) newStoredStage(m *mesh.Mesh, degree int) *storedStage {
	s := &storedStage{Solution: r.solution(m), run: r, steerEta: math.NaN()}
	s.Degree, s.Cancelled = degree, r.cancelled
	return s
}

func (s *storedStage) assemble(context.Context) (err error) {
	s.system, err = solve.Assemble(s.Solution, s.run.mayFloat)
	return err
}

func (s *storedStage) solve(ctx context.Context, target multigrid.Target) (solved, error) {
	defer s.system.Free()
	report, err := s.system.Solve(ctx, target)
	if err != nil {
		return solved{}, err
	}
	result := solved{report, report.Energy}
	sampled := s.Degree > 1 && s.run.TrueError && s.run.errorByEnergy() && !s.run.exactNorms()
	if !s.Problem.ZeroDirichlet() || s.Problem.HasRobin() || s.system.Floats() || sampled {
		result.energy = space.Energy(s.Solution)
	}
	if len(s.run.quantities) > 0 {
		return result, s.solveDuals(ctx, target, result.energy)
	}
	if len(s.run.running()) != 1 {
		s.dropDerived() // Estimators that are compared each pay for what they need.
	}
	return result, nil
}

// dropDerived frees what the solution has derived. Above degree 1 that stays, since the values are of no use
// without their numbering; and so it does with quantities, which share it.
func (s *storedStage) dropDerived() {
	if s.Degree <= 1 && s.duals == nil {
		s.FreeTopology()
	}
}

func (s *storedStage) squaredError(ctx context.Context) (float64, error) {
	if s.errors == nil {
		var err error
		if _, s.errors, err = estimators.TrueError.Estimate(ctx, s.Solution); err != nil {
			return 0, err
		}
		s.dropDerived()
	}
	return s.Team.Total(s.errors), nil
}

func (s *storedStage) pieces() int { return 1 }

func (s *storedStage) eachPiece(ctx context.Context, visit func(*Piece) error) error {
	piece := Piece{Mesh: s.Mesh, Degree: s.Degree}
	if s.unbounded {
		piece.Indicators = [][]float64{s.steering}
	} else {
		piece.Indicators = s.indicators[:len(s.run.Estimators)]
	}
	if s.run.TrueError && s.Problem.HasExact() {
		if _, err := s.squaredError(ctx); err != nil {
			return fmt.Errorf("the true error: %w", err)
		}
		piece.Errors = s.errors
	}
	piece.U, piece.Flux = s.VertexValues()[:s.Mesh.NumVertices()], space.MeanFlux(s.Solution)
	if s.Degree > 1 {
		piece.Nodal = s.U
	}
	defer s.Forget()
	return visit(&piece)
}

func (s *storedStage) preview(ctx context.Context, visit func(*Piece) error) error {
	return s.eachPiece(ctx, visit)
}

func (s *storedStage) dropEstimates() {
	if s.unbounded {
		mem.Free(s.steering)
	}
	mem.Free(s.indicators...)
	mem.Free(s.errors, s.extra)
	s.indicators, s.errors, s.extra, s.steering = nil, nil, nil, nil
}

func (s *storedStage) free() {
	if s.system != nil {
		s.system.Free()
	}
	s.duals.Free()
	s.dropEstimates()
	s.Forget()
	mem.Free(s.U)
	s.U = nil
	s.run.release(s.Mesh)
}
