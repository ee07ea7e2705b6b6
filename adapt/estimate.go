package adapt

import (
	"context"
	"math"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// This file estimates and marks on a stored level.

func (s *storedStage) estimate(ctx context.Context, f *Figures) error {
	r := s.run
	if r.needsDataTerms() {
		if err := r.phase(ctx, "estimate", "", &f.Times.Estimate, func() error { s.findDataTerms(f); return nil }); err != nil {
			return err
		}
	}
	if r.skipsBounds {
		if err := r.phase(ctx, "estimate", "", &f.Times.Estimate, func() error { return s.estimateCheaply(ctx, f) }); err != nil || s.unbounded {
			return err
		}
	}
	if err := s.runEstimators(ctx, f); err != nil {
		return err
	}
	if r.Marking == Uniform || r.Steer != estimators.TrueError {
		return nil
	}
	return r.phase(ctx, "error", "", &f.Times.Error, func() error {
		squared, err := s.squaredError(ctx)
		s.steering, s.steerEta = s.errors, math.Sqrt(squared)
		return err
	})
}

// runEstimators runs those that are reported and the one that steers, and bounds the quantities.
func (s *storedStage) runEstimators(ctx context.Context, f *Figures) error {
	r := s.run
	s.unbounded, f.Estimates = false, nil
	s.Target = r.Stop.allowed(math.Sqrt(f.Energy))
	if s.duals != nil {
		if err := r.phase(ctx, "estimate", "", &f.Times.Estimate, func() error { return s.boundQuantities(ctx, f) }); err != nil {
			return err
		}
	}
	for k, e := range r.running() {
		if err := r.phase(ctx, "estimate", e.ID, &f.Times.Estimate, func() error { return s.runEstimator(ctx, f, e, k < len(r.Estimators)) }); err != nil {
			return err
		}
	}
	r.history.Course.BoundPerEta, r.history.Course.CheapEta = f.UpperBound/s.cheapEta, s.cheapEta
	if r.Marking != Uniform && !s.Mesh.Shape.Simplex() && s.duals == nil {
		s.Forget() // Subdivision needs the topology again.
	} else {
		s.dropDerived()
	}
	return nil
}

func (s *storedStage) runEstimator(ctx context.Context, f *Figures, e *estimators.Estimator, reported bool) (err error) {
	var result estimators.Result
	var eta2 []float64
	spent := s.Cost(func() { result, eta2, err = e.Estimate(ctx, s.Solution) })
	if err != nil {
		return err
	}
	if reported {
		s.run.record(f, e, result, spent)
	}
	s.indicators = append(s.indicators, eta2)
	if e == s.run.Steer {
		s.steering, s.steerEta = eta2, result.Eta
	}
	if !s.run.sharesDerived(f.Size) {
		s.dropDerived()
	}
	return nil
}

// needsDataTerms is false for a bare solve.
func (p *Plan) needsDataTerms() bool { return len(p.Estimators) > 0 || p.Marking != Uniform }

func (s *storedStage) findDataTerms(f *Figures) {
	f.Osc, f.Dirichlet = 0, 0
	if !estimators.HasDataTerms(s.Problem) && !s.Mesh.Curved() {
		return
	}
	if s.run.Marking != Uniform {
		s.extra = mem.Zeros[float64](s.Team, s.Owned)
	}
	data := estimators.DataTerms(s.extra, s.Solution)
	f.Osc, f.Dirichlet = math.Sqrt(data.Osc2), math.Sqrt(data.Dirichlet2)
}

// mark marks by the steering indicators and the extra terms.
func (s *storedStage) mark(theta float64) marks {
	eta2 := s.extra
	if eta2 == nil {
		eta2 = mem.Zeros[float64](s.Team, s.Owned)
	}
	s.extra = nil
	defer mem.Free(eta2)
	// The quantities' terms hold the error's own share already.
	adds := s.duals == nil || !s.duals.Steers
	s.Team.For(len(eta2), par.Grain, func(_, lo, hi int) {
		const huge = 1e290 // still adds up
		for c := lo; c < hi; c++ {
			if adds {
				eta2[c] += s.steering[c]
			}
			// A cell whose data cannot be bounded goes first; rounding may leave a square below 0.
			if eta2[c] <= 0 {
				eta2[c] = 0
			} else if !(eta2[c] < huge) {
				eta2[c] = huge
			}
		}
	})
	return s.run.mark(s.Mesh, eta2, theta)
}
