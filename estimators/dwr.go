package estimators

import (
	"context"
	"math"

	"github.com/certifem/certifem/estimators/internal/boxes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
)

// dwr is the dual weighted residual of Becker and Rannacher, Acta Numer. 10 (2001), 1–102. With the solution z_h for the
// goal j(v) = (w, v), and Z its excess over its interpolant on the patches,
//
//	σ = Σ_i R(ψ_i) Z(x_i) ≈ j(u) − j(u_h),   η = |σ|,
//
// over the quadratic basis of the patches. Without a goal z_h = u_h, σ estimates the squared energy error, and η = √|σ|.
// The indicators are in proportion to the terms' magnitudes. It gives no guarantee.
var dwr = &Estimator{
	ID: "dwr", Summary: "the dual weighted residual, for a goal or the energy",
	Elements: q1Only, NeedsPatches: true, Bytes: [2]int{330, 780}, Indicators: weighResidual,
	Combine: func(t *Totals) Result {
		sigma, result := t.Sums[dwrSigma], Bare(math.NaN())
		switch {
		case t.Sums[dwrPatched] == 0:
		case t.HasGoal:
			result.Eta, result.Goal, result.GoalError = math.Abs(sigma), t.Sums[dwrGoal], sigma
		default:
			result.Eta = math.Sqrt(math.Abs(sigma))
		}
		return result
	},
}

const (
	dwrPatched = iota
	dwrSigma
	dwrGoal
)

func weighResidual(ctx context.Context, eta2 []float64, s *fem.Solution) (sums Sums, err error) {
	z := s.U
	if s.Goal != nil {
		if z, sums[dwrGoal], err = solveDual(ctx, s); err != nil {
			return sums, err
		}
		defer fem.Return(s, z)
	}
	patches, residuals := boxes.OnPatches(s, false)
	if patches == nil {
		return sums, nil
	}
	defer freePatches(patches)
	r := boxes.Sum(patches, residuals)
	defer r.Return()
	excess := interpolationExcess(s, patches, r.Nodes, z)
	defer fem.Return(s, excess)
	var magnitude float64
	for i, weight := range excess {
		term := r.Values[i] * weight
		sums[dwrSigma], magnitude, r.Values[i] = sums[dwrSigma]+term, magnitude+math.Abs(term), math.Abs(term)
	}
	total := math.Abs(sums[dwrSigma])
	if s.Goal != nil {
		total *= total
	}
	for i := 0; total > 0 && i < len(r.Values); i++ {
		r.Values[i] *= total / magnitude
	}
	r.Share(eta2, s.Mesh.Shape.Corners())
	sums[dwrPatched] = 1
	return sums, nil
}

// solveDual returns z_h, from fem.Borrow, and j(u_h).
func solveDual(ctx context.Context, s *fem.Solution) (z []float64, goal float64, err error) {
	dual := fem.NewSolution(s.Team, s.Problem, s.Mesh, fem.Q1, nil)
	defer dual.Forget()
	dual.Start(nil)
	system, err := dual.Assemble()
	if err != nil {
		return nil, 0, err
	}
	defer system.Free()
	fem.Return(s, system.RHS)
	system.RHS = s.GoalLoad()
	for v, fixed := range system.Fixed {
		if goal += system.RHS[v] * s.U[v]; fixed {
			system.RHS[v], dual.U[v] = 0, 0
		}
	}
	if floating := dual.FindFloating(system); floating != nil {
		floating.Anchor(system, dual.U)
	}
	_, err = multigrid.Solve(ctx, s.Team, system, dual.U, multigrid.Target{Residual: 1e-11})
	dual.Complete()
	return dual.U, goal, err
}

// interpolationExcess returns Z by the patches' nodes, from fem.Borrow.
func interpolationExcess(s, patches *fem.Solution, nodes mesh.Nodes, z []float64) []float64 {
	m, n, each := patches.Mesh, s.Mesh.Shape.Corners(), s.Mesh.Shape.Nodes()
	corners, excess, constraints := fem.Borrow[float64](s, m.NumVertices()), fem.Borrow[float64](s, nodes.Len), m.Constraints(s.Team)
	defer fem.Return(s, corners)
	m.EachBlock(s.Team, func(_, lo, hi int) {
		for k := lo * n; k < hi*n; k++ {
			corners[m.Cells[k]] = z[s.Mesh.Cell(k)[k%n]]
		}
	})
	patches.Constrain(corners)
	constraints.Resolved.EachBlock(s.Team, func(_, lo, hi int) {
		for at := lo * each; at < hi*each; at++ {
			p, node := at/each, at%each
			if constraints.Of(p).Master(node) >= 0 {
				continue
			}
			low, high := mesh.NodeCorners(node)
			sum := 0.0
			for j := range n {
				sum += corners[m.Cell(p)[low|j&high]]
			}
			excess[nodes.OfCell[at]] = z[s.Mesh.Cell(p*n + low)[high]] - sum/float64(n)
		}
	})
	return excess
}
