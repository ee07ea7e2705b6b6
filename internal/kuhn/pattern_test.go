package kuhn

import (
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/fem"
	ft "github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

func TestBatchesHoldEachCellOnceInItsClass(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	for _, shape := range []mesh.Shape{mesh.Triangle, mesh.Tetrahedron} {
		bound, m := ft.Bind(t, definition(shape.Dim(), "0", ""), meshtest.Sheared(rand.New(rand.NewPCG(1, 2)), shape, 2))
		frame := lattice.NewFrame(fem.NewSolution(nil, bound, m, fem.P1, nil))
		for depth := 1; depth <= lattice.TileDepth(shape); depth++ {
			tiling := frame.NewLevel(depth).NewTiling(depth)
			p, filled, taken := patternOf(team, tiling), 0, map[int32]bool{}
			for _, batch := range p.Batches {
				for r := range kernels.RowRuns {
					filled += int(batch.Runs[r*(p.Dim+2)])
				}
			}
			tiling.EachSimplex(func(c int, corners *[4][3]int) {
				lane := int(p.lanes[c])
				batch, l := p.Batches[lane/kernels.Lanes], lane%kernels.RunLanes
				run, first := batch.Runs[lane%kernels.Lanes/kernels.RunLanes*(p.Dim+2):], At([4]int{0, corners[0][0], corners[0][1], corners[0][2]})
				taken[p.lanes[c]] = true
				for i, x := range corners[:p.Dim+1] {
					q := At([4]int{0, x[0], x[1], x[2]})
					if l >= int(run[0]) || int(run[1+i])+l != p.Index(q) || q.Minus(first) != p.Classes[batch.Class].Corners[i] {
						t.Fatalf("%s, depth %d: lane %d does not have corner %d of cell %d", shape, depth, lane, i, c)
					}
				}
			})
			if filled != tiling.Cells() || len(taken) != filled {
				t.Errorf("%s, depth %d: %d cells take %d of %d lanes", shape, depth, tiling.Cells(), len(taken), filled)
			}
		}
	}
}
