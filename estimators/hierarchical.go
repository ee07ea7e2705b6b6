package estimators

import (
	"context"

	"github.com/certifem/certifem/estimators/internal/dense"
	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/estimators/internal/local"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/multigrid"
)

// The two estimators here solve a(y, v) = R(v) in a richer space, after Bank and Smith, SIAM J. Numer. Anal. 30 (1993),
// 921–935, and take η_K = |||y|||_K. With exact integrals hier-bubble ≤ hier-p2 ≤ the error; they give no upper bound.

// hierBubble takes the bubbles of the free edges.
var hierBubble = &Estimator{
	ID: "hier-bubble", Summary: "the error's projection onto all edge bubbles",
	Elements: p1Only, Bytes: [2]int{370, 720},
	Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		return Sums{}, projectError(ctx, eta2, s, nil)
	},
}

// hierP2 takes the free hats too, so that u_h + y is the solution of degree 2.
var hierP2 = &Estimator{
	ID: "hier-p2", Summary: "the distance to the solution of degree 2",
	Elements: p1Only, Bytes: [2]int{490, 800},
	Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		hats := fem.NewSolution(s.Team, s.Problem, s.Mesh, fem.P1, nil)
		defer hats.Forget()
		hats.Start(nil)
		defer fem.Return(hats, hats.U)
		system, err := hats.Assemble()
		if err != nil {
			return Sums{}, err
		}
		if floating := hats.FindFloating(system); floating != nil {
			floating.Anchor(system, hats.U)
		}
		cycle := multigrid.NewPreconditioner(s.Team, system)
		defer cycle.Free()
		system.Free()
		return Sums{}, projectError(ctx, eta2, s, cycle.Apply)
	},
}

var hatsAndBubbles = local.Form{DataDegree: 2, Basis: func(dim int) (basis []local.Polynomial) {
	for i := range dim + 1 {
		basis = append(basis, local.Product(i))
	}
	return append(basis, local.EdgeBubbles(dim)...)
}}.Spaces()

// projectError solves among the bubbles, and among the hats too if it has a preconditioner for them.
func projectError(ctx context.Context, eta2 []float64, s *fem.Solution, onHats func(z, r []float64)) error {
	basis, space := hatsAndBubbles(s.Mesh.Dim()), flux.QuadraticSpace(s)
	defer space.Return()
	for v := 0; onHats == nil && v < s.Mesh.NumVertices(); v++ {
		space.Fixed[v] = true
	}
	n := space.N
	systems := lanes.Borrow(s, s.Owned, dense.At(n, n))
	defer systems.Return(s)
	local.Each(s, s.Owned, func(w *local.Work) {
		w.System.Reset(n)
		w.Matrix(w.System.Matrix(), basis)
		w.Residual(w.System.Load(), basis)
		systems.Put(w.Batch, 0, w.System.Rows[:systems.Width]...)
	})
	apply := func(c *lanes.Chunk, dst, x []fem.Row) {
		for i, matrix := 0, systems.Rows(c.Lo); i < n; i++ {
			kernels.Dot(&dst[i], x[:i+1], matrix[dense.At(i, 0):])
			for j := range i {
				kernels.AddDot(&dst[j], x[i:i+1], matrix[dense.At(i, j):])
			}
		}
	}
	y, _ := lanes.Functional{
		Space: space, Apply: apply, Precondition: onHats, Enough: lanes.Converged(0),
		Start: func(c *lanes.Chunk) (b, diagonal []fem.Row) {
			diagonal = c.Take(n)
			for i := range diagonal {
				diagonal[i] = systems.Rows(c.Lo)[dense.At(i, i)]
			}
			return systems.Rows(c.Lo)[dense.At(n, 0):], diagonal
		},
	}.Minimise(ctx)
	defer fem.Return(s, y)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		x, product := space.Gather(c, y), c.Take(n)
		apply(c, product, x)
		kernels.Dot(&product[0], x, product)
		for l, energy := range product[0][:c.N] {
			eta2[c.Lo+l] = max(0, energy)
		}
	})
	return context.Cause(ctx)
}
