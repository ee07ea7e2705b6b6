package problem

import (
	"cmp"
	"math"
	"slices"
)

func (b *binder) conditionOf(k int) Condition {
	return b.problem.Conditions[*labelOf(b.mesh, b.boundary[k])]
}

// checkBoundaryData tries the data at a few points of each boundary facet, and looks for jumps.
func (b *binder) checkBoundaryData() error {
	var s samples
	var facet, cell corners
	var size, slope float64 // of the Dirichlet data
	for lo := 0; lo < len(b.boundary); lo += sampleGrain {
		runs(lo, min(lo+sampleGrain, len(b.boundary)), b.conditionOf, func(condition Condition, lo, hi int) {
			s.clear()
			for _, side := range b.boundary[lo:hi] {
				facet, cell = facet.ofFacet(b.mesh, side), cell.ofCell(b.mesh, side.Cell())
				normal := facet.outwardNormal(cell.centre())
				s.addProbes(facet, normal)
			}
			if s.eval(0, condition.Value); condition.Kind != Dirichlet {
				return
			}
			condition.Value.EvalGradient(s.room(0), [3][]float64{s.room(1), s.room(2), s.room(3)}, &s.Points)
			size = max(size, largestFinite(s.values[0]))
			for axis := range b.problem.Dim {
				slope = max(slope, largestFinite(s.values[1+axis]))
			}
			s.clear()
			for _, side := range b.boundary[lo:hi] {
				facet = facet.ofFacet(b.mesh, side)
				for _, corner := range facet {
					s.add(corner, [3]float64{})
				}
			}
			s.eval(0, condition.Value)
		})
	}
	if err := b.problem.Err(); err != nil {
		return err
	}
	// Data such as sin(pi*x) vanish only up to the rounding of the coordinates, which their slope magnifies.
	low, high := b.mesh.Bounds()
	b.findJump(rounding*size + 0x1p-48*slope*max(length(low), length(high)))
	return b.problem.Err()
}

func largestFinite(values []float64) float64 {
	largest := 0.0
	for _, v := range values {
		if v = math.Abs(v); v > largest && v <= math.MaxFloat64 {
			largest = v
		}
	}
	return largest
}

// seam is a vertex (twice), or in 3D an edge, of a Dirichlet facet.
type seam struct {
	ends  [2]int32
	rank  int
	value *Field
}

// dirichletSeams lists each seam once for each condition that touches it, sorted by their ends.
func (b *binder) dirichletSeams() []seam {
	var seams []seam
	for k, side := range b.boundary {
		condition, cell := b.conditionOf(k), b.mesh.Cell(side.Cell())
		if condition.Kind != Dirichlet {
			continue
		}
		facet := b.mesh.Shape.FacetCorners(side.Index())
		for i := range facet {
			for j := i; j < len(facet); j++ {
				if diagonal := len(facet) == 4 && i+j == 3; i == j || len(facet) > 2 && !diagonal {
					v, w := cell[facet[i]], cell[facet[j]]
					seams = append(seams, seam{[2]int32{min(v, w), max(v, w)}, condition.Rank, condition.Value})
				}
			}
		}
	}
	slices.SortFunc(seams, func(s, t seam) int { return cmp.Or(slices.Compare(s.ends[:], t.ends[:]), s.rank-t.rank) })
	return slices.Compact(seams)
}

// findJump records the largest difference beyond the tolerance between Dirichlet conditions that meet.
func (b *binder) findJump(tolerance float64) {
	p := b.problem
	dirichlet := slices.DeleteFunc(slices.Clone(p.Conditions), func(c Condition) bool { return c.Kind != Dirichlet })
	if len(slices.Compact(dirichlet)) < 2 {
		return
	}
	var s samples
	var fields [2]*Field
	var values [2]float64
	seams := b.dirichletSeams()
	for k := 1; k < len(seams); k++ {
		if seams[k].ends != seams[k-1].ends {
			continue
		}
		s.clear()
		from, to := b.mesh.Point(seams[k].ends[0]), b.mesh.Point(seams[k].ends[1])
		for _, t := range [...]float64{1 / math.Pi / 3, 1 / math.E, 1 / math.Phi, math.E / math.Pi} {
			s.add(step(from, t, minus(to, from)), [3]float64{})
		}
		loser, winner := s.eval(0, seams[k-1].value), s.eval(1, seams[k].value)
		for i := range loser {
			if jump := math.Abs(winner[i] - loser[i]); jump > tolerance {
				at := s.point(i)
				p.jump, tolerance = &at, jump
				fields, values = [2]*Field{seams[k-1].value, seams[k].value}, [2]float64{loser[i], winner[i]}
			}
		}
	}
	if p.jump != nil {
		b.noticef("the Dirichlet data jump at %s, from %.12g by %s to %.12g by %s, which holds there; such a solution has infinite "+
			"energy, so no error bound exists; for one, make the data continuous or leave a Neumann part between them",
			p.place(*p.jump), values[0], fields[0].origin, values[1], fields[1].origin)
	}
}
