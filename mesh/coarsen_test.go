package mesh_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
)

func checkLike(t *testing.T, m *mesh.Mesh, measures []float64) {
	t.Helper()
	if err := m.Validate(); err != nil {
		t.Fatal(err)
	}
	if got := taggedMeasures(m); !slices.EqualFunc(got, measures, func(a, b float64) bool { return max(a-b, b-a) < 1e-12 }) {
		t.Fatalf("the regions and labels measure %v, want %v", got, measures)
	}
}

func TestCoarseningEverythingReturnsTheFirstMesh(t *testing.T) {
	for seed := range uint64(20) {
		rng, dim := rand.New(rand.NewPCG(seed, 7)), 2+int(seed%2)
		first := poorMesh(t, rng, dim)
		m, measures := first, taggedMeasures(first)
		for range 6 {
			m = meshtest.Bisect(t, rng, m, 0.2).Mesh
			coarse, _ := m.Coarsen(nil, meshtest.Marks(rng, m, 0.8))
			m = coarse.Mesh
			checkLike(t, m, measures)
		}
		for before := 0; before != m.NumCells(); {
			coarse, _ := m.Coarsen(nil, meshtest.Marks(rng, m, 1))
			before, m = m.NumCells(), coarse.Mesh
		}
		if !slices.Equal(m.Cells, first.Cells) || !slices.Equal(m.Coords, first.Coords) || !slices.Equal(m.Labels, first.Labels) || !slices.Equal(m.Region, first.Region) {
			t.Errorf("seed %d: %d cells are left of a mesh that had %d", seed, m.NumCells(), first.NumCells())
		}
	}
}

func TestRedGreenBlueKeepsConformityTagsAndShapes(t *testing.T) {
	for seed := range uint64(8) {
		rng := rand.New(rand.NewPCG(seed, 8))
		m := poorMesh(t, rng, 2)
		all, _ := m.RefineRGB(nil, meshtest.Marks(rng, m, 1))
		if got, want := worstShape(all.Mesh), worstShape(m); max(got-want, want-got) > 1e-9 || all.NumCells() != 4*m.NumCells() {
			t.Errorf("seed %d: red cells have the worst shape %g, and their parents %g", seed, got, want)
		}
		// Two bisections reach every shape.
		once := meshtest.Bisect(t, rng, m, 1).Mesh
		worst, measures := max(worstShape(m), worstShape(once), worstShape(meshtest.Bisect(t, rng, once, 1).Mesh)), taggedMeasures(m)
		for range 9 {
			r, err := m.RefineRGB(nil, meshtest.Marks(rng, m, 0.1))
			if err != nil {
				t.Fatal(err)
			}
			m = r.Mesh
			if checkLike(t, m, measures); worstShape(m) > worst*(1+1e-9) {
				t.Fatalf("seed %d: the worst shape is %g, and that of bisection %g", seed, worstShape(m), worst)
			}
		}
	}
}
