package mesh_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

func inBothDimensions(t *testing.T, test func(t *testing.T, dim int, rng *rand.Rand)) {
	for dim := 2; dim <= 3; dim++ {
		t.Run(fmt.Sprint(dim, "D"), func(t *testing.T) { test(t, dim, rand.New(rand.NewPCG(7, uint64(dim)))) })
	}
}

func between(p, q [3]float64, t float64) [3]float64 {
	return [3]float64{p[0] + t*(q[0]-p[0]), p[1] + t*(q[1]-p[1]), p[2] + t*(q[2]-p[2])}
}

// checkBoxes holds a mesh of a dyadic grid to the definitions, by the places of its vertices alone.
func checkBoxes(t *testing.T, m *mesh.Mesh) {
	t.Helper()
	if err := m.Validate(); err != nil {
		t.Fatal(err)
	}
	vertexAt := map[[3]float64]int{}
	for v := range m.NumVertices() {
		vertexAt[m.Point(int32(v))] = v
	}
	if len(vertexAt) != m.NumVertices() {
		t.Fatalf("%d vertices lie at %d places", m.NumVertices(), len(vertexAt))
	}
	hanging, volume := make([]bool, m.NumVertices()), 0.0
	for c := range m.NumCells() {
		box := m.Cell(c)
		volume += math.Pow(math.Abs(m.Point(box[0])[0]-m.Point(box[len(box)-1])[0]), float64(m.Dim()))
		for i, p := range box {
			for _, q := range box[:i] {
				if v, ok := vertexAt[between(m.Point(p), m.Point(q), 0.5)]; ok {
					hanging[v] = true
				}
				for _, quarter := range []float64{0.25, 0.75} {
					if _, ok := vertexAt[between(m.Point(p), m.Point(q), quarter)]; ok {
						t.Fatalf("cell %d has a neighbour that is two refinements finer", c)
					}
				}
			}
		}
	}
	if !slices.Contains(hanging, true) {
		hanging = nil
	}
	if !slices.Equal(m.Hanging, hanging) || volume != 1 {
		t.Fatalf("the volume is %g; the hanging vertices are the right ones: %v", volume, slices.Equal(m.Hanging, hanging))
	}
	checkNodes(t, m)
}

// checkNodes wants one number for each place, and a constrained node replaced by its parent's.
func checkNodes(t *testing.T, m *mesh.Mesh) {
	t.Helper()
	nodes, constraints := m.Nodes(nil), m.Constraints(nil)
	placeOf, nodeAt := map[int32][3]float64{}, map[[3]float64]int32{}
	for k, node := range nodes.OfCell {
		c, local := k/m.Shape.Nodes(), k%m.Shape.Nodes()
		box := m.Cell(c)
		if master := constraints.Of(c).Master(local); master >= 0 {
			box, local = constraints.Resolved.Cell(c), master
		}
		low, high := mesh.NodeCorners(local)
		place := between(m.Point(box[low]), m.Point(box[high]), 0.5)
		if known, ok := placeOf[node]; ok && known != place {
			t.Fatalf("node %d lies at %v and at %v", node, known, place)
		}
		if known, ok := nodeAt[place]; ok && known != node {
			t.Fatalf("the nodes %d and %d lie at %v", known, node, place)
		}
		placeOf[node], nodeAt[place] = place, node
	}
}

