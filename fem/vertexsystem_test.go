package fem_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/certifem/certifem/fem"
	ft "github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// The energy and AddLoad go cell by cell, and know of no borders.
func TestTheSystemIsWholeAcrossTheBordersOfBlocks(t *testing.T) {
	ft.EachShape(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		def := problem.Definition{Diffusion: ft.Tensor(shape.Dim()), Reaction: ft.F("2"), Source: ft.F("1 + y"), Boundaries: ft.Mixed("1 + y", "x")}
		p, m := ft.Bind(t, def, meshtest.Sheared(rng, shape, 2))
		for m.NumCells() < 3000 {
			m = meshtest.Locally(t, rng, m, 0.2, 1)
		}
		s, y := ft.Assemble(t, p, m, fem.Conforming(shape))
		load := make([]float64, len(s.U))
		s.AddLoad(load)
		s.Condense(load)
		ft.Near(t, "the load", y.Load, load, 1e-13)
		for i := range y.End {
			cols := slices.Sorted(slices.Values(y.Cols[y.Start[i]:y.End[i]]))
			if len(slices.Compact(cols)) != int(y.End[i]-y.Start[i]) {
				t.Fatalf("row %d has a column twice", i)
			}
		}

		// With the lifting g of the Dirichlet values, a(g + x, g + x) − a(g, g) = x·Ax + 2 x·(Load − RHS).
		x := ft.Random(rng, y.Fixed)
		s.Complete()
		lifting := s.Energy()
		floats.Add(s.U, x)
		s.Complete()
		want := floats.Dot(x, ft.Product(y, x)) + 2*(floats.Dot(x, y.Load)-floats.Dot(x, y.RHS))
		ft.Close(t, "the energy", s.Energy()-lifting, want, 1e-11)
	})
}
