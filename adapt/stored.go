package adapt

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
)

// storedStage is a level with a mesh and a matrix.
type storedStage struct {
	*fem.Solution
	run      *run
	system   *fem.System
	floating *fem.Floating

	indicators [][]float64 // of run.running()
	errors     []float64   // nil until they are asked for
	data       []float64   // the data terms that marking adds; nil if there are none
	steerEta   float64
}

// newStoredStage takes over the mesh and the first guess at its vertices, which may be nil.
func (r *run) newStoredStage(m *mesh.Mesh, guess []float64) *storedStage {
	s := &storedStage{Solution: r.solution(m), run: r, steerEta: math.NaN()}
	s.Start(guess)
	return s
}

// newUniformStage refines the stage before, which it frees, or else level 0.
func (r *run) newUniformStage(number int, before stage) (stage, error) {
	if previous, ok := before.(*storedStage); ok {
		defer previous.free()
		previous.dropEstimates()
		m, guess, err := r.refine(previous.Mesh, previous.VertexValues(), marks{})
		if err != nil {
			return nil, err
		}
		return r.newStoredStage(m, guess), nil
	} else if before != nil {
		before.free()
	}
	m := r.Mesh
	for range number {
		fine, _, err := r.refine(m, nil, marks{})
		if r.release(m); err != nil {
			return nil, err
		}
		m = fine
	}
	return r.newStoredStage(m, nil), nil
}

func (s *storedStage) assemble(context.Context) (err error) {
	if s.system, err = s.Assemble(); err != nil {
		return err
	}
	if s.run.mayFloat {
		if s.floating = s.FindFloating(s.system); s.floating != nil {
			s.floating.Anchor(s.system, s.U)
		}
	}
	mem.Free(s.system.Load)
	s.system.Load = nil
	return nil
}

func (s *storedStage) solve(ctx context.Context, target multigrid.Target) (solved, error) {
	report, err := multigrid.Solve(ctx, s.Team, s.system, s.U, target)
	if s.system.Free(); err != nil {
		return solved{}, err
	}
	if s.floating != nil {
		s.floating.Centre(s.U)
	}
	s.Complete()
	s.FreeTopology() // what assembly derived is charged to the estimators that need it
	if s.Problem.ZeroDirichlet() && s.floating == nil {
		return solved{report, report.Energy}, nil
	}
	return solved{report, s.Energy()}, nil
}

func (s *storedStage) estimate(ctx context.Context, f *Figures) error {
	r, running := s.run, s.run.running()
	if r.needsDataTerms() {
		if err := r.phase(ctx, "estimate", "", &f.Times.Estimate, func() error { s.findDataTerms(f); return nil }); err != nil {
			return err
		}
	}
	for k, e := range running {
		if err := r.phase(ctx, "estimate", e.ID, &f.Times.Estimate, func() (err error) {
			var result estimators.Result
			var eta2 []float64
			if spent := s.Cost(func() { result, eta2, err = e.Estimate(ctx, s.Solution) }); err == nil && k < len(r.Estimators) {
				r.record(f, e, result, spent)
			}
			if s.indicators = append(s.indicators, eta2); e == r.Steer {
				s.steerEta = result.Eta
			}
			if !r.sharesDerived(f.Size) {
				s.FreeTopology()
			}
			return err
		}); err != nil {
			return err
		}
	}
	s.FreeTopology()
	if r.Marking == Uniform || r.Steer != estimators.TrueError {
		return nil
	}
	return r.phase(ctx, "error", "", &f.Times.Error, func() error {
		squared, err := s.squaredError(ctx)
		s.steerEta = math.Sqrt(squared)
		return err
	})
}

// needsDataTerms is false for a bare solve.
func (p *Plan) needsDataTerms() bool { return len(p.Estimators) > 0 || p.Marking != Uniform }

func (s *storedStage) findDataTerms(f *Figures) {
	if f.Osc, f.Dirichlet = 0, 0; !estimators.HasDataTerms(s.Problem) {
		return
	}
	if s.run.Marking != Uniform {
		s.data = mem.Make[float64](s.Owned)
	}
	data := estimators.DataTerms(s.data, s.Solution)
	f.Osc, f.Dirichlet = math.Sqrt(data.Osc2), math.Sqrt(data.Dirichlet2)
}

func (s *storedStage) squaredError(ctx context.Context) (float64, error) {
	if s.errors == nil {
		var err error
		if _, s.errors, err = estimators.TrueError.Estimate(ctx, s.Solution); err != nil {
			return 0, err
		}
		s.Forget()
	}
	return s.Team.Total(s.errors), nil
}

// mark marks by the steering indicators and the data terms.
func (s *storedStage) mark() marks {
	steer := s.errors
	if k := slices.Index(s.run.running(), s.run.Steer); k >= 0 {
		steer = s.indicators[k]
	}
	eta2 := s.data
	if s.data = nil; eta2 == nil {
		eta2 = mem.Make[float64](len(steer))
	}
	defer mem.Free(eta2)
	s.Team.For(len(eta2), par.Grain, func(_, lo, hi int) {
		const huge = 1e290 // still adds up
		for c := lo; c < hi; c++ {
			// A cell whose data cannot be bounded goes first; rounding may leave a square below 0.
			if eta2[c] += steer[c]; eta2[c] <= 0 {
				eta2[c] = 0
			} else if !(eta2[c] < huge) {
				eta2[c] = huge
			}
		}
	})
	return s.run.mark(s.Mesh, eta2)
}

// leastNext outlines the next level from below, so that one that is plainly too large is not even built.
func (s *storedStage) leastNext(f *Figures, chosen marks) outline {
	if chosen.coarsen != nil {
		return outline{number: f.Number + 1}
	}
	marked := s.Team.Sum(len(chosen.refine), 8*par.Grain, func(_, lo, hi int) float64 {
		count := 0
		for _, mark := range chosen.refine[lo:hi] {
			if mark {
				count++
			}
		}
		return float64(count)
	})
	next := outline{number: f.Number + 1, Size: f.Size}
	next.Cells += int64(marked) * int64(s.run.children()-1)
	next.Vertices = max(f.Vertices, int64(0.8*float64(f.Vertices)*float64(next.Cells)/float64(f.Cells))) // for the memory alone
	return next
}

func (s *storedStage) pieces() int { return 1 }

func (s *storedStage) eachPiece(ctx context.Context, visit func(*Piece) error) error {
	piece := Piece{Mesh: s.Mesh, Indicators: s.indicators[:len(s.run.Estimators)]}
	if s.run.TrueError && s.Problem.HasExact() {
		if _, err := s.squaredError(ctx); err != nil {
			return fmt.Errorf("the true error: %w", err)
		}
		piece.Errors = s.errors
	}
	piece.U, piece.Flux = s.VertexValues(), s.MeanFlux()
	defer s.Forget()
	return visit(&piece)
}

func (s *storedStage) preview(ctx context.Context, visit func(*Piece) error) error {
	return s.eachPiece(ctx, visit)
}

func (s *storedStage) dropEstimates() {
	mem.Free(s.indicators...)
	mem.Free(s.errors, s.data)
	s.indicators, s.errors, s.data = nil, nil, nil
}

func (s *storedStage) free() {
	if s.system != nil {
		s.system.Free()
	}
	s.dropEstimates()
	s.Forget()
	mem.Free(s.U)
	s.U = nil
	s.run.release(s.Mesh)
}
