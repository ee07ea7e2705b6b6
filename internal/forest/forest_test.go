package forest_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/facets"
	"github.com/certifem/certifem/internal/forest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
	"github.com/certifem/certifem/problem"
)

// level returns a mesh with local refinement, on which boxes have split facets.
func level(t *testing.T, rng *rand.Rand, shape mesh.Shape, def problem.Definition) *fem.Solution {
	c := pt.Bind(t, def, pt.Mesh(rng, shape, 2))
	return fem.NewSolution(nil, c.Problem, meshtest.Locally(t, rng, c.Mesh, 0.3, 2), c.Element, nil)
}

// The solution v for a source f that is constant in each region has |||v|||² = Σ f·|K|·mean_K(v), so no bound of the dual
// norm of those amounts may be below its norm.
func TestTheNormBoundsThatOfTheSolutionForTheAmounts(t *testing.T) {
	west := []mesh.Tag{{Name: "west"}}
	insulated := problem.Boundary{Kind: problem.Neumann, Value: pt.F("0")}
	for k, sink := range []problem.Definition{
		{},
		{Boundaries: []problem.Boundary{{Tags: west, Kind: problem.Dirichlet, Value: pt.F("0")}, insulated}},
		{Boundaries: []problem.Boundary{{Tags: west, Kind: problem.Neumann, Robin: pt.F("50")}, insulated}},
		{Boundaries: []problem.Boundary{{Tags: west, Kind: problem.Neumann, Robin: pt.F("1e-3")}, insulated}},
		{Reaction: pt.F("1e-4"), Boundaries: []problem.Boundary{insulated}},
		{Reaction: pt.F("100"), Boundaries: []problem.Boundary{insulated}},
	} {
		for shape := range mesh.Shape(4) {
			sink.Source = pt.F("1")
			sink.Regions = []problem.Region{{Tags: []mesh.Tag{{Name: "left"}}, Source: pt.F("-3"), Diffusion: problem.Isotropic(pt.F("5"))}}
			s := level(t, rand.New(rand.NewPCG(uint64(k), 1)), shape, sink)
			solve.Start(s, nil)
			system, err := solve.Assemble(s, false)
			if err == nil {
				_, err = system.Solve(t.Context(), multigrid.Target{Residual: 1e-10})
			}
			if err != nil {
				t.Fatal(err)
			}
			trees, amounts := forest.Of(s), make([]float64, s.Owned)
			for c := range amounts {
				f, _ := s.Material(c).Source.Constant()
				amounts[c] = f * *trees.Volume.At(c, 0)
			}
			if got, least := trees.Norm(amounts), math.Sqrt(s.Energy()); !(least <= got && got < 20*least) {
				t.Errorf("sink %d, %v: the norm is %g, and that of the solution %g", k, shape, got, least)
			}
		}
	}
}

// What drains through one part of a split facet reaches the coarse cell as an even flow. The difference is no flow of
// a field, so the cell must report it.
func TestAnUnevenFlowThroughASplitFacetIsReported(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Quadrilateral, mesh.Hexahedron} {
		rng := rand.New(rand.NewPCG(2, 1))
		s := level(t, rng, shape, problem.Definition{Boundaries: []problem.Boundary{
			{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("0")}, {Kind: problem.Neumann, Value: pt.F("0")},
		}})
		trees, amounts := forest.Of(s), make([]float64, s.Owned)
		for c := range amounts {
			amounts[c] = rng.NormFloat64()
		}
		drained := slices.Clone(amounts)
		trees.Drain(drained)
		flows, reported := map[mesh.Side]float64{}, make([]float64, s.Owned)
		lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
			rows, uneven := trees.Outflows(c, drained)
			copy(reported[c.Lo:], uneven[:c.N])
			for k := range c.N * len(rows) {
				flows[mesh.SideOf(c.Lo+k/len(rows), k%len(rows))] = rows[k%len(rows)][k/len(rows)]
				amounts[c.Lo+k/len(rows)] += rows[k%len(rows)][k/len(rows)]
			}
		})
		want, parts := make([]float64, s.Owned), shape.Corners()/2
		for _, split := range facets.Of(s).Splits {
			squares := 0.0
			for _, fine := range split.Fine[:parts] {
				jump := float64(parts)*flows[fine] + flows[split.Coarse]
				squares += jump * jump / float64(parts)
			}
			want[split.Coarse.Cell()] += math.Sqrt(squares)
		}
		for c, left := range amounts {
			if math.Abs(left) > 1e-12 || math.Abs(reported[c]-want[c]) > 1e-6 {
				t.Errorf("%v, cell %d: %g is left, and the flow jumps by %g, of which %g is reported", shape, c, left, want[c], reported[c])
			}
		}
		if slices.Max(want) < 0.1 {
			t.Errorf("%v: no flow is uneven", shape)
		}
	}
}

// The layers of these meshes are wide enough to be shared among the workers.
func TestWideLayersDrainEveryCellAlikeOnAnyNumberOfThreads(t *testing.T) {
	three := par.NewTeam(3)
	defer three.Close()
	for shape, side := range map[mesh.Shape]int{mesh.Triangle: 120, mesh.Tetrahedron: 10, mesh.Hexahedron: 14} {
		var results [][]float64
		for _, team := range []*par.Team{nil, three} {
			rng := rand.New(rand.NewPCG(3, 1))
			c := pt.Bind(t, problem.Definition{}, pt.Mesh(rng, shape, side))
			s := fem.NewSolution(team, c.Problem, c.Mesh, c.Element, nil)
			trees, amounts := forest.Of(s), make([]float64, s.Owned)
			for c := range amounts {
				amounts[c] = rng.NormFloat64()
			}
			drained := slices.Clone(amounts)
			trees.Drain(drained)
			lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
				rows, _ := trees.Outflows(c, drained)
				for k := range c.N * len(rows) {
					amounts[c.Lo+k/len(rows)] += rows[k%len(rows)][k/len(rows)]
				}
			})
			if left := max(slices.Max(amounts), -slices.Min(amounts)); !(left < 1e-12) || len(trees.Parts) > 0 {
				t.Errorf("%v: %g is left in a cell, and %d parts have no sink", shape, left, len(trees.Parts))
			}
			results = append(results, drained)
		}
		if !slices.Equal(results[0], results[1]) {
			t.Errorf("%v: the flows depend on the number of threads", shape)
		}
	}
}
