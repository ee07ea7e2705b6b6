package adapt

import (
	"context"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/quantity"
	"github.com/certifem/certifem/multigrid"
)

// checkQuantities binds them to the problem, and refuses a tolerance on one that can have no interval.
func (p *Plan) checkQuantities() (err error) {
	p.quantities, err = quantity.Bind(p.Team, p.Quantities, p.Problem, p.Mesh)
	for _, q := range p.quantities {
		if q.NoBound != "" {
			p.noticef("%s is only an estimate: %s", q.Name, q.NoBound)
		}
	}
	return err
}

// dualTarget lets the duals, which start from 0, keep an algebraic error of about 1% of the primal's relative error. That
// widens no interval, and less would only cost iterations.
func (s *storedStage) dualTarget(ctx context.Context, primal multigrid.Target, energy float64) (multigrid.Target, error) {
	target, norm, cheap := multigrid.Target{Residual: primal.Residual}, math.Sqrt(energy), estimators.DefaultSteer(s.Element)
	switch {
	case !(norm > 0) || s.run.SolverTolerance > 0:
	case primal.Energy > 0:
		target.Share = 0.01 * primal.Energy / storedShare / norm
	case cheap.Applies(s.Element, s.Problem, s.Mesh) == nil:
		// No level has gone before. This estimate is up to some tens of times the error.
		result, eta2, err := cheap.Estimate(ctx, s.Solution)
		if err != nil {
			return target, err
		}
		mem.Free(eta2)
		target.Share = 5e-4 * min(0.1, finiteOr(result.Eta, 0)/norm)
	}
	return target, nil
}

// solveDuals follows the solve of the primal, which has had the given target and has the given energy.
func (s *storedStage) solveDuals(ctx context.Context, primal multigrid.Target, energy float64) error {
	target, err := s.dualTarget(ctx, primal, energy)
	if err != nil {
		return err
	}
	s.duals, err = quantity.Solve(ctx, s.run.quantities, s.Solution, s.system, target)
	return err
}

// boundQuantities finds their intervals.
func (s *storedStage) boundQuantities(ctx context.Context, f *Figures) error {
	found, err := s.duals.Bound(ctx)
	for k, b := range found {
		q := s.run.quantities[k]
		f.Quantities = append(f.Quantities, Interval{q.Name, b.Value, b.Lower, b.Upper, b.NoBound, b.Rounding})
		if b.NoBound != q.NoBound {
			s.run.noticef("%s has no interval: %s", q.Name, b.NoBound)
		}
	}
	return err
}

// steerByQuantities lets those steer that have not met their tolerances, and beside them the error if it has not met its
// own. Without any tolerance all do.
func (s *storedStage) steerByQuantities(f *Figures) {
	const unknown = 1e6
	r, weights := s.run, make([]float64, len(f.Quantities))
	for k := range weights {
		q := &r.Quantities[k]
		if excess := widthExcess(q, &f.Quantities[k]); q.HasTolerance() && !(excess <= 1) {
			weights[k] = finiteOr(excess, unknown)
		} else if !r.hasTolerance() {
			weights[k] = 1
		}
	}
	if len(weights) == 0 || slices.Max(weights) == 0 {
		return
	}
	own := 0.0
	if excess := r.errorExcess(f); !(excess <= 1) {
		own = 2 * finiteOr(square(excess), unknown)
	}
	if s.extra == nil {
		s.extra = mem.Make[float64](s.Owned)
	}
	s.duals.Steer(s.extra, s.steering, own, weights)
}

func finiteOr(x, otherwise float64) float64 {
	if finite(x) {
		return x
	}
	return otherwise
}