func subdivide(t *testing.T, team *par.Team, m *mesh.Mesh, refine, coarsen []bool, patches bool) mesh.Refinement {
	t.Helper()
	r, err := m.Subdivide(team, refine, coarsen, patches)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestSubdivideKeepsTheOneLevelRule(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, dim int, rng *rand.Rand) {
		for _, patches := range []bool{false, true} {
			m, shrank := meshtest.Red(t, meshtest.Build(t, meshtest.Boxes(rng, dim, 2, 0)), 1), false
			for step := range 10 {
				// The last cell is refined each time, so that closure must reach over many levels.
				refine, coarsen := meshtest.Marks(rng, m, 2/float64(m.NumCells())), meshtest.Marks(rng, m, 0.99*float64(step%2))
				refine[len(refine)-1-rng.IntN(2)] = true
				r := subdivide(t, nil, m, refine, coarsen, patches)
				checkBoxes(t, r.Mesh)
				shrank = shrank || r.NumVertices()-m.NumVertices() < len(slices.DeleteFunc(r.Previous, func(v int32) bool { return v >= 0 }))
				if m = r.Mesh; m.HasPatches(nil) != patches && step > 3 {
					t.Fatalf("step %d: has patches: %v, want %v", step, !patches, patches)
				}
				if patches {
					checkBoxes(t, m.Patches(nil))
				}
			}
			if !shrank {
				t.Error("no vertex was ever removed")
			}
		}
	})
}

func TestCoarseningUndoesSubdivision(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, dim int, rng *rand.Rand) {
		for level, patches := range []bool{false, true} {
			first := meshtest.Red(t, meshtest.Build(t, meshtest.Boxes(rng, dim, 2, 0.15)), level)
			m := first
			for range 3 {
				m = subdivide(t, nil, m, meshtest.Marks(rng, m, 0.2/float64(1+9*level)), nil, patches).Mesh
			}
			grown := m.NumCells()
			for range 4 {
				m = subdivide(t, nil, m, nil, meshtest.Marks(rng, m, 1), patches).Mesh
			}
			if grown == first.NumCells() || !slices.Equal(m.Cells, first.Cells) || !slices.Equal(m.Coords, first.Coords) ||
				!slices.Equal(m.Labels, first.Labels) || !slices.Equal(m.Region, first.Region) || m.Hanging != nil {
				t.Errorf("patches %v: %d cells became %d and then %d, but not the same", patches, first.NumCells(), grown, m.NumCells())
			}
		}
	})
}

func TestChildrenOfBoxesLieAtTheirCorners(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, dim int, rng *rand.Rand) {
		m := meshtest.Subdivide(t, rng, meshtest.Build(t, meshtest.Boxes(rng, dim, 3, 0.15)), 0.2, 1)
		r, err := m.RefineRed(nil)
		if err != nil {
			t.Fatal(err)
		}
		heights := make([]float64, m.NumVertices())
		for v := range heights {
			heights[v] = m.Point(int32(v))[1]
		}
		for v, height := range r.Interpolate(nil, heights) {
			if math.Abs(height-r.Point(int32(v))[1]) > 1e-15 {
				t.Fatalf("y at vertex %d is interpolated as %g, but is %g", v, height, r.Point(int32(v))[1])
			}
		}
		for k, v := range m.Cells {
			if r.Previous[r.Cell(k)[k%m.Shape.Corners()]] != v {
				t.Fatalf("cell %d does not lie at its parent's corner", k)
			}
		}
		if err := r.Validate(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestSubdivideIgnoresTheTeamAndSurvivesSaving(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	inBothDimensions(t, func(t *testing.T, dim int, rng *rand.Rand) {
		first := meshtest.Build(t, meshtest.Boxes(rng, dim, 3, 0.15))
		m := meshtest.Subdivide(t, rng, meshtest.Red(t, first, 11-3*dim), 0.15, 2)
		refine, coarsen := meshtest.Marks(rng, m, 0.02), meshtest.Marks(rng, m, 0.95)
		var saved, alone, together bytes.Buffer
		if err := m.Save(&saved); err != nil {
			t.Fatal(err)
		}
		loaded, err := mesh.Load(&saved, first)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = subdivide(t, nil, m, refine, coarsen, false).Save(&alone), subdivide(t, team, loaded, refine, coarsen, false).Save(&together)
		if m.NumCells() < 2*mesh.BlockCells || !bytes.Equal(alone.Bytes(), together.Bytes()) {
			t.Errorf("the refinements of %d cells differ", m.NumCells())
		}
	})
}
