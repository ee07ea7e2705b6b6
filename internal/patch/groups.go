// Package patch solves the small symmetric problems that estimators pose on the star of each vertex. It cuts the stars
// into groups, numbers what the cells of a star share, and solves the systems of a group side by side.
package patch

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/mesh"
)

// AnyCells puts no limit on the cells of a group.
const AnyCells = math.MaxInt

// EachGroup calls body, in parallel, on ranges that cover the owned vertices. A range fits one Solver, and unless it is a
// single star it has at most the given number of cells. It stops early when the context ends.
func EachGroup(ctx context.Context, s *fem.Solution, stars mesh.Stars, mostCells int, body func(worker, lo, hi int)) {
	s.Team.For(s.OwnedVertices, 4*lanes.Count, func(worker, lo, hi int) {
		for lo < hi && ctx.Err() == nil {
			end, cells := lo+1, len(stars.Of(lo))
			for end < min(hi, lo+lanes.Count) && len(stars.Of(end)) <= mostCells-cells {
				cells += len(stars.Of(end))
				end++
			}
			body(worker, lo, end)
			lo = end
		}
	})
}
