package mesh_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// manyBlocks returns a locally refined mesh.
func manyBlocks(t *testing.T, rng *rand.Rand, shape mesh.Shape) *mesh.Mesh {
	m := meshtest.Build(t, meshtest.Unit(rng, shape, 3, 0.1))
	for m.NumCells() < 4000 {
		m = meshtest.Locally(t, rng, m, 0.1, 1)
	}
	return m
}

func TestNeighboursAndStarsReachAcrossBlocks(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	for shape := range mesh.Hexahedron + 1 {
		m := manyBlocks(t, rand.New(rand.NewPCG(1, 2)), shape)
		m.FreeTopology()
		neighbours, stars := m.Neighbours(team), m.Stars(team)
		sides, corners := map[[4]int32][]mesh.Side{}, make([][]mesh.Side, m.NumVertices())
		for c := range m.NumCells() {
			for i := range shape.Facets() {
				var facet [4]int32
				for k, corner := range shape.FacetCorners(i) {
					facet[k] = m.Cell(c)[corner] + 1
				}
				slices.Sort(facet[:])
				sides[facet] = append(sides[facet], mesh.SideOf(c, i))
			}
			for i, v := range m.Cell(c) {
				corners[v] = append(corners[v], mesh.SideOf(c, i))
			}
		}
		for _, pair := range sides {
			for k, side := range pair {
				if got := neighbours.Across(side.Cell(), side.Index()); got != pair[len(pair)-1-k] {
					t.Fatalf("%v: a facet has the sides %v, but %d lies across %d", shape, pair, got, side)
				}
			}
		}
		for v, want := range corners {
			if got := slices.Sorted(slices.Values(stars.Of(v))); !slices.Equal(got, want) {
				t.Fatalf("%v: vertex %d has the star %v, want %v", shape, v, got, want)
			}
		}
	}
}

func TestBlocksThatCloseAtOnceGiveTheSameConformingMesh(t *testing.T) {
	team := par.NewTeam(4)
	defer team.Close()
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 3))
		m := manyBlocks(t, rng, []mesh.Shape{mesh.Triangle, mesh.Tetrahedron}[seed%2])
		marked, times := meshtest.Marks(rng, m, 0.02), 1+int(seed/2)
		alone, _ := m.Bisect(nil, marked, times)
		shared, _ := m.Bisect(team, marked, times)
		if err := shared.Validate(); err != nil || !slices.Equal(alone.Cells, shared.Cells) {
			t.Errorf("seed %d: %d cells against %d on one thread; %v", seed, shared.NumCells(), alone.NumCells(), err)
		}
	}
}
